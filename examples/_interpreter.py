# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets an example start under any Python, by handing over to the one that has gr-mud."""

import importlib.util
import os
import shlex
import sys
from pathlib import Path


def home() -> tuple[str, str]:
    """The interpreter and the folder of packages that belong with these examples."""
    here = Path(__file__).resolve().parent
    if (here / "_interpreter.txt").exists():
        lines = (here / "_interpreter.txt").read_text().splitlines()
        interpreter, packages = (os.path.normpath(here / line) for line in lines)
        if not (os.path.exists(interpreter) and Path(packages, "gnuradio", "mud").exists()):
            sys.exit(f"{sys.executable} has no gr-mud; use the Python that 'gr_mud doctor' names")
        return interpreter, packages
    build = Path(os.environ.get("MUD_BUILD_DIR", here.parent / "build"))
    if not list(build.glob("python/gnuradio/mud/_native*")):
        sys.exit(f"gr-mud is not built yet; run {shlex.quote(str(here.parent / 'dev'))} build")
    return (build / "interpreter").read_text().strip(), str(build / "python")


def hand_over() -> None:
    """Returns if gnuradio.mud can be imported; otherwise runs this program again where it can."""
    # A prefix on the path holds a folder called gnuradio, whether or not GNU Radio is there.
    found = importlib.util.find_spec("gnuradio")
    has_gnuradio = found is not None and found.origin is not None
    if has_gnuradio and importlib.util.find_spec("gnuradio.mud") is not None:
        return
    interpreter, packages = home()
    paths = [path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    if sys.executable == interpreter and packages in paths:
        sys.exit(f"{interpreter} no longer finds GNU Radio; 'gr_mud doctor' tells why")
    lacking = "gr-mud" if has_gnuradio else "GNU Radio"
    using = packages if sys.executable == interpreter else interpreter
    print(f"{sys.executable} has no {lacking}; using {using}", file=sys.stderr, flush=True)
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join([packages, *paths]))
    os.execve(interpreter, [interpreter, *sys.argv], environment)
