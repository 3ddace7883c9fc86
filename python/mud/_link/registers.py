# SPDX-License-Identifier: GPL-3.0-or-later
"""Codes from linear feedback shift registers, given by their taps and start."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._parsing import values

Bits = NDArray[np.uint8]

_MOST_REGISTERS, _MOST_STAGES = 8, 64
_MOST_ADVANCE = 2**24  # chips; a register is run through them, at a byte each


def register_bits(taps: Sequence[int], start: Sequence[int], count: int) -> Bits:
    """The sequence that opens with `start`, and goes on as u[n] = XOR of u[n - d] over the taps."""
    bits = np.zeros(max(count, len(start)), np.uint8)
    bits[: len(start)] = start
    done, spacing = len(start), 1
    while done < count:
        # Squaring a polynomial over GF(2) doubles its taps, so ever longer runs come at once.
        while 2 * spacing * max(taps) <= done:
            spacing *= 2
        run = bits[done : done + spacing * min(taps)]
        for tap in taps:
            run ^= bits[done - spacing * tap :][: len(run)]
        done += len(run)
    return bits[:count]


def galois_bits(feedback: int, state: int, count: int) -> Bits:
    """The low bit of a register that shifts right, and adds `feedback` when a 1 falls out."""
    taps = [bit + 1 for bit in range(feedback.bit_length()) if feedback >> bit & 1]
    start = []
    for _ in range(max(taps)):
        start.append(state & 1)
        state = state >> 1 ^ feedback * (state & 1)
    return register_bits(taps, start, count)


def _listed(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _for_each_user(name: str, listed: Sequence[Any], users: int) -> Sequence[Any]:
    if len(listed) != users:
        raise ValueError(f"{name} has {len(listed)} entries, but users is {users}")
    return listed


def _start(value: Any, stages: int) -> str:
    bits = "".join(value.split()) if isinstance(value, str) else ""
    if not re.fullmatch(f"[01]{{{stages}}}", bits) or "1" not in bits:
        raise ValueError(
            f"start is {values.shown(value)}, but must be the first {stages} bits of the sequence, "
            f"not all 0, as in '{'1':0<{stages}}'"
        )
    return bits


def _describe_register(register: Any, users: int) -> dict[str, Any]:
    if not isinstance(register, Mapping) or not _listed(register.get("taps")):
        raise ValueError("each register needs a list of taps, as in {taps: [3, 10]}")
    values.known_keys("a register", register, ["taps", "start", "advance"])
    values.whole("the number of taps", len(register["taps"]), 1, _MOST_STAGES)
    taps = sorted(values.whole("a tap", tap, 1, _MOST_STAGES) for tap in register["taps"])
    if len(set(taps)) < len(taps):
        raise ValueError(f"taps is {taps}, which names a tap twice")
    start, advance = register.get("start", "1" * max(taps)), register.get("advance", 0)
    if _listed(start):
        start = [_start(each, max(taps)) for each in _for_each_user("start", start, users)]
    else:
        start = _start(start, max(taps))
    # Each start runs the register anew.
    most = _MOST_ADVANCE // (users if _listed(start) else 1)
    if _listed(advance):
        listed = _for_each_user("advance", advance, users)
        advance = [values.whole("advance", each, 0, most) for each in listed]
    else:
        advance = values.whole("advance", advance, 0, most // max(users - 1, 1))
    return {"taps": taps, "start": start, "advance": advance}


def describe_registers(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """A description with `registers`, checked and with its defaults filled in."""
    keys = ["registers", "users", "length", "quadrature_advance", "subchips"]
    values.known_keys(name, given, keys)
    if "length" not in given or not _listed(given["registers"]):
        raise ValueError(
            f"{name} needs a length and a list, as in {{length: 31, registers: [{{taps: [3, 5]}}]}}"
        )
    values.whole("the number of registers", len(given["registers"]), 1, _MOST_REGISTERS)
    users = values.whole("users", given.get("users", 1), 1, _native.link_spec._most_users)
    described = {
        "users": users,
        "length": values.whole("length", given["length"], 1),
        "registers": [_describe_register(each, users) for each in given["registers"]],
    }
    if "quadrature_advance" in given:
        described["quadrature_advance"] = values.whole(
            "quadrature_advance", given["quadrature_advance"], 1, _MOST_ADVANCE
        )
    return described


def _register_rows(register: Mapping[str, Any], users: int, length: int, lead: int) -> Bits:
    """One register's bits for each user, from `lead` chips on: (users, length)."""
    start, advance = register["start"], register["advance"]
    firsts = lead + (np.array(advance) if _listed(advance) else advance * np.arange(users))
    rows = np.empty((users, length), np.uint8)
    for user, first in enumerate(firsts):
        if user == 0 or _listed(start):
            opening = [int(bit) for bit in (start[user] if _listed(start) else start)]
            bits = register_bits(register["taps"], opening, firsts.max() + length)
        rows[user] = bits[first : first + length]
    return rows


def register_codes(
    users: int, length: int, registers: Sequence[Any], quadrature_advance: int = 0
) -> NDArray[Any]:
    """(users, length) of ±1, or of ±1 ± j, from what describe_registers() gave."""

    def chips(lead: int) -> NDArray[np.int8]:
        bits = np.zeros((users, length), np.uint8)
        for register in registers:
            bits ^= _register_rows(register, users, length, lead)
        return 1 - 2 * bits.view(np.int8)

    if not quadrature_advance:
        return chips(0)
    codes = np.empty((users, length), np.complex64)
    codes.real, codes.imag = chips(0), chips(quadrature_advance)
    return codes
