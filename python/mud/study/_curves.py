# SPDX-License-Identifier: GPL-3.0-or-later
"""A panel's results as curves of BER, and the comparisons that the paper makes between them."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ._result import Result

Floats = NDArray[np.float64]

# A point with fewer errors is too rough to read a gain from.
_FEWEST_ERRORS = 20


class Curves:
    """The curves of one arbitration rule, and those that need none.

    `ber` holds what was measured until redraw() puts other plausible values in its place.
    """

    def __init__(self, results: Iterable[Result], x: str, rule: str) -> None:
        kept = [
            result
            for result in results
            if result.scenario._setting("arbitration") in (None, rule)
            and (result.user is not None) == (x == "user")
        ]
        places = [r.user if x == "user" else r.scenario._setting(x) for r in kept]
        self._places = np.array(places, float)
        self._curves: dict[tuple[str, int | str], list[int]] = {}
        for index, result in enumerate(kept):
            branches = 4 if x == "branches" else result.scenario.branches
            self._curves.setdefault((result.scenario.detector, branches), []).append(index)
        self._measured = np.array([result.ber for result in kept])
        self._trials = np.array([result._rate().independent_trials for result in kept])
        self._solid = np.array([result.errors >= _FEWEST_ERRORS for result in kept])
        self._ber = self._measured

    def redraw(self, random: np.random.Generator) -> None:
        wrong = self._measured * self._trials
        self._ber = random.beta(wrong + 0.5, self._trials - wrong + 0.5)

    def ber(self, detector: str, branches: int | str = 4) -> Floats:
        return self._ber[self._curves[detector, branches]]

    def places(self, detector: str) -> Floats:
        return self._places[self._curves[detector, 4]]

    def at(self, detector: str, place: float) -> float:
        return float(self.ber(detector)[self.places(detector) == place][0])

    def ranking(self, detectors: Sequence[str]) -> list[str]:
        """Best first, by geometric mean over the points where all have enough errors."""
        solid = np.all([self._solid[self._curves[name, 4]] for name in detectors], axis=0)
        return sorted(detectors, key=lambda name: np.log(self.ber(name)[solid]).sum())

    def _solid_points(self, detector: str) -> tuple[Floats, Floats]:
        solid = self._solid[self._curves[detector, 4]]
        return self.places(detector)[solid], np.log(self.ber(detector)[solid])

    def largest_gain(self, detector: str, over: str, more_is_better: bool) -> float:
        """The widest gap along x at equal BER, where both curves reach that BER; else NaN."""
        sign = 1 if more_is_better else -1
        lines = []
        for name in detector, over:
            places, levels = self._solid_points(name)
            if len(places) < 2:
                return np.nan
            # Noise can dent a curve, which must rise steadily to be read from BER back to x.
            lines.append((np.maximum.accumulate(levels[::sign]), sign * places[::sign]))
        levels = np.concatenate([line[0] for line in lines])
        ours, theirs = (np.interp(levels, *line, left=np.nan, right=np.nan) for line in lines)
        gaps = (ours - theirs)[~np.isnan(ours - theirs)]
        return float(gaps.max()) if gaps.size else np.nan
