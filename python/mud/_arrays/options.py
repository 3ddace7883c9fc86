# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver options of include/gnuradio/mud/kernel/option_list.h, as Python keywords."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from .. import _native
from .._parsing import values

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class ReceiverOption:
    """One declaration. kernel::option_traits describes the fields."""

    name: str
    default: Any
    part: int
    least: float
    most: float
    choices: list[str]
    label: str
    help: str
    needs: str
    since: int

    @property
    def annotation(self) -> Any:
        return int | str if self.name == "branches" else type(self.default)

    def converted(self, value: Any) -> Any:
        """`value` in the option's type. The kernel that uses it checks its limits."""
        if self.annotation is str:
            return values.spelled(values.word(self.name, value), self.choices)
        if self.annotation is int:
            return values.whole(self.name, value)
        if self.annotation is float:
            return values.real(self.name, value)
        return bool(value) if self.annotation is bool else value

    def applies(self, setting: Callable[[str], Any]) -> bool:
        """Whether it has an effect, given a function that looks up the other options."""
        if not self.needs:
            return True
        other, *wanted = self.needs.split()
        return setting(other) in wanted


OPTIONS: dict[str, ReceiverOption] = {
    row["name"]: ReceiverOption(**row) for row in _native.declared_options
}
DEFAULTS: dict[str, Any] = {name: option.default for name, option in OPTIONS.items()}


def _of_parts(*parts: str) -> tuple[str, ...]:
    bits = sum(_native.parts[part] for part in parts)
    return tuple(name for name, option in OPTIONS.items() if option.part & bits)


DETECTION: tuple[str, ...] = _of_parts("detector", "feedback", "feedforward", "averages")
DECODING: tuple[str, ...] = _of_parts("decoder", "turbo", "viterbi")


def check_names(function: str, given: Mapping[str, Any], names: tuple[str, ...]) -> None:
    for name in given:
        if name not in names:
            raise TypeError(
                f"{function}() got an unexpected keyword argument '{name}'; "
                + values.suggestion(name, names)
            )


def native_options(**given: Any) -> Any:
    """A kernel::receiver_options, with the defaults for whatever is not given."""
    return _native.receiver_options(**{k: OPTIONS[k].converted(v) for k, v in given.items()})


def takes_options(names: tuple[str, ...]) -> Callable[[Function], Function]:
    """Spells out a function's **options in its signature, and at "{options}" in its docstring.

    The function is not wrapped, so its calls cost no more.
    """

    def describe(function: Function) -> Function:
        signature = inspect.signature(function)
        # help() would spell ArrayLike out over many lines; the docstring gives each type.
        own = [
            p.replace(annotation=p.empty)
            for p in signature.parameters.values()
            if p.kind != p.VAR_KEYWORD
        ]
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=DEFAULTS[name],
            )
            for name in names
            if name not in signature.parameters
        ]
        plain = signature.replace(parameters=own + added, return_annotation=signature.empty)
        function.__signature__ = plain  # type: ignore[attr-defined]
        lines = [
            line
            for name in names
            for line in textwrap.wrap(f"{name}: {OPTIONS[name].help}", 88, subsequent_indent="    ")
        ]
        function.__doc__ = (inspect.getdoc(function) or "").replace(
            "{options}", "\n    ".join(lines)
        )
        return function

    return describe
