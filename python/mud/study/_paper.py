# SPDX-License-Identifier: GPL-3.0-or-later
"""The experiments of the paper's Section VI. docs/paper.md gives the reasons for the settings."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from . import _plot
from ._result import Result
from ._run import measure
from ._scenario import GENIE, SINGLE_USER, Scenario
from ._sweep import sweep
from ._tally import Goal
from ._workers import Workers

EXISTING = ("linear", "s-df", "p-df", "iss-df", "isp-df")
PROPOSED = ("spa-df", "ispas-df", "ispap-df", "ispaspa-df")
RULES = ("nearest", "joint")
_PAPERS_RUNS = {"none": 200, "viterbi": 2000, "turbo": 20_000}
# The runs behind docs/paper.md. A panel has more where they help to settle its verdicts.
DOCUMENTED_RUNS = {
    "3a": 1536,
    "3b": 1024,
    "4a": 256,
    "4b": 256,
    "5a": 384,
    "5b": 224,
    "6a": 2048,
    "6b": 8000,
    "7a": 1536,
    "7b": 5120,
    "8": 1024,
    "9a": 6144,
    "9b": 80000,
}

Options = dict[str, Any]
Mode = Literal["quick", "documented", "full"]

_NINE: Options = {"detector": (*EXISTING, *PROPOSED, SINGLE_USER), "arbitration": RULES}
_WITH_GENIE = (_NINE, {"detector": "ispaspa-df", "arbitration": GENIE})
_SPA: Options = {"detector": "spa-df", "arbitration": (*RULES, GENIE)}
_BASELINES: Options = {"detector": ("s-df", "p-df", SINGLE_USER)}

_AVERAGES: Options = {"knowledge": "averages", "pilots": 500, "update_interval": 250}
_UNCODED = _AVERAGES | {"symbols": 1000}
_CODE: Options = {"decoder": "viterbi", "metric": "hamming", "symbols": 256}
_VITERBI = _AVERAGES | _CODE | {"update_interval": 128}
_TURBO: Options = {"decoder": "turbo", "symbols": 256, "users": 32, "ebn0_db": 4}
_LEARNING = _AVERAGES | {"chips": 16, "users": 6, "pilots": 200, "update_interval": 100}


@dataclass(frozen=True)
class Panel:
    x: str
    quick_runs: int
    options: Options
    receivers: Sequence[Options] = (_NINE,)

    def points(self, seed: int) -> list[Scenario]:
        shared = {"filter": "strictly-linear", "seed": seed} | self.options
        return [point for receiver in self.receivers for point in sweep(shared | receiver)]


_DECIBELS = range(2, 13, 2)
PANELS = {
    "3a": Panel(
        "received",
        200,
        _LEARNING | {"symbols": 200, "received": (25, 50, 100, 200, 400, 600, 800)},
        (
            _BASELINES,
            {"detector": "spa-df", "arbitration": RULES, "branches": (2, 4, 8, "all")},
            {"detector": "spa-df", "arbitration": GENIE},
        ),
    ),
    "3b": Panel("branches", 100, _UNCODED, (_BASELINES, _SPA | {"branches": (1, 2, 4, 8, 16)})),
    "4a": Panel("ebn0_db", 40, _UNCODED | {"ebn0_db": _DECIBELS}, _WITH_GENIE),
    "4b": Panel("users", 40, _UNCODED | {"users": range(8, 33, 4)}, _WITH_GENIE),
    "5a": Panel(
        "ebn0_db", 16, _UNCODED | {"chips": 64, "users": 40, "ebn0_db": _DECIBELS}, _WITH_GENIE
    ),
    "5b": Panel("users", 16, _UNCODED | {"chips": 64, "users": range(16, 65, 8)}, _WITH_GENIE),
    "6a": Panel("ebn0_db", 50, _VITERBI | {"ebn0_db": _DECIBELS}),
    "6b": Panel("users", 50, _VITERBI | {"users": range(8, 33, 4)}),
    "7a": Panel("ebn0_db", 25, _TURBO | {"ebn0_db": range(2, 7)}),
    "7b": Panel("users", 75, _TURBO | {"users": range(8, 33, 8)}),
    "8": Panel("iterations", 100, _TURBO | {"iterations": range(1, 11)}),
    # Sample averages order the users by measured energy, which says nothing of their index.
    "9a": Panel("user", 200, {"users": 16, "symbols": 4000}),
    "9b": Panel(
        "user", 1000, _CODE | {"users": 16}, (_NINE | {"detector": (*EXISTING, *PROPOSED)},)
    ),
}
FIGURES = sorted({int(name[0]) for name in PANELS})


def runs_of(name: str, mode: Mode) -> int:
    """How many runs the panel of this name gets."""
    if mode == "full":
        return _PAPERS_RUNS[PANELS[name].options.get("decoder", "none")]
    return DOCUMENTED_RUNS[name] if mode == "documented" else PANELS[name].quick_runs


def _draw(panels: dict[str, list[Result]], path: Path) -> None:
    from matplotlib.ticker import LogFormatterSciNotation

    figure, frames = _plot.new_figure(len(panels))
    legends = [
        _plot.draw(axes, results, PANELS[name].x, "ber")
        for axes, (name, results) in zip(frames, panels.items(), strict=True)
    ]
    for axes, (name, results) in zip(frames, panels.items(), strict=True):
        runs = min(result.runs for result in results)
        axes.set_title(f"{name}: {axes.get_title()}, {runs} runs", fontsize="medium")
        # An axis of under two decades may have one major tick, so some minor ones get labels.
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(2, 0.4)))
    # One legend serves both panels, unless their curves differ.
    if len({tuple(e.get_label() for e in legend[:4]) for legend in legends}) > 1:
        figure.set_figwidth(figure.get_figwidth() + 2)
        _plot.add_legend(frames[0], legends[0])
        del legends[0]
    _plot.add_legend(frames[-1], max(legends, key=len))
    _plot.save(figure, path, dpi=130)


def reproduce(
    figures: Iterable[int],
    folder: Path,
    *,
    mode: Mode,
    runs: int | None,
    seed: int,
    image_format: str,
    workers: Workers,
    progress: bool | None,
) -> dict[str, list[Result]]:
    """Writes each figure and its panels' results into `folder`, and returns those by panel."""
    everything: dict[str, list[Result]] = {}
    for figure in figures:
        results = {}
        for name, panel in PANELS.items():
            if int(name[0]) == figure:
                points, goal = panel.points(seed), Goal(runs or runs_of(name, mode))
                out = folder / f"figure-{name}.csv"
                results[name] = measure(points, goal, panel.x == "user", out, workers, progress)
                if not all(result.group_errors for result in results[name]):
                    warnings.warn(
                        f"{out} has runs without their group_errors, as in format 1, so its points "
                        "are compared unpaired and settle less; delete it to run them again",
                        stacklevel=2,
                    )
        _draw(results, folder / f"figure-{figure}.{image_format}")
        everything |= results
    return everything
