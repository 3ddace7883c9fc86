# SPDX-License-Identifier: GPL-3.0-or-later
"""What to tell a user whose input gave nothing."""

import sys

from ._input import Input


def say_if_rate_was_assumed(source: Input) -> None:
    recording = getattr(source.block, "_recording", None)  # A radio has none.
    if recording and recording.sample_rate is None:
        print(
            f"{source.name} states no sample rate, so the link's "
            f"{source.block.input_rate / 1e6:.10g} Msample/s was assumed; "
            "--sample-rate gives another.",
            file=sys.stderr,
        )
