"""Continuous users made by plain NumPy, and the recordings that others made of such users."""

from dataclasses import dataclass

import numpy as np
from gnuradio import mud

from support import ROOT, shared

GPS_FILE, WIFI_FILE = ROOT / "examples" / "gps.yml", ROOT / "examples" / "wifi.yml"
GPS = mud.Link.load(GPS_FILE)
FOUR_MHZ = "recordings/L1_20211202_084700_4MHz_IQ.bin"
# What a plain correlator finds there. PRN: frequency offset in Hz, and code start in samples.
SATELLITES = {
    16: (2577, 3958),
    18: (2724, 2440),
    26: (648, 3599),
    29: (-2215, 1653),
    31: (-203, 1159),
    32: (-3280, 2766),
}
WEAK = [4, 25]  # A recording of L2, made at the same time, confirms them.
STRONGEST = [16, 26, 29, 31, 32]


def four_mhz_samples():
    parts = np.fromfile(shared(FOUR_MHZ), np.int8).astype(np.float32)
    return parts.view(np.complex64).conj()


def against_their_bits(symbols, skip=50):
    """How many symbols after the first `skip` differ from the majority of their 20, at the best of
    the 20 places where bits could start."""
    signs = np.asarray(symbols)[skip:] < 0
    counts = []
    for edge in range(20):
        bits = np.split(signs, range(edge, len(signs), 20))
        counts.append(sum(min(bit.sum(), (~bit).sum()) for bit in bits))
    return min(counts)


def root_raised_cosine(t, rolloff):
    t = t + 1e-7
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2))


@dataclass
class Sender:
    """Sends symbol 0 from sample `start`. Its SNR is Es/N0, in noise of unit variance."""

    link: mud.Link
    rate: float
    user: int
    start: float
    offset_hz: float
    snr_db: float
    drift: float = 0
    repeats: int = 1

    @property
    def period(self):
        return self.link.chips_per_symbol * self.rate / self.link.chip_rate * (1 + self.drift)

    def symbols(self, numbers):
        data = np.random.default_rng([7, self.user]).choice([-1.0, 1.0], 1 << 15)
        return data[numbers // self.repeats]

    def samples(self, count):
        code, n = self.link.codes[self.user], np.arange(count)
        time = (n - self.start) / self.period * len(code)
        whole = np.floor(time).astype(int)

        def chips(k):
            return self.symbols(k // len(code)) * code[k % len(code)]

        wave = chips(whole)
        if self.link.pulse == "rrc":
            wave = sum(
                chips(whole + k) * root_raised_cosine(time - whole - k - 0.5, self.link.rolloff)
                for k in range(-6, 7)
            )
        carrier = np.exp(2j * np.pi * self.offset_hz / self.rate * n + 1j * self.user)
        return np.sqrt(10 ** (self.snr_db / 10) / self.period) * wave * carrier

    def errors(self, track):
        """Of the track's symbols, whichever their sign. It must start where a symbol does."""
        place = (track.start_sample - self.start) / self.period
        assert abs(place - round(place)) * self.period <= max(
            1, self.rate / self.link.chip_rate / 4
        )
        wrong = np.sum(
            track.symbols * self.symbols(round(place) + np.arange(len(track.symbols))) <= 0
        )
        return min(wrong, len(track.symbols) - wrong)
