# SPDX-License-Identifier: GPL-3.0-or-later
"""The linear MMSE detector and the S-DF in batched NumPy, as fast as we could make them.

It runs in a process of its own, so that it can have a current NumPy and BLAS. It reads requests
from standard input and answers on standard output, both pickled.
"""

import pickle
import sys
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def design(codes: Array, channels: Array, noise_variance: float) -> tuple[Array, Array]:
    """Widely linear filters (runs, users, 2 * window) and their error covariances."""
    runs, users, paths = channels.shape
    length, overlap = codes.shape[1], 2 * (paths - 1)
    signatures = np.zeros((runs, users, length + paths - 1), complex)
    for path in range(paths):
        signatures[:, :, path : path + length] += channels[:, :, path, None] * codes
    stacked = signatures.view(float) / np.sqrt(length)
    # The neighbouring symbols colour only the two ends of the window.
    white = stacked * (2 / noise_variance)
    head, tail = np.s_[:, :, :overlap], np.s_[:, :, -overlap:]
    for end, other in ((head, tail), (tail, head)):
        covariance = stacked[other].swapaxes(1, 2) @ stacked[other]
        white[end] = stacked[end] @ np.linalg.inv(covariance + noise_variance / 2 * np.eye(overlap))
    errors = np.linalg.inv(white @ stacked.swapaxes(1, 2) + np.eye(users))
    return errors @ white, errors


def detect(
    codes: Array, channels: Array, noise_variance: float, chips: Array, successive: bool, batch: int
) -> Array:
    """Soft outputs (runs, users, symbols), for chips (runs, symbols * length + paths - 1)."""
    users, step = len(codes), 2 * codes.shape[1]
    filters, errors = design(codes, channels, noise_variance)
    if successive:
        factor = np.linalg.cholesky(errors)
        whitener = np.linalg.inv(factor / np.diagonal(factor, axis1=1, axis2=2)[:, None])
        filters = whitener @ filters
        feedback = (2 * np.eye(users) - whitener).astype(np.float32)
    filters = filters.astype(np.float32)
    overlap = filters.shape[2] - step
    values = chips.view(np.float32)
    symbols = values.shape[1] // step
    # Two views without overlapping rows, which BLAS takes with no copy.
    bodies = values[:, :-overlap].reshape(-1, symbols, step).swapaxes(1, 2)
    tails = values[:, overlap:].reshape(-1, symbols, step)[:, :, -overlap:].swapaxes(1, 2)
    soft = np.empty((len(chips), users, symbols), np.float32)
    for first in range(0, len(chips), batch):
        some = slice(first, first + batch)
        rows = np.matmul(
            filters[some, :, :step], bodies[some], out=None if successive else soft[some]
        )
        rows += filters[some, :, step:] @ tails[some]
        for user in range(users if successive else 0):
            # Rows before the user's hold decisions by now, so one product adds and cancels.
            out = soft[some, user : user + 1]
            np.matmul(feedback[some, user : user + 1, : user + 1], rows[:, : user + 1], out=out)
            np.sign(out[:, 0], out=rows[:, user])
    return soft


def serve() -> None:
    while request := pickle.load(sys.stdin.buffer):
        with np.load(request["work"]) as file:
            work = dict(file)
        best = np.inf
        for batch in (1, 4, 16, 64):
            start = time.process_time()
            soft = detect(**work, successive=request["successive"], batch=batch)
            best = min(best, time.process_time() - start)
        np.save(request["answer"], soft)
        pickle.dump(best, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
