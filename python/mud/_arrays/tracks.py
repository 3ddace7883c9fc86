# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the pieces that a despreader gives, window by window, into a track for each user."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass
class Track:
    """One user, from where it was found until it was lost or the samples ended."""

    user: int
    start_sample: int  # where its first symbol starts
    frequency_offset_hz: float = 0  # the mean
    snr_db: float = 0  # of a symbol; the mean
    lost: bool = False
    _soft: "array[float]" = field(default_factory=lambda: array("f"), repr=False)

    @property
    def symbols(self) -> NDArray[np.float32]:
        """Soft, near ±1, with none missing. Without pilots, all may have the opposite sign.

        The array stays as it is when the track grows.
        """
        return np.frombuffer(self._soft, np.float32)

    def _store(self, symbols: NDArray[np.float32]) -> int:
        """Appends `symbols`, and returns how many the track then has."""
        try:
            self._soft.frombytes(symbols.tobytes())
        except BufferError:
            # Someone holds `self.symbols`, and keeps the old memory.
            self._soft = self._soft + array("f", symbols.tobytes())
        return len(self._soft)

    def _extend(self, piece: Mapping[str, Any]) -> None:
        symbols = np.asarray(piece["symbols"], np.float32)
        share = len(symbols) / max(self._store(symbols), 1)
        self.frequency_offset_hz += share * (
            piece["frequency_offset_hz"] - self.frequency_offset_hz
        )
        self.snr_db += share * (piece["snr_db"] - self.snr_db)
        self.lost = piece["lost"]


class Joiner:
    """Makes tracks of a despreader's pieces: each PDU's metadata, with its vector as "symbols"."""

    def __init__(self) -> None:
        self._open: dict[int, Track] = {}

    def add(self, pieces: Iterable[Mapping[str, Any]]) -> Iterator[Track]:
        """Yields the tracks that these pieces end."""
        for piece in pieces:
            user = piece["user"]
            if piece["found"] and user in self._open:
                yield self._open.pop(user)  # The despreader has started afresh.
            if user not in self._open:
                self._open[user] = self._begin(piece)
            self._open[user]._extend(piece)
            if piece["lost"]:
                yield self._open.pop(user)

    def unfinished(self) -> list[Track]:
        return [self._open[user] for user in sorted(self._open)]

    def _begin(self, piece: Mapping[str, Any]) -> Track:
        return Track(piece["user"], piece["start_sample"])
