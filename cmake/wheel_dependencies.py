# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells scikit-build-core what a wheel needs: requirements.txt, and GNU Radio's own NumPy.

Without that pin, pip would fetch the newest SciPy, and with it a NumPy that breaks GNU Radio."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def numpy_series() -> str:
    """Asks the interpreter under the virtual environment, blind to what pip put on top of it."""
    python = os.path.realpath(sys.executable)
    command = [python, "-I", "-c", "import numpy; print(numpy.__version__)"]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        raise SystemExit(
            f"{result.stderr}{python} has no NumPy, so it is not GNU Radio's Python. Make the "
            "virtual environment with the one that is, and with --system-site-packages."
        )
    return ".".join(result.stdout.split(".")[:2])


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    lines = (Path(__file__).parents[1] / "requirements.txt").read_text().splitlines()
    needed = [line for line in lines if line and not line.startswith("#")]
    return {"dependencies": [f"numpy=={numpy_series()}.*", *needed]}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    """The pin belongs to the machine that builds the wheel, not to a source archive."""
    return {"dependencies": True}
