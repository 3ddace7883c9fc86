# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives a radio's endless stream the same conditioning and clean end as a recording's."""

from typing import Any

import pmt
from gnuradio import gr

from .baseband import Baseband
from .feed import Feed
from .python_block import NEIGHBOUR_SAMPLES, ports

# The radio must not overflow while Python is busy elsewhere. It also runs on for this long after
# the end, since a source learns that nobody is reading only once its buffer is full.
_BUFFER_SECONDS = 0.2


class _Gate(Feed):
    def __init__(self, radio: gr.basic_block, baseband: Baseband, duration: float | None) -> None:
        super().__init__("radio_gate", 1, 1, baseband, duration)
        self._radio = radio
        self._queued: int | None = None

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if (count := super().general_work(inputs, outputs)) < 0:
            # A radio that only times out never fills its buffer, and would keep the graph running.
            done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
            self._radio.to_basic_block()._post(pmt.intern("system"), done)
        return count

    def fill(self, inputs: Any, outputs: Any, room: int) -> int | None:
        count = min(room, len(inputs[0]))
        if self.finishing:
            # What the radio had delivered by now still passes, and nothing later.
            queued = len(inputs[0]) if self._queued is None else self._queued
            if not queued:
                return None
            count = min(count, queued)
            self._queued = queued - count
        outputs[0][:count] = inputs[0][:count]
        self.consume_each(count)
        return count


class live_source(gr.hier_block2):
    """Wraps `radio`, a block with one complex output, in the interface of recording_source."""

    def __init__(
        self,
        radio: gr.basic_block,
        sample_rate: float,
        *,
        output_rate: float | None = None,
        if_frequency_hz: float = 0,
        conjugate: bool = False,
        duration: float | None = None,
    ) -> None:
        super().__init__("live_source", ports(0), ports(1))
        baseband = Baseband(1, sample_rate, output_rate, if_frequency_hz, conjugate)
        self.input_rate = sample_rate
        self._gate = _Gate(radio, baseband, duration)
        room = min(max(round(_BUFFER_SECONDS * sample_rate), NEIGHBOUR_SAMPLES), 2**22)
        radio.set_min_output_buffer(0, room)
        self.connect(radio, self._gate)
        baseband.attach(self, self._gate, 1)

    def samples_read(self) -> int:
        return self._gate.samples_read

    def finish(self) -> None:
        self._gate.finishing = True

    @property
    def error(self) -> Exception | None:
        return self._gate.error
