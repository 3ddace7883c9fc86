# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts files together from chunks that come in any order, or twice, or not at all."""

import contextlib
import hashlib
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path

from .chunks import CONTENT, HEADER, MOST_HEADER_BYTES, Chunk, Header, data_bytes
from .folder import Folder, safe_name

# A file with holes is written only if it is at most this many times as long as what came of it, or
# is small. Otherwise one chunk that claims a far place could fill a disk.
_MOST_PARTIAL_GROWTH, _SMALL_FILE_BYTES = 100, 2**16
_TABLES = """
CREATE TABLE chunks (mark, file_id, number, data, PRIMARY KEY (file_id, mark, number));
CREATE TABLE files (file_id PRIMARY KEY, bytes DEFAULT 0, whole DEFAULT 0);
"""


@contextlib.contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot keep the chunks in the temporary folder: {error}") from None


class Assembly:
    """Writes each file as soon as it is whole, and calls `say` with a line on it.

    Chunks wait in a temporary database on disk, so memory depends neither on how many have come
    nor on what they claim.
    """

    def __init__(self, folder: Path, payload_bytes: int, say: Callable[[str], object]) -> None:
        self._step, self._say = data_bytes(payload_bytes), say
        self._folder = Folder(folder)
        self._store = sqlite3.connect("")
        self._store.executescript(_TABLES)
        self.whole = self.incomplete = 0

    @_storage_errors()
    def add(self, payload: bytes) -> bool:
        """Takes a payload, and returns whether it was a chunk."""
        if (chunk := Chunk.parse(payload)) is None:
            return False
        run, key = self._store.execute, [chunk.file_id]
        run("INSERT OR IGNORE INTO files (file_id) VALUES (?)", key)
        held, whole = run("SELECT bytes, whole FROM files WHERE file_id = ?", key).fetchone()
        if whole or not run("INSERT OR IGNORE INTO chunks VALUES (?, ?, ?, ?)", chunk).rowcount:
            return True
        if chunk.mark == CONTENT:
            held += len(chunk.data)
            run("UPDATE files SET bytes = ? WHERE file_id = ?", [held, *key])
        header = self._header(chunk.file_id)
        if header and held >= header.size and self._is_whole(chunk.file_id, header):
            pieces = self._pieces(chunk.file_id, CONTENT, header.size)
            path = self._folder.write(safe_name(header.name), pieces)
            run("UPDATE files SET whole = 1 WHERE file_id = ?", key)
            run("DELETE FROM chunks WHERE file_id = ?", key)
            self.whole += 1
            self._say(f"{path}: whole, {header.size} bytes")
        return True

    @_storage_errors()
    def close(self) -> None:
        """Writes what came of the other files, and says what each lacks."""
        with contextlib.closing(self._store):
            for (file_id,) in self._store.execute("SELECT file_id FROM files WHERE NOT whole"):
                self.incomplete += 1
                self._say(self._write_partial(file_id))

    def _pieces(self, file_id: bytes, mark: bytes, end: int | None) -> Iterator[tuple[int, bytes]]:
        """Offsets and data in order, before byte `end` if that is known."""
        query = "SELECT number, data FROM chunks WHERE file_id = ? AND mark = ? ORDER BY number"
        for number, data in self._store.execute(query, [file_id, mark]):
            offset = number * self._step
            if end is not None and offset >= end:
                return
            yield offset, data if end is None else data[: end - offset]

    def _header(self, file_id: bytes) -> Header | None:
        pieces = self._pieces(file_id, HEADER, MOST_HEADER_BYTES)
        return Header.parse(b"".join(data for _, data in pieces), file_id)

    def _is_whole(self, file_id: bytes, header: Header) -> bool:
        digest, end = hashlib.sha256(), 0
        for offset, data in self._pieces(file_id, CONTENT, header.size):
            if offset != end:
                return False
            digest.update(data)
            end += len(data)
        return end == header.size and digest.digest().startswith(header.digest)

    def _write_partial(self, file_id: bytes) -> str:
        """Returns the line that describes it."""
        header = self._header(file_id)
        size = header.size if header else None
        missing, held, end = [], 0, 0
        for offset, data in self._pieces(file_id, CONTENT, size):
            if offset > end:
                missing.append(f"{end}-{offset - 1}")
            held, end = held + len(data), offset + len(data)
        if size is not None and end < size:
            missing.append(f"{end}-{size - 1}")
        if size is None:
            ranges = "".join(f"{each}, " for each in missing)
            fault = f"lacks its header with the name and size, and bytes {ranges}any from {end} on"
        elif missing:
            fault = f"has {held} of {size} bytes, and lacks {', '.join(missing)}"
        else:
            fault = f"has all {size} bytes, but they fail the file's checksum"
        name = safe_name(header.name) if header else f"unnamed-{file_id.hex()}"
        if not held or end > max(_MOST_PARTIAL_GROWTH * held, _SMALL_FILE_BYTES):
            return f"{name}: {fault}; too little came to write it"
        path = self._folder.write(name, self._pieces(file_id, CONTENT, size), ".partial")
        return f"{path}: {fault}"
