# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the ratio and the filter for a change of sample rate, and applies them to arrays."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._link import Link

MOST_RATIO = 100_000
# Of the lower rate: the band that stays flat and free of aliases.
FLAT_SHARE = 0.9
# Terms this large meet any ratio to well under a part in a thousand million.
_MOST_TERM = 2**32


def rate_ratio(input_rate: float, output_rate: float) -> Fraction:
    """Output samples for each input sample. It refuses rates that no resampler can join."""
    ratio = Fraction(output_rate) / Fraction(input_rate)
    if max(ratio, 1 / ratio) > MOST_RATIO:
        raise ValueError(
            f"cannot resample from {input_rate:g} Hz to {output_rate:g} Hz, which differ by more "
            f"than a factor of {MOST_RATIO}; are both in Hz?"
        )
    return ratio.limit_denominator(round(_MOST_TERM / max(float(ratio), 1)))


def make_resampler(
    input_rate: float, output_rate: float, bandwidth_hz: float | None = None
) -> Any | None:
    """A _native.resampler, or None if the rates are equal. It is faster if only `bandwidth_hz`
    around zero need stay flat and free of aliases."""
    ratio = rate_ratio(input_rate, output_rate)
    if ratio == 1:
        return None
    share = FLAT_SHARE if bandwidth_hz is None else bandwidth_hz / min(input_rate, output_rate)
    return _native.resampler(ratio.numerator, ratio.denominator, min(share, FLAT_SHARE))


def occupied_band(link: Link) -> float:
    """The width in Hz of the band in which the link's signals may lie."""
    return link.bandwidth + 2 * link.max_frequency_offset


def working_rate(link: Link, input_rate: float) -> float:
    """The rate at which the link's bursts are received fastest from samples at `input_rate`.

    A root raised cosine is the same pulse at any rate that holds its band, so an input that must be
    resampled anyway goes to the fewest samples a chip.
    """
    if input_rate != link.sample_rate and link.pulse == "rrc":
        for samples_per_chip in range(2, link.samples_per_chip):
            if FLAT_SHARE * samples_per_chip * link.chip_rate >= occupied_band(link):
                return samples_per_chip * link.chip_rate
    return link.sample_rate


class ArrayResampler:
    """Resamples bursts that must come out whole before any more goes in.

    A burst comes out a little longer than it went in, with the filter's rise and decay.
    """

    def __init__(self, input_rate: float, output_rate: float) -> None:
        self._resampler = make_resampler(input_rate, output_rate)
        self._is_in_burst = False

    def process(self, samples: NDArray[np.complex64], ends_burst: bool) -> NDArray[np.complex64]:
        """Resamples a burst, or its next part."""
        samples = np.ascontiguousarray(samples, np.complex64)
        if not self._resampler or not (len(samples) or self._is_in_burst):
            return samples
        rise, decay = (self._resampler.reach * end for end in (not self._is_in_burst, ends_burst))
        self._is_in_burst = not ends_burst
        return self._resampler.process(np.pad(samples, (rise, decay)), ends_burst)
