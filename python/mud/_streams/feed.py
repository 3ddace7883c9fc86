# SPDX-License-Identifier: GPL-3.0-or-later
"""The block at the head of a stream, which decides where it ends."""

from typing import Any

from .._parsing import values
from .baseband import Baseband
from .python_block import PythonBlock


class Feed(PythonBlock):
    """Passes on what `fill` gives, until that ends, fails, lasts `duration` seconds or is asked to
    finish."""

    def __init__(
        self, name: str, inputs: int, outputs: int, baseband: Baseband, duration: float | None
    ) -> None:
        super().__init__(name, inputs, outputs)
        self._baseband = baseband
        self.most_samples = 2**63
        if duration is not None:
            seconds = values.positive("duration", duration)
            if not baseband.input_rate:
                raise ValueError("duration needs the sample rate, which is unknown; give it")
            self.most_samples = round(min(seconds * baseband.input_rate, self.most_samples))
        self.samples_read = 0
        self.finishing = False

    def fill(self, inputs: Any, outputs: Any, room: int) -> int | None:
        """Writes up to `room` samples and returns their number, or None at the end."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # The end must come even if no more input does.
        ending = self.finishing or self.samples_read == self.most_samples
        return [0 if ending else 1] * ninputs

    def general_work(self, inputs: Any, outputs: Any) -> int:
        room = min(len(outputs[0]), self.most_samples - self.samples_read)
        count = self.fill(inputs, outputs, room) if room else None
        self.samples_read += count or 0
        return -1 if count is None else count
