# SPDX-License-Identifier: GPL-3.0-or-later
"""A panel's results as curves of BER, and the comparisons that the paper makes between them."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ._paired import Floats, resample
from ._result import Result

# One rough point would swamp a mean over points, so there each must be as certain as a count of so
# many independent errors, which is about ±50%.
_FEWEST_ERRORS = 20

# A curve's log BER, which rises, and its places.
Line = tuple[Floats, Floats]


def _widest_gap(ours: Line, theirs: Line) -> float:
    if min(len(ours[0]), len(theirs[0])) < 2:
        return np.nan
    corners = np.concatenate([ours[0], theirs[0]])
    ahead, behind = (
        np.interp(corners, *line, left=np.nan, right=np.nan) for line in (ours, theirs)
    )
    return float(np.fmax.reduce(ahead - behind))


class Curves:
    """The curves of one arbitration rule, and those that need none.

    Every rate and comparison has a first axis of versions: what was measured, then its resamples.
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
        self._ber = np.vstack([[result.ber for result in kept], resample(kept)])
        trials = np.array([result._rate().independent_trials for result in kept])
        self._well_measured = self._ber[0] * trials >= _FEWEST_ERRORS

    def ber(self, detector: str, branches: int | str = 4) -> Floats:
        """(versions, places)"""
        return self._ber[:, self._curves[detector, branches]]

    def places(self, detector: str) -> Floats:
        return self._places[self._curves[detector, 4]]

    def at(self, detector: str, place: float) -> Floats:
        return self.ber(detector)[:, list(self.places(detector)).index(place)]

    def overall(self, detectors: Sequence[str]) -> Floats:
        """Geometric means over the places where all are well measured, (versions, detectors)."""
        kept = np.all([self._well_measured[self._curves[name, 4]] for name in detectors], axis=0)
        if not kept.any():
            return np.full((len(self._ber), len(detectors)), np.nan)
        rates = np.array([self.ber(name)[:, kept] for name in detectors])
        return np.exp(np.log(np.where(rates > 0, rates, np.nan)).mean(axis=2)).T

    def _lines(self, detector: str, sign: int) -> Iterator[Line]:
        """Each version of a curve, with its places times `sign` and in their rising order.

        Points with few errors stay, since cutting a curve short would narrow a gain unseen.
        """
        places = sign * self.places(detector)[::sign]
        for ber in self.ber(detector)[:, ::sign]:
            # Noise can dent a curve, which must rise steadily to be read from BER back to x.
            yield np.maximum.accumulate(np.log(ber[ber > 0])), places[ber > 0]

    def largest_gain(self, detector: str, over: str, more_is_better: bool) -> Floats:
        """The widest gap along x at equal BER, where both curves reach that BER; else NaN."""
        sign = 1 if more_is_better else -1
        return np.array([*map(_widest_gap, self._lines(detector, sign), self._lines(over, sign))])
