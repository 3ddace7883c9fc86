# SPDX-License-Identifier: GPL-3.0-or-later
"""Models that change at every symbol: 16 x 16 MIMO beside batched NumPy, and long codes."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from detectors import Work
from gnuradio import mud
from gnuradio.mud import study
from harness import NumpyPeer, best_of_rounds, check, cpu_seconds, report

ANTENNAS = 16


class Mimo:
    """A new matrix of CN(0, 1) for each vector. The SNR is 16 Es/N0."""

    def __init__(self, modulation: str, snr_db: float, count: int = 4096) -> None:
        rng = np.random.default_rng(1)

        def gaussian(*shape: int) -> np.ndarray:
            return (
                rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5
            )

        link = mud.Link(np.ones((ANTENNAS, 1)), fec="none", modulation=modulation)
        self.modulation, self.noise_variance = modulation, ANTENNAS / 10 ** (snr_db / 10)
        self.symbols = mud.encode(
            link, rng.integers(0, 2, (ANTENNAS, count * link.bits_per_symbol))
        )
        self.matrices = gaussian(count, ANTENNAS, ANTENNAS)
        self.received = (self.matrices @ self.symbols[..., None])[..., 0]
        self.received += self.noise_variance**0.5 * gaussian(count, ANTENNAS)

    def detect(self, name: str) -> np.ndarray:
        return mud.detect_matrix(
            self.received,
            self.matrices,
            noise_variance=self.noise_variance,
            modulation=self.modulation,
            detector=name,
        )

    def seconds(self, name: str) -> float:
        """NumPy's time is the best of three batch sizes, so ours gets as many tries."""
        return min(cpu_seconds(partial(self.detect, name)) for _ in range(3))

    def sign_errors(self, name: str) -> float:
        return float(
            np.mean(self.detect(name).view(np.float32) * self.symbols.view(np.float32) < 0)
        )


def run_mimo(peer: NumpyPeer) -> None:
    qpsk, qam = Mimo("qpsk", 10), Mimo("16qam", 18)
    rows = (qpsk, "linear", 5, 6e-2), (qpsk, "ispaspa-df", 1.5, 1.2e-2), (qam, "near-ml", 0.1, 1e-2)
    with tempfile.TemporaryDirectory() as folder:
        files = {"work": Path(folder, "work.npz"), "answer": Path(folder, "answer.npy")}
        np.savez(
            files["work"],
            received=qpsk.received,
            matrices=qpsk.matrices,
            noise_variance=qpsk.noise_variance,
        )
        numpy, *ours = best_of_rounds(
            partial(peer.ask, mimo=files), *(partial(work.seconds, name) for work, name, *_ in rows)
        )
        check(
            np.allclose(np.load(files["answer"]), qpsk.detect("linear"), atol=1e-3),
            "linear differs",
        )
    for (work, name, target, most_errors), seconds in zip(rows, ours, strict=True):
        check(work.sign_errors(name) < most_errors, f"{name} errs")
        size = work.symbols.size
        report(
            f"{name}, 16x16 {work.modulation}",
            "symbols",
            size / seconds,
            "NumPy linear",
            size / numpy,
            target,
        )


def run_long_codes() -> None:
    short = Work(24, runs=8)
    draws = list(
        study.draws(runs=8, users=24, profile="complex", ebn0_db=10, symbols=1000, long_codes="yes")
    )

    def detect(name: str) -> list[np.ndarray]:
        return [
            mud.detect(
                d.link, d.chips, channels=d.channels, noise_variance=d.noise_variance, detector=name
            )
            for d in draws
        ]

    for name in "linear", "ispaspa-df":
        errors = np.mean(np.array(detect(name)) * [draw.symbols for draw in draws] < 0)
        check(errors < 2e-2, f"{name} errs on long codes")
        long, plain = best_of_rounds(
            partial(cpu_seconds, partial(detect, name)), partial(short.seconds, name)
        )
        label = f"{name}, long codes"
        print(f"{label:<30}{long / plain:8.1f} times the cost of short ones (target 40)")


def run(peer: NumpyPeer) -> None:
    run_mimo(peer)
    run_long_codes()
