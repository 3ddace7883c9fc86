# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends bursts through a radio, and sees that the last of them has left before it stops."""

import contextlib
import math
import queue
import threading
import time
from typing import NamedTuple

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._streams.resampling import ArrayResampler
from .stall import STALL_SECONDS, StallTimer
from .tuning import Radio

# Pieces that may wait for the radio. With that many, send() waits too.
_MOST_WAITING = 4
_RETRY_SECONDS = 0.01
# Integer converters in drivers wrap around at full scale, where they should clip.
_FULL_SCALE = 0.999
# What may be on its way after the driver has taken it: libhackrf's four USB transfers and the one
# being sent, and some time for the bus.
_BUFFERS_IN_FLIGHT, _BUS_SECONDS = 5, 0.1
# The most that a driver holds: a HackRF's ring of buffers, or a second in a USRP's memory.
_MOST_BUFFERS, _MOST_HELD_SECONDS = 15, 1.0


class _Piece(NamedTuple):
    samples: NDArray[np.complex64]
    ends_burst: bool


class Sender:
    """A stream through `radio`, of samples given at `sample_rate`, from now until close().

    Each burst's end is flagged to the driver. One that knows no bursts sends only full buffers, so
    a burst that no other follows at once is also lengthened with zeros to fill its last buffer.
    A caller that reports `error` itself turns `logs_error` off.
    """

    def __init__(self, radio: Radio, sample_rate: float, logs_error: bool = True) -> None:
        self.error: OSError | None = None
        self._logs_error = logs_error
        self._radio = radio
        self._resampler = ArrayResampler(sample_rate, radio.rate)
        self._pieces: queue.Queue[_Piece] = queue.Queue(_MOST_WAITING)
        self._is_in_burst = False
        self._is_closing = False
        self._written = 0
        self._sent_by = -math.inf  # when all that the driver took will have been sent
        self._writer = threading.Thread(target=self._run, daemon=True)
        self._writer.start()

    def send(self, samples: NDArray[np.complex64], ends_burst: bool = True) -> None:
        """Queues a burst or its next part, waiting for room. Raises `error` once there is one."""
        resampled = self._resampler.process(samples, ends_burst)
        if ends_burst and self._is_in_burst:
            resampled = np.pad(resampled, (0, 1))  # so that there is a sample to mark as the last
        parts = np.clip(np.nan_to_num(resampled.view(np.float32)), -_FULL_SCALE, _FULL_SCALE)
        while len(parts) and not self.error:
            with contextlib.suppress(queue.Full):
                self._pieces.put(_Piece(parts.view(np.complex64), ends_burst), True, _RETRY_SECONDS)
                self._is_in_burst = not ends_burst
                break
        if self.error:
            raise self.error

    def close(self) -> None:
        """Returns once all has been on the air, or the radio has failed; see `error`."""
        with contextlib.suppress(OSError):
            self.send(np.zeros(0, np.complex64))
        self._is_closing = True
        self._writer.join()

    def _run(self) -> None:
        stream = self._radio.controls
        try:
            self._buffer_samples = max(stream.open_stream(), 1)
            try:
                self._send_all()
            finally:
                stream.close_stream()
        except Exception as cause:
            self.error = OSError(f"cannot send through the radio {self._radio.name!r}: {cause}")
            if self._logs_error:
                gr.logger("radio_sink").error(str(self.error))

    def _send_all(self) -> None:
        while not (self._is_closing and self._pieces.empty()):
            try:
                samples, ends_burst = self._pieces.get(timeout=_RETRY_SECONDS)
            except queue.Empty:
                continue
            if ends_burst and self._pieces.empty():
                padding = -(self._written + len(samples)) % self._buffer_samples
                samples = np.pad(samples, (0, padding))
            self._write(samples, ends_burst)
        in_flight = _BUFFERS_IN_FLIGHT * self._buffer_samples / self._radio.rate + _BUS_SECONDS
        time.sleep(max(self._sent_by + in_flight - time.monotonic(), 0))

    def _write(self, samples: NDArray[np.complex64], ends_burst: bool) -> None:
        rate, stall, fault = self._radio.rate, StallTimer(), None
        most_held = _MOST_BUFFERS * self._buffer_samples / rate + _MOST_HELD_SECONDS
        while len(samples):
            try:
                count = self._radio.controls.write(samples, ends_burst)
            except RuntimeError as error:
                if not fault:
                    gr.logger("radio_sink").warn(f"the driver reports {error}; trying again")
                count, fault = 0, error
            if count:
                stall.reset()
                samples, now = samples[count:], time.monotonic()
                self._written += count
                self._sent_by = min(max(self._sent_by, now) + count / rate, now + most_held)
            elif stall.expired():
                raise RuntimeError(
                    f"it has taken no samples for {STALL_SECONDS:g} s ({fault or 'TIMEOUT'}); "
                    "its stream has failed, or it was unplugged"
                )
            else:
                time.sleep(_RETRY_SECONDS)
