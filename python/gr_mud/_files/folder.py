# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes received files into a folder, under names that are safe and new."""

import itertools
import os
import re
import secrets
from collections.abc import Iterable
from pathlib import Path

# File systems allow 255 bytes, and a number and ".partial" may be added.
_MOST_NAME_BYTES = 200


def safe_name(sent: bytes) -> str:
    """A name from the air as one plain, visible name, which cannot be taken for an option."""
    last = re.split(rb"[/\\]", sent)[-1].decode(errors="replace")
    name = "".join(c if c.isprintable() and c not in '<>:"|?*\ufffd' else "_" for c in last)
    name = name.encode()[-_MOST_NAME_BYTES:].decode(errors="ignore")
    return name.lstrip(".-~ ").rstrip(". ") or "unnamed"


class Folder:
    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise ValueError(f"--files is {path}, which is not a folder")
        path.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK | os.X_OK):
            raise ValueError(f"--files is {path}, which is read-only")
        self._path = path

    def write(self, name: str, pieces: Iterable[tuple[int, bytes]], ending: str = "") -> Path:
        """Makes a new file of pieces, each at its offset. It gets its name only once written."""
        draft = self._path / f".{secrets.token_hex(8)}.draft"
        try:
            with draft.open("xb") as file:
                for offset, data in pieces:
                    file.seek(offset)
                    file.write(data)
            return draft.replace(self._claim(name, ending))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path / name)) from None
        finally:
            draft.unlink(missing_ok=True)

    def _claim(self, name: str, ending: str) -> Path:
        """Creates the first of a.txt, a.1.txt, ... that is free. A link counts as taken."""
        stem, suffix = os.path.splitext(name)
        numbers = itertools.count(1)
        path = self._path / f"{name}{ending}"
        while True:
            try:
                path.touch(exist_ok=False)
                return path
            except FileExistsError:
                path = self._path / f"{stem}.{next(numbers)}{suffix}{ending}"
