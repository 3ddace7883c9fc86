# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that plays a recording."""

import os
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._parsing import values as _values
from .baseband import Baseband
from .feed import Feed
from .opening import open_recording
from .python_block import ports
from .recording import Recording


class _Reader(Feed):
    def __init__(self, recording: Recording, baseband: Baseband, duration: float | None) -> None:
        super().__init__("recording_reader", 0, recording.channels, baseband, duration)
        self._chunks = recording.chunks(self.call_samples, idle=True)
        self._waiting: NDArray[np.complex64] = np.empty((0, recording.channels), np.complex64)

    def fill(self, inputs: Any, outputs: Any, room: int) -> int | None:
        if not len(self._waiting):
            if self.finishing or (chunk := next(self._chunks, None)) is None:
                self._chunks.close()
                return None
            self._waiting = chunk
        ready, self._waiting = self._waiting[:room], self._waiting[room:]
        for output, samples in zip(outputs, ready.T, strict=True):
            output[: len(ready)] = samples
        return len(ready)


class recording_source(gr.hier_block2):
    """Plays SigMF, WAV or raw samples once; a `path` of "-" is standard input.

    It conjugates, shifts `if_frequency_hz` to zero, and resamples to `output_rate`, so that output
    n is the recording at n / output_rate seconds. `format` and `sample_rate` override the file's;
    an unknown rate is taken to be `output_rate`. It stops after `duration` seconds, if given, and
    refuses a recording that has not `channels` channels, if given.

    Out: complex samples, a port a channel. The attribute `input_rate` is the recording's.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        sample_rate: float | None = None,
        output_rate: float | None = None,
        if_frequency_hz: float = 0,
        conjugate: bool = False,
        duration: float | None = None,
        channels: int | None = None,
    ) -> None:
        recording = open_recording(path, format, sample_rate)
        count = recording.channels
        if channels is not None and _values.whole("channels", channels) != count:
            raise ValueError(f"channels is {channels}, but {recording.name} has {count}")
        super().__init__("recording_source", ports(0), ports(count))
        self._recording = recording
        baseband = Baseband(count, recording.sample_rate, output_rate, if_frequency_hz, conjugate)
        self.input_rate = baseband.input_rate
        self._reader = _Reader(recording, baseband, duration)
        baseband.attach(self, self._reader, count)

    def samples_read(self) -> int:
        """Of one channel of the recording, before resampling."""
        return self._reader.samples_read

    def finish(self) -> None:
        """Ends the stream after what has been read. Safe from any thread."""
        self._reader.finishing = True

    @property
    def error(self) -> Exception | None:
        """What ended the stream early, if anything did."""
        return self._reader.error
