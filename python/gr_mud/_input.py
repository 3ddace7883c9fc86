# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a command's samples come from: a recording, standard input or a radio."""

import argparse
import functools
import math
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gnuradio import gr, mud
from gnuradio.mud._arrays.options import OPTIONS
from gnuradio.mud._parsing.values import spelled
from gnuradio.mud._recordings import recording_source
from gnuradio.mud._recordings.recording import Recording
from tqdm import tqdm

from ._arguments import count, finite, hertz, positive, positive_hertz
from ._radio import PARTING_SECONDS, leave_behind, receiving_radio
from ._signals import stop_signals

_TICK_SECONDS = 0.1


def add_threads_argument(add: Callable[..., Any]) -> None:
    add(
        "--threads",
        type=count,
        default=0,
        metavar="N",
        help="share the work among N threads, up to 256 "
        "(default: 0, one for each core that it may use)",
    )


def add_receiver_argument(add: Callable[..., Any], name: str) -> None:
    """Adds the flag for a receiver option, from its declaration."""
    option = OPTIONS[name]
    choices = ": one of %(choices)s" if name == "detector" else ""
    add(
        "--" + name.replace("_", "-"),
        type=functools.partial(spelled, choices=option.choices)
        if option.choices
        else (count if option.annotation is int else type(option.default)),
        choices=option.choices or None,
        metavar="NAME" if option.choices else "N",
        default=option.default,
        help=f"{option.help}{choices} (default: %(default)s)",
    )


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("recording", nargs="?", metavar="RECORDING", help="SigMF, WAV or raw; - is standard input")
    add("--format", help="cf32, cs16, cs8, cu8, s8, ... (default: from the file, else cf32)")
    add(
        "--sample-rate",
        type=positive_hertz,
        metavar="HZ",
        help="of the recording or radio (default: from the file, else the link's)",
    )
    add(
        "--if-frequency",
        type=hertz,
        default=0.0,
        metavar="HZ",
        help="where the signal lies in the samples, after any conjugation (default: 0)",
    )
    add("--conjugate", action="store_true", help="mirror the spectrum, for samples that are I - jQ")
    add("--device", metavar="SOAPY_ARGS", help="a radio to use instead, such as driver=rtlsdr")
    add("--frequency", type=positive_hertz, metavar="HZ", help="of the radio (default: 433.92M)")
    add("--gain", type=finite, metavar="DB", help="of the radio (default: the driver's)")
    add("--antenna", metavar="NAME", help="the radio's port (default: chosen for you)")
    add("--duration", type=positive, metavar="SECONDS", help="stop after this much signal")


def _start(graph: gr.top_block) -> threading.Thread:
    """Starts `graph`, and a thread that ends when it does."""
    # graph.wait() needs a thread of its own, which there may be no memory for.
    wait = functools.partial(gr.top_block_wait_unlocked, graph._impl)
    waiter = threading.Thread(target=wait, daemon=True)
    try:
        graph.start()
        waiter.start()
    except (MemoryError, RuntimeError) as error:
        graph.stop()
        wait()
        raise OSError(f"the flowgraph cannot start, perhaps for lack of memory: {error}") from None
    return waiter


@dataclass
class Input:
    """`block` has a complex output for each of `channels`. Keep this while its graph runs."""

    block: Any
    name: str
    channels: int
    total_seconds: float | None
    recording: Recording | None = None  # A radio has none.
    _was_interrupted: bool = False  # while it waited for a pipe's first bytes
    _failure: Exception | None = None

    def seconds_read(self) -> float:
        return self.block.samples_read() / self.block.input_rate

    def finish(self) -> None:
        """Ends the stream after what has been read. Safe from any thread."""
        self.block.finish()

    @property
    def error(self) -> Exception | None:
        """What ended the stream early. The caller raises it, once it has shown its results."""
        return self.block.error or self._failure

    def run(self, graph: gr.top_block, on_tick: Callable[[], object] = lambda: None) -> bool:
        """Runs `graph` to its end, and returns whether a signal such as Ctrl-C brought that about.

        The first signal lets the queued samples through; a second stops at once. `on_tick` is
        called ten times a second, and once more after the end. A block's failure becomes `error`.
        A radio's backlog may take long to decode, so what is left after a moment is given up.
        """
        interrupts, deadline = int(self._was_interrupted), math.inf

        def interrupt(*_: object) -> None:
            nonlocal interrupts, deadline
            interrupts += 1
            if self.recording is None:
                deadline = min(deadline, time.monotonic() + PARTING_SECONDS)
            self.finish()

        previous = {each: signal.signal(each, interrupt) for each in stop_signals()}
        try:
            waiter = _start(graph)
            try:
                while waiter.is_alive() and interrupts < 2 and time.monotonic() < deadline:
                    on_tick()
                    waiter.join(_TICK_SECONDS)
                    # A silent pipe or radio would never learn that the blocks after it have ended.
                    if not self.block.error and mud.failure(graph):
                        break
            finally:
                graph.stop()
                if deadline < math.inf and waiter.is_alive():
                    leave_behind(waiter)
                else:
                    waiter.join()
        finally:
            for each, handler in previous.items():
                if handler is not None:
                    signal.signal(each, handler)
        self._failure = mud.failure(graph)
        on_tick()
        return interrupts > 0


def open_input(
    args: argparse.Namespace,
    output_rate: float,
    bandwidth_hz: float | None = None,
    bursts_of: mud.Link | None = None,
) -> Input:
    """The input that the arguments of add_input_arguments name, at `output_rate` in Hz. For the
    `bursts_of` a link, an input that has another rate may come at fewer samples a chip."""
    options: dict[str, Any] = {
        "_link": bursts_of,
        "output_rate": output_rate,
        "if_frequency_hz": args.if_frequency,
        "conjugate": args.conjugate,
        "duration": args.duration,
    }
    if args.device is not None:
        radio = receiving_radio(args, bandwidth_hz=bandwidth_hz, **options)
        return Input(radio, args.device, 1, args.duration)
    if args.recording is None:
        raise ValueError("name a recording, or - for standard input, or a radio with --device")
    for option in ("frequency", "gain", "antenna"):
        if getattr(args, option) is not None:
            hint = "; --if-frequency shifts a recording" if option == "frequency" else ""
            raise ValueError(f"--{option} sets a radio, and needs --device{hint}")
    options |= {"format": args.format, "sample_rate": args.sample_rate}
    try:
        block, interrupted = recording_source(args.recording, _waits=True, **options), False
    except KeyboardInterrupt:  # The command ends as it does later on, with its summary.
        block, interrupted = recording_source(os.devnull, **options), True
    recording, seconds = block._recording, args.duration
    if recording.samples is not None:
        seconds = min(recording.samples / block.input_rate, seconds or math.inf)
    return Input(block, recording.name, recording.channels, seconds, recording, interrupted)


def connect_antennas(graph: gr.top_block, source: Input, block: Any) -> None:
    """Connects each channel of `source` to a port of `block`."""
    wanted = block.input_signature().min_streams()
    if source.channels != wanted:
        raise ValueError(
            f"{source.name} has {source.channels} channels, but the link's antennas is {wanted}"
        )
    for port in range(wanted):
        graph.connect((source.block, port), (block, port))


def progress_bar(source: Input) -> tqdm:
    """Counts seconds of signal, on a terminal only."""
    layout = "{l_bar}{bar}| {n:.1f} of {total:.1f} s [{remaining} left]"
    return tqdm(
        total=source.total_seconds,
        bar_format=layout if source.total_seconds else "{n:.1f} s",
        leave=False,
        disable=None,
    )
