# SPDX-License-Identifier: GPL-3.0-or-later
"""Multiuser detection for DS-CDMA: GNU Radio blocks, and the same kernels on NumPy arrays."""

from ._arrays import DETECTORS, detect
from ._hierarchical import detector, select_user, uplink
from ._link import Link
from ._native import (
    awgn,
    ber_counter,
    chip_matched_filter,
    framer,
    iterative_stage,
    mmse_feedforward,
    multipath_channel,
    pulse_shaper,
    random_source,
    spa_df,
    spreader,
)

__all__ = [
    "DETECTORS",
    "Link",
    "awgn",
    "ber_counter",
    "chip_matched_filter",
    "detect",
    "detector",
    "framer",
    "iterative_stage",
    "mmse_feedforward",
    "multipath_channel",
    "pulse_shaper",
    "random_source",
    "select_user",
    "spa_df",
    "spreader",
    "uplink",
]
