# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on bursts that start at any time, from a file and by the wall clock.

The cases are those of ../shared/cases/real_air.py, at 10 dB. If MUD_BEFORE names another checkout,
its receiver runs in turn with ours, as a peer.
"""

import importlib
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.mud import _native
from harness import HERE, check

CASES = HERE.parents[1] / "shared" / "cases"
BEFORE = os.environ.get("MUD_BEFORE")
ROUNDS = 7
# A case, its load, the bursts, and the target. The case "control" is examples/shared_code.yml.
ROWS = [
    ("small", 0.01, 100, "ratio 2.5"),
    ("small", 0.3, 1500, "ratio 2.2"),
    ("sensor", 0.5, 3000, "real time"),
    ("control", 1.0, 2000, "ratio 2"),
]

Run = dict[str, Any]


class Recording:
    def __init__(self, folder: Path, case: str, load: float, bursts: int) -> None:
        sys.path.append(str(CASES))
        air = importlib.import_module("real_air")
        self.link, samples, _ = air.record(air.CASES[case], load, 10, 0, bursts, 1)
        self.files, self.bursts = (folder / "link.yml", folder / "air.cf32"), bursts
        self.link.save(self.files[0])
        self.write(samples, bursts)

    def write(self, samples: Any, bursts: int) -> None:
        samples.astype(np.complex64).tofile(self.files[1])
        self.seconds, self.bursts = len(samples) / self.link.sample_rate, bursts

    def receive(self, checkout: str | None = None, copies: int = 1, **options: object) -> Run:
        """Of several copies, which run at once, it returns the slowest."""
        if copies > 1:
            with ThreadPoolExecutor(copies) as pool:
                runs = pool.map(lambda _: self.receive(checkout, 1, **options), range(copies))
                return max(runs, key=lambda run: run["seconds"])
        python = [Path(checkout, "dev"), "exec", "python"] if checkout else [sys.executable]
        words = [*python, HERE / "timed_receiver.py", *self.files, json.dumps(options)]
        env = os.environ | ({"PYTHONPATH": "", "MUD_BUILD_DIR": ""} if checkout else {})
        run = json.loads(subprocess.check_output(list(map(str, words)), env=env))
        # An earlier version may lose more, which only makes it quicker.
        check(run["packets"] >= (0.95 if checkout else 0.99) * self.bursts, "packets were lost")
        return run

    def medians(self, *ways: dict[str, Any]) -> list[Run]:
        """For each way, the run of median time. They alternate, so a busy spell slows all."""
        rounds = [[self.receive(**way) for way in ways] for _ in range(ROUNDS)]
        return [
            sorted(runs, key=lambda run: run["seconds"])[ROUNDS // 2]
            for runs in zip(*rounds, strict=True)
        ]


@contextmanager
def recording(case: str, load: float, bursts: int) -> Iterator[Recording]:
    with tempfile.TemporaryDirectory() as folder:
        yield Recording(Path(folder), case, load, bursts)


def speeds() -> None:
    for case, load, bursts, target in ROWS:
        with recording(case, load, bursts) as air:
            has_peer = BEFORE and case != "sensor"  # MSK came with this benchmark
            ours, *peer = air.medians({}, *[{"checkout": BEFORE}] if has_peer else [])
        ratio = "".join(f"   ratio {run['seconds'] / ours['seconds']:.2f}" for run in peer)
        print(
            f"{case:8}{load:5} bit/chip {bursts / ours['seconds']:6.0f} bursts/s   "
            f"{air.seconds / ours['seconds']:5.2f} of real time{ratio} (target {target})",
            flush=True,
        )


def threads() -> None:
    with recording("control", 1.0, 2000) as air:
        one, two, apart = air.medians({"threads": 1}, {"threads": 2}, {"threads": 1, "copies": 2})

    def predicted(cores: int) -> float:
        """As if the jobs of a call were equally long, and the memory never held a core up."""
        saved = sum(s * (1 - math.ceil(n / cores) / n) for n, s in one["seconds_by_jobs"] if n)
        return one["seconds"] / (one["seconds"] - saved)

    serial = 1 - sum(s for jobs, s in one["seconds_by_jobs"] if jobs > 1) / one["seconds"]
    print(
        f"two threads at 1.0 bit/chip: {one['seconds'] / two['seconds']:.2f} times one "
        f"(target 1.8), where two processes do {2 * one['seconds'] / apart['seconds']:.2f}; "
        f"{serial:.1%} is serial, which predicts "
        + ", ".join(f"{predicted(cores):.1f} on {cores} cores" for cores in (2, 4, 16))
    )


def empty_band() -> None:
    with recording("sensor", 0, 1) as air:
        air.write(np.random.default_rng(1).normal(size=(4_000_000, 2)) @ [1, 1j], 0)
        for name in [name for name in _native.instruction_sets() if name != "SCALAR"]:
            runs = [air.receive(instruction_set=name)["cpu_seconds"] for _ in range(ROUNDS)]
            cores = statistics.median(runs) / air.seconds
            print(f"the sensor link's empty band, {name}: {cores:.2f} of a core (target 0.25)")


def length() -> None:
    with recording("sensor", 0.7, 1500) as air:
        (short,) = air.medians({})
        air.write(np.tile(np.fromfile(air.files[1], np.complex64), 10), 10 * air.bursts)
        long = air.receive()
    print(
        f"ten times the length: {long['seconds'] / short['seconds']:.1f} times the time, "
        f"and {long['megabytes']:.0f} MB against {short['megabytes']:.0f}"
    )


def run() -> None:
    if not CASES.exists():
        print(f"overlap: left out, since {CASES} is absent")
        return
    for part in speeds, threads, empty_band, length:
        part()


if __name__ == "__main__":
    run()
