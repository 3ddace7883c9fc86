# SPDX-License-Identifier: GPL-3.0-or-later
"""How cost grows with size, and what each detector's error rate costs."""

from functools import partial
from pathlib import Path

from detectors import Work
from gnuradio import mud
from harness import best_of_rounds, check
from matplotlib.figure import Figure

# Multiply-adds for each user and symbol, beside the feedforward filter's, as a share of the users.
FEEDBACK = {"linear": 0, "s-df": 0.5, "ispaspa-df": 3}


def run_sizes() -> None:
    print("K=N   " + "".join(f"{name:>28}" for name in [*FEEDBACK, "near-ml"]))
    for size in (16, 32, 64, 128, 256):
        work = Work(size, size, runs=max(2, 2048 // size // 2))
        check(
            2 * max(work.ber("near-ml"), work.ber("ispaspa-df")) < work.ber("linear") < 0.02,
            "a detector errs",
        )
        times = best_of_rounds(*(partial(work.seconds, name) for name in [*FEEDBACK, "near-ml"]))
        *plain, near = (1e9 * seconds / work.symbols.size for seconds in times)
        cells = (
            f"{ns:.1f} ns, {1e3 * ns / (2 * size + 4 + share * size):.0f} ps a multiply"
            for ns, share in zip(plain, FEEDBACK.values(), strict=True)
        )
        print(f"{size:<6}" + "".join(f"{cell:>28}" for cell in cells) + f"{near:25.1f} ns")


def draw_choice(path: Path) -> None:
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    for axes, users in zip(figure.subplots(1, 2, sharey=True), (24, 32), strict=True):
        work = Work(users, runs=200, profile="real")
        times = best_of_rounds(*(partial(work.seconds, name) for name in mud.DETECTORS))
        for name, seconds, marker in zip(mud.DETECTORS, times, "osD^v<>Ph*X", strict=True):
            style = {"color": "k"} if name == "near-ml" else {}
            axes.loglog(
                work.symbols.size / seconds / 1e6,
                work.ber(name),
                marker,
                markersize=8,
                label=name,
                **style,
            )
        bounds = [mud.theory.single_user_ber(work.link, h, 0.1).mean() for h in work.channels]
        axes.axhline(
            sum(bounds) / len(bounds), color="k", linestyle="--", label="single-user bound"
        )
        axes.set(title=f"{users} users, 32 chips, 10 dB", xlabel="million user-symbols a second")
        axes.set_xticks([30, 50, 100, 200, 400], ["30", "50", "100", "200", "400"])
        axes.xaxis.set_minor_formatter("")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("bit error rate")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=110)
