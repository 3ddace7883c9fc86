# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors beside batched NumPy: N=32, K=24, a new channel every 1000 symbols.

The channels are complex, since on real ones either side could leave out half of its input.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import mud
from harness import NumpyPeer, best_of_rounds, check, cpu_seconds, report


class Work:
    """Runs of 1000 symbols, each on its own three-path channels; real ones are the paper's."""

    def __init__(
        self,
        users: int,
        length: int = 32,
        ebn0_db: float = 10,
        runs: int = 128,
        profile: str = "complex",
    ) -> None:
        rng = np.random.default_rng(1)
        self.link = mud.Link({"users": users, "length": length})
        self.noise_variance = 10 ** (-ebn0_db / 10)
        model = mud.multipath_channel(self.link, profile)
        self.channels = np.array([model.channels(run) for run in range(runs)])
        self.symbols = rng.choice(np.array([-1, 1], np.float32), (runs, 1000, users))
        noise = rng.standard_normal((runs, 2 * (1000 * length + 2)), np.float32).view(np.complex64)
        self.chips = noise * np.float32(np.sqrt(self.noise_variance / 2))
        for path in range(3):
            codes = self.channels[:, :, path, None] * self.link.codes / np.sqrt(length)
            spread = self.symbols @ np.ascontiguousarray(codes, np.complex64).view(np.float32)
            self.chips[:, path : path + 1000 * length] += spread.view(np.complex64).reshape(
                runs, -1
            )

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

    def best_of_four(self, name: str) -> float:
        """NumPy's time is the best of four batch sizes, so ours gets as many tries."""
        return min(self.seconds(name) for _ in range(4))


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
            ours, numpy, a_flop = best_of_rounds(
                partial(work.best_of_four, name),
                partial(peer.ask, successive=theirs == "s-df", **files),
                lambda: 1 / peer.ask(sgemm=1024),
            )
            answer = np.load(files["answer"]).swapaxes(1, 2)
            check(np.mean(np.abs(answer - work.soft(theirs)) > 1e-4) < 1e-4, f"{theirs} differs")
            check(work.ber(name) < (3e-4 if name == "ispaspa-df" else 2e-2), f"{name} errs")
            report(name, "user-symbols", size / ours, f"NumPy {theirs}", size / numpy, target)
            flops = (
                2 * (68 + {"linear": 0, "s-df": 12, "ispaspa-df": 4 * 12 + 24}[name]) * size / ours
            )
            print(
                f"{'':<30}{flops / 1e9:8.1f} GFLOP/s, {flops * a_flop:.0%} of sgemm's (target 65%)"
            )

    full = Work(32, profile="real", runs=64)
    near, plain = best_of_rounds(
        partial(full.seconds, "near-ml"), partial(full.seconds, "ispaspa-df")
    )
    check(full.ber("near-ml") < 0.1 * full.ber("ispaspa-df") < 1e-3, "near-ml errs")
    report(
        "near-ml, K=32",
        "user-symbols",
        full.symbols.size / near,
        "our ispaspa-df",
        full.symbols.size / plain,
        0.25,
    )
