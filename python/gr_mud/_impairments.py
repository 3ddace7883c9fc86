# SPDX-License-Identifier: GPL-3.0-or-later
"""The impairments of gr_mud transmit: their options, and slots at a recording's level."""

import argparse
import math

import numpy as np
from gnuradio import mud
from gnuradio.mud._simulation.air import Air, Samples, burst_bit_energy, noise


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


class Slots:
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
        self._air = Air(
            link,
            rng,
            profile="complex" if args.multipath else None,
            seed=args.seed,
            frequency_offset_hz=args.frequency_offset,
            clock_error_ppm=args.clock_error,
            separate_radios=args.separate_radios,
            power_spread_db=args.power_spread,
        )
        burst, powers = mud.modulate(link, 0, b""), self._air.gains**2
        self.length = self._air.length(len(burst))
        bit_energy = burst_bit_energy(link) * powers.min()
        noise_variance = 0 if args.ebn0 is None else bit_energy / 10 ** (args.ebn0 / 10)
        # An RMS of 0.2 with all users on leaves integer formats room for the peaks.
        scale = 0.2 / math.sqrt(np.mean(np.abs(burst) ** 2) * powers.sum() + noise_variance)
        self._scale, self._noise_scale = scale, scale * math.sqrt(noise_variance)

    def silence(self, length: int) -> Samples:
        """(length, antennas)"""
        return noise(self._rng, length, self._link.antennas) * self._noise_scale

    def slot(self, index: int, start: int, packets: dict[int, bytes]) -> Samples:
        """The slot of that index, which begins at sample `start`: (self.length, antennas)."""
        bursts = ((user, mud.modulate(self._link, user, packets[user]).real) for user in packets)
        return self.silence(self.length) + self._scale * self._air.carry(
            bursts, self.length, index, start
        )
