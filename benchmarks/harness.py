# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing and reporting that all benchmarks share."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gnuradio.mud import _native

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("MUD_BUILD_DIR", HERE.parent / "build"))
ROUNDS = 15


def cpu_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def best_of_rounds(*contenders: Callable[[], float]) -> list[float]:
    """Each one's least time. They run alternately, so that a busy spell slows all alike."""
    rounds = [[seconds() for seconds in contenders] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


# The names given to instruction_set(), innermost last. An empty one stands for the best.
_chosen_sets = [""]


@contextmanager
def instruction_set(name: str) -> Iterator[None]:
    """Runs our kernels in this process with that instruction set."""
    _chosen_sets.append(name)
    _native.use_instruction_set(name)
    try:
        yield
    finally:
        _chosen_sets.pop()
        _native.use_instruction_set(_chosen_sets[-1])


def check(holds: Any, what: str) -> None:
    if not holds:
        sys.exit(f"wrong answer: {what}")


def report(
    work: str, unit: str, ours: float, peer: str, theirs: float, target: float | None = None
) -> None:
    """Prints a row; the rates are a second."""
    aim = f" (target {target:g})" if target else ""
    print(
        f"{work:<30}{ours / 1e6:8.1f} M{unit}/s   {peer:<24}{theirs / 1e6:8.2f}   "
        f"ratio {ours / theirs:.2f}{aim}",
        flush=True,
    )


class NumpyPeer:
    """numpy_peer.py on one thread, under a current NumPy, which GNU Radio could not live with."""

    def __init__(self) -> None:
        python = BUILD / "peers" / "bin" / "python"
        env = {k: v for k, v in os.environ.items() if not k.startswith(("OPENBLAS_", "PYTHONPATH"))}
        env["OPENBLAS_NUM_THREADS"] = "1"
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", BUILD / "peers"], check=True, env=env)
        subprocess.run([python, "-m", "pip", "install", "-qq", "numpy>=2"], check=True, env=env)
        self._process = subprocess.Popen(
            [python, HERE / "numpy_peer.py"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env
        )

    def ask(self, **request: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self) -> None:
        self._process.communicate(pickle.dumps(None))
