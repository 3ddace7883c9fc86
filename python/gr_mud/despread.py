# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_mud despread: a line for each user found in a continuous signal with no pilots."""

import argparse
import json
import sys
import warnings
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from gnuradio import blocks, gr, mud
from gnuradio.mud._native import mailbox
from gnuradio.mud._recordings import open_recording
from gnuradio.mud.despreading import Joiner, Track
from tqdm import tqdm

from ._input import (
    add_detector_argument,
    add_input_arguments,
    connect_antennas,
    open_input,
    progress_bar,
)
from ._output import results_only

_SYMBOLS_A_WRITE = 4096
_SYMBOLS_SHOWN = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--link", required=True, metavar="FILE", help="the link file with the codes to search for")
    add("--json", action="store_true", help="print each user as a JSON object, with its symbols")
    add_detector_argument(add)
    add(
        "--min-snr",
        type=float,
        default=7.5,
        metavar="DB",
        help="of a symbol, from which a user is printed (default: %(default)s)",
    )
    add_input_arguments(parser)


def _working_rate(args: argparse.Namespace, link: mud.Link) -> float:
    """The input's own rate where that will do, since resampling costs more than tracking."""
    rate = args.sample_rate
    path = Path(args.recording or "-")
    # A pipe states no rate, and cannot be opened twice.
    if rate is None and path.name != "-" and (path.is_file() or not path.exists()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rate = open_recording(args.recording, args.format, None).sample_rate
    if rate is None:
        return link.sample_rate
    if rate < link.chip_rate:
        warnings.warn(
            f"{rate:g} samples a second are too few to hold {link.chip_rate:g} chips a second",
            stacklevel=1,
        )
        return 2 * link.chip_rate
    return rate if rate <= 32 * link.chip_rate else 8 * link.chip_rate


def _piece(metadata: dict[str, Any], symbols: bytes) -> dict[str, Any]:
    return metadata | {"symbols": np.frombuffer(symbols, np.float32)}


def _write_json(track: Track, out: TextIO) -> None:
    head = {
        "user": track.user,
        "start_sample": track.start_sample,
        "frequency_offset_hz": round(track.frequency_offset_hz, 1),
    }
    out.write(json.dumps(head)[:-1] + ', "symbols": [')
    # In parts, since as text or as Python's floats they are many times their size.
    for first in range(0, len(track.symbols), _SYMBOLS_A_WRITE):
        part = track.symbols[first : first + _SYMBOLS_A_WRITE].tolist()
        out.write((", " if first else "") + ", ".join(f"{soft:.4f}" for soft in part))
    out.write("]}\n")


def _write_readable(track: Track, out: TextIO) -> None:
    signs = "".join("-" if soft < 0 else "+" for soft in track.symbols[:_SYMBOLS_SHOWN])
    print(
        f"user {track.user:3}  sample {track.start_sample:9}  {track.frequency_offset_hz:+8.0f} Hz"
        f"  {track.snr_db:5.1f} dB  {len(track.symbols):7} symbols  {signs}",
        file=out,
    )


def run(args: argparse.Namespace) -> int:
    link = mud.Link.load(args.link)
    write = _write_json if args.json else _write_readable
    joiner, users, losses = Joiner(), set(), 0
    with results_only() as results:
        rate = _working_rate(args, link)
        despreader = mud.despreader(link, rate, args.detector, min_snr_db=args.min_snr)
        graph, source, pieces = gr.top_block(), open_input(args, rate), mailbox()
        connect_antennas(graph, source, despreader)
        graph.connect(despreader, blocks.null_sink(gr.sizeof_gr_complex))
        graph.msg_connect(despreader, "symbols", pieces, "in")

        def show(track: Track) -> None:
            nonlocal losses
            users.add(track.user)
            losses += track.lost
            seconds = track.start_sample / rate
            seconds += len(track.symbols) * link.chips_per_symbol / link.chip_rate
            track.start_sample = round(track.start_sample * source.block.input_rate / rate)
            with tqdm.external_write_mode(sys.stderr):
                write(track, results)
                if track.lost:
                    print(f"user {track.user} lost at {seconds:.6f} s", file=sys.stderr)

        def report(ended: bool = False) -> None:
            for track in joiner.add(_piece(*pdu) for pdu in pieces.take(ended)):
                show(track)
            progress.update(source.seconds_read() - progress.n)

        with progress_bar(source) as progress:
            interrupted = source.run(graph, report)
            report(ended=True)
        for track in joiner.unfinished():
            show(track)
    print(f"{source.seconds_read():.3f} s: {len(users)} users, {losses} losses", file=sys.stderr)
    if not users:
        print("Check the link file, --sample-rate, --if-frequency and --min-snr.", file=sys.stderr)
    if source.error:
        raise source.error
    return 130 if interrupted else 0
