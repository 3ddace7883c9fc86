# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of a study. The command line, the results file and the plots all follow from here.

A new option is a field of Scenario whose default changes nothing. Its `since` is the next
format version, so that older files, which lack its column, still load.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any

from .. import _native, _values
from .._arrays import ADAPTATION, DETECTORS
from .._link import Link

SINGLE_USER = "single-user"
GENIE = "genie-bound"
_MOST_POINTS = 20_000
_MOST_VALUES_A_RUN = 2**26

Parser = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Option:
    parse: Parser
    help: str
    applies: Callable[["Scenario"], bool] = lambda _: True
    shapes_signal: bool = False  # if not, points that differ in it share their draws
    axis: str | None = None  # its label, if a plot can run along it
    since: int = 1  # the format version that brought its column


def _option(default: Any, *args: Any, **keys: Any) -> Any:
    return field(default=default, metadata={"option": Option(*args, **keys)})


def _one_of(*choices: str) -> Parser:
    return partial(_values.choice, choices=choices)


def _whole(least: int, most: int) -> Parser:
    return partial(_values.whole, least=least, most=most)


def _decibels(name: str, value: Any) -> float:
    number = _values.real(name, value)
    if not -100 <= number <= 200:
        raise ValueError(f"{name} is {number}, but must be from -100 to 200")
    # Few enough digits to come back from a spreadsheet as they went in.
    return round(number, 6) + 0.0


def _between(least: float, most: float) -> Parser:
    def parse(name: str, value: Any) -> float:
        if not least <= (number := _values.real(name, value)) <= most:
            raise ValueError(f"{name} is {number}, but must be from {least} to {most}")
        return round(number, 9) + 0.0

    return parse


def _branches(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    return _values.whole(name, value, 1, 1024)


@cache
def _has_branches(detector: str) -> bool:
    recipe = _native.detector_recipe(detector, 2, "joint", "widely-linear")
    return recipe.first_branches > 1 and not recipe.searches


def _receives(s: "Scenario") -> bool:
    return s.detector != SINGLE_USER


def _arbitrates(s: "Scenario") -> bool:
    return _receives(s) and _has_branches(s.detector)


def _on_chips(s: "Scenario") -> bool:
    return s.signal == "chips"


def _trains(s: "Scenario") -> bool:
    return s.knowledge != "known"


@cache
def _block(fec: str) -> tuple[int, int]:
    link = Link([[1]], fec=fec)
    return link.block_size, link.bits_per_block


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One point of a study; docs/studies.md describes the fields.

    A field that has no bearing on the point, as `branches` has none on the S-DF, is set back to its
    default. Scenarios that mean the same are thus equal.
    """

    # Whether an option applies may depend only on those above it.
    detector: str = _option(
        "ispaspa-df", _one_of(*DETECTORS, SINGLE_USER), "detector, or single-user for that bound"
    )
    branches: int | str = _option(
        4, _branches, "orders that an arbitrated stage tries, or all", _arbitrates, axis="Branches"
    )
    arbitration: str = _option(
        "joint", _one_of("joint", "nearest", GENIE), f"joint, nearest or {GENIE}", _arbitrates
    )
    signal: str = _option(
        "chips",
        _one_of("chips", "bursts", "continuous"),
        "of a run: chips, or samples of bursts or of continuous users with no pilots",
        shapes_signal=True,
    )
    ebn0_db: float = _option(8.0, _decibels, "Eb/N0 in dB", axis="$E_b/N_0$ (dB)")
    users: int = _option(20, _whole(1, 512), "users", shapes_signal=True, axis="Users")
    chips: int = _option(
        32, _whole(1, 4096), "chips a symbol", shapes_signal=True, axis="Chips a symbol"
    )
    codes: str = _option(
        "random",
        _one_of("random", "gold", "kasami", "walsh", "barker"),
        "random (new in each run), gold, kasami, walsh or barker",
        shapes_signal=True,
    )
    paths: int = _option(3, _whole(1, 64), "taps of a channel", shapes_signal=True, axis="Paths")
    profile: str = _option(
        "real",
        _one_of("real", "complex", "rayleigh"),
        "taps: real (as in the paper) or complex, each at unit energy, or rayleigh",
        shapes_signal=True,
    )
    doppler: float = _option(
        0.0,
        _between(0, 0.1),
        "fd·T of the fading",
        lambda s: s.profile == "rayleigh",
        shapes_signal=True,
        axis="$f_d T$",
    )
    antennas: int = _option(
        1, _whole(1, 64), "antennas, each at the Eb/N0", shapes_signal=True, axis="Antennas"
    )
    oversampling: int = _option(
        1,
        _whole(1, 2),
        "values that the receiver keeps of each chip",
        lambda s: s.signal != "continuous",
        shapes_signal=True,
        axis="Values a chip",
    )
    long_codes: str = _option(
        "no",
        lambda name, value: "yes" if _values.flag(name, value) else "no",
        "yes scrambles the codes anew at each symbol",
        shapes_signal=True,
    )
    max_delay: float = _option(
        0.0,
        _between(0, 4096),
        "chips within which the users arrive",
        shapes_signal=True,
        axis="Delay spread (chips)",
    )
    max_offset: float = _option(
        0.0,
        _between(0, 0.5),
        "cycles a symbol within which each user's carrier lies",
        shapes_signal=True,
        axis="Carrier offsets (cycles a symbol)",
    )
    clock_error_ppm: float = _option(
        0.0,
        _between(0, 1000),
        "ppm within which each user's clock lies",
        shapes_signal=True,
        axis="Clock errors (ppm)",
    )
    power_spread_db: float = _option(
        0.0,
        _between(0, 80),
        "from the first user, who has the Eb/N0, up to the last",
        shapes_signal=True,
        axis="Power spread (dB)",
    )
    filter: str = _option(
        "widely-linear",
        _one_of("widely-linear", "strictly-linear"),
        "widely-linear or strictly-linear",
        lambda s: _on_chips(s) and _receives(s) and s.detector != "matched-filter",
    )
    knowledge: str = _option(
        "known",
        _one_of("known", "pilots", "averages", "rls", "nlms"),
        "known, pilots, averages, rls or nlms",
        lambda s: _on_chips(s) and _receives(s),
    )
    pilots: int = _option(
        256, _whole(1, 8192), "known symbols that start a run", _trains, axis="Pilots"
    )
    received: int | None = _option(
        None,
        _whole(1, 2**24),
        "symbols received before errors count, pilots included (default: the pilots)",
        lambda s: _trains(s) or s.signal == "continuous",
        axis="Symbols received",
    )
    update_interval: int = _option(
        ADAPTATION.update_interval,
        _whole(1, 8192),
        "symbols between the designs of an adaptive filter",
        lambda s: s.knowledge in ("averages", "rls", "nlms"),
        axis="Symbols between designs",
    )
    forgetting: float = _option(
        ADAPTATION.forgetting,
        _between(0.5, 1),
        "of rls",
        lambda s: s.knowledge == "rls",
        axis="Forgetting factor",
    )
    reduction: str = _option(
        ADAPTATION.reduction,
        _one_of("none", "multistage", "interpolated"),
        "of the averages' rank: none, multistage or interpolated",
        lambda s: s.knowledge == "averages",
    )
    rank: int = _option(
        ADAPTATION.rank,
        _whole(1, 1100),
        "to reduce to",
        lambda s: s.reduction != "none",
        axis="Rank",
    )
    step_size: float = _option(
        ADAPTATION.step_size,
        _between(1e-6, 1),
        "of nlms",
        lambda s: s.knowledge == "nlms",
        axis="Step size",
    )
    decoder: str = _option(
        "none",
        _one_of("none", "viterbi", "turbo"),
        "none, viterbi or turbo",
        lambda s: s.signal != "continuous",
    )
    fec: str = _option(
        "conv-3/4",
        _one_of("conv-3/4", "conv-1/2"),
        "conv-3/4 or conv-1/2",
        lambda s: s._coded,
        shapes_signal=True,
    )
    metric: str = _option(
        "soft",
        _one_of("soft", "hamming"),
        "of the Viterbi decoders: soft or hamming",
        lambda s: _on_chips(s) and _receives(s) and s.decoder == "viterbi",
    )
    iterations: int = _option(
        4,
        _whole(1, 1000),
        "of the turbo receiver",
        lambda s: _receives(s) and s.decoder == "turbo",
        axis="Iterations",
    )
    symbols: int = _option(
        1024,
        _whole(1, 2**24),
        "symbols of each user that count in a run",
        lambda s: s.signal != "bursts",
        shapes_signal=True,
    )
    payload_bytes: int = _option(
        64,
        _whole(1, 4096),
        "of a burst",
        lambda s: s.signal == "bursts",
        shapes_signal=True,
        axis="Payload (bytes)",
    )
    seed: int = _option(1, _whole(0, 2**32 - 1), "names all draws", shapes_signal=True)

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            given = getattr(self, name)
            value = DEFAULTS[name] if given is None else option.parse(name, given)
            object.__setattr__(self, name, value if option.applies(self) else DEFAULTS[name])
        # Making samples takes several arrays of them at once.
        size = max(self.chips * self.antennas * self.oversampling, self.users) * (
            8 if self.signal == "continuous" else 1
        )
        if (self._skipped + self.symbols) * size > _MOST_VALUES_A_RUN:
            raise ValueError(
                f"a run of {self._skipped + self.symbols} symbols is too large to hold; "
                "take more runs of fewer symbols"
            )
        if self._separate_radios and _trains(self):
            raise ValueError(
                "max_delay, max_offset and clock_error_ppm need knowledge 'known'; "
                "to estimate them, set signal to 'bursts' or 'continuous'"
            )
        if not _on_chips(self):
            self._check_sampled()
        elif self._coded:
            self._check_coded()

    def _check_sampled(self) -> None:
        for name, refused in (
            ("detector", self.detector == SINGLE_USER),
            ("arbitration", self.arbitration == GENIE),
            ("doppler", self.doppler > 0),
        ):
            if refused:
                raise ValueError(
                    f"{name} is {getattr(self, name)!r}, which needs signal 'chips', "
                    f"not '{self.signal}'"
                )
        if self.signal == "bursts" and not self._coded:
            raise ValueError("signal 'bursts' is coded; set decoder to 'turbo' or 'viterbi'")

    def _check_coded(self) -> None:
        size = _block(self.fec)[0]
        if self.symbols % size:
            raise ValueError(f"symbols is {self.symbols}, but the code takes blocks of {size}")
        if self._skipped % size:
            raise ValueError(
                f"received is {self.received}, but must be the {self.pilots} pilots "
                f"and whole blocks of {size}"
            )
        if self.arbitration == GENIE:
            raise ValueError(f"arbitration '{GENIE}' is for uncoded studies; set decoder to 'none'")
        if self.decoder == "turbo" and self.knowledge == "averages":
            raise ValueError(
                "decoder 'turbo' needs signatures, so knowledge 'rls' or 'nlms' and not 'averages'"
            )

    @property
    def _separate_radios(self) -> bool:
        return bool(self.max_delay or self.max_offset or self.clock_error_ppm)

    def _setting(self, name: str) -> Any:
        """A field's value, or None if it has no bearing on this point."""
        return getattr(self, name) if OPTIONS[name].applies(self) else None

    @property
    def _coded(self) -> bool:
        return self.decoder != "none"

    @property
    def _training(self) -> int:
        """The pilots that the receiver learns from."""
        return min(self.pilots, self.received or self.pilots) if _trains(self) else 0

    @property
    def _skipped(self) -> int:
        """The data symbols before those that count."""
        return self.received - self._training if self.received else 0

    def _bits_in(self, symbols: int) -> int:
        """The information bits in so many symbols of one user."""
        size, bits = _block(self.fec) if self._coded else (1, 1)
        return symbols // size * bits

    @property
    def _bits(self) -> int:
        """Of each user that count in a run."""
        return 8 * self.payload_bytes if self.signal == "bursts" else self._bits_in(self.symbols)

    @property
    def _blocks(self) -> int:
        """Of each user in a run. A packet is one block, and so are all uncoded symbols."""
        return self.symbols // _block(self.fec)[0] if self._coded and _on_chips(self) else 1


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in fields(Scenario)}
DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(Scenario)}


def sweep(options: Mapping[str, Any]) -> list[Scenario]:
    """Every distinct combination of the options, each of which is a value or several."""
    _values.known_keys("a study", options, OPTIONS)
    lists = {}
    for name in filter(options.__contains__, OPTIONS):
        given = options[name]
        several = isinstance(given, Iterable) and not isinstance(given, str)
        lists[name] = list(itertools.islice(given, _MOST_POINTS + 1)) if several else [given]
        if not lists[name]:
            raise ValueError(f"{name} is empty, but needs at least one value")
    if math.prod(map(len, lists.values())) > _MOST_POINTS:
        raise ValueError(f"the options make over {_MOST_POINTS} points; split the study")
    combinations = itertools.product(*lists.values())
    points = list(dict.fromkeys(Scenario(**dict(zip(lists, c, strict=True))) for c in combinations))
    for name, values in lists.items():
        if values != [None] and not any(map(OPTIONS[name].applies, points)):
            warnings.warn(f"{name} has no bearing on any point of this study", stacklevel=3)
    return points


def varying(points: Iterable[Scenario]) -> list[str]:
    """The options that take more than one value among the points that they bear on."""
    points = list(points)
    return [
        name
        for name, option in OPTIONS.items()
        if len({getattr(point, name) for point in points if option.applies(point)}) > 1
    ]
