# SPDX-License-Identifier: GPL-3.0-or-later
"""Files and pipes that hold nothing but samples."""

import re
from pathlib import Path

from .file_names import named_format
from .formats import CF32, Format
from .plausibility import check_format, excerpts
from .recording import Recording
from .streams import file_stream, pipe_stream


def open_pipe(path: Path | None, format: Format | None) -> Recording:
    if path is None:
        return Recording("standard input", format or CF32, pipe_stream(None))
    return Recording(str(path), format or named_format(path) or CF32, pipe_stream(path))


def open_raw(path: Path, format: Format | None) -> Recording:
    size = path.stat().st_size
    with path.open("rb") as file:
        seen = excerpts(file, 0, size)
    format = format or named_format(path)
    if not format and len(seen) >= 16 and re.fullmatch(rb"[\t\r\n -~]+", seen):
        raise ValueError("this is text, but a recording holds binary samples")
    format = format or CF32
    return Recording(
        str(path),
        format,
        file_stream(lambda: path.open("rb"), [(0, size)]),
        size // format.sample_bytes,
        format_checked=check_format(seen, format),
    )
