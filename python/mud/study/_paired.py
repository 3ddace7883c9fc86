# SPDX-License-Identifier: GPL-3.0-or-later
"""A paired bootstrap: how the BERs of points that share their draws would vary together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._result import GROUPS, Result

Floats = NDArray[np.float64]

# Each tail of a 95% interval then holds 25 resamples.
RESAMPLES = 1000
# Fewer runs than this say too little of their own scatter to be resampled.
FEWEST_RUNS = 8


def _weights(groups: int, random: np.random.Generator) -> Floats:
    """How often each resample takes each group of runs, (RESAMPLES, groups).

    A resample of as many groups as there are would scatter too little. With this many, a mean's 95%
    interval is as wide as Student's (the rescaling of Rao and Wu).
    """
    from scipy.special import ndtri, stdtrit  # slow to import, and workers never need it

    taken = int((groups - 1) * (ndtri(0.975) / stdtrit(groups - 1, 0.975)) ** 2)
    picks = random.integers(groups, size=(RESAMPLES, taken))
    cells = picks + groups * np.arange(RESAMPLES)[:, None]
    times = np.bincount(cells.ravel(), minlength=RESAMPLES * groups)
    return times.reshape(-1, groups).astype(float)


def _paired(result: Result, weights: Floats) -> Floats:
    groups = weights.shape[1]
    runs = np.array([len(range(group, result.runs, GROUPS)) for group in range(groups)])
    errors = np.array(result.group_errors[:groups], float)
    return weights @ errors / (weights @ runs * (result.bits / result.runs))


def _alone(result: Result, random: np.random.Generator) -> Floats:
    trials = result._rate().independent_trials
    wrong = result.ber * trials
    return random.beta(wrong + 0.5, trials - wrong + 0.5, RESAMPLES)


def resample(results: Sequence[Result]) -> Floats:
    """BERs that other draws might have given, (RESAMPLES, results); NaN if the runs are too few.

    Every point takes the same groups of runs, so what a bad draw does to all detectors alike drops
    out of their ratios and differences. A point that lacks some groups varies on its own, within
    its own interval, which makes any comparison with it less sharp.
    """
    if min(result.runs for result in results) < FEWEST_RUNS:
        return np.full((RESAMPLES, len(results)), np.nan)
    random = np.random.default_rng(0)
    groups = min(max(result.runs for result in results), GROUPS)
    weights = _weights(groups, random)
    return np.column_stack(
        [
            _paired(result, weights)
            if result.group_errors and result.runs >= groups and not result.missing_runs
            else _alone(result, random)
            for result in results
        ]
    )
