# SPDX-License-Identifier: GPL-3.0-or-later
"""Closed forms to hold simulated results against."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, coding
from ._checks import check_link
from ._link import Link

__all__ = ["single_user_ber", "single_user_errors"]


def _symbol_snrs(link: Link, channels: ArrayLike, noise_variance: float) -> NDArray[np.float64]:
    check_link(link)
    _native.check_noise_variance(noise_variance)
    energies = np.sum(np.abs(_native.signatures(link, channels).responses) ** 2, axis=0)
    return energies / max(noise_variance, 1e-200)


def single_user_ber(link: Link, channels: ArrayLike, noise_variance: float) -> NDArray[np.float64]:
    """The uncoded single-user bound, Q(√(2‖p_k‖² / σ²)), from each user's actual energy.

    Args:
        channels: (users, paths), amplitudes included
        noise_variance: of one complex chip

    Returns:
        (users,)
    """
    from scipy.special import erfc  # takes longer to import than all the rest of gnuradio.mud

    return erfc(np.sqrt(_symbol_snrs(link, channels, noise_variance))) / 2


def single_user_errors(
    link: Link, channels: ArrayLike, noise_variance: float, *, blocks: int = 1, seed: int = 1
) -> NDArray[np.bool_]:
    """The coded single-user bound, simulated: each user alone, with no ISI, and a MAP decoder.

    Returns:
        Which bits were wrong, (users, blocks * link.bits_per_block).
    """
    snrs = np.clip(_symbol_snrs(link, channels, noise_variance), 1e-6, 1e6)
    noise = np.random.default_rng(seed).standard_normal(
        (blocks * link.block_size, link.users), np.float32
    )
    # The code is linear and the decoder symmetric, so any code word errs as often as all zeros.
    return coding.siso(link, 4 * snrs + np.sqrt(8 * snrs) * noise).information < 0
