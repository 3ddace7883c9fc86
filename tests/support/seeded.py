"""The seeded sequences of docs/link.md, written out again from its text."""

from itertools import count

import numpy as np


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def draws(seed, purpose, index):
    state = mix((mix((mix(seed) + purpose) % 2**64) + index) % 2**64)
    return (mix((state + n * 0x9E3779B97F4A7C15) % 2**64) for n in count(1))


def signs(seed, purpose, index, length):
    source = draws(seed, purpose, index)
    return np.array([1 - 2 * (next(source) >> 63) for _ in range(length)])
