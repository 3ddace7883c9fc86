# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists of values as people type them: 6,8,10 or 0,2,...,12 or 0:2:12 or 2-8."""

import math
import re
from typing import Any

from gnuradio.mud._parsing.values import real

_MOST_VALUES = 10_000
# Of a step: by so much may rounding make a series miss its end.
_TOLERANCE = 1e-6


def _range(name: str, word: str) -> list[float]:
    """The values of first:step:last, or of first:last in steps of one."""
    numbers = [real(name, part) for part in word.split(":")]
    first, step, last = numbers[0], numbers[1] if len(numbers) == 3 else 1, numbers[-1]
    steps = (last - first) / step + _TOLERANCE if step and len(numbers) <= 3 else -1
    # This also refuses Python's order, 0:10:2, which would otherwise be a single value.
    if not (1 <= steps < _MOST_VALUES or (first == last and steps > 0)):
        raise ValueError(
            f"{name} is '{word}', but a range is first:step:last, as in 0:2:10, "
            f"with at most {_MOST_VALUES} values"
        )
    return [round(first + count * step, 9) for count in range(math.floor(steps) + 1)]


def listed(name: str, text: str) -> list[Any]:
    """The values of a list, with its series and ranges filled in."""
    words = [word.strip() for word in text.replace("…", "...").split(",")]
    values: list[Any] = []
    for place, word in enumerate(words):
        if ":" in word or re.fullmatch(r"\d+-\d+", word):
            values += _range(name, word if ":" in word else word.replace("-", ":"))
        elif word != "...":
            values.append(word)
        else:
            wrong = ValueError(f"{name} is '{text}', but a series is written as in 0,2,...,12")
            if len(values) < 2 or place + 1 == len(words):
                raise wrong
            before, last, end = (real(name, v) for v in (*values[-2:], words[place + 1]))
            steps = (end - last) / (last - before) if last != before else 0
            if not 0.5 < steps < _MOST_VALUES or abs(steps - round(steps)) > _TOLERANCE:
                raise wrong
            values += [last + step * (last - before) for step in range(1, round(steps))]
    return values
