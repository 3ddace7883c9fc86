# SPDX-License-Identifier: GPL-3.0-or-later
"""The despreader against real time, on the 4 MHz GPS recording of docs/despreading.md."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import mud
from harness import HERE, best_of_rounds, check, cpu_seconds

RECORDING = HERE.parents[1] / "shared" / "recordings" / "L1_20211202_084700_4MHz_IQ.bin"
LINK_FILE = HERE.parent / "examples" / "gps.yml"
RATE = 4e6
PRNS = [16, 18, 26, 29, 31, 32]
# The first two windows, which hold the search for all 32 codes.
OPENING_SECONDS = 0.073


def wall_seconds(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run(["gr_mud", "despread", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def run(recording: Path = RECORDING) -> None:
    if not recording.exists():
        print(f"despread: skipped, since {recording} is absent")
        return
    samples = np.fromfile(recording, np.int8).astype(np.float32).view(np.complex64).conj()
    despread = partial(mud.despread, mud.Link.load(LINK_FILE), sample_rate=RATE)
    opening = samples[: round(OPENING_SECONDS * RATE)]
    for part in (samples, opening):
        check([track.user + 1 for track in despread(part)] == PRNS, "other satellites")
    options = ["--link", LINK_FILE, "--format", "cs8", "--sample-rate", RATE, "--conjugate"]
    whole, start, command, imports = best_of_rounds(
        partial(cpu_seconds, partial(despread, samples)),
        partial(cpu_seconds, partial(despread, opening)),
        partial(wall_seconds, recording, *options, "--json"),
        partial(wall_seconds, "--help"),
    )
    length = len(samples) / RATE
    for work, seconds, signal in (
        ("once found, CPU", whole - start, length - OPENING_SECONDS),
        ("with the first search, CPU", whole, length),
        ("the command, wall clock", command, length),
    ):
        print(f"despread, {work:<28}{seconds:6.3f} s for {signal:.3f} s of signal")
    print(f"despread, {'--help alone, wall clock':<28}{imports:6.3f} s")


if __name__ == "__main__":
    run(*map(Path, sys.argv[1:2]))
