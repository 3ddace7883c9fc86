# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the file of gr_mud transmit --packets, which has a JSON object a line."""

import json
from pathlib import Path

from gnuradio import mud
from gnuradio.mud._parsing.text import read_text
from gnuradio.mud._parsing.values import shown, whole

# The list is read whole, so its size has a limit.
_MOST_BYTES = 256 * 2**20
_FORM = '{"user": 3, "payload": "c0ffee"}, with the payload in hex'


def _packet(link: mud.Link, line: str) -> tuple[int, bytes]:
    try:
        fields = {key.strip().lower(): value for key, value in json.loads(line).items()}
        user, digits = fields["user"], fields["payload"]
    except (ValueError, KeyError, AttributeError, RecursionError):
        raise ValueError(f"it must look like {_FORM}") from None
    try:
        payload = bytes.fromhex(digits)
    except (ValueError, TypeError):
        raise ValueError(
            f'the payload is {shown(digits)}, but must be hex, two digits a byte, as in "c0ffee"'
        ) from None
    if len(payload) > link.payload_bytes:
        raise ValueError(
            f"the payload has {len(payload)} bytes, "
            f"but the link's payload_bytes is {link.payload_bytes}"
        )
    return whole("user", user, 0, link.users - 1), payload


def read_packets(link: mud.Link, path: Path) -> list[tuple[int, bytes]]:
    """Each line's user and payload."""
    try:
        text = read_text(path, _MOST_BYTES)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    packets = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            try:
                packets.append(_packet(link, line))
            except ValueError as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
    if not packets:
        raise ValueError(f"{path} lists no packets; each line must look like {_FORM}")
    return packets
