"""The paper's detectors in literal NumPy: one filter for each user and order, from (9) and (10).

It shares nothing with the product, and is as slow as it likes.
"""

from itertools import permutations

import numpy as np


def sign(soft):
    return np.where(soft < 0, -1.0, 1.0)


def convolution_matrices(code, paths):
    """The matrices of (3) for the present, the previous and the next symbol."""
    length = len(code)
    matrices = np.zeros((3, length + paths - 1, paths))
    for matrix, start in zip(matrices, (0, -length, length), strict=True):
        for path in range(paths):
            for chip in range(length):
                if 0 <= start + path + chip < len(matrix):
                    matrix[start + path + chip, path] = code[chip] / np.sqrt(length)
    return matrices


def signatures(codes, channels):
    """P and the two ISI matrices, each (window, users)."""
    each = [convolution_matrices(c, len(h)) @ h for c, h in zip(codes, channels, strict=True)]
    return np.stack(each, axis=-1).astype(complex)


def windows(chips, length, paths):
    """r(i) as columns."""
    starts = range(0, len(chips) - length - paths + 2, length)
    return np.array([chips[start : start + length + paths - 1] for start in starts], complex).T


def stack(matrix):
    return np.concatenate([matrix.real, matrix.imag])


def orders(powers, branches):
    base, left = [], list(range(len(powers)))
    while left:
        level = 10 * np.log10(max(powers[k] for k in left) + 1e-300)
        base += [k for k in left if 10 * np.log10(powers[k] + 1e-300) >= level - 0.01]
        left = [k for k in left if k not in base]
    if branches == "all":
        return [list(order) for order in permutations(base)]
    shifts = [index * len(base) // branches for index in range(max(branches - 1, 1))]
    return [base[shift:] + base[:shift] for shift in shifts] + [base[::-1]] * (branches > 1)


def stages(name, branches):
    """The branches of the first stage, and the kind of the second."""
    return {
        "linear": (0, None),
        "s-df": (1, None),
        "p-df": (0, "p"),
        "iss-df": (1, "s"),
        "isp-df": (1, "p"),
        "spa-df": (branches, None),
        "ispas-df": (branches, "s"),
        "ispap-df": (branches, "p"),
        "ispaspa-df": (branches, "spa"),
    }[name]


class Receiver:
    """`margin` holds, for each symbol interval, how near any decision so far came to going the
    other way. Where it is within rounding, single precision may rightly differ."""

    def __init__(self, codes, channels, noise_variance, chips, widely_linear=True):
        present, before, after = signatures(codes, channels)
        self.r = windows(chips, codes.shape[1], channels.shape[1])
        if widely_linear:
            present, before, after, self.r = map(stack, (present, before, after, self.r))
            noise_variance = noise_variance / 2
        self.p = present
        isi = before @ before.conj().T + after @ after.conj().T
        self.c = isi + noise_variance * np.eye(len(present))
        self.powers = np.sum(np.abs(channels) ** 2, axis=1)
        self.users = list(range(len(codes)))
        self.margin = np.full(self.r.shape[1], np.inf)

    def output(self, user, detected, decisions):
        undetected = [k for k in self.users if k not in detected]
        p_u, p_d = self.p[:, undetected], self.p[:, detected]
        w = np.linalg.solve(p_u @ p_u.conj().T + self.c, self.p[:, user])  # (9)
        f = p_d.conj().T @ w  # (10)
        soft = (w.conj() @ self.r - f.conj() @ decisions[detected]).real  # (4)
        self.margin = np.minimum(self.margin, np.abs(soft))
        return soft

    def linear(self):
        return np.array([self.output(k, [], self.r.real) for k in self.users])

    def successive(self, order):
        soft = np.zeros((len(order), self.r.shape[1]))
        for place, user in enumerate(order):
            soft[user] = self.output(user, order[:place], sign(soft))  # (12)
        return soft

    def others(self, user):
        return [k for k in self.users if k != user]  # (13)

    def parallel(self, previous):
        return np.array([self.output(k, self.others(k), sign(previous)) for k in self.users])

    def revised(self, previous, order):
        soft = previous.copy()
        for user in order:
            soft[user] = self.output(user, self.others(user), sign(soft))  # (26), (29)
        return soft

    def arbitrate(self, candidates, rule):
        """The soft outputs and the branch of each; the first of equals wins."""
        candidates = np.array(candidates)
        if rule == "nearest":
            cost = np.abs(sign(candidates) - candidates)  # (21)
        else:
            misses = [self.r - self.p @ sign(soft) for soft in candidates]
            distances = [np.sum(m.conj() * np.linalg.solve(self.c, m), axis=0).real for m in misses]
            cost = np.broadcast_to(np.round(distances, 8)[:, None], candidates.shape)
        winners = np.argmin(cost, axis=0)
        best = np.take_along_axis(candidates, winners[None], axis=0)[0]
        rivals = (candidates * best < 0) if rule == "joint" else np.abs(candidates - best) > 1e-5
        gaps = np.where(rivals, cost - cost.min(axis=0), np.inf)
        self.margin = np.minimum(self.margin, gaps.min(axis=(0, 1)))
        return best, winners

    def first_stage(self, branches, rule):
        return self.arbitrate([self.successive(o) for o in orders(self.powers, branches)], rule)

    def later_stage(self, previous, kind, branches, rule, reverse=True):
        if kind == "p":
            return self.parallel(previous)
        each = orders(self.powers, branches if kind == "spa" else 1)
        candidates = [self.revised(previous, order[:: -1 if reverse else 1]) for order in each]
        return self.arbitrate(candidates, rule)[0]  # (27)

    def detect(self, name, branches=4, rule="joint"):
        """(symbols, users)"""
        if name == "matched-filter":
            return (self.p.conj().T @ self.r).real.T / np.sum(np.abs(self.p) ** 2, axis=0)
        first, second = stages(name, branches)
        soft = self.first_stage(first, rule)[0] if first else self.linear()
        return (self.later_stage(soft, second, branches, rule) if second else soft).T

    def assert_matches(self, ours, theirs, tolerance=1e-4):
        clear = self.margin > 2e-5
        assert ours.shape == theirs.shape
        assert clear.mean() > 0.8
        np.testing.assert_allclose(ours[clear], theirs[clear], atol=tolerance, rtol=tolerance)
