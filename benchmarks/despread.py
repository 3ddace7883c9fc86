# SPDX-License-Identifier: GPL-3.0-or-later
"""The despreader against real time: on GPS and 3G off the air, and on eight simulated users."""

import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import mud
from harness import HERE, best_of_rounds, check, cpu_seconds
from scipy.signal import resample

RECORDINGS = HERE.parents[1] / "shared" / "recordings"
RECORDING = RECORDINGS / "L1_20211202_084700_4MHz_IQ.bin"
EXAMPLES = HERE.parent / "examples"
LINK_FILE = EXAMPLES / "gps.yml"
RATE = 4e6
PRNS = {16, 18, 26, 29, 31, 32}
# The first two windows, which hold the search for all 32 codes.
OPENING_SECONDS = 0.073
GOLD_SYMBOLS, GOLD_SNR_DB = 16384, 15


def show(work: str, seconds: float, signal_seconds: float) -> None:
    print(f"despread, {work:<44}{seconds:6.3f} s for {signal_seconds:.3f} s of signal")


def wall_seconds(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - start


def gps(recording: Path) -> None:
    samples = np.fromfile(recording, np.int8).astype(np.float32).view(np.complex64).conj()
    despread = partial(mud.despread, mud.Link.load(LINK_FILE), sample_rate=RATE)
    opening = samples[: round(OPENING_SECONDS * RATE)]
    for part in (samples, opening):
        check({track.user + 1 for track in despread(part)} >= PRNS, "other satellites")
    options = ["--link", LINK_FILE, "--format", "cs8", "--sample-rate", RATE, "--conjugate"]
    whole, start, command, imports = best_of_rounds(
        partial(cpu_seconds, partial(despread, samples)),
        partial(cpu_seconds, partial(despread, opening)),
        partial(wall_seconds, "gr_mud", "despread", recording, *options, "--json"),
        partial(wall_seconds, "gr_mud", "despread", "--help"),
    )
    length = len(samples) / RATE
    show("GPS, once found, CPU", whole - start, length - OPENING_SECONDS)
    show("GPS, with the first search, CPU", whole, length)
    show("GPS, the command, wall clock", command, length)
    show("--help alone, wall clock", imports, 0)


def gold() -> None:
    """Eight users at 1 Mchip/s, each with its own delay, carrier and clock."""
    link, rng = mud.Link({"family": "gold", "users": 8, "length": 31}), np.random.default_rng(1)
    period = link.chips_per_symbol * link.samples_per_chip
    time_axis = np.arange(GOLD_SYMBOLS * period)
    clean = np.zeros(len(time_axis), np.complex64)
    for code in link.codes:
        chips = np.kron(rng.choice([-1, 1], GOLD_SYMBOLS), code)
        # Each sample more or less is a clock error of half a ppm.
        wave = resample(chips, len(clean) + rng.integers(-40, 40))
        wave = np.resize(np.roll(wave, rng.integers(period)), len(clean))
        clean += wave * np.exp(2j * np.pi * rng.uniform(-2e4, 2e4) / link.sample_rate * time_axis)
    noise = (
        rng.normal(size=(len(clean), 2)) @ [1, 1j] * np.sqrt(period / 2 / 10 ** (GOLD_SNR_DB / 10))
    )
    signals = {f"at {GOLD_SNR_DB} dB": (clean + noise).astype(np.complex64), "no noise": clean}
    for samples in signals.values():
        found = sum(len(track.symbols) for track in mud.despread(link, samples))
        check(abs(found / link.users - GOLD_SYMBOLS) < 3, "symbols are missing")
    runs = (partial(cpu_seconds, partial(mud.despread, link, each)) for each in signals.values())
    for name, seconds in zip(signals, best_of_rounds(*runs), strict=True):
        show(f"8 Gold codes, {name}, CPU", seconds, len(clean) / link.sample_rate)


def wcdma(recording: Path) -> None:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    wall = wall_seconds(sys.executable, EXAMPLES / "wcdma_cells.py", recording)
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    length = recording.stat().st_size / 4 / 7.68e6
    show(f"{recording.stem}, wall clock", wall, length)
    show(f"{recording.stem}, CPU", cpu, length)


def run(recording: Path = RECORDING) -> None:
    gold()
    cells = [RECORDINGS / f"wcdma_{name}.cs16" for name in ("many_cells", "one_strong_cell")]
    for measure, path in ((gps, recording), (wcdma, cells[0]), (wcdma, cells[1])):
        if path.exists():
            measure(path)
        else:
            print(f"despread: skipped, since {path} is absent")


if __name__ == "__main__":
    run(*map(Path, sys.argv[1:2]))
