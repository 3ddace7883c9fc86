# SPDX-License-Identifier: GPL-3.0-or-later
"""One row of a study's results."""

from dataclasses import dataclass, field

from ._rate import Rate
from ._scenario import Scenario

COUNTS = ("errors", "errors_squared", "block_errors", "block_errors_squared")
# Errors are also summed by group of runs, which lets points that share their draws be compared in
# pairs. So many groups widen a 95% interval by only 4%. The number is part of the file format.
GROUPS = 32

# A decoder that errs gets several bits wrong at once; docs/studies.md has the measured number.
_DECODER_BURST = 10


@dataclass(frozen=True)
class Result:
    """The errors at one point, of one user or, if `user` is None, of all together.

    The counts are whole numbers summed over runs, so the order of summing cannot change them. Those
    named `_squared` sum the square of each run's count. Runs are numbered from 0; `missing_runs`
    are those that a stopped study had not finished although it had finished later ones.
    `group_errors` splits `errors` by the run's number modulo 32. It is empty if some of the runs
    come from a file that did not record this.
    """

    scenario: Scenario
    user: int | None
    runs: int
    errors: int
    errors_squared: int
    block_errors: int
    block_errors_squared: int
    missing_runs: tuple[range, ...] = ()
    group_errors: tuple[int, ...] = field(default=(), compare=False, repr=False)

    @property
    def _user_runs(self) -> int:
        return self.runs * (self.scenario._senders if self.user is None else 1)

    @property
    def bits(self) -> int:
        return self._user_runs * self.scenario._bits

    @property
    def blocks(self) -> int:
        return self._user_runs * self.scenario._blocks

    def _rate(self, measure: str = "ber") -> Rate:
        if measure == "bler":
            return Rate(self.block_errors, self.block_errors_squared, self.blocks, self.runs)
        burst = _DECODER_BURST if self.scenario._coded else 1
        return Rate(self.errors, self.errors_squared, self.bits, self.runs, burst)

    @property
    def ber(self) -> float:
        return self._rate().value

    @property
    def ber_interval(self) -> tuple[float, float]:
        """At 95%, over runs. With no errors it is from 0 to an upper bound."""
        return self._rate().interval

    @property
    def bler(self) -> float:
        """The block error rate."""
        return self._rate("bler").value

    @property
    def _throughput(self) -> float:
        """Payload bits a chip that arrive, of the scenario's load."""
        return self.scenario.load * (1 - self.bler)

    @property
    def bler_interval(self) -> tuple[float, float]:
        return self._rate("bler").interval
