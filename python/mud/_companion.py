# SPDX-License-Identifier: GPL-3.0-or-later
"""What our blocks' templates ask of GNU Radio Companion, and what the programs that it generates
call: `link_beside`, `coded_frame` and `coded_rate`, which must keep their names and arguments.
"""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ._link import Link


def _callers() -> Iterator[Any]:
    """GRC's objects among our callers, nearest first. GRC tells a block's templates nothing of the
    flowgraph, so these are the only way to it."""
    frame = inspect.currentframe()
    while frame := frame.f_back if frame else None:
        if frame.f_globals.get("__name__", "").startswith("gnuradio.grc.core"):
            yield frame.f_locals.get("self")


def flowgraph_folder() -> str:
    """That of the .grc file which GRC is evaluating or generating, or else the working folder."""
    for caller in _callers():
        block = getattr(caller, "instance", None)  # if the caller is a block's templates
        flowgraph = getattr(block, "parent_flowgraph", caller)
        if path := getattr(flowgraph, "grc_file_path", None):
            return str(Path(path).absolute().parent)
    return "."


def link_beside(path: str, *neighbours: str) -> Link:
    """Loads `path` from the first folder that has it. A neighbour is a folder, or a file in one."""
    folders = (each.parent if each.is_file() else each for each in map(Path, neighbours))
    places = [folder / path for folder in folders]
    return Link.load(next(filter(Path.exists, places), places[0]))


def _feeding_blocks() -> dict[str, Any]:
    """By block id, the block that GRC is generating and the nearest of each kind that feeds it."""
    blocks = [caller.instance for caller in _callers() if hasattr(caller, "instance")][:1]
    for block in blocks:  # which grows, breadth first
        flowgraph = block.parent_flowgraph
        wires = flowgraph.get_enabled_connections()
        sources = [wire.source_block for wire in wires if wire.sink_block is block]
        if block.key == "virtual_source":
            sinks = (each for each in flowgraph.iter_enabled_blocks() if each.key == "virtual_sink")
            stream = block.params["stream_id"].value
            sources = [sink for sink in sinks if sink.params["stream_id"].value == stream]
        blocks += [source for source in dict.fromkeys(sources) if source not in blocks]
    return {block.key: block for block in reversed(blocks) if not block.get_bypassed()}


def frame_code(symbols: str) -> str:
    """The Python code for the frame length of the block that GRC is generating."""
    if encoder := _feeding_blocks().get("mud_encoder"):
        return f"mud._companion.coded_frame({encoder.params['link'].to_code()}, {symbols})"
    return symbols


def rate_code(code_rate: str) -> str:
    """The Python code for the code rate of the block that GRC is generating."""
    blocks = _feeding_blocks()
    if "mud_encoder" not in blocks:
        return code_rate
    link = blocks["mud_encoder"].params["link"].to_code()
    framer = blocks.get("mud_uplink") or blocks.get("mud_framer")
    symbols = framer.params["symbols"].to_code() if framer else 0
    return f"mud._companion.coded_rate({link}, {symbols}, {code_rate})"


def coded_frame(link: Link, symbols: int) -> int:
    """A frame length, rounded up to whole code blocks."""
    return symbols + -symbols % link.block_size


def coded_rate(link: Link, symbols: int, code_rate: float) -> float:
    """The code rate for noise behind an encoder, where the default of 1 is wrong.

    A frame that is not whole code blocks was not set up for the code, so the rate was not either.
    Otherwise the 1 may be meant, to count Eb/N0 by code bits, and it stands with a warning.
    """
    if code_rate != 1 or link.code_rate == 1:
        return code_rate
    if symbols % link.block_size:
        return link.code_rate
    print(
        "warning: Code Rate is 1 behind an encoder, so Eb/N0 counts code bits and the error rate "
        f"looks too good. Set it to the link's code_rate, {link.code_rate:.3g}.",
        file=sys.stderr,
    )
    return code_rate
