# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_mud transmit: sends slots to a SigMF recording or a radio, and prints a line a packet."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
from gnuradio import mud
from gnuradio.mud._parsing.text import read_text
from gnuradio.mud._parsing.values import whole
from tqdm import tqdm

from . import _destinations, _impairments
from ._output import discard, results_only

Slot = dict[int, bytes]  # each sender's payload

# The list of packets is read whole, so its size has a limit.
_MOST_LIST_BYTES = 256 * 2**20
# A gap is written in pieces, so that a long one needs no more memory than a short one.
_GAP_PIECE_SAMPLES = 2**20


def user_list(text: str) -> list[int]:
    return [int(user) for user in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--link", required=True, metavar="FILE", help="the link file")
    add("--slots", type=int, default=10, metavar="N", help="of random payloads (default: 10)")
    add("--users", type=user_list, metavar="K,K,...", help="who sends those (default: all)")
    add(
        "--packets",
        type=Path,
        metavar="FILE",
        help='send these instead: lines of {"user": 3, "payload": "<hex>"}',
    )
    add("--gap", type=float, default=0.005, metavar="SECONDS", help="around slots (default: 0.005)")
    add("--seed", type=int, default=1, help="of payloads and impairments (default: 1)")
    _destinations.add_arguments(parser)
    _impairments.add_arguments(parser)


def _user(link: mud.Link, user: object) -> int:
    return whole("user", user, 0, link.users - 1)


def _packet(link: mud.Link, line: str) -> tuple[int, bytes]:
    try:
        fields = {key.strip().lower(): value for key, value in json.loads(line).items()}
        user, payload = fields["user"], bytes.fromhex(fields["payload"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError('it must look like {"user": 3, "payload": "c0ffee"}') from None
    if len(payload) > link.payload_bytes:
        raise ValueError(
            f"the payload has {len(payload)} bytes, "
            f"but the link's payload_bytes is {link.payload_bytes}"
        )
    return _user(link, user), payload


def _listed_slots(link: mud.Link, path: Path) -> list[Slot]:
    """Each user's first packet goes in the first slot, and so on."""
    slots: list[Slot] = []
    sent = [0] * link.users
    for number, line in enumerate(read_text(path, _MOST_LIST_BYTES).split("\n"), 1):
        if line.strip():
            try:
                user, payload = _packet(link, line)
            except ValueError as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
            if sent[user] == len(slots):
                slots.append({})
            slots[sent[user]][user] = payload
            sent[user] += 1
    return slots


def _random_slots(link: mud.Link, users: list[int], count: int, seed: int) -> Iterator[Slot]:
    rng = np.random.default_rng([seed, 0])
    return ({user: rng.bytes(link.payload_bytes) for user in users} for _ in range(count))


def _print_if_read(line: str, stream: TextIO) -> None:
    """The lines only report on the slots, which must all go out even if their reader leaves."""
    try:
        with tqdm.external_write_mode(sys.stderr):
            print(line, file=stream, flush=True)
    except BrokenPipeError:
        discard(stream.fileno())


def run(args: argparse.Namespace) -> int:
    link = mud.Link.load(args.link)
    for name, most in (("slots", 10**9), ("gap", 3600), ("seed", 2**63)):
        if not 0 <= getattr(args, name) <= most:
            raise ValueError(f"--{name} is {getattr(args, name)}, but must be from 0 to {most}")
    users = [_user(link, user) for user in args.users or range(link.users)]
    listed = _listed_slots(link, args.packets) if args.packets else None
    slots = _random_slots(link, users, args.slots, args.seed) if listed is None else listed
    count = args.slots if listed is None else len(listed)
    if args.device is not None:
        # Antennas describe the receiver; a radio sends one signal.
        link = link.replace(antennas=1)
    air = _impairments.Slots(link, args)
    gap = round(args.gap * link.sample_rate)

    with results_only() as results, _destinations.open_destination(args, link) as destination:

        def pause() -> None:
            for done in range(0, gap, _GAP_PIECE_SAMPLES):
                destination.write_gap(air.silence(min(gap - done, _GAP_PIECE_SAMPLES)))

        for index, packets in enumerate(
            tqdm(slots, total=count, unit="slot", leave=False, disable=None)
        ):
            pause()
            start = destination.samples
            destination.write_slot(index, air.slot(index, start, packets))
            for user, payload in packets.items():
                fields = {"user": user, "payload": payload.hex(), "time": start / link.sample_rate}
                _print_if_read(json.dumps(fields), results)
        pause()
    seconds = destination.samples / link.sample_rate
    print(f"{destination.name}: {count} slots, {seconds:.3f} s", file=sys.stderr)
    return 0
