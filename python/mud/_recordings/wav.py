# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files. SciPy's reader loads or maps a whole file, and Python's takes no floats."""

import re
import struct
import warnings
from pathlib import Path
from typing import BinaryIO

from .formats import Format
from .recording import Recording
from .streams import file_stream

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_WRAP_BYTES = 2**32  # where the size, a 32-bit number, starts again from zero


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def _format_and_rate(chunk: bytes) -> tuple[Format, int]:
    if len(chunk) < 16:
        raise ValueError("the WAV header has no whole 'fmt' chunk before the samples")
    code, channels, rate, _, frame, _ = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunk[24:26], "little")
    if channels not in (1, 2):
        raise ValueError(f"the WAV has {channels} channels, but must have 2 (I and Q) or 1 (real)")
    # Fewer bits than the container holds sit at its top, so only the container's size matters.
    bits = 8 * frame // channels
    if (code, bits) in ((_FLOAT, 32), (_FLOAT, 64)):
        return Format("f", bits, channels == 2), rate
    if code == _PCM and bits in (8, 16, 24, 32):
        return Format("u" if bits == 8 else "i", bits, channels == 2), rate
    raise ValueError(
        f"the WAV has encoding {code} with {bits} bits, "
        "but must be PCM of 8, 16, 24 or 32 bits, or floats"
    )


def _seek_samples(file: BinaryIO) -> tuple[bytes, int]:
    """The 'fmt' chunk and the declared size of the samples, at which it leaves the file."""
    chunks = {b"fmt ": b"", b"ds64": b""}
    file.seek(12)
    while len(header := file.read(8)) == 8 and any(header):
        name, size = struct.unpack("<4sI", header)
        if name == b"data":
            if size == _UNKNOWN_SIZE:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
            return chunks[b"fmt "], size
        end = file.tell() + size + size % 2
        if name in chunks:
            chunks[name] = file.read(min(size, 64))
        file.seek(end)
    raise ValueError("the WAV ends before its samples begin")


def _samples_end_at(file: BinaryIO, byte: int, end: int) -> bool:
    """Whether the file, of `end` bytes, ends at `byte` or goes on with another chunk."""
    file.seek(byte)
    # An odd size should be followed by a byte of padding, but is not always.
    rest = file.read(9)
    header = rest[1:] if rest[:1] == b"\0" else rest[:8]
    if len(header) < 8:
        return not header
    name, size = struct.unpack("<4sI", header)
    return bool(re.fullmatch(rb"[\w ]{4}", name)) and byte + 8 + size <= end


def _true_size(path: Path, file: BinaryIO, declared: int) -> int:
    """How many bytes of samples follow the place where `file` stands."""
    start, end = file.tell(), path.stat().st_size
    present = end - start
    if declared > present:
        warnings.warn(
            f"{path} is truncated: its header gives {declared} bytes of samples, "
            f"and it has {present}",
            stacklevel=2,
        )
        return present
    unwrapped = present - (present - declared) % _WRAP_BYTES
    if _samples_end_at(file, start + unwrapped, end):
        return unwrapped
    # A recorder that is killed, or writes to a pipe, leaves the size at 0 or out of date.
    warnings.warn(
        f"{path} is read to its end, although its header gives only {declared} "
        f"of those {present} bytes as samples",
        stacklevel=2,
    )
    return present


def open_wav(path: Path, format: Format | None) -> Recording:
    with path.open("rb") as file:
        description, declared = _seek_samples(file)
        stated, rate = _format_and_rate(description)
        extent = file.tell(), _true_size(path, file, declared)
    if format and format != stated:
        warnings.warn(f"{path} is read as {stated}, as its header says, not {format}", stacklevel=2)
    stream = file_stream(lambda: path.open("rb"), [extent])
    samples = extent[1] // stated.sample_bytes
    return Recording(str(path), stated, stream, samples, float(rate) or None, format_checked=True)
