# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors beside batched NumPy: N=32, K=24, a new channel every 1000 symbols."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import mud
from harness import NumpyPeer, best_of_rounds, check, cpu_seconds, report


class Work:
    """Runs of the paper's Section VI scenario."""

    def __init__(self, users: int, length: int = 32, ebn0_db: float = 10, runs: int = 128) -> None:
        rng = np.random.default_rng(1)
        self.link = mud.Link({"users": users, "length": length})
        self.noise_variance = 10 ** (-ebn0_db / 10)
        self.channels = rng.uniform(-1, 1, (runs, users, 3)) + 0j
        self.channels /= np.linalg.norm(self.channels, axis=2, keepdims=True)
        self.symbols = rng.choice(np.array([-1, 1], np.float32), (runs, 1000, users))
        noise = rng.standard_normal((runs, 2 * (1000 * length + 2)), np.float32).view(np.complex64)
        self.chips = noise * np.float32(np.sqrt(self.noise_variance / 2))
        for path in range(3):
            codes = self.channels[:, :, path, None].real * self.link.codes / np.sqrt(length)
            self.chips[:, path : path + 1000 * length] += (self.symbols @ codes).reshape(runs, -1)

    def detect(self, name: str, run: int) -> np.ndarray:
        return mud.detect(
            self.link,
            self.chips[run],
            channels=self.channels[run],
            noise_variance=self.noise_variance,
            detector=name,
        )

    def soft(self, name: str) -> np.ndarray:
        return np.array([self.detect(name, run) for run in range(len(self.chips))])

    def ber(self, name: str) -> float:
        return float(np.mean(self.soft(name) * self.symbols < 0))

    def seconds(self, name: str) -> float:
        return cpu_seconds(lambda: [self.detect(name, run).size for run in range(len(self.chips))])


def run(peer: NumpyPeer) -> None:
    work = Work(24)
    size = work.symbols.size
    with tempfile.TemporaryDirectory() as folder:
        files = {"work": Path(folder, "work.npz"), "answer": Path(folder, "answer.npy")}
        np.savez(
            files["work"],
            codes=work.link.codes,
            channels=work.channels,
            noise_variance=work.noise_variance,
            chips=work.chips,
        )
        for name, theirs, target in (
            ("linear", "linear", None),
            ("s-df", "s-df", 3),
            ("ispaspa-df", "s-df", 1.5),
        ):
            ours, numpy = best_of_rounds(
                partial(work.seconds, name), partial(peer.ask, successive=theirs == "s-df", **files)
            )
            answer = np.load(files["answer"]).swapaxes(1, 2)
            check(np.mean(np.abs(answer - work.soft(theirs)) > 1e-4) < 1e-4, f"{theirs} differs")
            check(work.ber(name) < (3e-4 if name == "ispaspa-df" else 2e-2), f"{name} errs")
            report(name, "user-symbols", size / ours, f"NumPy {theirs}", size / numpy, target)
