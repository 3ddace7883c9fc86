# SPDX-License-Identifier: GPL-3.0-or-later
"""What the air and a pair of radios do to a slot, for gr_mud transmit."""

import argparse
import math

import numpy as np
from gnuradio import mud
from numpy.typing import NDArray
from scipy import ndimage

Samples = NDArray[np.complex64]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("impairments (default: none)").add_argument
    add("--ebn0", type=float, metavar="DB", help="add noise; counts the weakest user's whole burst")
    add("--multipath", action="store_true", help="new complex paths and arrival times in each slot")
    add("--frequency-offset", type=float, default=0, metavar="HZ", help="of the carrier")
    add("--clock-error", type=float, default=0, metavar="PPM", help="of the sample clock")
    add(
        "--separate-radios",
        action="store_true",
        help="each user has its own offset and clock, within ± those two",
    )
    add(
        "--power-spread",
        type=float,
        default=0,
        metavar="DB",
        help="from the first user up to the last",
    )


class Air:
    def __init__(self, link: mud.Link, args: argparse.Namespace, rng: np.random.Generator) -> None:
        limits = {
            "ebn0": 100,
            "frequency_offset": link.sample_rate / 2,
            "clock_error": 1000,
            "power_spread": 100,
        }
        for name, limit in limits.items():
            if not abs(getattr(args, name) or 0) <= limit:
                raise ValueError(
                    f"--{name.replace('_', '-')} is {getattr(args, name)}, "
                    f"but must be within ±{limit:g}"
                )
        self._link, self._rng = link, rng
        self._paths = (
            mud.multipath_channel(link, "complex", seed=args.seed) if args.multipath else None
        )
        own = (
            rng.uniform(-1, 1, (2, link.users))
            if args.separate_radios
            else np.ones((2, link.users))
        )
        self._cycles = own[0] * args.frequency_offset / link.sample_rate
        self._clocks = 1 + own[1] * args.clock_error / 1e6
        self._gains = 10 ** (np.linspace(0, args.power_spread, link.users) / 20)
        burst = mud.modulate(link, 0, b"")
        self.length = math.ceil(
            (len(burst) + (link.max_delay + link.paths) * link.samples_per_chip)
            / self._clocks.min()
        )
        energy = float(np.sum(np.abs(burst) ** 2))
        bit_energy = energy * self._gains.min() ** 2 / (8 * link.payload_bytes)
        self._noise_variance = 0 if args.ebn0 is None else bit_energy / 10 ** (args.ebn0 / 10)
        # An RMS of 0.2 with all users on leaves integer formats room for the peaks.
        self._scale = 0.2 / math.sqrt(
            energy / len(burst) * np.sum(self._gains**2) + self._noise_variance
        )

    def silence(self, length: int) -> Samples:
        """(length, antennas)"""
        parts = self._rng.standard_normal((length, 2 * self._link.antennas), np.float32)
        return parts.view(np.complex64) * np.float32(
            self._scale * math.sqrt(self._noise_variance / 2)
        )

    def slot(self, index: int, start: int, packets: dict[int, bytes]) -> Samples:
        """The slot of that index, which begins at sample `start`: (self.length, antennas)."""
        link, total = self._link, self.silence(self.length)
        times, rate = np.arange(self.length), link.samples_per_chip
        channels = (
            self._paths.channels(index) if self._paths else np.ones((link.users, link.antennas))
        )
        for user, payload in packets.items():
            burst = mud.modulate(link, user, payload).real
            delay = self._rng.uniform(0, link.max_delay * rate) if self._paths else 0
            if delay or self._clocks[user] != 1:
                burst = ndimage.map_coordinates(
                    burst, [times * self._clocks[user] - delay], order=5
                )
            arriving = np.zeros_like(total)
            for path, taps in enumerate(channels[user].reshape(-1, link.antennas)):
                echo = burst[: self.length - path * rate]
                arriving[path * rate : path * rate + len(echo)] += np.outer(echo, taps)
            if self._cycles[user]:
                arriving *= np.exp(2j * np.pi * self._cycles[user] * (start + times))[:, None]
            total += arriving * (self._scale * self._gains[user])
        return total
