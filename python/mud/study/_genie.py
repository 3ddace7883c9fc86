# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's arbitration as printed, by distance from what was sent. A bound, not a receiver."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._arrays.checks import rails, reception
from .._arrays.options import native_options
from ._draw import detector_options
from ._scenario import Scenario


def genie_bound(
    point: Scenario, observed: dict[str, Any], sent: NDArray[Any]
) -> NDArray[np.float32]:
    """Soft rails. Sample averages learn from the `joint` rule; the genie only arbitrates."""
    options = native_options(**detector_options(point)).feedforward()
    known = observed.get("channels"), observed.get("noise_variance")
    given = reception(observed["link"], observed["chips"], point.knowledge, *known)
    linear, designs = _native.filter(given, options)
    ends = [first for first, _ in designs[1:]] + [len(linear)]
    return np.concatenate(
        [
            _native.detect_with_genie(
                observed["link"], options, statistics, linear[first:end], rails(sent[first:end])
            )
            for (first, statistics), end in zip(designs, ends, strict=True)
        ]
    )
