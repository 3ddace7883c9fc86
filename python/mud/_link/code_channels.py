# SPDX-License-Identifier: GPL-3.0-or-later
"""The code channels that a transmitter sends at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import link_spec
from .._parsing import values
from .code_files import chip, chip_text

_EXAMPLE = "[{walsh: 0, pilot: 1}, {walsh: 1}]"


def _describe(number: int, channel: Any, length: int) -> dict[str, Any]:
    name = f"channel {number}"
    if not isinstance(channel, Mapping):
        raise ValueError(f"{name} is {values.shown(channel)}, but channels are as in {_EXAMPLE}")
    values.known_keys(name, channel, ["walsh", "length", "code", "pilot"])
    if ("walsh" in channel) == ("code" in channel):
        raise ValueError(f"{name} needs either 'walsh' or 'code', as in {_EXAMPLE}")
    described: dict[str, Any] = {}
    if "walsh" in channel:
        if "length" in channel:
            length = described["length"] = values.whole("length", channel["length"], 1, length)
        if length.bit_count() != 1 and values.whole("walsh", channel["walsh"]) != 0:
            raise ValueError(f"{name} has a Walsh code, but {length} chips are no power of 2")
        described["walsh"] = values.whole(f"walsh of {name}", channel["walsh"], 0, length - 1)
    else:
        code = channel["code"]
        if not isinstance(code, list | tuple | np.ndarray) or "length" in channel:
            raise ValueError(f"the code of {name} must be a list, which also gives its length")
        values.whole(f"the code length of {name}", len(code), 1, length)
        described["code"] = [values.whole(f"a chip of {name}", each, -1, 1) for each in code]
    if "pilot" in channel:
        if not (pilot := chip(f"the pilot of {name}", channel["pilot"])):
            raise ValueError(f"the pilot of {name} is 0; for a data channel, leave 'pilot' out")
        described["pilot"] = chip_text(pilot)
    return described


def describe_channels(channels: Any, length: int) -> list[dict[str, Any]]:
    """The link's key `channels`, checked, for symbols of `length` chips."""
    if channels is None:
        return []
    if not isinstance(channels, list | tuple):
        raise ValueError(f"channels is {values.shown(channels)}, but must be as in {_EXAMPLE}")
    values.whole("the number of channels", len(channels), 1, link_spec._most_channels)
    return [_describe(number, channel, length) for number, channel in enumerate(channels)]


def _code(channel: Mapping[str, Any], length: int) -> NDArray[np.float64]:
    if "code" in channel:
        return np.array(channel["code"], np.float64)
    length = channel.get("length", length)
    code = np.ones(1)
    while len(code) < length:
        code = np.concatenate([code, -code if channel["walsh"] & len(code) else code])
    return code[:length]


def native_channels(channels: list[dict[str, Any]], length: int) -> list[tuple[Any, complex]]:
    """Each channel's code, and its pilot symbol or else 0."""
    return [(_code(each, length), complex(each.get("pilot", 0))) for each in channels]
