"""File-backed SoapySDR drivers that stand in for radios; see soapy_file/driver.cc."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

DRIVER = "mudfile"


@functools.cache
def _built():
    """The folder lasts as long as the cache holds it."""
    folder = tempfile.TemporaryDirectory(prefix="soapy-file-")
    source = Path(__file__).with_name("soapy_file") / "driver.cc"
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "SoapySDR"], text=True)
    command = ["c++", "-std=c++17", "-O1", "-Wall", "-shared", "-fPIC", source, *flags.split()]
    subprocess.run([*command, "-o", Path(folder.name, "libmudfile.so")], check=True)
    Path(folder.name, "empty").mkdir()
    return folder


def soapy_variables():
    """Environment variables under which a new process finds these drivers and no other.

    SoapySDR loads, once in a process, the modules under its root and on its plugin path. It adds
    /usr/local only if the root is /usr.
    """
    folder = _built().name
    return {"SOAPY_SDR_ROOT": f"{folder}/empty", "SOAPY_SDR_PLUGIN_PATH": folder}


def device_arguments(**options):
    """For the "Device arguments" of GRC's Soapy Custom blocks, whose "Driver" is DRIVER."""
    return ",".join(f"{key}={value}" for key, value in options.items())


def device(driver=DRIVER, **options):
    """A whole device string, as in device("hackrf", rx=path, overflow_at=1000, drop=500).

    Without repeat=1 the stock source never ends, even behind a Head block: stop its graph.
    """
    return device_arguments(driver=driver, **options)


def run_with_radios(code, *arguments):
    """Runs Python code in a process that can load these drivers only, and returns its output."""
    variables = os.environ | soapy_variables() | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    result = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=100)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr
