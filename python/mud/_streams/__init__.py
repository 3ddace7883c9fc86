# SPDX-License-Identifier: GPL-3.0-or-later
"""What recordings and radios share: blocks written in Python, mixing and resampling."""
