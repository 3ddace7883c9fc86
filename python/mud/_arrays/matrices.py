# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection on any linear model, such as MIMO."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._parsing import values
from . import checks
from .options import DEFAULTS, native_options, takes_options

# A design takes the cube of the columns, so these are the limits of a link too.
_MOST_COLUMNS = _native.link_spec._most_users
_MOST_ROWS = 2**16


def _checked(received: ArrayLike, matrix: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    vectors = checks.numbers("received", received, "iufc")
    matrices = checks.numbers("matrix", matrix, "iufc")
    if vectors.ndim != 2:
        raise ValueError(f"received has shape {vectors.shape}, but must be (T, rows)")
    count, rows = vectors.shape
    if matrices.shape[:-1] not in ((rows,), (count, rows)):
        raise ValueError(
            f"matrix has shape {matrices.shape}, but received has shape {vectors.shape} and so "
            f"needs ({rows}, columns) or ({count}, {rows}, columns)"
        )
    if not (1 <= rows <= _MOST_ROWS and 1 <= matrices.shape[-1] <= _MOST_COLUMNS):
        raise ValueError(
            f"matrix has shape {matrices.shape}, but must have 1 to {_MOST_ROWS} rows "
            f"and 1 to {_MOST_COLUMNS} columns"
        )
    return checks.narrowed(vectors, np.complex64), matrices


@takes_options(("branches", "arbitration"))
def detect_matrix(
    received: ArrayLike,
    matrix: ArrayLike,
    *,
    noise_variance: float,
    modulation: str = "bpsk",
    detector: str = "near-ml",
    llrs: bool = False,
    branches: int | str = DEFAULTS["branches"],
    arbitration: str = DEFAULTS["arbitration"],
) -> NDArray[Any]:
    """Detects the symbols of any linear model:

        received[t] = matrix[t] @ symbols[t] + noise[t]

    The noise is white, complex and Gaussian. Constellations have unit mean energy and Gray labels,
    which docs/detectors.md lists. The matrix may be singular, or have more columns than rows.

    Args:
        received: (T, rows)
        matrix: (rows, columns), or one for each vector, (T, rows, columns)
        noise_variance: of one complex value, so twice that of a real model's; zero is allowed
        modulation: "bpsk", "qpsk" or "16qam"
        detector: one of mud.DETECTORS
        llrs: return the bits' log-likelihood ratios, for a decoder; needs "near-ml" or "linear"
        {options}

    Returns:
        Soft symbols, (T, columns): float32 for BPSK, and otherwise complex64. The nearest point of
        the constellation is the decision. With `llrs`, ln(P(0) / P(1)) for each bit, as
        (T, columns, bits a symbol).
    """
    modulation = values.choice("modulation", modulation, _native.modulations)
    recipe = native_options(detector=detector, branches=branches, arbitration=arbitration).recipe()
    if llrs and not recipe.searches and values.spelled(detector, ["linear"]) != "linear":
        raise ValueError(
            f"detector is '{detector}', whose soft symbols do not tell how likely its decisions "
            "are; for llrs, choose 'near-ml' or 'linear'"
        )
    noise_variance = values.real("noise_variance", noise_variance)
    _native.check_noise_variance(noise_variance)
    vectors, matrices = _checked(received, matrix)
    result = _native.detect_matrix(
        vectors, matrices, noise_variance, modulation, recipe, bool(llrs)
    )
    columns = matrices.shape[-1]
    return result.reshape(len(result), columns, result.shape[1] // columns) if llrs else result
