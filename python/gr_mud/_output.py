# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps standard output for results."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TextIO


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
