# SPDX-License-Identifier: GPL-3.0-or-later
"""What the front end costs the receiver in CPU time, against DC removal alone."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, mud
from harness import best_of_rounds, check, cpu_seconds, report

LINK = mud.Link({"users": 16, "length": 32})
SLOTS = 40
NOISE_DEVIATION = 0.3  # of I and of Q: an Eb/N0 of 10 dB


def receive(path: Path, front_end: bool) -> float:
    graph, receiver = gr.top_block(), mud.receiver(LINK, front_end=front_end)
    graph.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), receiver)
    seconds = cpu_seconds(graph.run)
    check(sum(receiver.passed()) >= 0.98 * SLOTS * LINK.users, "packets were lost")
    return seconds


def run() -> None:
    rng = np.random.default_rng(1)
    phases = np.exp(2j * np.pi * rng.random(LINK.users))
    slot = phases @ [mud.modulate(LINK, user, b"") for user in range(LINK.users)]
    clean = np.tile(slot, SLOTS)
    clean += rng.normal(0, NOISE_DEVIATION, 2 * len(clean)).view(complex)
    carrier = 10 * slot.std() * np.exp(0.2j * np.arange(len(clean)))
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "clean.cf32"), Path(folder, "carrier.cf32")
        for path, samples in zip(paths, (clean, clean + carrier), strict=True):
            samples.astype(np.complex64).tofile(path)
        without, in_clean, in_carrier = best_of_rounds(
            partial(receive, paths[0], False), *(partial(receive, path, True) for path in paths)
        )
    chips = len(clean) / LINK.samples_per_chip
    peer = "clean air, DC alone", chips / without
    report("receiver, clean air", "chip", chips / in_clean, *peer, 0.85)
    report("receiver, under a carrier", "chip", chips / in_carrier, *peer)


if __name__ == "__main__":
    run()
