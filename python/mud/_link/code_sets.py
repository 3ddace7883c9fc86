# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's spreading or scrambling codes, from any source, checked against the limits."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import link_spec
from .._parsing import values
from .code_files import chip_row, chip_text, read_codes
from .codes import describe_family, family_codes
from .registers import describe_registers, register_codes

# The most chips in one code, and in all users' together.
_LIMITS = {
    "codes": (link_spec._most_chips, link_spec._most_total_chips),
    "scrambling": (link_spec._most_scrambling_chips, link_spec._most_total_scrambling_chips),
}
_MOST_SUBCHIPS = 64
_MOST_LISTED_CHIPS = 2**21  # in a link file; more might not fit within its size limit
_FULL_SCALE = 127  # of the native table's bytes, which rounds a chip by under -45 dB


def _check_size(name: str, users: int, length: int) -> None:
    most, total = _LIMITS[name]
    noun = "code" if name == "codes" else "scrambling code"
    values.whole("the number of users", users, 1, link_spec._most_users)
    values.whole(f"the {noun} length", length, 1, most)
    if users * length > total:
        raise ValueError(
            f"{users} {noun}s of {length} chips are too many; all together may have {total} chips"
        )


def _listed(name: str, codes: Any) -> NDArray[Any]:
    wrong = ValueError(
        f"{name} is {values.shown(codes)}, but must be a family, as in {{family: random, "
        "users: 24, length: 32}, or a list with a list of +1 and -1 for each user"
    )
    if isinstance(codes, list | tuple) and codes:
        for user, code in enumerate(codes):
            if not isinstance(code, list | tuple | np.ndarray):
                raise wrong
            _check_size(name, len(codes), len(code))
            if len(code) != len(codes[0]):
                raise ValueError(
                    f"code {user} has {len(code)} chips, but code 0 has {len(codes[0])}"
                )
        return np.array([chip_row(f"code {user}", code) for user, code in enumerate(codes)])
    if not isinstance(codes, np.ndarray) or codes.dtype.kind not in "iufc":
        raise wrong
    return codes


def _checked_chips(name: str, chips: NDArray[Any]) -> NDArray[Any]:
    """A copy of a user's own chips: int8 if they are real, else complex64."""
    if chips.ndim != 2:
        raise ValueError(f"{name} has shape {chips.shape}, but must be (users, chips)")
    _check_size(name, *chips.shape)
    if np.iscomplexobj(chips) and chips.imag.any():
        with np.errstate(over="ignore"):
            chips = np.array(chips, np.complex64, order="C")
        wrong, rule = ~np.isfinite(chips), "must be finite"
    else:
        chips = chips.real
        # A code of 0 and 1 alone is bits that were meant as chips.
        silent = (chips == 0) & (chips == -1).any(axis=1, keepdims=True)
        wrong = ~((chips == 1) | (chips == -1) | silent)
        rule = "real codes hold only +1 and -1, and 0 for a silent chip among both"
    if wrong.any():
        user, place = np.unravel_index(wrong.argmax(), wrong.shape)
        raise ValueError(f"chip {place} of code {user} is {chips[user, place]:g}, but {rule}")
    return chips if np.iscomplexobj(chips) else np.array(chips, np.int8, order="C")


def _subchips(given: Mapping[str, Any]) -> list[int]:
    listed = given.get("subchips", [1])
    if not isinstance(listed, list | tuple | np.ndarray):
        raise ValueError("subchips must be a list, such as [1, -1] for BOC(1,1)")
    values.whole("the number of subchips", len(listed), 1, _MOST_SUBCHIPS)
    pattern = [values.whole("a subchip", each, -1, 1) for each in listed]
    if not any(pattern):
        raise ValueError("subchips are all 0")
    return pattern


def _described(name: str, given: Mapping[str, Any], folder: Path) -> tuple[Any, NDArray[Any]]:
    """A mapping with its defaults filled in, and its chips."""
    pattern = _subchips(given)
    if "file" in given:
        values.known_keys(name, given, ["file", "subchips"])
        if not isinstance(given["file"], str | os.PathLike):
            raise ValueError(f"file is {values.shown(given['file'])}, but must be a file's name")
        path = (folder / given["file"]).absolute()
        chips = _checked_chips(name, read_codes(path, link_spec._most_users, _LIMITS[name][0]))
        _check_size(name, len(chips), chips.shape[1] * len(pattern))
        described: dict[str, Any] = {"file": str(path)}
    else:
        has_registers = "registers" in given
        described = (describe_registers if has_registers else describe_family)(name, given)
        _check_size(name, described["users"], described["length"] * len(pattern))
        chips = (register_codes if has_registers else family_codes)(**described)
        chips = chips if np.iscomplexobj(chips) else chips.astype(np.int8)
    if pattern == [1]:
        return described, chips
    return described | {"subchips": pattern}, np.kron(chips, np.array(pattern, np.int8))


@dataclass(frozen=True, eq=False)
class CodeSet:
    name: str  # the link's key: "codes" or "scrambling"
    description: dict[str, Any] | None  # as a link file holds it; None for listed chips
    chips: NDArray[Any]  # (codes, length)

    @classmethod
    def of(cls, name: str, given: Any, folder: Path = Path()) -> "CodeSet":
        """From the value of a link's key. A file is sought in `folder`."""
        if isinstance(given, CodeSet):
            return given
        if isinstance(given, Mapping):
            return cls(name, *_described(name, given, folder))
        return cls(name, None, _checked_chips(name, _listed(name, given)))

    @cached_property
    def is_binary(self) -> bool:
        return not np.iscomplexobj(self.chips) and bool(self.chips.all())

    @cached_property
    def digest(self) -> tuple[Any, ...]:
        """Equal for sets with equal chips."""
        chips = self.chips + 0 if np.iscomplexobj(self.chips) else self.chips.astype(np.int8)
        return chips.shape, hashlib.sha256(chips.tobytes()).digest()

    def for_users(self, users: int) -> NDArray[Any]:
        """A row for each user, which cannot be written to."""
        chips = self.chips if np.iscomplexobj(self.chips) else self.chips.astype(np.float64)
        return np.broadcast_to(chips, (users, chips.shape[1]))

    def plain(self) -> Any:
        """The description, or else the chips in lists."""
        if self.description is not None:
            return self.description
        if np.iscomplexobj(self.chips):
            return [[chip_text(chip) for chip in code] for code in self.chips.tolist()]
        return self.chips.astype(int).tolist()

    def saved(self, link_path: Path) -> Any:
        """The value for the link file at `link_path`, beside which it may write the chips."""
        if self.description is None and self.chips.nbytes > _MOST_LISTED_CHIPS:
            beside = link_path.with_name(f"{link_path.name}.{self.name}.npy")
            np.save(beside, self.chips)
            return {"file": beside.name}
        if self.description is not None and "file" in self.description:
            path, folder = Path(self.description["file"]), link_path.absolute().parent
            if path.is_relative_to(folder):
                return self.description | {"file": str(path.relative_to(folder))}
        return self.plain()


def native_codes(
    codes: CodeSet, scrambling: CodeSet | None = None
) -> tuple[NDArray[np.float64], NDArray[np.int8] | None]:
    """link_spec's `codes` and `scrambling`. A single code of either kind serves all users."""
    if scrambling is None and codes.is_binary:
        return codes.chips.astype(np.float64), None
    length = codes.chips.shape[1]
    long = np.ones((1, length), np.int8) if scrambling is None else scrambling.chips
    users, period = max(len(codes.chips), len(long)), long.shape[1]
    if {len(codes.chips), len(long)} - {1, users}:
        raise ValueError(
            f"there are {len(codes.chips)} codes and {len(long)} scrambling codes, but there must "
            "be as many of each, or one that all users share"
        )
    if period % length:
        raise ValueError(
            f"the scrambling codes' length is {period}, but must be a multiple of the code length, "
            f"{length}"
        )
    _check_size("codes", users, length)
    _check_size("scrambling", users, period)
    binary = codes.chips if codes.is_binary else np.ones((1, length))
    table = np.empty((users, 2 * period), np.int8)
    for user, row in enumerate(table):
        chips = long[user % len(long)].astype(np.complex64)
        if not codes.is_binary:
            chips *= np.tile(codes.chips[user % len(codes.chips)], period // length)
        parts = chips.view(np.float32)
        row[:] = np.rint(parts * (_FULL_SCALE / (np.abs(parts).max() or 1)))
    return np.broadcast_to(binary, (users, length)).astype(np.float64), table.T
