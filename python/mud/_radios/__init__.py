# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios: setting one up from what it says it has, receiving from it, and sending through it."""

from .sender import Sender
from .sink import radio_sink
from .source import radio_source
from .tuning import Radio

__all__ = ["Radio", "Sender", "radio_sink", "radio_source"]
