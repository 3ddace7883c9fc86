# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the command as python -m gr_mud."""

import sys

from . import main

sys.exit(main())
