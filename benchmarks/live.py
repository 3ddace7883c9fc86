# SPDX-License-Identifier: GPL-3.0-or-later
"""The load that each example link carries live, and how long its packets take to come out.

Simulated bursts reach mud.receiver at their sample rate, in pieces of 2 ms. A load is
carried if under 1% is lost, and the receiver never had to hurry.
"""

import tempfile
import time

import numpy as np
from gnuradio import blocks, gr, mud
from gnuradio.mud import _native
from gnuradio.mud._simulation import air
from gnuradio.mud._simulation.traffic import Traffic
from harness import HERE

SECONDS = 10
OFFSETS_HZ = {"sensor.yml": 18e3, "shared_code.yml": 10e3, "link.yml": 15e3}
# A link, the Eb/N0 in dB, the threads (0 for all), and the loads to try in payload bits a chip.
ROWS = [
    ("sensor.yml", 10, 0, (0.01, 0.7, 0.9, 1.0)),
    ("sensor.yml", 10, 1, (0.5, 0.7, 0.9)),
    ("sensor.yml", 7, 0, (0.5, 0.6, 0.7)),
    ("shared_code.yml", 10, 0, (0.01, 0.7, 0.85, 1.0, 1.2)),
    ("link.yml", 10, 0, (0.01, 0.3)),
]


def carries(name: str, ebn0_db: float, threads: int, load: float) -> bool:
    link = mud.Link.load(HERE.parent / "examples" / name)
    traffic = Traffic(
        link, load, ebn0_db=ebn0_db, frequency_offset_hz=OFFSETS_HZ[name], clock_error_ppm=20
    )
    count = round(SECONDS * load * link.chip_rate / 8 / link.payload_bytes)
    with tempfile.NamedTemporaryFile() as file:
        for samples, _ in traffic.stream(traffic.bursts(count), round(link.sample_rate / 5)):
            file.write(samples.tobytes())
        file.flush()
        graph, box = gr.top_block(), _native.mailbox()
        receiver = mud.receiver(link, live=True, threads=threads)
        pace = blocks.throttle(gr.sizeof_gr_complex, link.sample_rate)
        pace.set_max_noutput_items(round(2e-3 * link.sample_rate))
        graph.connect(blocks.file_source(gr.sizeof_gr_complex, file.name), pace, receiver)
        graph.msg_connect(receiver, "packets", box, "in")
        delays, airtime, length = [], air.airtime_s(link), file.tell() / 8 / link.sample_rate
        began = time.perf_counter()
        graph.start()
        while (now := time.perf_counter() - began) < length + 1:
            delays += [now - said["time"] - airtime for said, _ in box.take()]
            time.sleep(2e-3)
        graph.stop()
        graph.wait()
    lost, hurried = 1 - len(delays) / count, receiver.overload()["hurried_seconds"]
    median, worst = 1e3 * np.percentile(delays, [50, 100])
    print(
        f"{name:16}{ebn0_db:2} dB, {threads or 'all':3} threads, {load:4} bit/chip, "
        f"{count / SECONDS:4.0f} packets/s: {lost:6.2%} lost, "
        f"{hurried:4.1f} s hurried, delay {median:4.0f} ms, at worst {worst:4.0f} ms",
        flush=True,
    )
    return lost < 0.01 and not hurried


def run() -> None:
    for name, ebn0_db, threads, loads in ROWS:
        for load in loads:
            if not carries(name, ebn0_db, threads, load):
                break


if __name__ == "__main__":
    run()
