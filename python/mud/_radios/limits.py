# SPDX-License-Identifier: GPL-3.0-or-later
"""A range of a radio's setting, in the form that GNU Radio's Soapy blocks give one."""

from typing import NamedTuple


class Limits(NamedTuple):
    least: float
    most: float

    def minimum(self) -> float:
        return self.least

    def maximum(self) -> float:
        return self.most
