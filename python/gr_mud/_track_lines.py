# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines of gr_mud despread: gathered in bounded memory, and written as text or JSON."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from tempfile import SpooledTemporaryFile
from typing import Any, TextIO

import numpy as np
from gnuradio.mud._arrays.tracks import Joiner, Track, source_of
from numpy.typing import NDArray

_SYMBOLS_IN_MEMORY = 16384  # of a line; a longer one waits in a temporary file
_SYMBOLS_A_WRITE = 4096
_SIGNS_SHOWN = 32
_SYMBOL_BYTES = 4  # of a real one


def _json_symbol(soft: complex) -> str:
    return f"[{soft.real:.4f}, {soft.imag:.4f}]" if isinstance(soft, complex) else f"{soft:.4f}"


def _signs(soft: complex) -> str:
    parts = (soft.real, soft.imag) if isinstance(soft, complex) else (soft,)
    return "".join("-" if part < 0 else "+" for part in parts)


class Line(Track):
    """A track or a part of one, which can be written once. Its symbols are not in `symbols`."""

    def __init__(self, user: int, start_sample: int, continues: bool) -> None:
        super().__init__(user, start_sample)
        self.continues = continues  # its user's previous line, with no symbol missing
        self.length = 0  # in symbols
        self._file = SpooledTemporaryFile(_SYMBOLS_IN_MEMORY * _SYMBOL_BYTES)  # noqa: SIM115

    def _store(self, symbols: NDArray[Any]) -> int:
        self._file.write(symbols.tobytes())
        self.length += len(symbols)
        return self.length

    def _parts(self, size: int) -> Iterator[list[Any]]:
        with self._file as file:
            file.seek(0)
            while data := file.read(size * np.dtype(self._dtype).itemsize):
                yield np.frombuffer(data, self._dtype).tolist()

    def write_json(self, out: TextIO, extra_keys: Sequence[str] = ()) -> None:
        head = {
            "user": self.user,
            "start_sample": self.start_sample,
            "frequency_offset_hz": round(self.frequency_offset_hz, 1),
            **({"transmitter": self.transmitter} if self.transmitter else {}),
            **{key: round(getattr(self, key), 1) for key in extra_keys},
            **({"continues": True} if self.continues else {}),
        }
        out.write(json.dumps(head)[:-1] + ', "symbols": [')
        # In parts, since as text or as Python's floats they are many times their size.
        for index, part in enumerate(self._parts(_SYMBOLS_A_WRITE)):
            out.write((", " if index else "") + ", ".join(map(_json_symbol, part)))
        out.write("]}\n")

    def write_readable(self, out: TextIO, extra_keys: Sequence[str] = ()) -> None:
        signs = "".join(map(_signs, next(self._parts(_SIGNS_SHOWN))))[:_SIGNS_SHOWN]
        name = f"user {self.user:3}" + (f"/{self.transmitter}" if self.transmitter else "")
        name += f"  channel {self.channel:2}" if "channel" in extra_keys else ""
        print(
            f"{name}  sample {self.start_sample:9}  {self.frequency_offset_hz:+8.0f} Hz"
            f"  {self.snr_db:5.1f} dB  {self.length:7} symbols  {signs}",
            file=out,
        )


class LineJoiner(Joiner):
    """Ends a line when its user is lost, or with the piece that brings it to `most_symbols`, which
    has an entry for each channel."""

    _open: dict[tuple[int, int, int], Any]  # of Lines

    def __init__(self, *most_symbols: float) -> None:
        super().__init__()
        self._most_symbols = most_symbols

    def _begin(self, piece: Mapping[str, Any]) -> Line:
        return Line(piece["user"], piece["start_sample"], continues=not piece["found"])

    def add(self, pieces: Iterable[Mapping[str, Any]]) -> Iterator[Any]:
        for piece in pieces:
            yield from super().add([piece])
            line = self._open.get(source_of(piece))
            if line and line.length >= self._most_symbols[line.channel]:
                yield self._open.pop(source_of(piece))

    def flush(self) -> list[Line]:
        """Ends every line where it stands."""
        return [self._open.pop(source) for source in sorted(self._open)]
