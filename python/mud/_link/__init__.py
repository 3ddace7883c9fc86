# SPDX-License-Identifier: GPL-3.0-or-later
"""The link: the air interface that transmitters and receivers share."""

from .link import Link

__all__ = ["Link"]
