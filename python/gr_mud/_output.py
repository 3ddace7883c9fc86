# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps standard output for results, and copes with readers that leave early."""

import contextlib
import os
import select
import sys
from collections.abc import Iterator
from typing import Any, TextIO


def is_unread(descriptor: int) -> bool:
    """Whether this is a pipe or a socket whose reader has gone."""
    poll = select.poll()
    poll.register(descriptor, select.POLLERR | select.POLLHUP)
    return bool(poll.poll(0))


def discard(descriptor: int) -> None:
    """Sends all that is written to `descriptor` from now on nowhere."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), descriptor)


class _Lasting:
    """A text stream that can still be written when its reader has gone."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            discard(self._stream.fileno())
        return len(text)


@contextlib.contextmanager
def lasting_stderr() -> Iterator[None]:
    """Keeps a progress bar or a remark that nobody reads from ending the work."""
    stream: Any = sys.stderr and _Lasting(sys.stderr)
    with contextlib.redirect_stderr(stream):
        yield


@contextlib.contextmanager
def results_only() -> Iterator[TextIO]:
    """Yields standard output, and meanwhile sends all else that is written there to standard
    error. GNU Radio logs to standard output, which would break a reader of our lines."""
    sys.stdout.flush()
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        with open(results, "w", buffering=1, closefd=False) as lines:
            yield lines
    finally:
        sys.stdout.flush()
        os.dup2(results, 1)
        os.close(results)
