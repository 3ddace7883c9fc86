# SPDX-License-Identifier: GPL-3.0-or-later
"""How a field of Scenario is declared, and how its values are read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .._parsing import values as _values

Parser = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Option:
    parse: Parser
    help: str
    applies: Callable[[Any], bool] = lambda _: True  # to a Scenario
    shapes_signal: bool = False  # if not, points that differ in it share their draws
    axis: str | None = None  # its label, if a plot can run along it
    since: int = 1  # the format version that brought its column


def declared(default: Any, *args: Any, **keys: Any) -> Any:
    return field(default=default, metadata={"option": Option(*args, **keys)})


def one_of(*choices: str) -> Parser:
    return partial(_values.choice, choices=choices)


def whole(least: int, most: int) -> Parser:
    return partial(_values.whole, least=least, most=most)


def decibels(name: str, value: Any) -> float:
    number = _values.real(name, value)
    if not -100 <= number <= 200:
        raise ValueError(f"{name} is {number}, but must be from -100 to 200")
    # Few enough digits to come back from a spreadsheet as they went in.
    return round(number, 6) + 0.0


def between(least: float, most: float) -> Parser:
    def parse(name: str, value: Any) -> float:
        if not least <= (number := _values.real(name, value)) <= most:
            raise ValueError(f"{name} is {number}, but must be from {least} to {most}")
        return round(number, 9) + 0.0

    return parse


def branch_count(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    return _values.whole(name, value, 1, 1024)
