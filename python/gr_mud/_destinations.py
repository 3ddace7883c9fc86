# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the samples of gr_mud transmit go: a recording or a radio."""

import argparse
import contextlib
from collections.abc import Iterator

import numpy as np
from gnuradio import mud
from gnuradio.mud._radios import Sender
from gnuradio.mud._recordings import SigmfWriter
from gnuradio.mud._simulation.air import Samples

from ._radio import sending_radio


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("recording", nargs="?", metavar="RECORDING", help="a SigMF name; NAME.sigmf is an archive")
    add("--format", help="cf32, cs16, cs8 or cu8 (default: cf32)")
    add("--device", metavar="SOAPY_ARGS", help="a radio to use instead, such as driver=hackrf")
    add("--frequency", type=float, metavar="HZ", help="of the radio (default: 433.92e6)")
    add("--gain", type=float, metavar="DB", help="of the radio (default: the driver's)")
    add("--antenna", metavar="NAME", help="the radio's port (default: chosen for you)")
    add("--sample-rate", type=float, metavar="HZ", help="of the radio (default: chosen for you)")


class _ToRecording:
    def __init__(self, writer: SigmfWriter) -> None:
        self._writer, self.name = writer, str(writer.path)

    @property
    def samples(self) -> int:
        return self._writer.samples

    def write_gap(self, samples: Samples) -> None:
        self._writer.write(samples)

    def write_slot(self, index: int, samples: Samples) -> None:
        start = self.samples
        self._writer.write(samples)
        self._writer.annotate(start, len(samples), f"slot {index}")


class _ToRadio:
    """Each slot is a burst, so a slow computer lengthens the gaps and never tears a slot."""

    def __init__(self, sender: Sender, name: str) -> None:
        self._sender, self.name = sender, name
        self.samples = 0
        self._gap: list[Samples] = []

    def write_gap(self, samples: Samples) -> None:
        # The gap's last part shares the next slot's burst, which saves it a padding of its own.
        self.flush()
        self._gap = [samples]
        self.samples += len(samples)

    def write_slot(self, index: int, samples: Samples) -> None:
        self._gap.append(samples)
        self.samples += len(samples)
        self.flush()

    def flush(self) -> None:
        if self._gap:
            parts, self._gap = self._gap, []
            self._sender.send(np.concatenate(parts)[:, 0])


@contextlib.contextmanager
def open_destination(args: argparse.Namespace, link: mud.Link) -> Iterator[_ToRecording | _ToRadio]:
    """Leaving it completes the recording, or waits until all has been on the air."""
    if args.device is not None:
        sender = Sender(sending_radio(args, link), link.sample_rate)
        with contextlib.closing(sender):
            yield (destination := _ToRadio(sender, args.device))
            destination.flush()
        if sender.error:
            raise sender.error
        return
    if args.recording is None:
        raise ValueError("name a recording to write, or a radio with --device")
    for option in ("frequency", "gain", "antenna", "sample_rate"):
        if getattr(args, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} sets a radio, and needs --device")
    description = f"gr-mud bursts, format 1: {link.users} users, {link.chips_per_symbol} chips"
    sample_format = "cf32" if args.format is None else args.format
    with SigmfWriter(
        args.recording, link.sample_rate, sample_format, description, channels=link.antennas
    ) as writer:
        yield _ToRecording(writer)
