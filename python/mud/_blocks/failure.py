# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a program why its flowgraph ended early."""

from gnuradio import gr

from .. import _native
from .._streams.python_block import PythonBlock


def failure(graph: gr.top_block) -> Exception | None:
    """The error of the first block in `graph` that has failed since its start, or None.

    A block that fails ends its flowgraph, and run() and wait() return as if all were well. This
    sees the blocks of gr-mud, also inside hierarchical blocks, and may be called while they run.
    The error is a ValueError for bad input, and otherwise an OSError.
    """
    if not isinstance(graph, gr.top_block):
        raise TypeError(f"graph is a {type(graph).__name__}, but must be a gr.top_block")
    # Most Python blocks head their streams, so that other failures may follow from theirs.
    for block in PythonBlock.with_ids(_native.block_ids(graph._impl)):
        if isinstance(block.error, ValueError | OSError):
            return block.error
        if block.error:
            return _explained(block.name(), block.error)
    try:
        _native.throw_failure(graph._impl)
    except Exception as error:
        return _explained(_native.failed_block(graph._impl), error)
    return None


def _explained(block: str, cause: Exception) -> Exception:
    kind = ValueError if isinstance(cause, ValueError) else OSError
    reason = "out of memory" if isinstance(cause, MemoryError) else cause
    error = kind(f"the block {block} failed: {reason}")
    error.__cause__ = cause
    return error
