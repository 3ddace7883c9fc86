# SPDX-License-Identifier: GPL-3.0-or-later
"""An error rate and its confidence interval, taken over runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rate:
    """Errors cluster in the runs with bad draws. Following Korn and Graubard, the interval is
    Clopper and Pearson's for as many independent trials as would scatter as widely as the runs do.

    Args:
        errors, squares: sums over the runs of each one's errors, and of their square
        trials: in all runs together
        burst: errors taken to come together where none was seen, which leaves no scatter to measure
    """

    errors: int
    squares: int
    trials: int
    runs: int
    burst: int = 1

    @property
    def value(self) -> float:
        return self.errors / self.trials

    @property
    def independent_trials(self) -> float:
        from scipy.special import ndtri, stdtrit  # slow to import, and workers never need it

        if self.errors in (0, self.trials):
            return self.trials / self.burst
        if self.runs < 2:
            return 0
        scatter = (self.runs * self.squares - self.errors**2) / (self.runs - 1)
        inflation = max(scatter / (self.errors * (1 - self.value)), 1)
        return self.trials / inflation * (ndtri(0.975) / stdtrit(self.runs - 1, 0.975)) ** 2

    @property
    def interval(self) -> tuple[float, float]:
        """At 95%."""
        from scipy.special import betaincinv

        trials = self.independent_trials
        wrong, right = self.value * trials, (1 - self.value) * trials
        return (
            float(betaincinv(wrong, right + 1, 0.025)) if wrong else 0.0,
            float(betaincinv(wrong + 1, right, 0.975)) if right else 1.0,
        )
