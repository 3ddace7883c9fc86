# SPDX-License-Identifier: GPL-3.0-or-later
"""What has been counted at a point, and which runs it still needs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ._result import COUNTS, GROUPS, Result
from ._scenario import Scenario
from ._simulate import Counts


@dataclass(frozen=True)
class Goal:
    """Stop after `runs`, or once half the BER's interval is within `precision` of the BER."""

    runs: int
    precision: float | None = None

    def checkpoint(self, runs: int) -> int:
        """The first run count from `runs` on at which a point may stop.

        These are fixed beforehand, so where a point stops depends on no worker's timing.
        """
        count = 32 if self.precision else self.runs
        while count < min(runs, self.runs):
            count = math.ceil(1.25 * count)
        return min(count, self.runs)

    def is_precise(self, result: Result) -> bool:
        low, high = result.ber_interval
        return self.precision is not None and high - low <= 2 * self.precision * result.ber


def _without(spans: Iterable[range], taken: range) -> list[range]:
    parts = (
        (range(s.start, min(s.stop, taken.start)), range(max(s.start, taken.stop), s.stop))
        for s in spans
    )
    return [part for pair in parts for part in pair if part]


class Tally:
    """Takes batches of runs in any order.

    Args:
        earlier: this point's rows from a results file, that of all users first
    """

    def __init__(
        self, point: Scenario, goal: Goal, per_user: bool, earlier: Sequence[Result] = ()
    ) -> None:
        self.point, self._goal = point, goal
        self._users = [None, *range(point.users if per_user else 0)]
        self._counts = np.zeros((len(self._users), len(COUNTS) + GROUPS), object)
        self.runs = 0
        self._missing: list[range] = []
        if earlier:
            self._counts[:] = [
                [*(getattr(row, name) for name in COUNTS), *(row.group_errors or [0] * GROUPS)]
                for row in earlier
            ]
            self.runs, self._missing = earlier[0].runs, list(earlier[0].missing_runs)
        self._end = self.runs + sum(map(len, self._missing))
        # The runs that no worker has yet, in order.
        self.waiting = list(self._missing)
        self.target = self._end
        self._extend(goal.checkpoint(self._end))
        self._review()

    def _extend(self, target: int) -> None:
        if target > self.target:
            self.waiting.append(range(self.target, target))
            self.target = target

    def _review(self) -> None:
        if self.runs == self.target < self._goal.runs and not self.is_precise:
            self._extend(self._goal.checkpoint(self.runs + 1))

    @property
    def is_precise(self) -> bool:
        return self._goal.is_precise(self.results()[0])

    def hand_out(self, runs: range) -> None:
        self.waiting = _without(self.waiting, runs)

    def add(self, runs: range, counts: Counts) -> None:
        self._counts += counts[: len(self._users)]
        self.runs += len(runs)
        self._missing = _without([*self._missing, range(self._end, runs.stop)], runs)
        self._end = max(self._end, runs.stop)
        self._review()

    def _result(self, user: int | None, counts: list[int]) -> Result:
        sums, groups = dict(zip(COUNTS, counts, strict=False)), tuple(counts[len(COUNTS) :])
        return Result(
            self.point,
            user,
            self.runs,
            **sums,
            missing_runs=tuple(self._missing),
            # The groups fall short if earlier runs came without theirs.
            group_errors=groups if sum(groups) == sums["errors"] else (),
        )

    def results(self) -> list[Result]:
        return [
            self._result(user, counts.tolist())
            for user, counts in zip(self._users, self._counts, strict=True)
            if self.runs
        ]
