# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors on NumPy arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _native, _values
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
    if knowledge == "averages":
        interval = _values.whole("update_interval", update_interval)
        return _native.detect_by_averages(recipe, link, interval, chips)
    if knowledge == "pilots":
        channels, noise_variance = _native.estimate_channels(link, chips)
        chips = chips[link.pilots * link.chips_per_symbol :]
    noise = _values.real("noise_variance", noise_variance)
    return _native.detect(recipe, _native.signatures(link, channels), noise, chips)
