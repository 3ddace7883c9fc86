# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the compiled module, or says how this machine differs from the one it was built on."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

from gnuradio import gr

from ._build import GNURADIO, PYBIND11, PYTHON, REBUILD


def refusal(cause: str) -> ImportError:
    return ImportError(f"{cause}\nTo mend it, run: {REBUILD}")


def difference(name: str, built: str, present: str, parts: int) -> str:
    """Describes two versions that differ in their first `parts` numbers; otherwise empty."""
    ours, theirs = (re.findall(r"\d+", version)[:parts] for version in (built, present))
    if ours == theirs or not theirs:
        return ""
    return f"gr-mud was built for {name} {built}, but GNU Radio here has {name} {present}"


def gnuradio_pybind11() -> str:
    """Empty if GNU Radio does not tell."""
    command = [str(Path(gr.prefix(), "bin", "gnuradio-config-info")), "--pybind"]
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""


def load() -> None:
    # These three numbers name GNU Radio's libraries. If the old ones are still there, the module
    # would load them beside the new and might crash, so this check comes first.
    release = [gr.major_version(), gr.api_version(), gr.minor_version()]
    if GNURADIO.split(".")[:3] != release:
        raise refusal(f"gr-mud was built for GNU Radio {GNURADIO}, but this is {gr.version()}")
    try:
        importlib.import_module("._native", __package__)
    except ImportError as error:
        cause = (
            difference("Python", PYTHON, "{}.{}".format(*sys.version_info), 2)
            or difference("pybind11", PYBIND11, gnuradio_pybind11(), 2)
            or "the compiled module of gr-mud does not load"
        )
        raise refusal(f"{cause} ({error})") from error


load()
