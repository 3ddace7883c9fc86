# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio that a command's options name."""

import argparse
import sys
from typing import Any

from gnuradio import mud
from gnuradio.mud._radios import Radio

# As in the examples: the middle of the 433 MHz ISM band, which all the common radios reach.
DEFAULT_FREQUENCY_HZ = 433.92e6


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    if args.recording is not None:
        raise ValueError(f"both {args.recording} and --device are given; choose one")
    if args.format is not None:
        raise ValueError("--format describes a recording, and does not go with --device")
    return {
        "device": args.device,
        "frequency_hz": DEFAULT_FREQUENCY_HZ if args.frequency is None else args.frequency,
        "gain_db": args.gain,
        "antenna": args.antenna,
        "radio_rate": args.sample_rate,
    }


def receiving_radio(args: argparse.Namespace, output_rate: float, **options: Any) -> Any:
    """A mud.radio_source with those further `options`."""
    source = mud.radio_source(sample_rate=output_rate, **_settings(args), **options)
    source._gate.logs_error = False  # The command prints it, after its results.
    print(f"receiving at {source.settings()}", file=sys.stderr)
    return source


def sending_radio(args: argparse.Namespace, link: mud.Link) -> Radio:
    radio = Radio(
        sample_rate=link.sample_rate, sends=True, bandwidth_hz=link.bandwidth, **_settings(args)
    )
    print(f"sending at {radio}", file=sys.stderr)
    return radio
