"""A file-backed SoapySDR driver that stands in for a radio; see soapy_file/driver.cc."""

import functools
import subprocess
import tempfile
from pathlib import Path

DRIVER = "mudfile"


@functools.cache
def _built():
    """The folder lasts as long as the cache holds it."""
    folder = tempfile.TemporaryDirectory(prefix="soapy-file-")
    source = Path(__file__).with_name("soapy_file") / "driver.cc"
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "SoapySDR"], text=True)
    command = ["c++", "-std=c++17", "-Wall", "-shared", "-fPIC", source, *flags.split()]
    subprocess.run([*command, "-o", Path(folder.name, "libmudfile.so")], check=True)
    Path(folder.name, "empty").mkdir()
    return folder


def soapy_variables():
    """Environment variables under which a new process finds this driver and no other.

    SoapySDR loads, once in a process, the modules under its root and on its plugin path. It adds
    /usr/local only if the root is /usr.
    """
    folder = _built().name
    return {"SOAPY_SDR_ROOT": f"{folder}/empty", "SOAPY_SDR_PLUGIN_PATH": folder}


def device_arguments(**options):
    """For the "Device arguments" of GRC's Soapy Custom blocks, whose "Driver" is DRIVER."""
    return ",".join(f"{key}={value}" for key, value in options.items())


def device(**options):
    """A whole device string, as in device(rx=path, overflow_at=1000, drop=500).

    Without repeat=1 the stock source never ends, even behind a Head block: stop its graph.
    """
    return device_arguments(driver=DRIVER, **options)
