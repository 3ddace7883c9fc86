# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection and decoding on NumPy arrays."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native, coding
from .._link import Link
from .._parsing import values
from . import checks
from .options import (
    DECODING,
    DEFAULTS,
    DETECTION,
    OPTIONS,
    check_names,
    native_options,
    takes_options,
)

DETECTORS: tuple[str, ...] = tuple(OPTIONS["detector"].choices)


# Converting the options takes a tenth as long as detecting a thousand symbols, hence the cache.
@lru_cache(256, typed=True)
def _detect_options(**options: Any) -> tuple[Any, str]:
    check_names("detect", options, DETECTION)
    chosen = native_options(**options).feedforward()
    return chosen, options.get("knowledge", DEFAULTS["knowledge"])


@lru_cache(256, typed=True)
def _decode_options(**options: Any) -> tuple[Any, str, int]:
    """The last value is the number of iterations whose bits come out."""
    check_names("decode", options, DETECTION + DECODING)
    given = DEFAULTS | options
    given["decoder"] = values.choice("decoder", given["decoder"], OPTIONS["decoder"].choices)
    for name in DECODING:
        if not OPTIONS[name].applies(given.get):
            del given[name]
    chosen = native_options(**given)
    chosen.feedforward()  # refuses unknown names before the arrays are judged by them
    return chosen, given["knowledge"], values.whole("iterations", given.get("iterations", 1))


@takes_options(DETECTION)
def detect(
    link: Link,
    chips: ArrayLike,
    *,
    channels: ArrayLike | None = None,
    noise_variance: float | None = None,
    **options: Any,
) -> NDArray[Any]:
    """Detects all users' symbols.

    The model is eq. (3): with c_k user k's code at unit energy and b_k its symbols,

        chips[n] = Σ_k Σ_l Σ_i channels[k, l] b_k[i] c_k[n - l - iN] + noise[n]

    Knowledge "known" takes `channels` and `noise_variance`. With any other, the chips start with
    link.pilot_symbols, which train the receiver and do not come out.

    For example, with mud.Link's three paths:

        soft = mud.detect(link, chips, channels=h, noise_variance=0.1, detector="near-ml")

    Args:
        link: a mud.Link, whose codes have N chips
        chips: complex, (T*N + paths - 1,); with several link.chip_ports, a column for each
        channels: (users, paths), amplitudes included; with several ports (users, paths,
            ports). If they fade, a first axis of T gives each symbol its own.
        noise_variance: of one complex chip; zero is allowed
        {options}

    Returns:
        Soft symbols, (T, users), or (T - link.pilots, users). For BPSK they are float32, and the
        sign is the decision. Otherwise they are complex64, and the nearest point is.
    """
    try:
        chosen, knowledge = _detect_options(**options)
    except TypeError:  # a value may be unhashable, and the checks say which
        chosen, knowledge = _detect_options.__wrapped__(**options)
    return _native.detect(
        checks.reception(link, chips, knowledge, channels, noise_variance), chosen
    )


def encode(link: Link, bits: ArrayLike) -> NDArray[Any]:
    """Encodes, punctures and interleaves each user's bits, and maps them to symbols.

    Args:
        bits: 0 and 1, (users, link.bits_per_block), or several such blocks in a row

    Returns:
        (link.block_symbols, users) a block. For BPSK they are ±1, and a bit 0 is +1.
    """
    symbols = coding.encode(link, bits)
    if symbols.shape[1] != link.users:
        raise ValueError(f"bits has {symbols.shape[1]} rows, but the link has {link.users} users")
    return coding.map_symbols(link, coding.interleave(link, symbols))


@takes_options(DETECTION + DECODING)
def decode(
    link: Link,
    chips: ArrayLike,
    *,
    channels: ArrayLike | None = None,
    noise_variance: float | None = None,
    each_iteration: bool = False,
    **options: Any,
) -> NDArray[np.uint8]:
    """Detects and decodes all users' blocks, as Section V has it.

    The chips hold the symbols of mud.encode; the model and the arrays are mud.detect's.

    Args:
        each_iteration: return the bits after each iteration, on a new first axis
        {options}

    Returns:
        0 and 1, (users, link.bits_per_block) a block.
    """
    try:
        chosen, knowledge, iterations = _decode_options(**options)
    except TypeError:  # a value may be unhashable, and the checks say which
        chosen, knowledge, iterations = _decode_options.__wrapped__(**options)
    given = checks.reception(link, chips, knowledge, channels, noise_variance)
    if (symbols := _native.count_symbols(given)) % link.block_symbols:
        raise ValueError(
            f"chips holds {symbols} data symbols ({np.shape(chips)[0]} chips), but the "
            f"link's code takes blocks of {link.block_symbols} "
            f"({link.block_symbols * link.chips_per_symbol} chips each, "
            f"and {link.paths - 1} at the end)"
        )
    rows = _native.decode(given, chosen, link._interleavers)
    blocks = rows.reshape(-1, iterations, link.bits_per_block, link.users)
    bits = blocks.transpose(1, 3, 0, 2).reshape(iterations, link.users, -1)
    return bits if each_iteration else bits[-1]
