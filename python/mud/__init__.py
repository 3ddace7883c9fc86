# SPDX-License-Identifier: GPL-3.0-or-later
"""Multiuser detection for DS-CDMA: GNU Radio blocks, and the same kernels on NumPy arrays."""

from . import coding, theory
from ._arrays import DETECTORS, decode, detect, encode
from ._hierarchical import detector, select_user, uplink
from ._link import Link
from ._native import (
    awgn,
    ber_counter,
    chip_matched_filter,
    encoder,
    framer,
    interleaver,
    iterative_stage,
    mmse_feedforward,
    multipath_channel,
    pulse_shaper,
    random_source,
    siso_decoder,
    soft_to_llr,
    spa_df,
    spreader,
    turbo_receiver,
    viterbi_decoder,
    viterbi_receiver,
)

__all__ = [
    "DETECTORS",
    "Link",
    "awgn",
    "ber_counter",
    "chip_matched_filter",
    "coding",
    "decode",
    "detect",
    "detector",
    "encode",
    "encoder",
    "framer",
    "interleaver",
    "iterative_stage",
    "mmse_feedforward",
    "multipath_channel",
    "pulse_shaper",
    "random_source",
    "select_user",
    "siso_decoder",
    "soft_to_llr",
    "spa_df",
    "spreader",
    "theory",
    "turbo_receiver",
    "uplink",
    "viterbi_decoder",
    "viterbi_receiver",
]
