# SPDX-License-Identifier: GPL-3.0-or-later
"""Closed forms to hold simulated results against."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._checks import check_link
from ._link import Link

__all__ = ["single_user_ber"]


def single_user_ber(link: Link, channels: ArrayLike, noise_variance: float) -> NDArray[np.float64]:
    """The uncoded single-user bound, Q(√(2‖p_k‖² / σ²)), from each user's actual energy.

    Args:
        channels: (users, paths), amplitudes included
        noise_variance: of one complex chip

    Returns:
        (users,)
    """
    from scipy.special import erfc  # takes longer to import than all the rest of gnuradio.mud

    check_link(link)
    _native.check_noise_variance(noise_variance)
    energies = np.sum(np.abs(_native.signatures(link, channels).responses) ** 2, axis=0)
    return erfc(np.sqrt(energies / max(noise_variance, 1e-200))) / 2
