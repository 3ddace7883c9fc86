# SPDX-License-Identifier: GPL-3.0-or-later
"""Each claim of the paper's Section VI, and its test on our results."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ._curves import Curves
from ._paired import Floats
from ._paper import EXISTING, PANELS, PROPOSED
from ._scenario import SINGLE_USER
from ._verdicts import Claim, as_ranking, short, with_intervals

# The paper's "close", "marginal", "negligible" and "uniform" are all read as within this factor.
_ALIKE = 1.25

_NINE = (*EXISTING, *PROPOSED)
_TOP = ("ispaspa-df", "ispap-df")
_REST = ("spa-df", "p-df", "iss-df", "s-df", "linear")
_PARALLEL = ("p-df", "isp-df", "ispap-df")
_SUCCESSIVE = ("s-df", "iss-df", "spa-df", "ispas-df", "ispaspa-df")
_BETTER_LATER = ("s-df", "iss-df", "ispas-df", "ispaspa-df")


def _is_alike(ratios: Floats) -> NDArray[np.bool_]:
    return np.maximum(ratios, 1 / ratios) <= _ALIKE


# What each of the paper's words asks of a ratio of two BERs.
_READINGS: dict[str, Callable[[Floats], NDArray[np.bool_]]] = {
    "under 1": lambda ratios: ratios < 1,
    "over 1": lambda ratios: ratios > 1,
    **dict.fromkeys(("close", "marginal", "negligible", "reached"), lambda r: r <= _ALIKE),
    **dict.fromkeys(("equal", "uniform"), _is_alike),
    "uneven": lambda ratios: ~_is_alike(ratios),
}

# The BERs above and below the line of a ratio, each (versions,) or (ratios, versions).
Fraction = tuple[Floats | list[Floats], Floats | list[Floats]]


def _ratio(panel: str, statement: str, paper: str, rates: Callable[[Curves], Fraction]) -> Claim:
    def measure(curves: Curves) -> Floats:
        above, below = (np.where(np.array(ber) > 0, ber, np.nan) for ber in rates(curves))
        return (above / below).T

    return Claim(panel, statement, paper, measure, _READINGS[paper], with_intervals)


def _trained(curves: Curves, detector: str, branches: int | str = 4) -> Floats:
    """The mean BER from the end of training on."""
    over = curves.places(detector) >= PANELS["3a"].options["pilots"]
    return curves.ber(detector, branches)[:, over].mean(axis=1)


def _branches(above: Sequence[int], below: Sequence[int | str], curves: Curves) -> Fraction:
    rates = partial(_trained, curves, "spa-df")
    return [*map(rates, above)], [*map(rates, below)]


def _arbitrated_over_plain(curves: Curves) -> Fraction:
    worst = np.max([_trained(curves, "spa-df", branches) for branches in (2, 4, 8)], axis=0)
    return worst, np.minimum(_trained(curves, "s-df"), _trained(curves, "p-df"))


def _ranked(panel: str, statement: str, order: Sequence[str]) -> Claim:
    return Claim(
        panel,
        statement,
        " < ".join(short([name]) for name in order),
        lambda curves: curves.overall(order),
        lambda rates: np.diff(rates) > 0,
        partial(as_ranking, detectors=order),
    )


def _apart(panel: str, pair: Sequence[str], best: bool) -> Claim:
    """Two detectors are the best two, or the worst two."""

    def rates(curves: Curves) -> Fraction:
        overall, named = curves.overall(_NINE), np.isin(_NINE, pair)
        two, others = overall[:, named], overall[:, ~named]
        return (two.max(1), others.min(1)) if best else (two.min(1), others.max(1))

    if best:
        return _ratio(panel, f"The worse of {short(pair)} over the best other", "under 1", rates)
    return _ratio(panel, f"The better of {short(pair)} over the worst other", "over 1", rates)


def _gain(panel: str, detector: str, paper: float, over: Sequence[str] = ("isp-df",)) -> Claim:
    users = PANELS[panel].x == "users"
    unit = "users" if users else "dB"
    return Claim(
        panel,
        f"Gain of {short([detector])} on {short(over)}, up to",
        f"{paper:g} {unit}",
        lambda c: np.min([c.largest_gain(detector, rival, users) for rival in over], axis=0),
        lambda gains: gains >= paper,
        partial(with_intervals, unit=unit, digits=1 if users else 2),
    )


def _reaches_bound(detector: str, iterations: int) -> Claim:
    return _ratio(
        "8",
        f"{short([detector])} after {iterations} iterations over the bound",
        "reached",
        lambda curves: (curves.at(detector, iterations), curves.ber(SINGLE_USER)[:, 0]),
    )


def _iterations_needed(curves: Curves) -> Floats:
    """To come close to the lowest BER of any detector: by the top two, and by the best other."""
    least = np.min([curves.ber(name) for name in _NINE], axis=(0, 2))[:, None]
    needed = {
        name: np.where(curves.ber(name) <= _ALIKE * least, curves.places(name), np.inf).min(axis=1)
        for name in _NINE
    }
    top = [needed.pop(name) for name in _TOP]
    return np.where(least > 0, np.column_stack([*top, np.min([*needed.values()], axis=0)]), np.nan)


def _tilts(detectors: Sequence[str], curves: Curves) -> Fraction:
    """The first four users over the last four. Noise alone would widen a worst over best."""
    rates = np.array([curves.ber(name) for name in detectors])
    return rates[..., :4].mean(axis=2), rates[..., -4:].mean(axis=2)


def _over_best(
    detectors: Sequence[str], rivals: Sequence[str], first_user: int, curves: Curves
) -> Fraction:
    rates = [curves.ber(name)[:, first_user:].mean(axis=1) for name in (*detectors, *rivals)]
    return rates[: len(detectors)], np.min(rates[len(detectors) :], axis=0)


CLAIMS = (
    _ratio(
        "3a",
        "The worst SPA of L = 2, 4, 8 over the better of S, P",
        "under 1",
        _arbitrated_over_plain,
    ),
    _ratio(
        "3a",
        "L = 4 over L = 2, and L = 8 over L = 4",
        "under 1",
        partial(_branches, [4, 8], [2, 4]),
    ),
    _ratio("3a", "L = 4 over optimal ordering", "close", partial(_branches, [4], ["all"])),
    _ratio("3a", "L = 4 over L = 8, K = 6", "marginal", partial(_branches, [4], [8])),
    _ratio(
        "3b",
        "L = 4 over L = 8, K = 20",
        "marginal",
        lambda c: (c.at("spa-df", 4), c.at("spa-df", 8)),
    ),
    _ranked("4a", "Ranking at N = 32", (*_TOP, "isp-df", "ispas-df", *_REST)),
    _gain("4a", "ispaspa-df", 1.5),
    _gain("4b", "ispaspa-df", 4),
    _gain("4a", "ispap-df", 1),
    _gain("4b", "ispap-df", 2),
    _ranked("5a", "Ranking at N = 64", (*_TOP, "ispas-df", "isp-df", *_REST)),
    _gain("5a", "ispaspa-df", 1.8),
    _gain("5b", "ispaspa-df", 10),
    _gain("5a", "ispap-df", 1.4),
    _gain("5b", "ispap-df", 8),
    _apart("6a", _TOP, best=True),
    _apart("6a", ("p-df", "linear"), best=False),
    _gain("6b", "ispaspa-df", 8),
    _gain("6b", "ispap-df", 6),
    _apart("7a", _TOP, best=True),
    _gain("7a", "ispaspa-df", 0.5, ("iss-df", "isp-df")),
    _ratio(
        "7b",
        "ISPASPA at K = 32 over K = 8",
        "negligible",
        lambda c: (c.at("ispaspa-df", 32), c.at("ispaspa-df", 8)),
    ),
    _reaches_bound("ispaspa-df", 4),
    _reaches_bound("ispap-df", 7),
    Claim(
        "8",
        "Iterations to the lowest BER: ISPASPA, ISPAP, the best other",
        "4, 7, more",
        _iterations_needed,
        lambda needed: needed[:, :2] < needed[:, 2:],
        lambda needed: ", ".join(f"{n:g}" if np.isfinite(n) else "never" for n in needed[0]),
    ),
    _ratio(
        "9a",
        "The first user: S over linear",
        "equal",
        lambda c: (c.at("s-df", 0), c.at("linear", 0)),
    ),
    *(
        _ratio(
            panel,
            f"First four users over last four: {short(names)}",
            "uniform" if names[0] in _PARALLEL else "uneven",
            partial(_tilts, names),
        )
        for panel in ("9a", "9b")
        for names in (*([name] for name in _PARALLEL), _SUCCESSIVE[:1], _SUCCESSIVE[1:])
    ),
    _ratio(
        "9a",
        "ISPAP over the better of P, ISP",
        "under 1",
        partial(_over_best, ["ispap-df"], ["p-df", "isp-df"], 0),
    ),
    _ratio(
        "9b",
        f"Past the fifth user: {short(_BETTER_LATER)} over the best of {short(_PARALLEL)}",
        "under 1",
        partial(_over_best, _BETTER_LATER, _PARALLEL, 5),
    ),
)
