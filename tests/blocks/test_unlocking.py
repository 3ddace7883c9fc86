"""Flowgraphs that are unlocked or restarted while their buffers hold items."""

import gc
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mud
from gnuradio.mud._native import mailbox
from support import Sink, gaussian, source, tag
from support.every_block import LINK, Feeder, Stream, stream, wait_until


def receivers(link, name):
    if name == "turbo":
        return [mud.turbo_receiver(link)]
    if name == "viterbi":
        return [mud.mmse_feedforward(link), mud.viterbi_receiver(link)]
    return [mud.detector(link, knowledge=name)]


@pytest.mark.parametrize("name", ["known", "pilots", "turbo", "viterbi"])
def test_a_simulated_link_makes_no_errors_across_unlocking(name):
    coded = name in ("turbo", "viterbi")
    link, data = LINK.replace(long_codes=name == "pilots"), "bits" if coded else "symbols"
    graph, sent = gr.top_block(), mud.random_source(link, data=data)
    counter = mud.ber_counter(link, data)
    graph.connect(sent, (counter, 0))
    graph.connect(
        sent,
        *([mud.encoder(link), mud.interleaver(link)] if coded else []),
        mud.uplink(link, ebn0_db=30, symbols=256),
        blocks.throttle(8, 2e6),
        mud.chip_matched_filter(link),
        *receivers(link, name),
        (counter, 1),
    )
    graph.start()
    for _ in range(4):
        goal = counter.bits_per_user() + 1000
        wait_until(lambda goal=goal: counter.bits_per_user() > goal)
        graph.lock()
        graph.unlock()
    graph.stop()
    graph.wait()
    assert mud.failure(graph) is None
    assert counter.ber() == 0


def run_with_gap(graph, feeder, block, place, lost, ready=lambda: True):
    """Unlocks `graph` when `lost` items before `place` wait in the buffer of a stock block, and
    `ready` says that the block has read what it must keep."""
    size = feeder.output_signature().sizeof_stream_item(0)
    stock = blocks.copy(size)
    stock.set_output_multiple(1024)
    assert place % 1024 == lost
    graph.connect(feeder, stock, block)
    feeder.limit = place
    graph.start()
    wait_until(lambda: feeder.sent == place and stock.nitems_written(0) == place - lost)
    wait_until(ready)
    graph.lock()
    graph.unlock()
    feeder.limit = None
    graph.wait()
    assert mud.failure(graph) is None


def test_packet_times_count_the_samples_that_unlocking_discards():
    burst, spacing = mud.modulate(LINK, 0, b"a"), 40 * 1024
    air = gaussian(np.random.default_rng(1), 4 * spacing, 1e-3).astype(np.complex64)
    starts = np.arange(4) * spacing + 5000
    for start in starts:
        air[start : start + len(burst)] += burst
    graph, receiver, packets = gr.top_block(), mud.receiver(LINK), mailbox()
    graph.msg_connect(receiver, "packets", packets, "in")
    feeder = Feeder(Stream(air[:, None]))
    run_with_gap(graph, feeder, receiver, 2 * spacing + 777, 777)
    times = np.array([metadata["time"] for metadata, _ in packets.take(True)])
    assert times[-2:] * LINK.sample_rate == pytest.approx(starts[-2:], abs=2)


@pytest.mark.parametrize("framed", [True, False])
def test_a_detector_keeps_its_channels_and_finds_its_step_after_a_gap(framed):
    symbols = stream("symbols").items
    chips = (symbols @ LINK.codes).astype(np.complex64).reshape(-1, 1) / 4
    tags = [
        tag(0, "mud_channel", pmt.init_c32vector(4, [1] * 4)),
        tag(0, "mud_noise_variance", pmt.from_double(0.01)),
    ]
    layout = pmt.to_pmt({"pilots": 0, "symbols": 256})
    tags += [tag(at, "mud_frame", layout) for at in range(0, len(chips), 4096) if framed]
    chips = np.pad(chips, [(0, 7), (0, 0)])  # fills the last call of the stock block
    graph, detector = gr.top_block(), mud.detector(LINK)
    sink, feeder = Sink(graph, detector), Feeder(Stream(chips, tags))
    run_with_gap(graph, feeder, detector, 5 * 1024 + 7, 7, lambda: sink.sink.nitems_read(0) > 0)
    after = 512 if framed else 1024 - 321
    assert np.array_equal(np.sign(sink.rows[-after:]), symbols[-after:])


def test_a_seeded_source_does_not_repeat_itself_after_unlocking():
    graph, count = gr.top_block(), 100_000
    throttle = blocks.throttle(16, 1e6)
    graph.connect(mud.random_source(LINK, count), throttle)
    sink = Sink(graph, throttle)
    graph.start()
    wait_until(lambda: sink.sink.nitems_read(0) > 100)
    graph.lock()
    graph.unlock()
    graph.wait()
    windows = np.lib.stride_tricks.sliding_window_view(sink.rows[:, 0], 64)
    assert len(sink.rows) <= count and np.sum((windows == windows[0]).all(axis=1)) == 1


def test_a_chip_matched_filter_joins_a_stream_that_is_already_running():
    graph, samples = gr.top_block(), blocks.null_source(8)
    graph.connect(samples, blocks.null_sink(8))
    graph.start()
    graph.lock()
    chips = blocks.null_sink(8)
    graph.connect(samples, mud.chip_matched_filter(LINK), chips)
    graph.unlock()
    wait_until(lambda: chips.nitems_read(0) > 100_000)
    graph.stop()
    graph.wait()


def test_a_recording_source_that_is_stopped_halfway_reads_on_to_its_end(tmp_path):
    count = 3_000_000
    np.arange(count, dtype=np.complex64).tofile(tmp_path / "ramp.cf32")
    graph, probe = gr.top_block(), blocks.probe_signal_c()
    player = mud.recording_source(tmp_path / "ramp.cf32", format="cf32")
    throttle = blocks.throttle(8, 1e5)
    graph.connect(player, throttle, probe)
    graph.start()
    wait_until(lambda: probe.level().real > 0)
    graph.stop()
    graph.wait()
    throttle.set_sample_rate(1e9)
    graph.start()
    wait_until(lambda: probe.level().real == count - 1)
    graph.wait()


def test_python_blocks_are_freed_once_no_flowgraph_holds_them(tmp_path):
    stream("air").items.tofile(path := tmp_path / "air.cf32")
    graph, player = gr.top_block(), mud.recording_source(path)
    reader = weakref.ref(player._reader)
    graph.connect(player, blocks.null_sink(8))
    graph.run()
    del graph, player
    gc.collect()
    mud.recording_source(path)
    gc.collect()
    assert reader() is None


@pytest.mark.parametrize("make", [mud.transmitter, mud.receiver])
def test_disconnect_all_lets_a_block_with_packets_be_freed(make):
    gc.collect()
    before = gr.basic_block_ncurrently_allocated()
    block = make(LINK)
    block.disconnect_all()
    block.disconnect_all()
    del block
    gc.collect()
    assert gr.basic_block_ncurrently_allocated() <= before


def test_foreign_tags_come_out_on_their_own_symbols_while_isi_is_cancelled():
    chips, graph, detector = stream("chips"), gr.top_block(), mud.detector(LINK, "near-ml")
    marks = [tag((LINK.pilots + n) * 16, "mark", pmt.from_long(n)) for n in range(0, 256, 3)]
    graph.connect(source(chips.items, chips.tags + marks), detector)
    sink = Sink(graph, detector)
    graph.run()
    assert [(at, pmt.to_long(n)) for at, n in sink.tags("mark")] == [
        (n, n) for n in range(0, 256, 3)
    ]
