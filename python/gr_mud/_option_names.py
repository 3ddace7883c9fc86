# SPDX-License-Identifier: GPL-3.0-or-later
"""Rewords the library's messages, which name Python's arguments, to name a command's options."""

import argparse
import re
from collections.abc import Sequence

# The library's names for options, where they are not the option's with a unit added.
_OTHER_NAMES = {"sample_rate": "radio_rate"}
_UNITS = "", "_db", "_hz", "_ppm"


def as_typed(message: str, parser: argparse.ArgumentParser, argv: Sequence[str]) -> str:
    """Only options that were given are renamed, and nothing in a message about a file, where the
    same word is a key or a column."""
    if re.match(r"[^ ]+(, line \d+)?: ", message):
        return message
    given = [word.split("=")[0] for word in argv if word.startswith("--") and len(word) > 2]
    flags = {flag: action.dest for action in parser._actions for flag in action.option_strings}
    for flag, name in flags.items():
        message = re.sub(rf"\bset {name} to ", f"set {flag} to ", message)
    for word in given:
        # argparse takes any start of an option that fits only one.
        fitting = [word] if word in flags else [flag for flag in flags if flag.startswith(word)]
        if len(fitting) != 1:
            continue
        dest = flags[fitting[0]]
        for name in (*(dest + unit for unit in _UNITS), _OTHER_NAMES.get(dest, dest)):
            # A plain word such as "users" is an argument's name only as the subject.
            pattern = rf"(?<!link's )(?<![^ ]){name}(?=[ ,]|$)" if "_" in name else rf"^{name}(?= )"
            message = re.sub(pattern, word, message)
    return message
