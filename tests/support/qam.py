"""Constellations, signals and the detectors for complex symbols, in literal complex NumPy."""

from itertools import product

import numpy as np

from support import oracle
from support.scenes import gaussian, scene, send

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4}


def labels(modulation):
    return np.array(list(product([0, 1], repeat=BITS[modulation])))


def points(modulation):
    """In the order of labels()."""
    s = 1.0 - 2 * labels(modulation).T
    if modulation == "bpsk":
        return s[0]
    if modulation == "qpsk":
        return (s[0] + 1j * s[1]) / np.sqrt(2)
    return (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10)


def index(modulation, soft):
    return np.abs(soft[..., None] - points(modulation)).argmin(-1)


def decide(modulation, soft):
    return points(modulation)[index(modulation, soft)]


def bits(modulation, soft):
    return labels(modulation)[index(modulation, soft)]


def ber(modulation, soft, sent):
    return np.mean(bits(modulation, soft) != bits(modulation, sent))


def mimo(seed, modulation, count, rows, columns, snr_db, shared=False):
    """Received vectors, matrices of CN(0, 1), noise variance and symbols. SNR is columns Es/N0."""
    rng = np.random.default_rng(seed)
    matrix = gaussian(rng, (rows, columns) if shared else (count, rows, columns))
    sent = rng.choice(points(modulation), (count, columns))
    noise_variance = columns / 10 ** (snr_db / 10)
    received = (matrix @ sent[..., None])[..., 0] + gaussian(rng, (count, rows), noise_variance)
    return received, matrix, noise_variance, sent


def every_likelihood(modulation, received, matrix, noise_variance):
    """All symbol vectors, and the log-likelihood of each, (T, vectors)."""
    every = np.array(list(product(points(modulation), repeat=matrix.shape[-1])))
    distances = np.sum(np.abs(received[..., None] - matrix @ every.T) ** 2, axis=1)
    return every, -distances / noise_variance


def qam_scene(seed, modulation, *, ebn0_db, count=100, **options):
    s = scene(seed, count=1, complex_taps=True, **options)
    rng = np.random.default_rng([seed, 2])
    s.link = s.link.replace(modulation=modulation)
    s.symbols = np.r_[s.link.pilot_symbols, rng.choice(points(modulation), (count, s.link.users))]
    s.noise_variance = 10 ** (-ebn0_db / 10) / BITS[modulation]
    chips = send(s.link.codes, s.channels, s.symbols)
    s.chips = (chips + gaussian(rng, len(chips), s.noise_variance)).astype(np.complex64)
    return s


class Receiver(oracle.Receiver):
    """The paper's filters (9) and (10) on r = p b + noise of covariance c, for complex b."""

    def __init__(self, modulation, p, c, r, powers):
        self.modulation, self.p, self.c, self.r, self.powers = modulation, p, c, r, powers
        self.users = list(range(p.shape[1]))

    def decide(self, soft):
        return decide(self.modulation, soft)

    def output(self, user, detected, decisions):
        p_u = self.p[:, [k for k in self.users if k not in detected]]
        w = np.linalg.solve(p_u @ p_u.conj().T + self.c, self.p[:, user]).conj()
        soft = w @ (self.r - self.p[:, detected] @ decisions[detected])
        return soft / (w @ self.p[:, user]) if self.modulation == "16qam" else soft

    def successive(self, order):
        soft = np.zeros((len(order), self.r.shape[1]), complex)
        for place, user in enumerate(order):
            soft[user] = self.output(user, order[:place], self.decide(soft))
        return soft

    def parallel(self, previous):
        return np.array([self.output(k, self.others(k), self.decide(previous)) for k in self.users])

    def revised(self, previous, order):
        soft = previous.copy()
        for user in order:
            soft[user] = self.output(user, self.others(user), self.decide(soft))
        return soft

    def arbitrate(self, candidates, rule):
        candidates = np.array(candidates)

        def best(values, cost):
            return np.take_along_axis(
                values, np.broadcast_to(cost, values.shape).argmin(0)[None], 0
            )[0]

        if rule == "nearest":
            miss = candidates - self.decide(candidates)
            return best(candidates.real, abs(miss.real)) + 1j * best(
                candidates.imag, abs(miss.imag)
            ), None
        misses = [self.r - self.p @ self.decide(soft) for soft in candidates]
        distances = [np.sum(m.conj() * np.linalg.solve(self.c, m), axis=0).real for m in misses]
        return best(candidates, np.round(distances, 8)[:, None]), None

    def detect(self, name, branches=4, rule="joint"):
        if name == "matched-filter":
            return (self.p.conj().T @ self.r).T / np.sum(np.abs(self.p) ** 2, axis=0)
        return super().detect(name, branches, rule)


def assert_same(ours, theirs):
    """But for a rare symbol interval in which rounding tips a decision."""
    assert ours.shape == theirs.shape
    assert np.mean(np.abs(ours - theirs).max(axis=1) < 2e-4) >= 0.98
