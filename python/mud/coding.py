# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the link's code, on NumPy arrays. mud.encode and mud.decode put them together.

As everywhere, information bits are (users, bits), and code bits and LLRs are (code bits, users) and
positive for a 0. An array may hold several blocks in a row, and any number of users; for the
interleavers, those are the link's first users.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import checks
from ._link import Link

__all__ = [
    "SisoOutput",
    "deinterleave",
    "encode",
    "interleave",
    "map_symbols",
    "siso",
    "soft_to_llr",
    "viterbi",
]

Floats = NDArray[np.float32]


class SisoOutput(NamedTuple):
    information: Floats  # (users, information bits)
    extrinsic: Floats  # (code bits, users)
    posterior: Floats  # (code bits, users)


def encode(link: Link, bits: ArrayLike) -> Floats:
    """Code bits as ±1, punctured but not interleaved."""
    return _native.encode(link, checks.bit_blocks(link, bits).T)


def _permuted(link: Link, values: ArrayLike, inverse: bool) -> Floats:
    array = checks.code_blocks(link, "values", values)
    if array.shape[1] > link.users:
        raise ValueError(
            f"values has {array.shape[1]} columns, but the link has {link.users} users"
        )
    if missing := link.users - array.shape[1]:
        return _permuted(link, np.pad(array, ((0, 0), (0, missing))), inverse)[:, :-missing]
    return link._interleavers.apply(array, inverse)


def interleave(link: Link, values: ArrayLike) -> Floats:
    """From the encoder's order to the channel's, each user through its own interleaver."""
    return _permuted(link, values, False)


def deinterleave(link: Link, values: ArrayLike) -> Floats:
    """The inverse of interleave."""
    return _permuted(link, values, True)


def map_symbols(link: Link, code_bits: ArrayLike) -> NDArray[Any]:
    """The symbols that carry code bits of ±1, link.bits_per_symbol in each, in whole blocks."""
    return _native.map_symbols(link, checks.code_blocks(link, "code_bits", code_bits))


def soft_to_llr(link: Link, soft: ArrayLike) -> Floats:
    """LLRs 2Vz/σ² of a detector's soft outputs z = Vb + ξ, eq. (35)-(38).

    V and the variance σ² of ξ are the most likely ones for each user and block, given z alone.
    Large LLRs are eased a little for the error of those estimates, which keeps them calibrated.
    Complex symbols give link.bits_per_symbol rows of LLRs each.
    """
    return _native.soft_to_llrs(link, checks.symbol_blocks(link, "soft", soft))


def viterbi(link: Link, llrs: ArrayLike, metric: str = "soft") -> NDArray[np.uint8]:
    """The most likely information bits, from deinterleaved LLRs or soft symbols at any scale.

    With metric "hamming", as in the paper, only their signs count.
    """
    return _native.viterbi(link, checks.code_blocks(link, "llrs", llrs), metric).T


def siso(link: Link, llrs: ArrayLike, algorithm: str = "exact") -> SisoOutput:
    """The BCJR decoder on deinterleaved LLRs, eq. (34): posterior = extrinsic + llrs.

    The algorithm is "exact", which takes input past ±80 as ±80, or "max-log". Infinite input is
    allowed and NaN counts as 0; the output is always finite.
    """
    array = checks.code_blocks(link, "llrs", llrs)
    rows, size = _native.bcjr(link, array, algorithm), len(array)
    return SisoOutput(rows[2 * size :].T, rows[:size], rows[size : 2 * size])
