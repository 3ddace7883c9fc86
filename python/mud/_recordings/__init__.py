# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as people have them: reading, writing, and the block that plays one."""

from .opening import open_recording
from .recording import Recording
from .sigmf_writer import SigmfWriter
from .source import recording_source

__all__ = ["Recording", "SigmfWriter", "open_recording", "recording_source"]
