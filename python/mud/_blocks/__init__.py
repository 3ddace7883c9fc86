# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that are written in Python, and what a failed block says."""
