# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's `fec` key: a named code, or one's own."""

import math
import re
from collections.abc import Mapping
from typing import Any

from .. import _native
from .._parsing import values

_NAMED: dict[str, dict[str, Any]] = {
    "conv-3/4": {"generators": ["53", "75"], "puncturing": [[1, 0, 0], [1, 1, 1]]},
    "conv-1/2": {"generators": ["53", "75"]},
    "none": {"generators": []},
}


def _items(name: str, value: Any, most: int) -> list[Any]:
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple) or len(items) > most:
        raise ValueError(f"{name} is {values.shown(value)}, but must be a list of at most {most}")
    return list(items)


def _octal(generator: Any) -> str:
    # As a Python integer, 53 and 0o53 would each be someone's way to write the same thing.
    digits = isinstance(generator, str) and re.fullmatch(r"(?:0o)?([0-7]{1,6})", generator.strip())
    if not digits:
        raise ValueError(
            f"a generator is {values.shown(generator)}, but must be a string of octal digits, "
            "as in '53'"
        )
    return digits[1]


def describe_fec(fec: Any) -> str | dict[str, Any]:
    """A name, or a code's description with its defaults filled in."""
    if not isinstance(fec, Mapping):
        return values.choice("fec", "none" if fec is None else fec, _NAMED)
    values.known_keys("fec", fec, ["generators", "puncturing", "block_size", "spread"])
    given = dict(fec) if "generators" in fec else _NAMED["conv-3/4"] | dict(fec)
    size = values.whole("block_size", given.get("block_size", 256), 1)
    rows = _items("puncturing", given.get("puncturing", []), 8)
    return {
        "generators": [_octal(g) for g in _items("generators", given["generators"], 8)],
        "puncturing": [
            [values.whole("puncturing", keep) for keep in _items("a row of puncturing", row, 64)]
            for row in rows
        ],
        "block_size": size,
        "spread": values.whole("spread", given.get("spread", math.isqrt(size) // 2)),
    }


def native_fec(fec: Any) -> Any:
    """The kernels' form of what describe_fec() gave."""
    code: Any = describe_fec(_NAMED[fec]) if isinstance(fec, str) else fec
    generators = [int(digits, 8) for digits in code["generators"]]
    return _native.code_spec(generators, code["puncturing"], code["block_size"], code["spread"])
