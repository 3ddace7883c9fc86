# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection and decoding on NumPy arrays."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native, coding
from .._link import Link
from .._parsing import values as _values
from . import checks as _checks

DETECTORS: tuple[str, ...] = tuple(_native.detector_recipe.names())
ADAPTATION: Any = _native.adaptation()  # the defaults


def _new_options(
    detector: Any,
    branches: Any,
    arbitration: Any,
    filter: Any,
    knowledge: Any,
    update_interval: Any,
    forgetting: Any,
    reduction: Any,
    rank: Any,
    step_size: Any,
) -> Any:
    return _native.feedforward_options(
        _checks.text("knowledge", knowledge),
        _checks.recipe(detector, branches, arbitration, filter),
        _values.whole("update_interval", update_interval),
        _values.real("forgetting", forgetting),
        _checks.text("reduction", reduction),
        _values.whole("rank", rank),
        _values.real("step_size", step_size),
    )


# Making them takes a tenth as long as detecting a thousand symbols.
_cached_options = lru_cache(256, typed=True)(_new_options)


def _options(*given: Any) -> Any:
    try:
        return _cached_options(*given)
    except TypeError:  # one is unhashable, and the checks say which
        return _new_options(*given)


def detect(
    link: Link,
    chips: ArrayLike,
    *,
    channels: ArrayLike | None = None,
    noise_variance: float | None = None,
    detector: str = "ispaspa-df",
    branches: int | str = 4,
    arbitration: str = "joint",
    filter: str = "widely-linear",
    knowledge: str = "known",
    update_interval: int = ADAPTATION.update_interval,
    forgetting: float = ADAPTATION.forgetting,
    reduction: str = ADAPTATION.reduction,
    rank: int = ADAPTATION.rank,
    step_size: float = ADAPTATION.step_size,
) -> NDArray[np.float32]:
    """Detects all users' symbols.

    The model is eq. (3): with c_k user k's code at unit energy and b_k its symbols,

        chips[n] = Σ_k Σ_l Σ_i channels[k, l] b_k[i] c_k[n - l - iN] + noise[n]

    Args:
        chips: complex, (T*N + paths - 1,); with several link.chip_ports, a column for each
        channels: (users, paths), amplitudes included; with several ports (users, paths,
            ports). If they fade, a first axis of T gives each symbol its own.
        noise_variance: of one complex chip; zero is allowed
        detector: one of mud.DETECTORS
        branches: orders that an arbitrated stage tries, or "all" for up to 8 users
        arbitration: "joint" picks a branch for each symbol interval, "nearest" for each user
        filter: "widely-linear" or "strictly-linear"
        knowledge: "known" takes `channels` and `noise_variance`. With "pilots", "averages", "rls"
            or "nlms" the chips start with link.pilot_symbols, which train the receiver and do not
            come out. The last three need no codes, and go on learning from decisions.
        update_interval: symbols between the designs of those three
        forgetting: of "rls"
        reduction: of "averages" to `rank` dimensions: "none", "multistage" or "interpolated"
        step_size: of "nlms"

    Returns:
        Soft symbols, (T, users), or (T - link.pilots, users). The sign is the decision.
    """
    options = _options(
        detector,
        branches,
        arbitration,
        filter,
        knowledge,
        update_interval,
        forgetting,
        reduction,
        rank,
        step_size,
    )
    given = _checks.reception(link, chips, knowledge, channels, noise_variance)
    return _native.detect(given, options)


def encode(link: Link, bits: ArrayLike) -> NDArray[np.float32]:
    """Encodes, punctures and interleaves each user's bits.

    Args:
        bits: 0 and 1, (users, link.bits_per_block), or several such blocks in a row

    Returns:
        ±1, (link.block_size, users) a block. A bit 0 is +1.
    """
    symbols = coding.encode(link, bits)
    if symbols.shape[1] != link.users:
        raise ValueError(f"bits has {symbols.shape[1]} rows, but the link has {link.users} users")
    return coding.interleave(link, symbols)


def decode(
    link: Link,
    chips: ArrayLike,
    *,
    channels: ArrayLike | None = None,
    noise_variance: float | None = None,
    detector: str = "ispaspa-df",
    decoder: str = "turbo",
    iterations: int = 4,
    early_stopping: bool = True,
    each_iteration: bool = False,
    metric: str = "soft",
    branches: int | str = 4,
    arbitration: str = "joint",
    filter: str = "widely-linear",
    knowledge: str = "known",
    update_interval: int = ADAPTATION.update_interval,
    forgetting: float = ADAPTATION.forgetting,
    reduction: str = ADAPTATION.reduction,
    rank: int = ADAPTATION.rank,
    step_size: float = ADAPTATION.step_size,
) -> NDArray[np.uint8]:
    """Detects and decodes all users' blocks, as Section V has it.

    The chips hold the symbols of mud.encode; the model and other arguments are mud.detect's.

    Args:
        decoder: "turbo" exchanges soft estimates with MAP decoders; "viterbi" feeds back the
            decisions of Viterbi decoders, and alone can take knowledge "averages"
        iterations: of the turbo receiver, each running all the detector's stages
        early_stopping: leave users alone once their bits are sure
        each_iteration: return the bits after each iteration, on a new first axis
        metric: of the Viterbi decoders, "soft" or the paper's "hamming"

    Returns:
        0 and 1, (users, link.bits_per_block) a block.
    """
    options = _options(
        detector,
        branches,
        arbitration,
        filter,
        knowledge,
        update_interval,
        forgetting,
        reduction,
        rank,
        step_size,
    )
    given = _checks.reception(link, chips, knowledge, channels, noise_variance)
    if (symbols := _native.count_symbols(given)) % link.block_size:
        raise ValueError(
            f"chips holds {symbols} data symbols ({np.shape(chips)[0]} chips), but the "
            f"link's code takes blocks of {link.block_size} "
            f"({link.block_size * link.chips_per_symbol} chips each, "
            f"and {link.paths - 1} at the end)"
        )
    if _values.choice("decoder", decoder, ["turbo", "viterbi"]) == "viterbi":
        bits = _native.receive_viterbi(given, options, link._interleavers, metric).T[None]
    else:
        count = _values.whole("iterations", iterations)
        rows = _native.receive_turbo(
            given, options, link._interleavers, count, bool(early_stopping)
        )
        blocks = rows.reshape(-1, count, link.bits_per_block, link.users)
        bits = blocks.transpose(1, 3, 0, 2).reshape(count, link.users, -1)
    return bits if each_iteration else bits[-1]
