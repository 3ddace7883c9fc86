# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole study, drawing included, beside the same in batched NumPy; then two workers beside one.

The second goes by the wall clock, so it needs two idle cores.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gnuradio.mud import study
from harness import NumpyPeer, best_of_rounds, check, cpu_seconds, report


def compare(peer: NumpyPeer, name: str, levels: list[int], runs: int) -> None:
    """On complex channels, since on real ones a script could leave out half of the noise."""
    shared = {"users": 24, "symbols": 1000, "ebn0_db": levels, "runs": runs}

    def ours() -> list[study.Result]:
        options = {"detector": "s-df", "chips": 32, "profile": "complex"}
        return study.run(**shared, **options, jobs=1, progress=False)

    def theirs(batch: int, box_muller: bool) -> tuple[float, list[int]]:
        return peer.ask(study=shared | {"length": 32, "batch": batch, "box_muller": box_muller})

    results = ours()
    for box_muller in False, True:
        for result, errors in zip(results, theirs(16, box_muller)[1], strict=True):
            low, high = result.ber_interval
            check(abs(errors / result.bits - result.ber) < 1.5 * (high - low), "the BERs differ")
    batch = min((2, 4, 8, 16, 32), key=lambda size: theirs(size, True)[0])
    seconds = best_of_rounds(
        lambda: cpu_seconds(ours), lambda: theirs(batch, False)[0], lambda: theirs(batch, True)[0]
    )
    our_rate, usual, tuned = (sum(result.bits for result in results) / each for each in seconds)
    report(name, "user-symbols", our_rate, "NumPy, standard_normal", usual)
    report(name, "user-symbols", our_rate, "NumPy, Box-Muller", tuned, 3.5)


def run(peer: NumpyPeer) -> None:
    compare(peer, "study of s-df, one Eb/N0", [6], 256)
    compare(peer, "study of s-df, five Eb/N0", [0, 2, 4, 6, 8], 128)


def run_workers(runs: int) -> None:
    """The whole command, with its start-up and the saving of its file."""
    seconds, files = [], []
    for jobs in 1, 2:
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "ber.csv")
            options = f"--detector s-df,ispaspa-df --ebn0 6,8,10 --runs {runs} --jobs {jobs}"
            command = [sys.executable, "-m", "gr_mud", "ber", *options.split(), "--out", str(out)]
            start = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            seconds.append(time.perf_counter() - start)
            files.append(out.read_bytes())
    check(files[0] == files[1], "the number of workers changed the results")
    one, two = seconds
    print(f"one worker {one:.1f} s   two {two:.1f} s   ratio {one / two:.2f} (target 1.8)")
