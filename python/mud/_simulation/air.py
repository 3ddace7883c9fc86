# SPDX-License-Identifier: GPL-3.0-or-later
"""What the air and the radios do to users' samples, for gr_mud transmit and for studies."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._blocks.packets import modulate
from .._link import Link

Samples = NDArray[np.complex64]


def burst_bit_energy(link: Link) -> float:
    """A whole burst's energy for each bit of a full payload."""
    return float(np.sum(np.abs(modulate(link, 0, b"")) ** 2)) / (8 * link.payload_bytes)


def noise(rng: np.random.Generator, length: int, antennas: int) -> Samples:
    """Of unit variance, (length, antennas)."""
    parts = rng.standard_normal((length, 2 * antennas), np.float32)
    return parts.view(np.complex64) * np.float32(math.sqrt(0.5))


class Air:
    """Users keep their carriers, clocks and powers, and get new paths and delays at each carry().

    Args:
        profile: of the paths, as mud.multipath_channel has it; None is one path and no delay
        seed: of the paths
        separate_radios: each user has its own offset and clock, within ± those given
        power_spread_db: from the first user up to the last
    """

    def __init__(
        self,
        link: Link,
        rng: np.random.Generator,
        *,
        profile: str | None,
        seed: int,
        frequency_offset_hz: float,
        clock_error_ppm: float,
        separate_radios: bool,
        power_spread_db: float,
    ) -> None:
        self._link, self._rng = link, rng
        self._paths = (
            _native.multipath_channel(link.replace(oversampling=1), profile, seed=seed)
            if profile
            else None
        )
        own = rng.uniform(-1, 1, (2, link.users)) if separate_radios else np.ones((2, link.users))
        self._cycles = own[0] * frequency_offset_hz / link.sample_rate
        self.clocks = 1 + own[1] * clock_error_ppm / 1e6
        self.gains = 10 ** (np.linspace(0, power_spread_db, link.users) / 20)
        # Samples by which each user's strongest path was late in the last carry().
        self.delays = np.zeros(link.users)

    def length(self, samples: int) -> int:
        """Enough for all that arrives of waveforms so long."""
        link = self._link
        latest = (link.max_delay + link.paths) * link.samples_per_chip
        return math.ceil((samples + latest) / self.clocks.min())

    def carry(
        self,
        waveforms: Iterable[tuple[int, NDArray[np.float32]]],
        length: int,
        index: int = 0,
        start: int = 0,
    ) -> Samples:
        """The noiseless sum of the users' real waveforms, (length, antennas).

        Args:
            index: names the paths
            start: the sample at which they begin, which sets the carriers' phases
        """
        from scipy import ndimage  # slow to import, and most studies never need it

        link, times, rate = self._link, np.arange(length), self._link.samples_per_chip
        total = np.zeros((length, link.antennas), np.complex64)
        channels = (
            self._paths.channels(index) if self._paths else np.ones((link.users, link.antennas))
        )
        for user, waveform in waveforms:
            paths = channels[user].reshape(-1, link.antennas)
            delay = self._rng.uniform(0, link.max_delay * rate) if self._paths else 0
            self.delays[user] = delay + np.linalg.norm(paths, axis=1).argmax() * rate
            if delay or self.clocks[user] != 1:
                places = times * self.clocks[user] - delay
                waveform = ndimage.map_coordinates(waveform, [places], order=5)
            arriving = np.zeros_like(total)
            for path, taps in enumerate(paths):
                echo = waveform[: length - path * rate]
                arriving[path * rate : path * rate + len(echo)] += np.outer(echo, taps)
            if self._cycles[user]:
                arriving *= np.exp(2j * np.pi * self._cycles[user] * (start + times))[:, None]
            total += arriving * self.gains[user]
        return total
