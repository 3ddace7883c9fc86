# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's draws as plain arrays, for code of one's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._link import Link
from .._parsing import values
from ._draw import Draw
from ._scenario import OPTIONS, Scenario


@dataclass(frozen=True)
class Arrays:
    """One run of a study, in the shapes of mud.detect.

    Attributes:
        link: with this run's codes
        chips: what the receiver gets; unless knowledge is "known", they start with the pilots
        channels: the true ones; if they change, a set for each symbol in `chips`
        carrier_offsets: in radians a symbol, (users,). They also rotate each user's signature
            within a symbol, which `channels` cannot show.
        noise_variance: of one complex chip
        symbols: that were sent, without the pilots, (T, users)
        bits: the information bits of a coded run, (users, bits); otherwise None
    """

    link: Link
    chips: NDArray[np.complex64]
    channels: NDArray[np.complex128]
    carrier_offsets: NDArray[np.float64]
    noise_variance: float
    symbols: NDArray[Any]
    bits: NDArray[np.uint8] | None


def _arrays(point: Scenario, run: int) -> Arrays:
    count = point._skipped + point.symbols
    draw = Draw(point, run, count)
    offsets = draw.channels.carrier_offsets
    return Arrays(
        draw.link,
        draw.observed(point.ebn0_db, count)["chips"].copy(),
        draw.taps(point._training + count),
        offsets if offsets.size else np.zeros(point.users),
        draw.noise_variance(point.ebn0_db),
        draw.sent[:count],
        draw.bits[: point._bits_in(count)].T if point._coded else None,
    )


def draws(*, runs: int = 200, **options: Any) -> Iterator[Arrays]:
    """Yields the runs on which study.run measures a point, one after another.

    Args:
        runs: how many
        options: fields of Scenario, each with one value, as in users=16, ebn0_db=8
    """
    values.known_keys("a study", options, OPTIONS)
    point = Scenario(**options)
    if point.signal != "chips":
        raise ValueError(f"signal is '{point.signal}', but only 'chips' come as arrays")
    return (_arrays(point, run) for run in range(values.whole("runs", runs, 1)))
