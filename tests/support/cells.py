"""WCDMA cells made by plain NumPy from the standard's definitions, sharing nothing with gr-mud."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import hadamard
from scipy.signal import fftconvolve

from support.continuous import root_raised_cosine

FRAME, CHIP_RATE = 38400, 3.84e6
COLUMNS = [0, 20, 10, 5, 15, 25, 3, 13, 23, 8, 18, 28, 1, 11, 21]
COLUMNS += [6, 16, 26, 4, 14, 24, 19, 9, 29, 12, 2, 7, 22, 27, 17]
FINE = 16  # samples a chip at which a cell is drawn, before it is sampled


@cache
def _registers():
    x, y = [1] + [0] * 17, [1] * 18
    for i in range(131072 + FRAME + 16 * 512):
        x.append(x[i + 7] ^ x[i])
        y.append(y[i + 10] ^ y[i + 7] ^ y[i + 5] ^ y[i])
    return np.array(x), np.array(y)


def scrambling_code(number):
    x, y = _registers()
    i = np.arange(FRAME)
    in_phase, quadrature = (1 - 2 * (x[k + 16 * number] ^ y[k]) for k in (i, i + 131072))
    return in_phase + 1j * quadrature


def broadcast_symbols(frame_number, rng):
    """The 300 symbols of one block, with zeros where the sync channel lies."""
    bits = [int(bit) for bit in f"{frame_number // 2:011b}"] + list(rng.integers(0, 2, 235))
    crc = 0
    for bit in bits:
        crc = (crc << 1 & 0xFFFF) ^ (0x1021 if crc >> 15 ^ bit else 0)
    bits += [crc >> n & 1 for n in range(16)] + [0] * 8
    frames = []
    for generator in (0o561, 0o753):
        coded = np.convolve(bits, [int(tap) for tap in f"{generator:b}"])[:270] % 2
        sent = 1 - 2 * coded.reshape(9, 30)[:, COLUMNS].T.ravel()
        frames.append(np.pad((sent[::2] + 1j * sent[1::2]).reshape(15, 9), ((0, 0), (1, 0))))
    return np.ravel(frames)


@dataclass
class Cell:
    """Frame `first_frame` starts `start` chips before the recording. The pilot has a tenth of the
    power, and `paths` maps delays in chips to gains."""

    code: int
    power_db: float
    start: float
    first_frame: int
    offset_hz: float = 0
    paths: tuple = ((0, 1),)
    drift: float = 0
    doppler_hz: float = 0  # of the last path alone

    def samples(self, seconds, rate=2 * CHIP_RATE):
        rng = np.random.default_rng([self.code, self.first_frame])
        blocks = int((seconds * CHIP_RATE + self.start + 100) / FRAME / 2) + 1
        symbols = np.zeros((300 * blocks, 256), complex)
        symbols[:, 0] = 1 + 1j
        symbols[:, 128] = 0.7 * np.concatenate(
            [broadcast_symbols((self.first_frame + 2 * n) % 4096, rng) for n in range(blocks)]
        )
        busy = rng.choice(np.arange(1, 128), 34, replace=False)
        symbols[:, busy] = 0.5 * rng.choice([-1, 1], (len(symbols), 34, 2)) @ [1, 1j]
        chips = (symbols @ hadamard(256)).ravel() * np.tile(scrambling_code(self.code), 2 * blocks)
        chips.reshape(-1, 2560)[:, :256] += (1 + 1j) * rng.choice(
            [-1, 1], 256
        )  # as the sync channel
        pulse = root_raised_cosine(np.arange(-8 * FINE, 8 * FINE + 1) / FINE, 0.22)
        fine = np.stack(
            [
                fftconvolve(chips, np.pad(pulse, (0, FINE))[n::FINE])[: len(chips)]
                for n in range(FINE)
            ],
            1,
        ).ravel()
        time = np.arange(round(seconds * rate)) / rate
        wave = 0
        for number, (delay, gain) in enumerate(self.paths, 1):
            chip = time * CHIP_RATE * (1 + self.drift) + self.start - delay - 0.5
            whole, part = np.divmod((chip + 8) * FINE, 1)
            path = fine[whole.astype(int)] * (1 - part) + fine[whole.astype(int) + 1] * part
            hertz = self.offset_hz + self.doppler_hz * (number == len(self.paths))
            wave = wave + gain * path * np.exp(2j * np.pi * hertz * time)
        return wave * 10 ** (self.power_db / 20) / wave.std()
