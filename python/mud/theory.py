# SPDX-License-Identifier: GPL-3.0-or-later
"""Closed forms to hold simulated results against."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from . import _native, coding
from ._arrays.checks import check_link, numbers, reception
from ._arrays.detection import encode
from ._arrays.matrices import detect_matrix
from ._link import Link
from ._parsing import values

__all__ = ["imperfect_feedback_mmse", "mmse", "single_user_ber", "single_user_errors"]


def _symbol_snrs(
    link: Link, channels: ArrayLike, noise_variance: float, symbols: int
) -> NDArray[np.float64]:
    """(1, users), or a row a symbol where the signatures change."""
    check_link(link)
    _native.check_noise_variance(noise_variance)
    return _native.symbol_energies(link, channels, symbols) / max(noise_variance, 1e-200)


def single_user_ber(
    link: Link, channels: ArrayLike, noise_variance: float, *, symbols: int = 256
) -> NDArray[np.float64]:
    """The uncoded single-user bound, from each user's actual energy.

    With s = ‖p_k‖² / σ², it is Q(√(2s)) for BPSK and Q(√s) for QPSK. For 16-QAM it is
    (3 Q(d) + 2 Q(3d) - Q(5d)) / 4, with d = √(s / 5).

    Args:
        channels: as mud.detect takes them
        noise_variance: of one complex chip
        symbols: over which to average, for long codes

    Returns:
        (users,)
    """
    from scipy.special import erfc  # takes longer to import than all the rest of gnuradio.mud

    snrs = _symbol_snrs(link, channels, noise_variance, symbols)
    if link.modulation != "16qam":
        return np.mean(erfc(np.sqrt(snrs / link.bits_per_symbol)), 0) / 2
    step = np.sqrt(snrs / 10)
    return np.mean(3 * erfc(step) + 2 * erfc(3 * step) - erfc(5 * step), 0) / 8


def _qam_errors(link: Link, snrs: NDArray[np.float64], blocks: int, seed: int) -> NDArray[np.bool_]:
    """16-QAM protects its bits unequally, so it takes random code words, and not all zeros."""
    random = np.random.default_rng(seed)
    bits = random.integers(0, 2, (link.users, blocks * link.bits_per_block))
    sent = encode(link, bits)
    gains = np.broadcast_to(np.sqrt(snrs), sent.shape)
    noise = random.standard_normal((*sent.shape, 2)).view(complex)[..., 0] / np.sqrt(2)
    llrs = detect_matrix(
        (gains * sent + noise).reshape(-1, 1),
        gains.reshape(-1, 1, 1),
        noise_variance=1,
        modulation=link.modulation,
        detector="linear",
        llrs=True,
    )
    in_order = llrs.reshape(*sent.shape, -1).swapaxes(1, 2).reshape(-1, link.users)
    return (coding.siso(link, coding.deinterleave(link, in_order)).information < 0) != bits


def single_user_errors(
    link: Link, channels: ArrayLike, noise_variance: float, *, blocks: int = 1, seed: int = 1
) -> NDArray[np.bool_]:
    """The coded single-user bound, simulated: each user alone, with no ISI, and a MAP decoder.

    Returns:
        Which bits were wrong, (users, blocks * link.bits_per_block).
    """
    snrs = np.clip(
        _symbol_snrs(link, channels, noise_variance, blocks * link.block_symbols), 1e-6, 1e6
    )
    if link.modulation == "16qam":
        return _qam_errors(link, snrs, blocks, seed)
    snrs /= link.bits_per_symbol  # each bit of QPSK is a BPSK symbol of half the energy
    if len(snrs) > 1:
        snrs = np.repeat(snrs, link.bits_per_symbol, axis=0)
        snrs[:] = coding.deinterleave(link, snrs)
    noise = np.random.default_rng(seed).standard_normal(
        (blocks * link.block_size, link.users), np.float32
    )
    # The code is linear and the decoder symmetric, so any code word errs as often as all zeros.
    return coding.siso(link, 4 * snrs + np.sqrt(8 * snrs) * noise).information < 0


def _check_plain(link: Link) -> None:
    check_link(link)
    if link.chip_ports > 1 or link.long_codes:
        raise ValueError(
            "the paper's MMSE expressions are for one antenna, one value a chip and short codes"
        )


def _dimensions(link: Link, given: NDArray[Any], filter: str) -> NDArray[Any]:
    """Rows as a filter of that kind sees them. For complex symbols both kinds are the same."""
    kind = values.choice("filter", filter, ["widely-linear", "strictly-linear"])
    if kind == "strictly-linear" or link.bits_per_symbol > 1:
        return given
    return np.concatenate([given.real, given.imag])


def _least_over_branches(
    channels: ArrayLike,
    detector: str,
    branches: int | str,
    error: Callable[[int, list[int]], float],
) -> NDArray[np.float64]:
    """Each user's least error(user, D) over the sets D of (7) that the detector feeds back."""
    powers = np.sum(np.abs(np.asarray(channels)) ** 2, axis=1)
    users = range(len(powers))
    detector = values.choice("detector", detector, ["linear", "s-df", "p-df", "spa-df"])
    if detector in ("linear", "p-df"):
        cases = {(k, frozenset(users if detector == "p-df" else ()) - {k}) for k in users}
    else:
        listed = _native.branch_orders(powers, branches if detector == "spa-df" else 1)
        orders = [listed[first : first + len(users)] for first in range(0, len(listed), len(users))]
        cases = {
            (user, frozenset(order[:place])) for order in orders for place, user in enumerate(order)
        }
    least = np.full(len(users), np.inf)
    for user, detected in cases:
        least[user] = min(least[user], error(user, sorted(detected)))
    return least


def mmse(
    link: Link,
    channels: ArrayLike,
    noise_variance: float,
    *,
    detector: str = "s-df",
    branches: int | str = 4,
    filter: str = "widely-linear",
) -> NDArray[np.float64]:
    """The least E|b_k - z_k|² with perfect feedback: 1 - p_kᴴ R_U⁻¹ p_k, eq. (11), ISI included.

    Args:
        channels: (users, paths), amplitudes included
        noise_variance: of one complex chip
        detector: "linear"; "s-df", (11) and (45); "p-df", (15) and (46); or "spa-df", each user's
            best branch, (47)
        branches: of "spa-df"; "all" is the optimal ordering, (50)
        filter: "widely-linear", or the paper's "strictly-linear", whose z_k is complex

    Returns:
        (users,)
    """
    _check_plain(link)
    _native.check_noise_variance(noise_variance)
    responses = _native.responses(link, channels)
    overlap, isi = link.paths - 1, np.zeros((2, *responses.shape), complex)
    isi[0, :overlap] = responses[link.chips_per_symbol :]
    isi[1, link.chips_per_symbol :] = responses[:overlap]
    present, neighbours = (
        _dimensions(link, part, filter) for part in (responses, np.hstack(list(isi)))
    )
    noise = max(noise_variance, 1e-12 * np.max(np.abs(responses)) ** 2, 1e-200)
    noise *= len(responses) / len(present)
    covariance = neighbours @ neighbours.conj().T + noise * np.eye(len(present))
    precision = np.eye(link.users) + present.conj().T @ np.linalg.solve(covariance, present)

    def error(user: int, detected: list[int]) -> float:
        # By the matrix inversion lemma, (11) is the user's entry in (I + P_Uᴴ C⁻¹ P_U)⁻¹.
        left = np.setdiff1d(range(link.users), detected)
        own = left == user
        return np.linalg.solve(precision[np.ix_(left, left)], own)[own][0].real

    return _least_over_branches(channels, detector, branches, error)


def _nearest_points(link: Link, soft: NDArray[Any]) -> NDArray[Any]:
    if link.bits_per_symbol == 1:
        return np.where(soft < 0, -1.0, 1.0)
    levels = (
        np.array([1, -1]) / np.sqrt(2)
        if link.modulation == "qpsk"
        else np.array([1, -1, 3, -3]) / np.sqrt(10)
    )
    real, imaginary = (
        levels[np.abs(part[..., None] - levels).argmin(-1)] for part in (soft.real, soft.imag)
    )
    return real + 1j * imaginary


def imperfect_feedback_mmse(
    link: Link,
    chips: ArrayLike,
    symbols: ArrayLike,
    decisions: ArrayLike,
    *,
    channels: ArrayLike,
    detector: str = "s-df",
    branches: int | str = 4,
    filter: str = "widely-linear",
    form: str = "exact",
) -> NDArray[np.float64]:
    """The least E|b_k - z_k|² when `decisions` are fed back, from the moments of a long run.

    With R = E[r rᴴ], p = E[r b_k*], B = E[r b̂ᴴ], Q = E[b̂ b̂ᴴ] and c = E[b̂ b_k*] over the users
    that are fed back, it is

        1 - pᴴR⁻¹p - vᴴ(Q - BᴴR⁻¹B)⁻¹v,    v = BᴴR⁻¹p - c

    Args:
        chips: as for mud.detect
        symbols: that were sent, (T, users)
        decisions: (T, users); only their nearest points count
        channels: whose powers set the order of cancellation
        detector, branches, filter: as for mmse(); "spa-df" gives (48)-(49)
        form: "exact"; "appendix", which takes c = 0 as (40)-(42) do; or "approximate", which also
            takes Q = I, (18) and (43)

    Returns:
        (users,)
    """
    _check_plain(link)
    count = _native.count_symbols(reception(link, chips, "known", channels, 0))
    chips = np.asarray(chips)
    if not np.isfinite(chips).all():
        raise ValueError("chips holds NaN or infinity")
    form = values.choice("form", form, ["exact", "appendix", "approximate"])
    points = []
    for name, given in ("symbols", symbols), ("decisions", decisions):
        if (
            array := numbers(name, given, "biufc" if link.bits_per_symbol > 1 else "biuf")
        ).shape != (count, link.users):
            raise ValueError(f"{name} has shape {array.shape}, but must be {count, link.users}")
        points.append(_nearest_points(link, array))
    sent, decided = points
    window = link.chips_per_symbol + link.paths - 1
    if count <= (needed := 2 * window + link.users):
        raise ValueError(f"chips holds {count} symbols, but the moments need over {needed}")
    windows = sliding_window_view(chips.astype(complex), window)[:: link.chips_per_symbol]
    received = _dimensions(link, windows.T, filter)
    signatures, cross = received @ sent.conj() / count, received @ decided.conj() / count
    inverse = np.linalg.pinv(received @ received.conj().T / count, hermitian=True)
    linear = (
        np.mean(np.abs(sent) ** 2, axis=0)
        - np.sum(signatures.conj() * (inverse @ signatures), axis=0).real
    )
    agreement = np.eye(link.users) if form == "approximate" else decided.T @ decided.conj() / count
    unexplained = agreement - cross.conj().T @ inverse @ cross
    leaks = (
        cross.conj().T @ inverse @ signatures - (form == "exact") * decided.T @ sent.conj() / count
    )

    def error(user: int, detected: list[int]) -> float:
        if not detected:
            return linear[user]
        leak = leaks[detected, user]
        feedback = np.linalg.lstsq(unexplained[np.ix_(detected, detected)], leak, rcond=None)[0]
        return linear[user] - np.vdot(leak, feedback).real

    return _least_over_branches(channels, detector, branches, error)
