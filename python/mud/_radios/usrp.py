# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets GNU Radio's USRP Source answer the questions that we put to its Soapy blocks."""

import math
from typing import Any

from .limits import Limits


class UsrpSource:
    """Those methods of soapy.source that a Radio calls, on `block`, a uhd.usrp_source."""

    def __init__(self, device: str) -> None:
        from gnuradio import uhd

        self.block = uhd.usrp_source(device, uhd.stream_args(cpu_format="fc32", channels=[0]))

    def get_sample_rate_range(self, channel: int) -> list[Limits]:
        # A B200 lists only the rates of its present master clock, but changes that clock to suit.
        # So UHD is asked for the rate that we want, and takes the nearest that it has.
        return [Limits(0, math.inf)]

    def set_sample_rate(self, channel: int, rate: float) -> None:
        self.block.set_samp_rate(rate)

    def get_sample_rate(self, channel: int) -> float:
        return self.block.get_samp_rate()

    def get_frequency_range(self, channel: int) -> list[Limits]:
        return [self._range(self.block.get_freq_range(channel))]

    def set_frequency(self, channel: int, frequency: float) -> None:
        self.block.set_center_freq(frequency, channel)

    def get_frequency(self, channel: int) -> float:
        return self.block.get_center_freq(channel)

    def get_gain_range(self, channel: int) -> Limits:
        return self._range(self.block.get_gain_range(channel))

    def set_gain(self, channel: int, gain: float) -> None:
        self.block.set_gain(gain, channel)

    def list_antennas(self, channel: int) -> list[str]:
        return self.block.get_antennas(channel)

    def set_antenna(self, channel: int, name: str) -> None:
        self.block.set_antenna(name, channel)

    # UHD opens a USRP with manual gain, and with automatic DC removal where it has that.
    def has_gain_mode(self, channel: int) -> bool:
        return False

    def has_dc_offset_mode(self, channel: int) -> bool:
        return False

    @staticmethod
    def _range(limits: Any) -> Limits:
        return Limits(limits.start(), limits.stop())
