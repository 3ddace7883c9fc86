"""Where the tests' files lie, and the names that nearly every test needs."""

from pathlib import Path

import pytest
from gnuradio import mud

from .flowgraphs import Sink, channel_tags, frame_tag, run, source, tag  # noqa: F401
from .scenes import Scene, coded_scene, draw_channels, gaussian, scene, send  # noqa: F401

ROOT = Path(__file__).resolve().parents[2]
RELEASED = ROOT / "tests" / "released"
PAPER_DETECTORS = [name for name in mud.DETECTORS if name != "near-ml"]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path
