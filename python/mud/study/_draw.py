# SPDX-License-Identifier: GPL-3.0-or-later
"""One run's codes, channels, data and noise, all named by the seed and the run's number."""

from collections.abc import Hashable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._arrays.checks import rails
from .._arrays.detection import encode
from .._arrays.options import DETECTION
from .._link import Link
from .._simulation.air import user_amplitudes
from ._scenario import GENIE, OPTIONS, Scenario

# The data's noise starts here in its sequence, so that the number of pilots does not shift it.
_FIRST_DATA_CHIP = 2**32
# A study counts in chips and symbols, so any rate would serve.
_CHIP_RATE_HZ = 1e6


def signal_of(point: Scenario) -> Hashable:
    """Equal for points whose receivers are given the same signal and, but for its level, noise."""
    shaping = (point._setting(name) for name, option in OPTIONS.items() if option.shapes_signal)
    # The despreader looks ahead, so a longer signal would change what it finds.
    return (*shaping, point._skipped if point.signal == "continuous" else point._training)


@lru_cache(64)
def link_of(point: Scenario) -> Link:
    codes = {"family": point.codes, "users": point.users, "length": point.chips}
    # An untrained receiver is not shown its one pilot, which gives the first symbol its ISI.
    return Link(
        codes,
        paths=point.paths,
        pilots=point._training or 1,
        fec=point.fec,
        antennas=point.antennas,
        oversampling=point.oversampling,
        long_codes=point.long_codes == "yes",
        max_delay=point.max_delay,
        max_frequency_offset=point.max_offset * _CHIP_RATE_HZ / point.chips,
        chip_rate=_CHIP_RATE_HZ,
        samples_per_chip=2,
        payload_bytes=point.payload_bytes,
        modulation=point.modulation,
    )


def detector_options(point: Scenario) -> dict[str, Any]:
    """The point's arguments of mud.detect. Under the genie, filters learn by the `joint` rule."""
    options = {name: getattr(point, name) for name in DETECTION}
    return options | {"arbitration": "joint"} if point.arbitration == GENIE else options


class Draw:
    """A longer draw starts as a shorter one does, so no point depends on its neighbours in a sweep.

    Args:
        symbols: of data that each user sends
    """

    def __init__(self, point: Scenario, run: int, symbols: int) -> None:
        self._point, self._symbols = point, symbols
        self.seed = point.seed << 32 | run
        self.link = link_of(point)._reseeded(self.seed)
        spread = point.power_spread_db
        amplitudes: Any = user_amplitudes(point.users, spread) if spread else []
        self.channels = _native.channel_run(
            self.link,
            point.profile,
            amplitudes,
            point.doppler,
            point._separate_radios,
            self.seed,
            point.clock_error_ppm,
        )
        self._tail = self.channels.taps - 1
        rate = self.link.code_rate if point._coded else 1
        self._bits_a_symbol = rate * self.link.bits_per_symbol
        self._mixed_at: float | None = None

    def noise_variance(self, ebn0_db: float) -> float:
        return _native.noise_variance(ebn0_db, self._bits_a_symbol)

    def taps(self, symbols: int) -> NDArray[np.complex128]:
        """The channels as an array for mud.detect, with a set for each symbol if they change."""
        ports = self.link.chip_ports
        shape = (self.link.users, -1, ports) if ports > 1 else (self.link.users, -1)
        if self.channels.fades or self.channels.carrier_offsets.size:
            return np.array([self.channels.at(n).reshape(shape) for n in range(symbols)])
        return self.channels.at(0).reshape(shape)

    @cached_property
    def bits(self) -> NDArray[np.uint8]:
        """Of a coded run, (bits, users), with a block to spare."""
        count = self._point._bits_in(self._symbols) + self.link.bits_per_block
        return _native.draw_bits(self.seed, count, self.link.users)

    @cached_property
    def sent(self) -> NDArray[Any]:
        """(symbols + 1, users). The extra one gives the last its ISI."""
        if self._point._coded:
            return encode(self.link, self.bits.T)[: self._symbols + 1]
        return _native.draw_symbols(
            self.seed, self._symbols + 1, self.link.users, self._point.modulation
        )

    @cached_property
    def _parts(self) -> NDArray[np.float32]:
        """The signal, noise of unit variance, and room for their sum."""
        symbols, ports = np.concatenate([self.link.pilot_symbols, self.sent]), self.link.chip_ports
        # Three arrays would go back to the system after each run, at a page fault every 4 KiB.
        parts = np.empty((3, (len(symbols) * self._point.chips + self._tail) * ports), np.complex64)
        parts[:2].view(np.uint8).fill(0)
        # A frame's symbols count from the first that the receiver is shown.
        _native.add_signal(
            self.link, self.channels, rails(symbols), 0 if self._point._training else -1, parts[0]
        )
        first = _FIRST_DATA_CHIP - self.link.pilots * self._point.chips * ports
        _native.add_unit_noise(self.seed, first, parts[1])
        return parts.view(np.float32)

    def observed(self, ebn0_db: float, symbols: int) -> dict[str, Any]:
        """What a receiver of so many data symbols is given, as arguments of mud.detect.

        The chips hold until this is called with another Eb/N0.
        """
        variance, stride = self.noise_variance(ebn0_db), self._point.chips
        if self._mixed_at != ebn0_db:
            _native.mix(self._parts, variance**0.5)
            self._mixed_at = ebn0_db
        end = (self.link.pilots + symbols) * stride + self._tail
        chips, ports = self._parts[2].view(np.complex64), self.link.chip_ports
        chips = (chips.reshape(-1, ports) if ports > 1 else chips)[:end]
        if self._point._training:
            return {"link": self.link, "chips": chips}
        known = {"channels": self.channels, "noise_variance": variance}
        return {"link": self.link, "chips": chips[stride:], **known}
