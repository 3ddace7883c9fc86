# SPDX-License-Identifier: GPL-3.0-or-later
"""A worker's job: run the receivers on some draws and count their errors."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native, coding, theory
from .._arrays.checks import rails
from .._arrays.detection import decode, detect
from ._draw import Draw, detector_options
from ._genie import genie_bound
from ._own import OwnDetectors
from ._result import GROUPS
from ._sampled import RUNS, run_of
from ._scenario import GENIE, SINGLE_USER, Scenario

Counts = NDArray[Any]

# Runs whose errors are summed in one go; it bounds the memory of a batch.
_RUNS_AT_ONCE = 64


def check(points: Sequence[Scenario]) -> None:
    """Raises now whatever the kernels would refuse later, by receiving no data at all."""
    for point in dict.fromkeys(replace(p, ebn0_db=0, iterations=1, seed=0) for p in points):
        if point.signal in RUNS:
            run_of(point).check(point)
            continue
        draw = Draw(point, 0, 0)
        if point.detector == SINGLE_USER or point._is_own:
            continue
        detect(**draw.observed(0, 0), **detector_options(point))
        if point._coded:
            recipe = _native.detector_recipe(point.detector, point.branches, "joint", point.filter)
            _native.check_coded(recipe, point.users)


def _single_user_errors(point: Scenario, draw: Draw) -> Counts:
    """(blocks, users)"""
    known = draw.link, draw.channels, draw.noise_variance(point.ebn0_db)
    if point._coded:
        wrong = theory.single_user_errors(*known, blocks=point._blocks, seed=draw.seed)
        return wrong.reshape(point.users, point._blocks, -1).sum(axis=2).T
    random = np.random.default_rng(draw.seed)
    return random.binomial(point._bits, theory.single_user_ber(*known, symbols=point.symbols))[None]


def _decoded(
    points: Sequence[Scenario], draw: Draw, symbols: int, own: OwnDetectors
) -> NDArray[np.uint8]:
    """(iterations, users, bits)"""
    first, link = points[0], draw.link
    if first._is_own:
        llrs = coding.soft_to_llr(link, own.detect(first, draw, symbols))
        return coding.viterbi(link, coding.deinterleave(link, llrs), first.metric)[None]
    return decode(
        **draw.observed(first.ebn0_db, symbols),
        **detector_options(first),
        decoder=first.decoder,
        metric=first.metric,
        iterations=max(point.iterations for point in points),
        each_iteration=True,
    )


def _errors(points: Sequence[Scenario], draw: Draw, own: OwnDetectors) -> list[Counts]:
    """Bit errors (blocks, users) of points that one run of one receiver serves."""
    first = points[0]
    if first.detector == SINGLE_USER:
        return [_single_user_errors(point, draw) for point in points]
    symbols = max(point._skipped for point in points) + first.symbols
    if first._coded:
        bits = _decoded(points, draw, symbols, own)
        wrong = bits != draw.bits[: bits.shape[2]].T
        blocks = wrong.reshape(len(bits), first.users, -1, draw.link.bits_per_block).sum(axis=3).T
        starts = [point._skipped // draw.link.block_symbols for point in points]
        return [
            blocks[start : start + point._blocks, :, (point._setting("iterations") or 1) - 1]
            for point, start in zip(points, starts, strict=True)
        ]
    sent = draw.sent[:symbols]
    if first._is_own:
        soft = own.detect(first, draw, symbols)
    elif first.arbitration == GENIE:
        soft = genie_bound(first, draw.observed(first.ebn0_db, symbols), sent)
    else:
        soft = detect(**draw.observed(first.ebn0_db, symbols), **detector_options(first))
    counted = (slice(point._skipped, point._skipped + point.symbols) for point in points)
    return [
        _native.count_errors(draw.link, rails(soft[rows]), rails(sent[rows])) for rows in counted
    ]


def _sums(errors: Counts, first_run: int) -> Counts:
    """From bit errors (runs, blocks, users), the counts of a Result for all users and for each."""
    sums = []
    for each in errors.sum(axis=1), np.count_nonzero(errors, axis=1):
        counts = np.column_stack([each.sum(axis=1), each])
        sums += [counts.sum(axis=0), np.square(counts).sum(axis=0)]
    by_group = np.zeros((GROUPS, errors.shape[2]), np.int64)
    np.add.at(by_group, (first_run + np.arange(len(errors))) % GROUPS, errors.sum(axis=1))
    sums += [*np.column_stack([by_group.sum(axis=1), by_group])]
    return np.array(sums, np.int64).T.astype(object)  # Python's integers cannot overflow


def simulate(
    points: Sequence[Scenario], runs: range, functions: OwnDetectors | None = None
) -> tuple[dict[Scenario, Counts], float]:
    """Each point's counts (1 + users, 4 + GROUPS) over the runs, and the seconds that they took.

    The points must have the same signal_of().
    """
    start, functions = time.perf_counter(), functions or OwnDetectors()
    receivers: dict[Scenario, list[Scenario]] = {}
    for point in sorted(points, key=lambda point: point.ebn0_db):  # each level is mixed once
        receivers.setdefault(replace(point, received=None, iterations=1), []).append(point)
    symbols = max(point._skipped + point.symbols for point in points)
    order = [point for served in receivers.values() for point in served]
    totals: dict[Scenario, Any] = dict.fromkeys(order, 0)
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        errors = []
        for run in runs[first : first + _RUNS_AT_ONCE]:
            if points[0].signal in RUNS:
                sampled = run_of(points[0])(points[0], run)
                errors.append([sampled.errors(point)[None] for point in order])
            else:
                draw = Draw(points[0], run, symbols)
                errors.append(
                    [e for served in receivers.values() for e in _errors(served, draw, functions)]
                )
        for point, own in zip(order, zip(*errors, strict=True), strict=True):
            totals[point] += _sums(np.array(own), runs[first])
    return totals, time.perf_counter() - start
