# SPDX-License-Identifier: GPL-3.0-or-later
"""The chunks that carry a file, one in each payload. docs/files.md specifies them."""

import hashlib
import itertools
import os
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

# Three bytes, so that only one random payload in eight million looks like a chunk.
HEADER, CONTENT = b"\xf1mh", b"\xf1mc"
_MARK_BYTES, _ID_BYTES, _INDEX_BYTES = 3, 4, 3
_PREFIX_BYTES = _MARK_BYTES + _ID_BYTES + _INDEX_BYTES
# The file's size, the start of its SHA-256, and the length of the name that follows.
_FIELDS = struct.Struct(">I16sB")
_MOST_NAME_BYTES = 255
MOST_HEADER_BYTES = _FIELDS.size + _MOST_NAME_BYTES
# A sender holds its files whole, so that they cannot change after their digests are taken.
_MOST_SENT_BYTES = 256 * 2**20


class Chunk(NamedTuple):
    """Piece `number` of a file's header or content, as `mark` says."""

    mark: bytes
    file_id: bytes
    number: int
    data: bytes

    def payload(self) -> bytes:
        return self.mark + self.file_id + self.number.to_bytes(_INDEX_BYTES, "big") + self.data

    @classmethod
    def parse(cls, payload: bytes) -> "Chunk | None":
        """None if the payload is something else."""
        if len(payload) <= _PREFIX_BYTES or payload[:_MARK_BYTES] not in (HEADER, CONTENT):
            return None
        file_id, number = payload[_MARK_BYTES:][:_ID_BYTES], payload[:_PREFIX_BYTES][-_INDEX_BYTES:]
        return cls(
            payload[:_MARK_BYTES], file_id, int.from_bytes(number, "big"), payload[_PREFIX_BYTES:]
        )


class Header(NamedTuple):
    """`digest` may be a whole SHA-256, of which the first 16 bytes are sent."""

    size: int
    digest: bytes
    name: bytes

    def packed(self) -> bytes:
        return _FIELDS.pack(self.size, self.digest, len(self.name)) + self.name

    def file_id(self) -> bytes:
        return hashlib.sha256(self.packed()).digest()[:_ID_BYTES]

    @classmethod
    def parse(cls, data: bytes, file_id: bytes) -> "Header | None":
        """None unless `data` is the whole header of that file."""
        if len(data) < _FIELDS.size:
            return None
        size, digest, name_bytes = _FIELDS.unpack_from(data)
        header = cls(size, digest, data[_FIELDS.size :][:name_bytes])
        return header if header.file_id() == file_id else None


def data_bytes(payload_bytes: int) -> int:
    """How much of a file a chunk carries, on a link with payloads of that size."""
    if payload_bytes <= _PREFIX_BYTES:
        raise ValueError(
            f"the link's payload_bytes is {payload_bytes}, "
            f"but files need at least {_PREFIX_BYTES + 1}"
        )
    return payload_bytes - _PREFIX_BYTES


class FilePackets:
    """The users and payloads that carry some files. The users take the chunks in turn."""

    def __init__(self, paths: Sequence[Path], payload_bytes: int, users: Sequence[int]) -> None:
        self._step, self._users = data_bytes(payload_bytes), users
        self._parts: list[tuple[bytes, bytes, bytes]] = []
        room = most = min(_MOST_SENT_BYTES, self._step * 256**_INDEX_BYTES)
        for path in paths:
            with path.open("rb") as file:
                fits = os.fstat(file.fileno()).st_size <= room
                content = file.read(room + 1) if fits else b""
            if not fits or (room := room - len(content)) < 0:
                raise ValueError(f"{path} takes the files over the limit of {most // 2**20} MiB")
            name = os.fsencode(path.name)[:_MOST_NAME_BYTES]
            header = Header(len(content), hashlib.sha256(content).digest(), name)
            # The header goes twice, since a file without it has neither a name nor an end.
            around = HEADER, header.file_id(), header.packed()
            self._parts += [around, (CONTENT, header.file_id(), content), around]

    def __len__(self) -> int:
        return sum(len(range(0, len(data), self._step)) for _, _, data in self._parts)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        payloads = (
            Chunk(mark, file_id, number, data[first : first + self._step]).payload()
            for mark, file_id, data in self._parts
            for number, first in enumerate(range(0, len(data), self._step))
        )
        return zip(itertools.cycle(self._users), payloads)
