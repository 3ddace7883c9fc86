# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_mud receive: a line for each packet in a recording, or from a radio."""

import argparse
import contextlib
import sys
from pathlib import Path

from gnuradio import gr, mud
from gnuradio.mud._native import mailbox
from gnuradio.mud._recordings import open_recording
from gnuradio.mud._recordings.recorded_link import differences, link_in
from tqdm import tqdm

from . import _outlets
from ._advice import say_why_packets_lack
from ._files.assembly import Assembly
from ._input import (
    Input,
    add_input_arguments,
    add_receiver_argument,
    add_threads_argument,
    connect_antennas,
    open_input,
    progress_bar,
)
from ._interference import add_front_end_argument, removed_lines
from ._output import discard, results_only
from ._overwriting import check_plot, link_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--link", metavar="FILE", help="the senders' link file (default: the recording's own)")
    _outlets.add_arguments(parser)
    add(
        "--files",
        type=Path,
        metavar="FOLDER",
        help="write the files that are sent into this folder",
    )
    add("--plot", type=Path, metavar="FILE", help="draw what the receiver saw into this image")
    add_input_arguments(parser)
    add = parser.add_argument_group("receiver").add_argument
    for name in "detector", "decoder", "iterations":
        add_receiver_argument(add, name)
    add_front_end_argument(add)
    add_threads_argument(add)


def _chosen_link(args: argparse.Namespace) -> mud.Link:
    """That of --link, or else the recording's own."""
    if args.link is not None:
        return mud.Link.load(args.link)
    if args.recording not in (None, "-") and args.device is None:
        recording = open_recording(args.recording, args.format, args.sample_rate)
        if recording.link_keys is not None:
            return link_in(recording)
    raise ValueError(
        "name the senders' link file with --link; "
        "only SigMF recordings from 'gr_mud transmit' carry their own"
    )


def _summary(receiver: mud.receiver, snr_sums: list[float], source: Input) -> str:
    passed, failed, seconds = receiver.passed(), receiver.failed(), source.seconds_read()
    lines = [
        f"{seconds:.3f} s: {receiver.slots()} slots, {sum(passed)} packets, {sum(failed)} failed"
    ]
    overload = receiver.overload()
    if crowded := overload["overloaded_seconds"]:
        lines.append(
            f"For {crowded:.3f} s, so many overlapping bursts failed that others may be lost "
            "uncounted."
        )
    if hurried := overload["hurried_seconds"]:
        lines.append(
            f"For {hurried:.3f} s, the processor was behind the input, and bursts got fewer "
            "passes. Lower the load, or use more cores."
        )
    lines += receiver.notices()
    if receiver.slots():
        lines.append("user  packets  failed  SNR (dB)")
    for user, (good, bad) in enumerate(zip(passed, failed, strict=True)):
        if good or bad:
            lines.append(
                f"{user:4}{good:9}{bad:8}" + (f"{snr_sums[user] / good:10.1f}" if good else "")
            )
    return "\n".join(lines)


def run(args: argparse.Namespace) -> int:
    link = _chosen_link(args)
    if args.plot:
        check_plot(args.plot, [args.recording, *link_files(args.link, link)])
    with results_only() as results, contextlib.ExitStack() as closing:
        outlets = closing.enter_context(contextlib.closing(_outlets.Outlets(args, link)))
        source = open_input(args, link.sample_rate, link.bandwidth, bursts_of=link)
        mismatch = differences(link, source.recording, "--link")
        link = link.replace(samples_per_chip=round(source.block._output_rate / link.chip_rate))
        graph, packets = gr.top_block(), mailbox()
        is_pipe = source.recording is not None and source.recording.samples is None
        receiver = mud.receiver(
            link,
            args.detector,
            decoder=args.decoder,
            iterations=args.iterations,
            front_end=args.front_end,
            threads=args.threads,
            live=None if is_pipe else source.recording is None,  # A pipe may be either.
        )
        connect_antennas(graph, source, receiver)
        graph.msg_connect(receiver, "packets", packets, "in")
        if args.plot:
            from ._diagnosis import Diagnosis  # Matplotlib is slow to import

            diagnosis = Diagnosis(graph, link, source.block, receiver, args.plot)
        files = None
        if args.files:
            files = Assembly(args.files, link.payload_bytes, _outlets.say)
            closing.callback(files.close)
        snr_sums = [0.0] * link.users
        outlets.watch(receiver)

        def report(ended: bool = False) -> None:
            fresh, taken = [], packets.take(ended)
            if args.plot:
                diagnosis.note(taken, ended)
            for metadata, payload in taken:
                snr_sums[metadata["user"]] += metadata["snr_db"]
                if not (files and files.add(payload)):
                    fresh.append((metadata, payload))
            if files:
                files.save()
            outlets.count(taken)
            if lines := outlets.give(fresh):
                try:
                    with tqdm.external_write_mode(sys.stderr):
                        results.write("\n".join(lines) + "\n")
                except BrokenPipeError:
                    if not (args.plot or files or outlets.publishes):
                        raise
                    # The reader has had enough, but the other outputs are still wanted.
                    discard(results.fileno())
                    if not (files or outlets.publishes):
                        source.finish()
            outlets.report(source.seconds_read())
            progress.update(source.seconds_read() - progress.n)

        with progress_bar(source) as progress:
            interrupted = source.run(graph, report)
            report(ended=True)
        outlets.finish(source.seconds_read(), in_a_hurry=interrupted)
        closing.close()
        removed = removed_lines(source.block, receiver.removed())
        print(*removed, _summary(receiver, snr_sums, source), sep="\n", file=sys.stderr)
        if not source.error:
            say_why_packets_lack(source, sum(receiver.passed()), sum(receiver.failed()), mismatch)
        if args.plot:
            diagnosis.save(removed)
        if errors := [e for e in (source.error, files and files.error, outlets.error()) if e]:
            for other in errors[1:]:
                print("gr_mud:", other, file=sys.stderr)
            raise errors[0]
    if files and (files.incomplete or not files.whole):
        total = files.whole + files.incomplete
        raise ValueError(
            f"{files.incomplete} of {total} files did not come whole" if total else "no file came"
        )
    return 130 if interrupted else 0
