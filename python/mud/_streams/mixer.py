# SPDX-License-Identifier: GPL-3.0-or-later
"""Conjugates and shifts in frequency."""

from fractions import Fraction
from typing import Any

import numpy as np

from .python_block import PythonBlock


class Mixer(PythonBlock):
    """out[n] = in[n] exp(-2πj n cycles), after conjugating if asked.

    The phase comes from n in exact arithmetic. GNU Radio's rotator steps in single precision, and
    is radians off after 1e9 samples.
    """

    def __init__(self, channels: int, cycles: Fraction, conjugate: bool) -> None:
        super().__init__("mixer", channels, channels)
        self._cycles, self._conjugate = cycles, conjugate
        phases_in_cycles = float(cycles) * np.arange(self.call_samples)
        self._phasors = np.exp(-2j * np.pi * phases_in_cycles).astype(np.complex64)
        self._scratch = np.empty_like(self._phasors)
        self.position = 0

    def general_work(self, inputs: Any, outputs: Any) -> int:
        count = min(self.call_samples, len(outputs[0]), *map(len, inputs))
        if self._cycles:
            first = np.exp(-2j * np.pi * float(self.position * self._cycles % 1))
            phasors = self._scratch[:count]
            np.multiply(self._phasors[:count], np.complex64(first), out=phasors)
        with np.errstate(all="ignore"):
            for source, target in zip(inputs, outputs, strict=True):
                samples, out = source[:count], target[:count]
                if self._conjugate:
                    samples = np.conjugate(samples, out=out)
                if self._cycles:
                    np.multiply(samples, phasors, out=out)
        self.position += count
        self.consume_each(count)
        return count
