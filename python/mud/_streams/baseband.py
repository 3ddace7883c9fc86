# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings any source's samples to the frequency and rate that a receiver wants."""

import math
from fractions import Fraction

from gnuradio import blocks, gr

from .. import _native
from .._parsing import values
from . import resampling
from .mixer import Mixer
from .python_block import NEIGHBOUR_SAMPLES, ports

# The DC remover averages over windows this long, so its notch is a few millionths of the rate wide.
_DC_WINDOW_SAMPLES = 2**14


class Baseband(gr.hier_block2):
    """Conjugates, shifts `if_frequency_hz` to zero, and resamples with no delay. A shift would turn
    the radio's DC offset into a carrier, so that is removed first.

    In and out: a complex port a channel. A rate that is None is taken to be the other one. The
    source calls `end_after` before it ends, or the last samples stay in the filters.
    """

    def __init__(
        self,
        channels: int,
        input_rate: float | None,
        output_rate: float | None,
        if_frequency_hz: float = 0,
        conjugate: bool = False,
    ) -> None:
        super().__init__("baseband", ports(channels), ports(channels))
        output_rate = None if output_rate is None else values.positive("output_rate", output_rate)
        self.input_rate, self.output_rate = input_rate or output_rate, output_rate or input_rate
        self._stages = (
            resampling.plan(input_rate, output_rate) if input_rate and output_rate else []
        )
        cycles = self._cycles(values.real("if_frequency_hz", if_frequency_hz))
        self._is_idle = not (cycles or conjugate or self._stages)
        self._first_output = 0
        # The delay ahead of the filters starts a run with this many zeros. After unlock() it has
        # none, so as many earlier samples must be sent in their place.
        self.history_samples = self._stages[0].lead if self._stages else 0
        self._ratio = math.prod((stage.ratio for stage in self._stages), start=Fraction(1))
        self._heads: list[blocks.head] = []
        self._dc_removers = [
            _native.front_end_for_dc(_DC_WINDOW_SAMPLES) for _ in range(channels) if cycles
        ]
        if self._is_idle:
            return
        # GNU Radio's filters multiply stale parts of their buffers by zero, so a NaN would spoil
        # output a whole buffer away.
        self._mixer = Mixer(channels, cycles, conjugate, finite=bool(self._stages))
        for port in range(channels):
            before = self._dc_removers[port : port + 1]
            self.connect(
                (self, port), *before, (self._mixer, port), *self._resampler(), (self, port)
            )

    def _cycles(self, if_frequency_hz: float) -> Fraction:
        if not math.isfinite(if_frequency_hz):
            raise ValueError(f"if_frequency_hz is {if_frequency_hz}, but must be finite")
        if not if_frequency_hz:
            return Fraction(0)
        if not self.input_rate:
            raise ValueError("if_frequency_hz needs the sample rate, which is unknown; give it")
        return Fraction(if_frequency_hz) / Fraction(self.input_rate) % 1

    def _resampler(self) -> list[gr.basic_block]:
        if not self._stages:
            return []
        from gnuradio.filter import rational_resampler_ccf

        chain = [blocks.delay(gr.sizeof_gr_complex, self._stages[0].lead)]
        for stage in self._stages:
            up, down = stage.ratio.numerator, stage.ratio.denominator
            chain.append(rational_resampler_ccf(up, down, stage.taps.tolist()))
        self._heads.append(blocks.head(gr.sizeof_gr_complex, 2**63))
        chain.append(self._heads[-1])
        for block in chain:
            block.set_min_output_buffer(0, NEIGHBOUR_SAMPLES)
        return chain

    def end_after(self, samples: int) -> int:
        """Ends the output where `samples` of input end. Returns how many zeros must follow them."""
        if not self._stages:
            return 0
        zeros, ratio = self._stages[0].lead, Fraction(1)
        for stage in self._stages:
            zeros += math.ceil(stage.span / ratio)
            ratio *= stage.ratio
        for head in self._heads:
            head.set_length(max(math.ceil(samples * ratio) - self._first_output, 0))
        return zeros

    def seek(self, outputs: int, unlocked: bool) -> int:
        """Prepares to go on from output number `outputs` after the buffers have been emptied.
        Returns the number of the input sample that must come next, which may be negative."""
        position = self.input_at(outputs)
        if unlocked:
            position -= self.history_samples
        self._first_output = outputs
        for head in self._heads:
            head.reset()
            head.set_length(2**63)
        if not self._is_idle:
            self._mixer.position = position
        return position

    def input_at(self, outputs: int) -> int:
        """The last input sample that is no later than output number `outputs`."""
        return math.floor(outputs / self._ratio)

    def attach(
        self, parent: gr.hier_block2, source: gr.basic_block, channels: int, *taps: gr.basic_block
    ) -> None:
        """Wires `source` to the outputs of `parent` and to the inputs of each of `taps`, through
        this block unless it is idle."""
        parent._dc_removers = self._dc_removers  # for the commands' summaries
        for port in range(channels):
            between = [] if self._is_idle else [(self, port)]
            parent.connect((source, port), *between, (parent, port))
            for tap in taps:
                parent.connect((source if self._is_idle else self, port), (tap, port))
