# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads what people type: numbers, names and text files."""
