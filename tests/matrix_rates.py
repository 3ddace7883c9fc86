"""The MIMO error rates of docs/performance.md: ./dev exec python tests/matrix_rates.py"""

import numpy as np
from gnuradio import mud
from numpy.typing import NDArray
from support import qam

VECTORS, ANTENNAS, SURVIVORS = 40_000, 16, 64
DETECTORS = "linear", "ispaspa-df", "near-ml"


def k_best(
    modulation: str, received: NDArray[np.complex128], matrices: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    """The textbook K-best detector: QR with the strongest column decided first, and no MMSE."""
    points, each = qam.points(modulation).astype(np.complex64), np.arange(len(received))[:, None]
    order = np.argsort(np.linalg.norm(matrices, axis=1), axis=1)
    unitary, triangle = np.linalg.qr(np.take_along_axis(matrices, order[:, None], axis=2))
    rotated = np.einsum("trc,tr->tc", unitary.conj(), received).astype(np.complex64)
    triangle = triangle.astype(np.complex64)
    paths, metrics = np.zeros((len(received), 1, 0), np.complex64), np.zeros((len(received), 1))
    for row in reversed(range(ANTENNAS)):
        rest = rotated[:, row, None, None] - paths @ triangle[:, row, row + 1 :, None]
        misses = rest - triangle[:, row, row, None, None] * points
        costs = (metrics[..., None] + abs(misses) ** 2).reshape(len(received), -1)
        kept = np.argpartition(costs, min(SURVIVORS, costs.shape[1]) - 1)[:, :SURVIVORS]
        parents, chosen = np.divmod(kept, len(points))
        paths = np.concatenate([points[chosen, None], paths[each, parents]], axis=2)
        metrics = costs[each, kept]
    return np.take_along_axis(paths[each[:, 0], metrics.argmin(1)], order.argsort(), axis=1)


def error_rates(modulation: str, snr_db: float, seed: int, count: int) -> list[float]:
    received, matrices, variance, sent = qam.mimo(
        seed, modulation, count, ANTENNAS, ANTENNAS, snr_db
    )
    outputs = [
        mud.detect_matrix(
            received, matrices, noise_variance=variance, modulation=modulation, detector=name
        )
        for name in DETECTORS
    ]
    outputs.append(k_best(modulation, received, matrices))
    return [qam.ber(modulation, soft, sent) for soft in outputs]


def main() -> None:
    parts = 40
    for modulation, snr_db in ("qpsk", 10), ("16qam", 18), ("16qam", 20):
        rates = np.array(
            [error_rates(modulation, snr_db, n, VECTORS // parts) for n in range(parts)]
        )
        means, margins = rates.mean(axis=0), 2 * rates.std(axis=0, ddof=1) / parts**0.5
        cells = zip([*DETECTORS, f"{SURVIVORS}-best"], means, margins / means, strict=True)
        print(
            f"{modulation}, {snr_db} dB:",
            *(f" {n} {ber:.2e} ±{share:.0%}" for n, ber, share in cells),
        )


if __name__ == "__main__":
    main()
