# SPDX-License-Identifier: GPL-3.0-or-later
"""Judges claims on a panel's curves, and writes the findings with their uncertainty."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ._curves import Curves
from ._paired import Floats
from ._paper import PANELS, RULES
from ._result import Result

# What a 95% interval leaves out at either end. A verdict may turn in this share of the resamples.
_TAIL = 0.025


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and its test.

    Args:
        measure: the numbers that it is about, (versions, numbers) or (versions,); NaN if unknown
        holds: whether each of those numbers agrees with the paper; the claim holds if all do
        show: our finding in words, from the numbers (versions, numbers)
    """

    panel: str
    statement: str
    paper: str
    measure: Callable[[Curves], Floats]
    holds: Callable[[Floats], NDArray[np.bool_]]
    show: Callable[[Floats], str]


def short(names: Iterable[str]) -> str:
    return ", ".join(name.upper().removesuffix("-DF") if "-" in name else name for name in names)


def with_intervals(numbers: Floats, unit: str = "", digits: int = 2) -> str:
    """Each measured number, ± the longer arm of its 95% interval where the resamples give one."""
    words = []
    for measured, resampled in zip(numbers[0], numbers[1:].T, strict=True):
        known = resampled[~np.isnan(resampled)]
        words.append(f"{measured:.{digits}f}".replace("-", "−"))
        if len(known) >= (1 - _TAIL) * len(resampled):
            arm = np.abs(np.quantile(known, [_TAIL, 1 - _TAIL]) - measured).max()
            words[-1] += f" ± {arm:.{digits}f}"
    return f"{', '.join(words)} {unit}".strip()


def as_ranking(rates: Floats, detectors: Sequence[str]) -> str:
    """Lowest BER first, with "≈" between neighbours whose order the resamples do not settle."""
    order = np.argsort(rates[0], kind="stable")
    words = [short([detectors[order[0]]])]
    for better, worse in pairwise(order):
        settled = np.mean(rates[1:, better] < rates[1:, worse]) >= 1 - _TAIL
        words += ["<" if settled else "≈", short([detectors[worse]])]
    return " ".join(words)


def judge(claim: Claim, curves: Curves) -> tuple[str, str]:
    """Our finding, and a verdict that is marked "?" if chance could well have turned it."""
    numbers = claim.measure(curves)
    numbers = numbers.reshape(len(numbers), -1)
    known = ~np.isnan(numbers).any(axis=1)
    if not known[0]:
        return "no common BER, or too few errors", "?"
    holds = claim.holds(numbers).all(axis=1)
    settled = np.mean((known & (holds == holds[0]))[1:]) >= 1 - _TAIL
    return claim.show(numbers), ("yes" if holds[0] else "no") + ("" if settled else "?")


def claims_table(claims: Iterable[Claim], panels: Mapping[str, Sequence[Result]]) -> str:
    """In Markdown, the claims that these panels bear on."""
    curves = {
        name: [Curves(results, PANELS[name].x, rule) for rule in RULES]
        for name, results in panels.items()
    }
    rules = [f"`{rule}`" for rule in RULES]
    rows = [["Fig.", "Claim", "Paper", *rules, f"Holds ({' / '.join(rules)})"], ["---"] * 6]
    for claim in claims:
        if claim.panel in panels:
            findings, verdicts = zip(*(judge(claim, c) for c in curves[claim.panel]), strict=True)
            rows.append(
                [claim.panel, claim.statement, claim.paper, *findings, " / ".join(verdicts)]
            )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
