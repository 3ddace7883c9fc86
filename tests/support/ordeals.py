"""Everything that a program may do to a flowgraph. Each ordeal returns the block's output."""

import gc
import threading
import time
from pathlib import Path

import pmt
from gnuradio import blocks, gr

from support import tag
from support.every_block import PATIENCE_SECONDS, SLOTS, Bench, wait_until

TASKS = Path("/proc/self/task")


def finish(bench, slots=range(SLOTS)):
    """Lets a running flowgraph come to its end."""
    if bench.case.input == "pdus":
        bench.send(slots)
        bench.graph.stop()
    elif bench.feeder:
        bench.feeder.limit = None
    waiter = threading.Thread(target=bench.graph.wait, daemon=True)
    waiter.start()
    waiter.join(PATIENCE_SECONDS)
    assert not waiter.is_alive(), "the flowgraph has stalled"
    return bench.result()


def undisturbed(name, recording, **options):
    bench = Bench(name, recording, **options)
    bench.graph.start()
    return finish(bench)


def start_and_feed_part(bench):
    """The part ends inside a symbol, a code block and a slot."""
    if bench.feeder:
        bench.feeder.limit = len(bench.feeder.stream.items) * 3 // 8 + 1
    bench.graph.start()
    if bench.feeder:
        wait_until(lambda: bench.feeder.sent == bench.feeder.limit)
    elif bench.case.input:
        bench.send(range(2))
    wait_until_idle()


def is_only_this_thread_running():
    try:
        states = [path.read_text().rsplit(") ")[1][0] for path in TASKS.glob("*/stat")]
    except OSError:  # a thread has just ended
        return False
    return states.count("R") <= 1


def wait_until_idle():
    """A thread that has work is runnable however loaded the machine is, and the others sleep."""
    wait_until(lambda: all(time.sleep(0.003) or is_only_this_thread_running() for _ in range(3)))


def unlocking_while_idle(name, recording, meanwhile=lambda: None):
    bench = Bench(name, recording)
    start_and_feed_part(bench)
    bench.graph.lock()
    meanwhile()
    bench.graph.unlock()
    return finish(bench, range(2, SLOTS))


def restarting(name, recording):
    bench = Bench(name, recording)
    start_and_feed_part(bench)
    bench.graph.stop()
    bench.graph.wait()
    if name != "recording_source":  # which reads on, where the others begin again
        bench.mailbox.take(ended=True)
        if bench.sink:
            bench.sink.sink.reset()
    if bench.feeder:
        bench.feeder.sent = 0
    bench.graph.start()
    return finish(bench)


def joining_a_running_graph(name, recording):
    graph = gr.top_block()
    idle = blocks.null_source(1), blocks.throttle(1, 1e5), blocks.null_sink(1)
    graph.connect(*idle)
    graph.start()
    graph.lock()
    graph.disconnect(*idle)
    bench = Bench(name, recording, graph)
    graph.unlock()
    return finish(bench)


def foreign_tags(name, recording):
    def with_foreign(stream):
        places = range(0, len(stream.items), 2 if len(stream.items) < 5000 else 31)
        return stream.tags + [tag(at, "rx_freq", pmt.from_double(at)) for at in places]

    return undisturbed(name, recording, tags=with_foreign)


def repeated_tags(name, recording):
    return undisturbed(name, recording, tags=lambda stream: 2 * stream.tags)


def losing_the_last_reference(name, recording):
    def collect():
        Bench(name, recording)  # making a block is when those that are out of use get freed
        gc.collect()

    return unlocking_while_idle(name, recording, collect)


ORDEALS = [
    unlocking_while_idle,
    restarting,
    joining_a_running_graph,
    foreign_tags,
    repeated_tags,
    losing_the_last_reference,
]
