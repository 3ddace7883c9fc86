# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_mud transmit: writes a SigMF recording of slots, and prints a line for each packet in it."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import mud
from gnuradio.mud._recordings import SigmfWriter
from gnuradio.mud._text import read_text
from gnuradio.mud._values import whole
from tqdm import tqdm

from . import _impairments

Slot = dict[int, bytes]


def user_list(text: str) -> list[int]:
    return [int(user) for user in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", metavar="RECORDING", help="the SigMF name to write; NAME.sigmf is an archive")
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
    add("--format", default="cf32", help="cf32, cs16, cs8 or cu8 (default: cf32)")
    add("--seed", type=int, default=1, help="of payloads and impairments (default: 1)")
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
    for number, line in enumerate(read_text(path, 256 * 2**20).split("\n"), 1):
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


def run(args: argparse.Namespace) -> int:
    link = mud.Link.load(args.link)
    for name, most in (("slots", 10**9), ("gap", 3600), ("seed", 2**63)):
        if not 0 <= getattr(args, name) <= most:
            raise ValueError(f"--{name} is {getattr(args, name)}, but must be from 0 to {most}")
    users = [_user(link, user) for user in args.users or range(link.users)]
    listed = _listed_slots(link, args.packets) if args.packets else None
    slots = _random_slots(link, users, args.slots, args.seed) if listed is None else listed
    count = args.slots if listed is None else len(listed)
    air = _impairments.Slots(link, args, np.random.default_rng([args.seed, 1]))
    gap = round(args.gap * link.sample_rate)

    description = f"gr-mud bursts, format 1: {link.users} users, {link.chips_per_symbol} chips"
    with SigmfWriter(
        args.recording, link.sample_rate, args.format, description, channels=link.antennas
    ) as writer:

        def pause() -> None:
            for done in range(0, gap, 2**20):
                writer.write(air.silence(min(gap - done, 2**20)))

        for index, packets in enumerate(
            tqdm(slots, total=count, unit="slot", leave=False, disable=None)
        ):
            pause()
            start = writer.samples
            writer.write(air.slot(index, start, packets))
            writer.annotate(start, air.length, f"slot {index}")
            for user, payload in packets.items():
                tqdm.write(
                    json.dumps(
                        {"user": user, "payload": payload.hex(), "time": start / link.sample_rate}
                    )
                )
        pause()
    print(
        f"{writer.path}: {count} slots, {writer.samples / link.sample_rate:.3f} s", file=sys.stderr
    )
    return 0
