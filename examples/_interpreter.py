# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets an example start under any Python, by handing over to the one that has gr-mud."""

import importlib.util
import os
import sys
from pathlib import Path


def hand_over() -> None:
    """Returns if gnuradio.mud can be imported; otherwise runs this program again where it can."""
    has_gnuradio = importlib.util.find_spec("gnuradio") is not None
    if has_gnuradio and importlib.util.find_spec("gnuradio.mud") is not None:
        return
    root = Path(__file__).resolve().parents[1]
    build = Path(os.environ.get("MUD_BUILD_DIR", root / "build"))
    package = str(build / "python")
    paths = [path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    if not list(build.glob("python/gnuradio/mud/_native*")):
        sys.exit(f"gr-mud is not built yet; run {root / 'dev'} build")
    interpreter = (build / "interpreter").read_text().strip()
    if sys.executable == interpreter and package in paths:
        sys.exit(f"{interpreter} no longer finds GNU Radio; delete {build} and build again")
    lacking = "gr-mud" if has_gnuradio else "GNU Radio"
    print(f"{sys.executable} has no {lacking}; using {interpreter}", file=sys.stderr, flush=True)
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join([package, *paths]))
    os.execve(interpreter, [interpreter, *sys.argv], environment)
