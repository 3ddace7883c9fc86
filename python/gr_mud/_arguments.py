# SPDX-License-Identifier: GPL-3.0-or-later
"""The parser of options that the commands and the examples share."""

import argparse
import re
from typing import Any


class ArgumentParser(argparse.ArgumentParser):
    """Takes -1e5, -2,0, -100k and -inf for values, where argparse takes them for options."""

    def __init__(self, *args: Any, **keys: Any) -> None:
        super().__init__(*args, **keys)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)
