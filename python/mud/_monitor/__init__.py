# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor: a Qt view of who is on the air. Qt is loaded only when its widget is made."""

from .block import monitor

__all__ = ["monitor"]
