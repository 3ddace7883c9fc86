# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's transmit channel, through the C interface of the SoapySDR that GNU Radio loads.

GNU Radio's own Soapy sink will not do. If a burst's first write fails or times out, it discards
its input as if that had been sent, and it lets no caller learn of any error.
"""

import ctypes
import functools
import weakref
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .limits import Limits

# From SoapySDR/Constants.h and Errors.h.
_TRANSMIT, _END_BURST, _TIMEOUT = 0, 2, -1
_WRITE_TIMEOUT_MICROSECONDS = 100_000


class _Range(ctypes.Structure):
    _fields_ = [(name, c_double) for name in ("minimum", "maximum", "step")]


class _ArgInfo(ctypes.Structure):
    _fields_ = [
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", _Range),
        ("numOptions", c_size_t),
        ("options", c_void_p),
        ("optionNames", c_void_p),
    ]


@functools.cache
def _library() -> ctypes.CDLL:
    from gnuradio.soapy import soapy_python

    # A symbol is also sought in the libraries that this one links.
    library = ctypes.CDLL(soapy_python.__file__)
    for name in "SoapySDRDevice_lastError", "SoapySDR_errToStr", "SoapySDR_getABIVersion":
        getattr(library, name).restype = c_char_p
    if (version := library.SoapySDR_getABIVersion().decode()).startswith("0.7"):
        raise RuntimeError(f"SoapySDR is version {version}, but sending needs 0.8 or later")
    return library


def _call(name: str, result_type: Any, *arguments: Any) -> Any:
    """Calls SoapySDRDevice_`name`, and raises what the driver threw."""
    function = _library()[f"SoapySDRDevice_{name}"]
    function.restype = result_type
    result = function(*arguments)
    if _library().SoapySDRDevice_lastStatus():
        raise RuntimeError(_library().SoapySDRDevice_lastError().decode(errors="replace"))
    return result


class SoapyTransmitter:
    """Has those methods of soapy.sink that a Radio calls, and a stream to write to."""

    def __init__(self, device: str) -> None:
        self._device = c_void_p(_call("makeStrArgs", c_void_p, device.encode()))
        # At exit, a thread may still be writing.
        weakref.finalize(self, _call, "unmake", c_int, self._device).atexit = False
        self._stream = c_void_p()
        if not _call("getNumChannels", c_size_t, self._device, _TRANSMIT):
            raise ValueError("it cannot send")
        # As in GNU Radio's blocks, device arguments may be settings, such as bias_tx=true.
        pairs = (pair.partition("=") for pair in device.split(","))
        given = {key.strip().encode(): value.strip().encode() for key, _, value in pairs}
        count = c_size_t()
        settings = _call("getSettingInfo", POINTER(_ArgInfo), self._device, byref(count))
        keys = [setting.key for setting in settings[: count.value]] if count else []
        _library().SoapySDRArgInfoList_clear(settings, count)
        for key in given.keys() & keys:
            _call("writeSetting", c_int, self._device, key, given[key])

    def _of_channel(self, name: str, result_type: Any, channel: int, *arguments: Any) -> Any:
        return _call(name, result_type, self._device, _TRANSMIT, c_size_t(channel), *arguments)

    def _ranges(self, name: str, channel: int) -> list[Limits]:
        count = c_size_t()
        ranges = self._of_channel(name, POINTER(_Range), channel, byref(count))
        limits = [Limits(ranges[n].minimum, ranges[n].maximum) for n in range(count.value)]
        _library().SoapySDR_free(ranges)
        return limits

    def get_sample_rate_range(self, channel: int) -> list[Limits]:
        return self._ranges("getSampleRateRange", channel)

    def set_sample_rate(self, channel: int, rate: float) -> None:
        self._of_channel("setSampleRate", c_int, channel, c_double(rate))

    def get_sample_rate(self, channel: int) -> float:
        return self._of_channel("getSampleRate", c_double, channel)

    def get_frequency_range(self, channel: int) -> list[Limits]:
        return self._ranges("getFrequencyRange", channel)

    def set_frequency(self, channel: int, frequency: float) -> None:
        self._of_channel("setFrequency", c_int, channel, c_double(frequency), None)

    def get_frequency(self, channel: int) -> float:
        return self._of_channel("getFrequency", c_double, channel)

    def get_gain_range(self, channel: int) -> Limits:
        gains = self._of_channel("getGainRange", _Range, channel)
        return Limits(gains.minimum, gains.maximum)

    def has_gain_mode(self, channel: int) -> bool:
        return self._of_channel("hasGainMode", c_bool, channel)

    def set_gain_mode(self, channel: int, automatic: bool) -> None:
        self._of_channel("setGainMode", c_int, channel, c_bool(automatic))

    def set_gain(self, channel: int, gain: float) -> None:
        self._of_channel("setGain", c_int, channel, c_double(gain))

    def list_antennas(self, channel: int) -> list[str]:
        count = c_size_t()
        names = self._of_channel("listAntennas", POINTER(c_char_p), channel, byref(count))
        antennas = [names[n].decode() for n in range(count.value)]
        _library().SoapySDRStrings_clear(byref(names), count)
        return antennas

    def set_antenna(self, channel: int, name: str) -> None:
        self._of_channel("setAntenna", c_int, channel, name.encode())

    def open_stream(self) -> int:
        """Starts the stream, and returns how many samples fill one of the driver's buffers."""
        channels = byref(c_size_t(0)), c_size_t(1)
        stream = _call("setupStream", c_void_p, self._device, _TRANSMIT, b"CF32", *channels, None)
        self._stream = c_void_p(stream)
        try:
            self._checked(self._of_stream("activateStream", 0, ctypes.c_longlong(0), c_size_t(0)))
        except RuntimeError:
            self._of_stream("closeStream")
            raise
        return _call("getStreamMTU", c_size_t, self._device, self._stream)

    def write(self, samples: NDArray[np.complex64], ends_burst: bool) -> int:
        """Returns how many of `samples` the driver took, which is 0 if it had no room in time."""
        result = self._of_stream(
            "writeStream",
            byref(c_void_p(samples.ctypes.data)),
            c_size_t(len(samples)),
            byref(c_int(_END_BURST * ends_burst)),
            ctypes.c_longlong(0),
            ctypes.c_long(_WRITE_TIMEOUT_MICROSECONDS),
        )
        return 0 if result == _TIMEOUT else self._checked(result)

    def close_stream(self) -> None:
        """Discards whatever the driver has not yet sent."""
        try:
            self._of_stream("deactivateStream", 0, ctypes.c_longlong(0))
        finally:
            self._of_stream("closeStream")

    def _of_stream(self, name: str, *arguments: Any) -> int:
        return _call(name, c_int, self._device, self._stream, *arguments)

    @staticmethod
    def _checked(result: int) -> int:
        if result < 0:
            raise RuntimeError(_library().SoapySDR_errToStr(result).decode())
        return result
