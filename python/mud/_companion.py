# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a Link block's file, for GNU Radio Companion and the programs that it generates.

Those programs call `link_beside`, so it must keep its name and arguments.
"""

import inspect
from pathlib import Path

from ._link import Link


def flowgraph_folder() -> str:
    """That of the .grc file which GRC is evaluating or generating, or else the working folder.

    GRC tells a block's templates nothing of the file, so this looks among its callers.
    """
    frame = inspect.currentframe()
    while frame := frame.f_back if frame else None:
        if frame.f_globals.get("__name__", "").startswith("gnuradio.grc.core"):
            caller = frame.f_locals.get("self")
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
