# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulated transmitters and the air between them and the receiver."""
