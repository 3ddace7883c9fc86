# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection and decoding on NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _native, _values, coding
from ._link import Link

DETECTORS: tuple[str, ...] = tuple(_native.detector_recipe.names())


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
    update_interval: int = 32,
) -> NDArray[np.float32]:
    """Detects all users' symbols.

    The model is eq. (3): with c_k user k's code at unit energy and b_k its symbols,

        chips[n] = Σ_k Σ_l Σ_i channels[k, l] b_k[i] c_k[n - l - iN] + noise[n]

    Args:
        chips: complex, (T*N + paths - 1,)
        channels: (users, paths), amplitudes included
        noise_variance: of one complex chip; zero is allowed
        detector: one of mud.DETECTORS
        branches: orders that an arbitrated stage tries, or "all" for up to 8 users
        arbitration: "joint" picks a branch for each symbol interval, "nearest" for each user
        filter: "widely-linear" or "strictly-linear"
        knowledge: "known" takes `channels` and `noise_variance`. With "pilots" or "averages" the
            chips start with link.pilot_symbols, which train the receiver and do not come out.
        update_interval: symbols between the designs from "averages"

    Returns:
        Soft symbols, (T, users), or (T - link.pilots, users). The sign is the decision.
    """
    chips, symbols = _checks.chip_array(link, chips)
    recipe = _native.detector_recipe(detector, branches, arbitration, filter)
    _checks.check_knowledge(link, symbols, knowledge, channels, noise_variance)
    if knowledge != "known":  # with known channels the kernel checks as it goes
        _native.check_finite(chips)
    if knowledge == "averages":
        interval = _values.whole("update_interval", update_interval)
        return _native.detect_by_averages(recipe, link, interval, chips, False)[0]
    return _native.detect(recipe, *_model(link, chips, channels, noise_variance))


def _model(
    link: Link,
    chips: NDArray[np.complex64],
    channels: ArrayLike | None,
    noise_variance: float | None,
) -> tuple[Any, float, NDArray[np.complex64]]:
    """Signatures, noise variance and the data's chips; from the pilots if no channels are given."""
    if channels is None:
        channels, noise_variance = _native.estimate_channels(link, chips)
        chips = chips[link.pilots * link.chips_per_symbol :]
    return _native.signatures(link, channels), _values.real("noise_variance", noise_variance), chips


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
    update_interval: int = 32,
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
    chips, symbols = _checks.chip_array(link, chips)
    recipe = _native.detector_recipe(detector, branches, arbitration, filter)
    _checks.check_knowledge(link, symbols, knowledge, channels, noise_variance)
    _native.check_finite(chips)
    symbols -= 0 if knowledge == "known" else link.pilots
    if symbols % link.block_size:
        raise ValueError(
            f"chips holds {symbols} data symbols ({len(chips)} chips), but the link's code takes "
            f"blocks of {link.block_size} ({link.block_size * link.chips_per_symbol} chips each, "
            f"and {link.paths - 1} at the end)"
        )
    if _values.choice("decoder", decoder, ["turbo", "viterbi"]) == "turbo":
        if knowledge == "averages":
            raise ValueError("the turbo receiver's knowledge must be 'known' or 'pilots'")
        count = _values.whole("iterations", iterations)
        blocks = _native.receive_turbo(
            link,
            link._interleavers,
            recipe,
            count,
            bool(early_stopping),
            *_model(link, chips, channels, noise_variance),
        )
        bits = blocks.transpose(1, 3, 0, 2).reshape(count, link.users, -1)
        return bits if each_iteration else bits[-1]

    if knowledge == "averages":
        interval = _values.whole("update_interval", update_interval)
        _, linear, designs = _native.detect_by_averages(recipe, link, interval, chips, True)
    else:
        linear, statistics = _native.filter_chips(
            recipe, *_model(link, chips, channels, noise_variance)
        )
        designs = [(0, statistics)]
    bits = _native.receive_viterbi(link, link._interleavers, recipe, metric, linear, designs).T
    return bits[None] if each_iteration else bits
