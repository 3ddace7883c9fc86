# SPDX-License-Identifier: GPL-3.0-or-later
"""The load that each example link carries live, and how long its packets take to come out.

Simulated bursts at 10 dB reach mud.receiver at their sample rate, in pieces of 2 ms. A load is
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
# The radios' carrier offset in Hz, and the loads to try in payload bits a chip.
LINKS = {
    "sensor.yml": (18e3, (0.01, 0.7, 0.9, 1.0)),
    "shared_code.yml": (10e3, (0.01, 0.7, 0.85, 1.0, 1.2)),
    "link.yml": (15e3, (0.01, 0.2, 0.3)),
}


def carries(name: str, offset_hz: float, load: float) -> bool:
    link = mud.Link.load(HERE.parent / "examples" / name)
    traffic = Traffic(link, load, ebn0_db=10, frequency_offset_hz=offset_hz, clock_error_ppm=20)
    count = round(SECONDS * load * link.chip_rate / 8 / link.payload_bytes)
    with tempfile.NamedTemporaryFile() as file:
        for samples, _ in traffic.stream(traffic.bursts(count), round(link.sample_rate / 5)):
            file.write(samples.tobytes())
        file.flush()
        graph, receiver, box = gr.top_block(), mud.receiver(link, live=True), _native.mailbox()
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
        f"{name:16}{load:5} bit/chip, {count / SECONDS:5.0f} packets/s: {lost:6.2%} lost, "
        f"{hurried:4.1f} s hurried, delay {median:4.0f} ms, at worst {worst:4.0f} ms",
        flush=True,
    )
    return lost < 0.01 and not hurried


def run() -> None:
    for name, (offset_hz, loads) in LINKS.items():
        for load in loads:
            if not carries(name, offset_hz, load):
                break


if __name__ == "__main__":
    run()
