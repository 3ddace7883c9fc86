# SPDX-License-Identifier: GPL-3.0-or-later
"""The linear MMSE detector and the S-DF in batched NumPy, as fast as we could make them.

It runs in a process of its own, so that it can have a current NumPy and BLAS. It reads requests
from standard input and answers on standard output, both pickled.
"""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def design(codes: Array, channels: Array, noise_variance: float) -> tuple[Array, Array]:
    """Widely linear filters (runs, users, 2 * window) and their error covariances."""
    runs, users, paths = channels.shape
    length, overlap = codes.shape[-1], 2 * (paths - 1)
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
    users, step = channels.shape[1], 2 * codes.shape[-1]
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


def gaussian(rng: np.random.Generator, shape: tuple[int, int], box_muller: bool) -> Array:
    """Complex noise of variance 2. In single precision Box and Muller beat NumPy's own method."""
    if not box_muller:
        return rng.standard_normal((shape[0], 2 * shape[1]), np.float32).view(np.complex64)
    radii, angles = rng.random((2, *shape), np.float32)
    np.log(np.subtract(1, radii, out=radii), out=radii)
    np.sqrt(np.multiply(radii, -2, out=radii), out=radii)
    angles *= 2 * np.pi
    noise = np.empty(shape, np.complex64)
    np.multiply(np.cos(angles), radii, out=noise.real)
    np.multiply(np.sin(angles, out=angles), radii, out=noise.imag)
    return noise


def study(
    users: int,
    length: int,
    symbols: int,
    ebn0_db: list[float],
    runs: int,
    batch: int,
    box_muller: bool,
) -> Array:
    """The S-DF's errors at each Eb/N0, which share each run's codes, channels, data and noise."""
    rng = np.random.Generator(np.random.SFC64(1))
    signs = 1 - 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], 1).astype(np.float32)
    errors = np.zeros(len(ebn0_db), int)
    for _ in range(runs // batch):
        codes = 1.0 - 2 * rng.integers(0, 2, (batch, users, length))
        channels = rng.standard_normal((batch, users, 6)).view(complex)
        channels /= np.linalg.norm(channels, axis=2, keepdims=True)
        responses = np.zeros((batch, users, length + 2), np.complex64)
        for path in range(3):
            responses[:, :, path : path + length] += channels[:, :, path, None] * codes
        responses *= length**-0.5
        octets = rng.integers(0, 256, (batch, users, symbols // 8), np.uint8)
        sent = signs.take(octets, axis=0).reshape(batch, users, symbols)
        noise = gaussian(rng, (batch, symbols * length + 2), box_muller).view(np.float32)
        stacked, rows = responses.view(np.float32), sent.swapaxes(1, 2)
        signal, chips = np.zeros_like(noise), np.empty_like(noise)
        np.matmul(rows, stacked[:, :, :-4], out=signal[:, :-4].reshape(batch, symbols, -1))
        signal[:, 4:].reshape(batch, symbols, -1)[:, :, -4:] += rows @ stacked[:, :, -4:]
        negative = sent < 0
        for index, level in enumerate(ebn0_db):
            variance = 10 ** (-level / 10)
            np.multiply(noise, (variance / 2) ** 0.5, out=chips)
            chips += signal
            soft = detect(codes, channels, variance, chips.view(np.complex64), True, batch)
            errors[index] += np.count_nonzero((soft < 0) != negative)
    return errors


def time_study(**options: Any) -> tuple[float, list[int]]:
    start = time.process_time()
    errors = study(**options)
    return time.process_time() - start, list(map(int, errors))


def time_detect(work: Path, successive: bool, answer: Path) -> float:
    with np.load(work) as file:
        arrays = dict(file)
    best = np.inf
    for batch in (1, 4, 16, 64):
        start = time.process_time()
        soft = detect(**arrays, successive=successive, batch=batch)
        best = min(best, time.process_time() - start)
    np.save(answer, soft)
    return best


def linear_mmse(received: Array, matrices: Array, noise_variance: float) -> Array:
    """Soft symbols (vectors, columns), for a matrix (vectors, rows, columns) for each vector."""
    adjoints = matrices.conj().swapaxes(1, 2)
    grams = adjoints @ matrices
    grams += noise_variance * np.eye(matrices.shape[2], dtype=np.float32)
    return np.linalg.solve(grams, adjoints @ received[..., None])[..., 0]


def time_mimo(work: Path, answer: Path) -> float:
    with np.load(work) as file:
        received, matrices, variance = (
            file["received"],
            file["matrices"],
            float(file["noise_variance"]),
        )
    best = np.inf
    for batch in (64, 256, len(received)):
        start = time.process_time()
        parts = [
            linear_mmse(received[n : n + batch], matrices[n : n + batch], variance)
            for n in range(0, len(received), batch)
        ]
        best = min(best, time.process_time() - start)
    np.save(answer, np.concatenate(parts))
    return best


def sgemm_rate(size: int) -> float:
    """Floating-point operations a second, in the best of four products."""
    left, right, out = np.ones((3, size, size), np.float32)
    best = np.inf
    for _ in range(4):
        start = time.process_time()
        np.matmul(left, right, out=out)
        best = min(best, time.process_time() - start)
    return 2 * size**3 / best


def serve() -> None:
    while request := pickle.load(sys.stdin.buffer):
        reply: Any
        if "study" in request:
            reply = time_study(**request["study"])
        elif "mimo" in request:
            reply = time_mimo(**request["mimo"])
        else:
            reply = sgemm_rate(request["sgemm"]) if "sgemm" in request else time_detect(**request)
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
