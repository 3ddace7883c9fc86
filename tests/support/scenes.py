"""Signals made by plain NumPy."""

from dataclasses import dataclass

import numpy as np
from gnuradio import mud


def gaussian(rng, shape, variance=1.0):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def draw_channels(rng, users, paths, complex_taps=False):
    taps = gaussian(rng, (users, paths)) if complex_taps else rng.uniform(-1, 1, (users, paths))
    return taps / np.linalg.norm(taps, axis=1, keepdims=True)


def send(codes, channels, symbols):
    """The noiseless chips of (2), for symbols (T, K)."""
    unit = codes / np.sqrt(codes.shape[1])
    each = zip(symbols.T, unit, channels, strict=True)
    return sum(np.convolve(np.outer(b, code).ravel(), taps) for b, code, taps in each) + 0j


@dataclass
class Scene:
    link: mud.Link
    channels: np.ndarray
    noise_variance: float
    symbols: np.ndarray
    chips: np.ndarray
    bits: np.ndarray | None = None

    @property
    def known(self):
        return {"channels": self.channels, "noise_variance": self.noise_variance}

    def detect(self, name="ispaspa-df", **options):
        return mud.detect(self.link, self.chips, detector=name, **self.known, **options)

    def decode(self, **options):
        return mud.decode(self.link, self.chips, **self.known, **options)

    def ber(self, soft):
        return np.mean((soft < 0) != (self.symbols[-len(soft) :] < 0))


def scene(
    seed,
    users=12,
    length=16,
    paths=3,
    count=100,
    ebn0_db=8.0,
    *,
    complex_taps=False,
    amplitudes=1.0,
    codes=None,
    pilots=0,
):
    """One run of Section VI's scenario. `symbols` starts with the pilots."""
    rng = np.random.default_rng(seed)
    codes = rng.choice([-1.0, 1.0], (users, length)) if codes is None else np.array(codes, float)
    link = mud.Link(codes, paths=paths, pilots=pilots)
    channels = draw_channels(rng, link.users, paths, complex_taps) * np.reshape(amplitudes, (-1, 1))
    symbols = np.concatenate([link.pilot_symbols, rng.choice([-1.0, 1.0], (count, link.users))])
    noise_variance = 10 ** (-ebn0_db / 10)
    chips = send(codes, channels, symbols)
    chips += gaussian(rng, len(chips), noise_variance)
    return Scene(link, channels, noise_variance, symbols, chips.astype(np.complex64))


def coded_scene(
    seed, users=12, length=16, paths=3, *, ebn0_db=8.0, fec="conv-3/4", blocks=1, **options
):
    """The same with code blocks for data, and an Eb/N0 that counts the rate."""
    s = scene(seed, users, length, paths, 1, **options)
    rng = np.random.default_rng([seed, 1])
    s.link = s.link.replace(fec=fec)
    s.bits = rng.integers(0, 2, (users, blocks * s.link.bits_per_block))
    s.symbols = np.r_[s.link.pilot_symbols, mud.encode(s.link, s.bits)]
    s.noise_variance = 10 ** (-ebn0_db / 10) / s.link.code_rate
    chips = send(s.link.codes, s.channels, s.symbols)
    s.chips = (chips + gaussian(rng, len(chips), s.noise_variance)).astype(np.complex64)
    return s
