# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the pieces that a despreader gives, window by window, into a track for each channel."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass
class Track:
    """One channel of one transmitter, from where it was found until it or the input ended."""

    user: int
    start_sample: int  # where its first symbol starts
    frequency_offset_hz: float = 0  # the mean
    snr_db: float = 0  # of a symbol; the mean
    lost: bool = False
    transmitter: int = 0  # counts those that use the user's code at the same time
    channel: int = 0  # among the link's channels
    code_phase: int = 0  # the chip of the scrambling code that the first symbol starts with
    power_db: float = 0  # over all that was received; the mean
    _dtype: Any = field(default=np.float32, repr=False)
    _soft: "array[float]" = field(default_factory=lambda: array("f"), repr=False)

    @property
    def symbols(self) -> NDArray[Any]:
        """Soft, at unit power, with none missing. They are complex for QPSK and for a link with
        channels. Without a pilot, all may have the opposite sign, or for QPSK be turned by ±j.

        The array stays as it is when the track grows.
        """
        return np.frombuffer(self._soft, self._dtype)

    def _store(self, symbols: NDArray[Any]) -> int:
        """Appends `symbols`, and returns how many the track then has."""
        try:
            self._soft.frombytes(symbols.tobytes())
        except BufferError:
            # Someone holds `self.symbols`, and keeps the old memory.
            self._soft = self._soft + array("f", symbols.tobytes())
        return len(self._soft) * self._soft.itemsize // symbols.itemsize

    def _extend(self, piece: Mapping[str, Any]) -> None:
        if np.iscomplexobj(piece["symbols"]):
            self._dtype = np.complex64
        symbols = np.asarray(piece["symbols"], self._dtype)
        share = len(symbols) / max(self._store(symbols), 1)
        self.frequency_offset_hz += share * (
            piece["frequency_offset_hz"] - self.frequency_offset_hz
        )
        self.snr_db += share * (piece["snr_db"] - self.snr_db)
        self.power_db += share * (piece.get("power_db", 0) - self.power_db)
        self.lost = piece["lost"]


def source_of(piece: Mapping[str, Any]) -> tuple[int, int, int]:
    """The user, the transmitter and the channel."""
    return piece["user"], piece.get("transmitter", 0), piece.get("channel", 0)


class Joiner:
    """Makes tracks of a despreader's pieces: each PDU's metadata, with its vector as "symbols"."""

    def __init__(self) -> None:
        self._open: dict[tuple[int, int, int], Track] = {}

    def add(self, pieces: Iterable[Mapping[str, Any]]) -> Iterator[Track]:
        """Yields the tracks that these pieces end."""
        for piece in pieces:
            source = source_of(piece)
            if piece["found"] and source in self._open:
                yield self._open.pop(source)  # The despreader has started afresh.
            if source not in self._open:
                track = self._open[source] = self._begin(piece)
                _, track.transmitter, track.channel = source
                track.code_phase = piece.get("code_phase", 0)
            self._open[source]._extend(piece)
            if piece["lost"]:
                yield self._open.pop(source)

    def unfinished(self) -> list[Track]:
        return [self._open[source] for source in sorted(self._open)]

    def _begin(self, piece: Mapping[str, Any]) -> Track:
        return Track(piece["user"], piece["start_sample"])
