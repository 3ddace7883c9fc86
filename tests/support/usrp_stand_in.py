"""Takes the place of gnuradio.uhd, with a USRP Source that is the file-backed "uhd" driver."""

import sys
from types import SimpleNamespace

from gnuradio import soapy


def _range(limits):
    return SimpleNamespace(start=limits.minimum, stop=limits.maximum)


def stream_args(cpu_format, channels):
    return cpu_format, len(channels)


class usrp_source:
    def __init__(self, device_addr, stream_args):
        self._radio = soapy.source("driver=uhd", *stream_args, device_addr, "", [""], [""])
        self._radio.set_gain_mode(0, False)

    def to_basic_block(self):
        return self._radio.to_basic_block()

    def set_min_output_buffer(self, port, size):
        self._radio.set_min_output_buffer(port, size)

    def set_max_output_buffer(self, port, size):
        self._radio.set_max_output_buffer(port, size)

    def set_samp_rate(self, rate):
        self._radio.set_sample_rate(0, rate)

    def get_samp_rate(self):
        return self._radio.get_sample_rate(0)

    def get_freq_range(self, chan):
        return _range(self._radio.get_frequency_range(chan)[0])

    def set_center_freq(self, freq, chan):
        self._radio.set_frequency(chan, freq)

    def get_center_freq(self, chan):
        return self._radio.get_frequency(chan)

    def get_gain_range(self, chan):
        return _range(self._radio.get_gain_range(chan))

    def set_gain(self, gain, chan):
        self._radio.set_gain(chan, gain)

    def get_antennas(self, chan):
        return self._radio.list_antennas(chan)

    def set_antenna(self, ant, chan):
        self._radio.set_antenna(chan, ant)


def install():
    sys.modules["gnuradio.uhd"] = sys.modules[__name__]
