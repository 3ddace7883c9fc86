# SPDX-License-Identifier: GPL-3.0-or-later
"""What is installed where. GNU Radio is only ever imported in a child, which is free to crash."""

import json
import os
import runpy
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

# The folder that holds this copy's gr_mud and gnuradio/mud.
PACKAGES = Path(os.path.abspath(__file__)).parents[1]
PACKAGE = PACKAGES / "gnuradio" / "mud"

PROBE = """
import sys
sys.path[:] = sys.argv[2:] + [path for path in sys.path if path]
import json
try:
    exec(sys.argv[1])
except Exception as error:
    sys.exit(f"\\0{type(error).__name__}: {error}")
print("\\0" + json.dumps(answer))
"""


@dataclass(frozen=True)
class Reply:
    answer: Any = None
    error: str = ""


def ask(python: str, code: str, *flags: str, with_packages: bool = False) -> Reply:
    """Runs `code`, which sets `answer`, in another interpreter that starts as a user's would."""
    paths = [str(PACKAGES)] if with_packages else []
    command = [python, *flags, "-c", PROBE, code, *paths]
    try:
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        return Reply(error=f"{python}: {error.strerror}")
    if result.returncode == 0:
        return Reply(json.loads(result.stdout.rpartition("\0")[2].splitlines()[0]))
    cause = result.stderr.rpartition("\0")[2].strip()
    return Reply(error=cause or f"{python} ended with status {result.returncode}")


def build() -> SimpleNamespace:
    """The names in gnuradio.mud._build, read without importing the package around it."""
    record = PACKAGE / "_build.py"
    if not record.exists():
        raise ValueError(f"{record} is missing; run ./dev install in the source folder of gr-mud")
    return SimpleNamespace(**runpy.run_path(str(record)))


def companion_python() -> str | None:
    """The interpreter of GNU Radio Companion and grcc, or None if they are not on the path."""
    program = shutil.which("grcc")
    if program is None:
        return None
    with open(program, errors="replace") as file:
        words = file.readline().removeprefix("#!").split()
    pythons = [word for word in words if Path(word).name.startswith("python")]
    return shutil.which(pythons[0]) if pythons else os.path.realpath(sys.executable)


def own_command(*arguments: str) -> str:
    """The shell line that runs this copy of gr_mud."""
    if Path(sys.argv[0]).name == "gr_mud":
        program = os.path.abspath(sys.argv[0])
        return shlex.join(["gr_mud" if shutil.which("gr_mud") == program else program, *arguments])
    return shlex.join(["env", f"PYTHONPATH={PACKAGES}", sys.executable, "-m", "gr_mud", *arguments])
