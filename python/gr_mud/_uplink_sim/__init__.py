# SPDX-License-Identifier: GPL-3.0-or-later
"""All of examples/uplink_sim.py but its flowgraph: the flags, the sweep and the report."""
