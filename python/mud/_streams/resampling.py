# SPDX-License-Identifier: GPL-3.0-or-later
"""Plans a change of sample rate as a chain of GNU Radio's rational resamplers.

Those count in integers, so their timing is exact for ever. Its arbitrary resamplers keep their
phase in a float, which drifts.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

MOST_RATIO = 100_000
# Two stages with such terms come within 1 / 4096², or 0.06 ppm, of any ratio.
_MOST_TERM = 4096
_MOST_STEP = 64
_EXACT = 1e-13
# A Kaiser window for 80 dB, from 0.45 to 0.55 of the lower rate; the reach is in its samples.
_REACH, _BETA = 26, 7.9


@dataclass
class Stage:
    ratio: Fraction
    taps: NDArray[np.float64]
    lead: int  # samples from before time zero that it must be given

    @property
    def span(self) -> int:
        """Inputs that it may need beyond the time of an output."""
        return len(self.taps) // self.ratio.numerator + 2 * math.ceil(1 / self.ratio)


def _nearest(ratio: Fraction) -> Fraction:
    return ratio.limit_denominator(_MOST_TERM) if ratio <= 1 else 1 / _nearest(1 / ratio)


def _first_steps(ratio: Fraction) -> Iterator[Fraction]:
    yield from map(Fraction, range(1, math.floor(ratio) + 1))
    for gap in (1, 2, 3):
        yield from (Fraction(term + gap, term) for term in range(8, _MOST_TERM - gap + 1))


def factors(ratio: Fraction) -> list[Fraction]:
    """Ratios of small terms whose product is `ratio`, or nearly. No rate on the way is below both
    ends, so none narrows the band."""
    if ratio < 1:
        return [1 / step for step in reversed(factors(1 / ratio))]
    if ratio > _MOST_STEP:
        whole = next((n for n in range(16, 1, -1) if ratio.numerator % n == 0), 16)
        return [*factors(ratio / whole), Fraction(whole)]
    best, least = [], math.inf
    for first in _first_steps(ratio):
        second = _nearest(ratio / first)
        if (error := abs(float(first * second / ratio) - 1)) < least:
            best, least = [first, second], error
        if least < _EXACT:
            break
    return [] if math.prod(best) == 1 else [step for step in best if step != 1]


def _stage(ratio: Fraction, lead: int) -> Stage:
    """A stage whose output number `lead` falls on time zero."""
    up, down = ratio.numerator, ratio.denominator
    width = max(up, down)
    half = _REACH * width
    pulse = np.sinc(np.arange(-half, half + 1) / width) * np.kaiser(2 * half + 1, _BETA)
    # The block starts with a window full of input, so its first output lies half + after + 1 - up
    # fine steps past its first input. These zeros make that a whole number of inputs.
    after = -(half + 1 + lead * down) % up
    # When interpolating it may read two inputs more than it asked for: those meet zeros.
    before = 2 * up + -(len(pulse) + after) % up
    taps = np.pad(pulse * (up / pulse.sum()), (before, after))
    return Stage(ratio, taps, (half + after + 1 + lead * down) // up - 1)


def plan(input_rate: float, output_rate: float) -> list[Stage]:
    ratio = Fraction(output_rate) / Fraction(input_rate)
    if max(ratio, 1 / ratio) > MOST_RATIO:
        raise ValueError(
            f"cannot resample from {input_rate:g} Hz to {output_rate:g} Hz, which differ by more "
            f"than a factor of {MOST_RATIO}; are both in Hz?"
        )
    stages: list[Stage] = []
    for step in reversed(factors(ratio)):
        stages.insert(0, _stage(step, stages[0].lead if stages else 0))
    return stages


class ArrayResampler:
    """The same stages on arrays, for bursts that must come out whole before any more goes in.

    A burst comes out a little longer than it went in, with the filters' rise and decay.
    """

    def __init__(self, input_rate: float, output_rate: float) -> None:
        self._stages = plan(input_rate, output_rate)
        if self._stages:
            from scipy.signal import upfirdn  # slow to import, so the first burst must not wait

            self._upfirdn = upfirdn
        self._unused = [np.zeros(0, np.complex64) for _ in self._stages]
        self._tails = [np.zeros(0, np.complex64) for _ in self._stages]

    def process(self, samples: NDArray[np.complex64], ends_burst: bool) -> NDArray[np.complex64]:
        """Resamples a burst, or its next part, by overlap and add."""
        samples = np.ascontiguousarray(samples, np.complex64)
        for index, stage in enumerate(self._stages):
            up, down = stage.ratio.numerator, stage.ratio.denominator
            samples = np.concatenate([self._unused[index], samples])
            # After a multiple of `down` inputs, the filter is back at its first phase.
            used = len(samples) if ends_burst else len(samples) // down * down
            self._unused[index], tail = samples[used:], self._tails[index]
            if used:
                samples = self._filtered(stage, samples[:used])
                samples[: len(tail)] += tail
            else:
                samples = tail
            complete = len(samples) if ends_burst else used * up // down
            samples, self._tails[index] = samples[:complete], samples[complete:]
        return samples

    def _filtered(self, stage: Stage, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """All the output that `samples` cause, to the end of the filter's decay."""
        up, down = stage.ratio.numerator, stage.ratio.denominator
        parts = samples.view(np.float32).reshape(-1, 2)
        parts = self._upfirdn(stage.taps.astype(np.float32), parts, up, down, axis=0)
        return np.ascontiguousarray(parts).view(np.complex64).ravel()
