# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo studies of error rates: `gr_mud ber` and `gr_mud plot` from Python."""

from ._arrays import Arrays, draws
from ._plot import plot
from ._result import Result
from ._results_file import load
from ._run import run
from ._scenario import Scenario

__all__ = ["Arrays", "Result", "Scenario", "draws", "load", "plot", "run"]
