# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated signal for the despreader: all users send uncoded symbols, and no pilots."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._link import Link
from ..despreading import Track, wrong_symbols
from .air import Arrival, Samples, slot_length, superpose, unit_noise, with_noise


class ContinuousSignal:
    """So many symbols from each user. The seed names the symbols and the noise."""

    def __init__(self, link: Link, arrivals: Sequence[Arrival], symbols: int, seed: int) -> None:
        self._link, self._arrivals = link, arrivals
        self._sent = _native.draw_symbols(seed, symbols, link.users)
        codes = (link.codes / np.sqrt(link.chips_per_symbol)).astype(np.float32)
        chips = (np.outer(*own).ravel() for own in zip(self._sent.T, codes, strict=True))
        length = slot_length(link, symbols * link.chips_per_symbol, arrivals)
        self._signal = superpose(link, zip(arrivals, chips, strict=True), length)
        self._noise = unit_noise(seed, *self._signal.shape)

    def samples(self, ebn0_db: float) -> Samples:
        """(n,) for one antenna, else (n, antennas)."""
        samples = with_noise(self._signal, self._noise, ebn0_db)
        return samples[:, 0] if self._link.antennas == 1 else samples

    def wrong_symbols(self, tracks: Iterable[Track]) -> NDArray[np.bool_]:
        """Which symbols the despreader's tracks have wrong or lack, (symbols, users)."""
        link, rate = self._link, self._link.samples_per_chip
        pulse_delay = (len(_native.pulse_taps(link)) - rate) / 2
        # The despreader locks on each user's strongest path.
        starts = [
            arrival.start + np.abs(arrival.paths[0]).argmax() * rate + pulse_delay
            for arrival in self._arrivals
        ]
        periods = [link.chips_per_symbol * rate / arrival.clock_rate for arrival in self._arrivals]
        return wrong_symbols(tracks, self._sent, starts, periods)
