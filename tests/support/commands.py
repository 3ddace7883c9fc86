"""Runs gr_mud as a user does."""

import json
import os
import subprocess
from datetime import datetime

from gr_mud import main

from support import ROOT

LINK_FILE = ROOT / "examples" / "link.yml"


def gr_mud(*arguments, check=True, variables=(), **options):
    command = ["gr_mud", *map(str, arguments)]
    result = subprocess.run(
        command, capture_output=True, text=True, env=dict(os.environ, **dict(variables)), **options
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert not check or result.returncode == 0, result.stderr
    return result


def in_this_process(link, folder, monkeypatch, capfd, *options):
    """A quicker runner for a line of words, in `folder`, where it saves `link` as link.yml."""

    def command(line, status=0):
        assert main([*line.split(), *options]) == status
        return capfd.readouterr()

    monkeypatch.chdir(folder)
    link.save("link.yml")
    return command


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def seconds_of(utc):
    return datetime.strptime(utc, "%Y-%m-%dT%H:%M:%S.%f%z").timestamp()


def packets(text):
    return {(line["user"], line["payload"]) for line in lines(text)}


def unread(command, folder, streams=("stdout", "stderr"), buffered=False):
    """Runs `command` with `streams` going into a pipe that has no reader."""
    reader, writer = os.pipe()
    os.close(reader)
    pipes = {name: writer if name in streams else subprocess.PIPE for name in ("stdout", "stderr")}
    environment = os.environ | {"PYTHONUNBUFFERED": "" if buffered else "1"}
    try:
        return subprocess.run(command, cwd=folder, env=environment, text=True, **pipes)
    finally:
        os.close(writer)
