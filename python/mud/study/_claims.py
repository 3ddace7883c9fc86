# SPDX-License-Identifier: GPL-3.0-or-later
"""Each claim of the paper's Section VI, and its test on our results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ._curves import Curves
from ._paper import EXISTING, PANELS, PROPOSED, RULES
from ._result import Result
from ._scenario import SINGLE_USER

# The paper's "close", "marginal", "negligible" and "uniform" are all read as within this factor.
_ALIKE = 1.25
_REDRAWS = 200

_NINE = (*EXISTING, *PROPOSED)
_PARALLEL = ("p-df", "isp-df", "ispap-df")
_SUCCESSIVE = ("s-df", "iss-df", "spa-df", "ispas-df", "ispaspa-df")

# What we found, and whether the claim holds; None if the results cannot say.
Finding = tuple[str, bool | None]


@dataclass(frozen=True)
class Claim:
    panel: str
    statement: str
    paper: str
    test: Callable[[Curves], Finding]


def _short(names: Sequence[str]) -> str:
    return ", ".join(name.upper().removesuffix("-DF") if "-" in name else name for name in names)


def _ratio(above: float, below: float) -> Finding:
    if not below:
        return "too few errors", None
    return f"{above / below:.2f}×", bool(above / below <= _ALIKE)


def _trained(curves: Curves, detector: str, branches: int | str = 4) -> float:
    """The mean BER from the end of training on."""
    over = curves.places(detector) >= PANELS["3a"].options["pilots"]
    return float(curves.ber(detector, branches)[over].mean())


def _branches_help(curves: Curves) -> Finding:
    rates = [min(_trained(curves, "s-df"), _trained(curves, "p-df"))]
    rates += [_trained(curves, "spa-df", branches) for branches in (2, 4, 8)]
    return ", ".join(f"{1e3 * rate:.2f}" for rate in rates), all(a > b for a, b in pairwise(rates))


def _four_against(branches: int | str, curves: Curves) -> Finding:
    return _ratio(_trained(curves, "spa-df"), _trained(curves, "spa-df", branches))


def _ranked(panel: str, statement: str, order: Sequence[str], part: slice = slice(None)) -> Claim:
    """The whole ranking in its order, or a part of it in any."""

    def test(curves: Curves) -> Finding:
        ours = curves.ranking(_NINE)[part]
        return _short(ours), ours == list(order) if part == slice(None) else set(ours) == set(order)

    return Claim(panel, statement, _short(order), test)


def _gain(panel: str, detector: str, paper: float, over: Sequence[str] = ("isp-df",)) -> Claim:
    users = PANELS[panel].x == "users"
    unit = "users" if users else "dB"

    def test(curves: Curves) -> Finding:
        gain = float(np.min([curves.largest_gain(detector, rival, users) for rival in over]))
        return ("no common BER", None) if np.isnan(gain) else (f"{gain:.1f} {unit}", gain >= paper)

    statement = f"{_short([detector])} over {_short(over)}, up to"
    return Claim(panel, statement, f"{paper:g} {unit}", test)


def _iterations_to(ber: float, detector: str, curves: Curves) -> float:
    near = curves.ber(detector) <= _ALIKE * ber
    return float(curves.places(detector)[near].min(initial=np.inf))


def _reaches_bound(detector: str, paper: int) -> Claim:
    def test(curves: Curves) -> Finding:
        bound = curves.ber(SINGLE_USER)[0]
        if np.isfinite(needed := _iterations_to(bound, detector, curves)):
            return f"{needed:g}", needed <= paper
        return f"{_ratio(curves.at(detector, paper), bound)[0]} the bound after {paper}", False

    return Claim("8", f"Iterations to the bound: {_short([detector])}", str(paper), test)


def _others_are_slower(curves: Curves) -> Finding:
    least = min(curves.ber(name).min() for name in _NINE)
    needed = {name: _iterations_to(least, name, curves) for name in _NINE}
    top = [needed.pop(name) for name in _TOP]
    other = min(needed.values())
    return ", ".join(f"{count:g}" for count in (*top, other)), other > max(top)


def _tilts(detectors: Sequence[str], uniform: bool, curves: Curves) -> Finding:
    """The first quarter of the users over the last. Noise alone would widen a worst over best."""
    quarters = np.array([curves.ber(name).reshape(4, -1).mean(axis=1) for name in detectors])
    if not quarters.all():
        return "too few errors", None
    tilts = quarters[:, 0] / quarters[:, -1]
    alike = np.maximum(tilts, 1 / tilts) <= _ALIKE
    return ", ".join(f"{tilt:.2f}×" for tilt in tilts), bool(np.all(alike == uniform))


def _best_uniform(curves: Curves) -> Finding:
    best = min(_PARALLEL, key=lambda name: curves.ber(name).mean())
    return _short([best]), best == "ispap-df"


def _first_user(curves: Curves) -> Finding:
    ours, linear = curves.at("s-df", 0), curves.at("linear", 0)
    return _ratio(max(ours, linear), min(ours, linear))


def _later_users(curves: Curves) -> Finding:
    parallel = min(curves.ber(name)[5:].mean() for name in _PARALLEL)
    named = [name for name in _SUCCESSIVE if name != "spa-df"]
    better = [name for name in named if curves.ber(name)[5:].mean() < parallel]
    return _short(better) or "none", better == named


_REST = ("spa-df", "p-df", "iss-df", "s-df", "linear")
_TOP = ("ispaspa-df", "ispap-df")
CLAIMS = (
    Claim(
        "3a",
        "BER ×10³ of the better of S and P, then SPA with L = 2, 4, 8",
        "falling",
        _branches_help,
    ),
    Claim("3a", "BER with L = 4 over optimal ordering", "close", partial(_four_against, "all")),
    Claim("3a", "BER with L = 4 over L = 8, K = 6", "marginal", partial(_four_against, 8)),
    Claim(
        "3b",
        "BER with L = 4 over L = 8, K = 20",
        "marginal",
        lambda c: _ratio(c.at("spa-df", 4), c.at("spa-df", 8)),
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
    _ranked("6a", "The best two with Viterbi", _TOP, slice(2)),
    _ranked("6a", "The worst two with Viterbi", ("p-df", "linear"), slice(-2, None)),
    _gain("6b", "ispaspa-df", 8),
    _gain("6b", "ispap-df", 6),
    _ranked("7a", "The best two with turbo", _TOP, slice(2)),
    _gain("7a", "ispaspa-df", 0.5, ("iss-df", "isp-df")),
    Claim(
        "7b",
        "ISPASPA's BER at K = 32 over K = 8",
        "negligible",
        lambda c: _ratio(c.at("ispaspa-df", 32), c.at("ispaspa-df", 8)),
    ),
    _reaches_bound("ispaspa-df", 4),
    _reaches_bound("ispap-df", 7),
    Claim(
        "8",
        "Iterations to the lowest BER: ISPASPA, ISPAP, the best other",
        "4, 7, more",
        _others_are_slower,
    ),
    Claim("9a", "The first user's BER, S against linear", "equal", _first_user),
    *(
        Claim(
            panel,
            f"First four users over last four: {_short(names)}",
            "uniform" if names[0] in _PARALLEL else "uneven",
            partial(_tilts, names, names[0] in _PARALLEL),
        )
        for panel in ("9a", "9b")
        for names in (*([name] for name in _PARALLEL), _SUCCESSIVE[:1], _SUCCESSIVE[1:])
    ),
    Claim("9a", "The best of P, ISP, ISPAP", "ISPAP", _best_uniform),
    Claim("9b", "Beat P, ISP, ISPAP past the fifth user", "S, ISS, ISPAS, ISPASPA", _later_users),
)


def judge(claim: Claim, results: Sequence[Result], rule: str) -> tuple[str, str]:
    """Our finding, and a verdict that is marked "?" if chance could well have turned it."""
    curves = Curves(results, PANELS[claim.panel].x, rule)
    finding, holds = claim.test(curves)
    if holds is None:
        return finding, "?"
    random, turned = np.random.default_rng(0), 0
    for _ in range(_REDRAWS):
        curves.redraw(random)
        turned += claim.test(curves)[1] != holds
    return finding, ("yes" if holds else "no") + "?" * (turned > 0.05 * _REDRAWS)


def claims_table(panels: Mapping[str, Sequence[Result]]) -> str:
    """In Markdown, the claims that these panels bear on."""
    rules = [f"`{rule}`" for rule in RULES]
    rows = [["Fig.", "Claim", "Paper", *rules, f"Holds ({' / '.join(rules)})"], ["---"] * 6]
    for claim in CLAIMS:
        if claim.panel in panels:
            findings, verdicts = zip(
                *(judge(claim, panels[claim.panel], r) for r in RULES), strict=True
            )
            rows.append(
                [claim.panel, claim.statement, claim.paper, *findings, " / ".join(verdicts)]
            )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
