# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers as functions of NumPy arrays."""
