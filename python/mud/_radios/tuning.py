# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a radio, asks what it has, sets it up, and reads back what it did."""

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from .._parsing import values
from .rates import Ranges, choose_rate, within
from .soapy_transmitter import SoapyTransmitter
from .usrp import UsrpSource

# A HackRF claims to tune down to 0 Hz, so its range does not catch a frequency given in MHz.
_LEAST_FREQUENCY_HZ = 1e4
# Synthesizers miss by some hertz. One that misses by more than this has not tuned.
_MOST_TUNING_ERROR_HZ = 1e3
# A rate that is off by less than a crystal's own error is not worth a resampler.
_SAME_RATE = 1e-6
# Drivers list these among their antennas, but they lead to no connector.
_INNER_PORTS = ("NONE", "CAL")
# A USRP's receive-only port, which leaves TX/RX to the transmitter.
_RECEIVE_PORT = "RX2"


def _pairs(ranges: Iterable[Any]) -> Ranges:
    return sorted((limits.minimum(), limits.maximum()) for limits in ranges)


def _in_millions(ranges: Ranges) -> str:
    words = [f"{a / 1e6:g}" if a == b else f"{a / 1e6:g} to {b / 1e6:g}" for a, b in ranges]
    return ", ".join(words if len(words) <= 5 else [*words[:3], "...", words[-1]])


class Radio:
    """One channel of a radio, ready to stream. The arguments are those of mud.radio_source.

    `rate`, `frequency_hz` and `antenna` are what it really has. `controls` is GNU Radio's Soapy
    source, or else has the same methods: a UsrpSource, or a SoapyTransmitter if it `sends`.
    """

    def __init__(
        self,
        device: str,
        frequency_hz: float,
        sample_rate: float,
        *,
        sends: bool,
        bandwidth_hz: float | None = None,
        gain_db: float | None = None,
        antenna: str | None = None,
        radio_rate: float | None = None,
        library: str = "soapy",
    ) -> None:
        if not isinstance(device, str):
            raise TypeError(f"device is {values.shown(device)}, but must be text")
        library = values.choice("library", library, ["soapy", "uhd"])
        sample_rate = values.positive("sample_rate", sample_rate)
        bandwidth_hz = (
            None if bandwidth_hz is None else values.positive("bandwidth_hz", bandwidth_hz)
        )
        radio_rate = None if radio_rate is None else values.positive("radio_rate", radio_rate)
        self.name = device.strip(", ")
        self.antenna = ""
        self.controls: Any
        with self._named_faults():
            self.controls = UsrpSource(self.name) if library == "uhd" else self._open_soapy(sends)
            self._set_rate(sample_rate, bandwidth_hz, radio_rate)
            self._set_antenna(antenna, sends)
            if not sends and self.controls.has_dc_offset_mode(0):
                self.controls.set_dc_offset_mode(0, True)
        self.set_frequency(frequency_hz)
        self.set_gain(gain_db)
        if library == "soapy" and not sends:
            # A stream that cannot be set up, as on a Pluto that another program is using, would
            # leave the flowgraph's start() waiting for ever.
            with self._named_faults():
                self.controls.start()
                self.controls.stop()

    def __str__(self) -> str:
        antenna = f", antenna {self.antenna}" if self.antenna else ""
        return f"{self.frequency_hz / 1e6:.9g} MHz, {self.rate / 1e6:.7g} Msample/s{antenna}"

    @contextlib.contextmanager
    def _named_faults(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, LookupError) as error:
            raise ValueError(f"cannot use the radio {self.name!r}: {error}") from None

    def _open_soapy(self, sends: bool) -> Any:
        from gnuradio import soapy

        first, comma, rest = self.name.partition(",")
        # SoapySDR would take a bare name for a key, and open whichever radio it found first.
        device = f"driver={first}{comma}{rest}" if first and "=" not in first else self.name
        try:
            if sends:
                return SoapyTransmitter(device)
            return soapy.source(device, "fc32", 1, "", "", [""], [""])
        except RuntimeError as error:
            if "no match" in str(error):
                raise ValueError(
                    "SoapySDR finds none; 'SoapySDRUtil --info' lists the installed drivers, "
                    "and 'SoapySDRUtil --find' the radios"
                ) from None
            raise

    def _set_rate(
        self, sample_rate: float, bandwidth_hz: float | None, given: float | None
    ) -> None:
        ranges = _pairs(self.controls.get_sample_rate_range(0))
        if not ranges:
            raise ValueError("its driver lists no sample rate")
        if given and not within(ranges, given):
            raise ValueError(
                f"the sample rate is {given:.9g} Hz, but it has {_in_millions(ranges)} Msample/s"
            )
        asked = given or choose_rate(ranges, sample_rate, bandwidth_hz or sample_rate)
        self.controls.set_sample_rate(0, asked)
        actual = self.controls.get_sample_rate(0) or asked
        self.rate = asked if math.isclose(actual, asked, rel_tol=_SAME_RATE) else actual
        if bandwidth_hz and self.rate < min(bandwidth_hz, sample_rate):
            fault = (
                f"it runs at {self.rate / 1e6:g} Msample/s, but the signal needs "
                f"{bandwidth_hz / 1e6:g} MHz"
            )
            # No pulse is wider than twice the chip rate, so under half of it, chips are lost.
            if self.rate < bandwidth_hz / 2 and not given:
                raise ValueError(f"{fault}; lower the link's chip_rate")
            warnings.warn(f"the radio cuts the signal's edges: {fault}", stacklevel=4)

    def _set_antenna(self, given: str | None, sends: bool) -> None:
        names = list(self.controls.list_antennas(0))
        if given and given not in names:
            raise ValueError(f"the antenna is {given!r}, but it has {', '.join(names) or 'none'}")
        outer = [name for name in names if name.upper() not in _INNER_PORTS]
        if not sends and _RECEIVE_PORT in outer:
            outer = [_RECEIVE_PORT]
        if given or outer:
            self.antenna = given or outer[0]
            self.controls.set_antenna(0, self.antenna)

    def set_frequency(self, frequency_hz: float) -> None:
        wanted = values.positive("frequency_hz", frequency_hz)
        with self._named_faults():
            ranges = _pairs(self.controls.get_frequency_range(0))
            ranges = [(max(least, _LEAST_FREQUENCY_HZ), most) for least, most in ranges]
            if not within(ranges or [(_LEAST_FREQUENCY_HZ, math.inf)], wanted):
                reach = _in_millions(ranges or [(_LEAST_FREQUENCY_HZ, math.inf)])
                hint = f"; for MHz, write {wanted:g}e6" if wanted < _LEAST_FREQUENCY_HZ else ""
                raise ValueError(
                    f"the frequency is {wanted:.10g} Hz, but its range is {reach} MHz{hint}"
                )
            self.controls.set_frequency(0, wanted)
            # Some drivers say nothing when tuning fails. One that cannot tell answers 0.
            self.frequency_hz = self.controls.get_frequency(0) or wanted
            if abs(self.frequency_hz - wanted) > _MOST_TUNING_ERROR_HZ:
                raise ValueError(
                    f"it did not tune to {wanted / 1e6:.9g} MHz, but is at "
                    f"{self.frequency_hz / 1e6:.9g} MHz; its driver gives a range of "
                    f"{_in_millions(ranges) or 'unknown'} MHz"
                )

    def set_gain(self, gain_db: float | None) -> None:
        if gain_db is None:
            return
        gain_db = values.real("gain_db", gain_db)
        with self._named_faults():
            [(least, most)] = _pairs([self.controls.get_gain_range(0)])
            if least == most:
                return warnings.warn("the radio has no gain to set", stacklevel=3)
            if not least <= gain_db <= most:
                raise ValueError(
                    f"the gain is {gain_db:g} dB, but must be from {least:g} to {most:g}"
                )
            if self.controls.has_gain_mode(0):
                self.controls.set_gain_mode(0, False)
            self.controls.set_gain(0, gain_db)
