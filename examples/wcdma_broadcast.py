# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a list of 3G cells from a despreader's tracks, by decoding their broadcast channel.

The formats are those of 3GPP TS 25.211 and 25.212, and the link is wcdma.yml.
"""

import binascii
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt
from gnuradio import mud
from gnuradio.mud.despreading import Track
from numpy.typing import NDArray

PILOT, BROADCAST = 0, 1  # the link's channels
CHIP_RATE = 3.84e6
SYMBOL_CHIPS, SLOT_SYMBOLS, FRAME_SYMBOLS = 256, 10, 150
FRAME_SECONDS = FRAME_SYMBOLS * SYMBOL_CHIPS / CHIP_RATE
FRAME_BITS, BLOCK_BITS, CRC_BITS, NUMBER_BITS = 270, 246, 16, 11
FRAME_NUMBERS = 4096  # after which they start again
# A frame's bits are written in rows of 30, and sent by columns in this order.
COLUMNS = "0 20 10 5 15 25 3 13 23 8 18 28 1 11 21 6 16 26 4 14 24 19 9 29 12 2 7 22 27 17"
SENT_ORDER = np.arange(FRAME_BITS).reshape(-1, 30).T[list(map(int, COLUMNS.split()))].ravel()
CODE = mud.Link([[1]], fec={"generators": ["561", "753"], "block_size": 2 * FRAME_BITS})


@dataclass
class Cell:
    scrambling_code: int
    frame_start: float  # seconds from the first sample to a frame's start, under one frame
    frequency_offset_hz: float
    pilot_db: float  # Ec/Io: the pilot's power over all that was received
    # For each block that passed its CRC: its first frame, counted from frame_start, and that
    # frame's number.
    blocks: dict[int, int] = field(default_factory=dict)

    @property
    def frame_numbers(self) -> list[int]:
        """Of the blocks that agree with most others on when the numbers started. One block of
        noise in 65,536 passes the CRC, and would not agree."""
        origins = [(number - frame) % FRAME_NUMBERS for frame, number in self.blocks.items()]
        agreed = max(origins, key=origins.count, default=None)
        return [n for f, n in sorted(self.blocks.items()) if (n - f) % FRAME_NUMBERS == agreed]

    def __str__(self) -> str:
        return (
            f"code {self.scrambling_code:3}  frame at {1000 * self.frame_start:7.4f} ms"
            f"  {self.frequency_offset_hz:+7.0f} Hz  pilot {self.pilot_db:5.1f} dB"
            f"  frames {' '.join(map(str, self.frame_numbers)) or 'none'}"
        )


def piece_of(pdu: Any) -> dict[str, Any]:
    """A PDU of the Despreader block, as mud.despreading.Joiner takes it."""
    symbols = np.array(pmt.c32vector_elements(pmt.cdr(pdu)), np.complex64)
    return pmt.to_python(pmt.car(pdu)) | {"symbols": symbols}


def frame_bits(symbols: NDArray[np.complex64]) -> NDArray[np.float32]:
    """One frame's soft bits, deinterleaved. Each slot's first symbol is the sync channel's."""
    sent = np.ascontiguousarray(symbols.reshape(-1, SLOT_SYMBOLS)[:, 1:]).view(np.float32)
    bits = np.empty(FRAME_BITS, np.float32)
    bits[SENT_ORDER] = sent.ravel()
    return bits


def frame_number(first: NDArray[np.float32], second: NDArray[np.float32]) -> int | None:
    """That of the block in these two frames' soft bits, if it passes its CRC."""
    soft = np.stack([first, second], axis=1).reshape(-1, 1)
    bits = mud.coding.viterbi(CODE, soft)[0]
    # Zeros in front fill the first byte, and leave a CRC that starts from zero as it is.
    block = np.packbits(np.pad(bits[:BLOCK_BITS], (-BLOCK_BITS % 8, 0))).tobytes()
    sent_crc = bits[BLOCK_BITS:] @ 2 ** np.arange(CRC_BITS)
    # Silence decodes as zeros, whose CRC is zero too.
    if not bits.any() or binascii.crc_hqx(block, 0) != sent_crc:
        return None
    return 2 * int(bits[:NUMBER_BITS] @ 2 ** np.arange(NUMBER_BITS)[::-1])


def blocks_in(track: Track) -> Iterator[tuple[int, int]]:
    """For each good block, the frame that it starts in, counted from the frame of the track's first
    symbol, and its number. Any frame may be a block's first. Missing symbols count as erased."""
    before = track.code_phase // SYMBOL_CHIPS
    after = -(before + len(track.symbols)) % FRAME_SYMBOLS
    frames = np.pad(track.symbols, (before, after)).reshape(-1, FRAME_SYMBOLS)
    soft = [frame_bits(frame) for frame in frames]
    for frame in range(len(soft) - 1):
        # With half of its code bits erased, a block has no redundancy left to check it by.
        received = np.count_nonzero(soft[frame]) + np.count_nonzero(soft[frame + 1])
        if received > FRAME_BITS and (number := frame_number(*soft[frame : frame + 2])) is not None:
            yield frame, number


def find_cells(tracks: Iterable[Track], sample_rate: float) -> list[Cell]:
    """Strongest first. Tracks of one code whose frames start within a symbol of each other are one
    cell, which was lost and found again or has a late echo."""
    cells: list[Cell] = []
    for track in sorted(tracks, key=lambda track: (track.channel, -len(track.symbols))):
        start = track.start_sample / sample_rate - track.code_phase / CHIP_RATE
        for cell in (each for each in cells if each.scrambling_code == track.user):
            frames = (start - cell.frame_start) / FRAME_SECONDS
            if abs(frames - round(frames)) * FRAME_SYMBOLS < 1:
                break
        else:
            if track.channel != PILOT:
                continue
            timing = start % FRAME_SECONDS
            cell = Cell(track.user, timing, track.frequency_offset_hz, track.power_db)
            cells.append(cell)
        if track.channel == BROADCAST:
            cell.blocks |= {round(frames) + frame: number for frame, number in blocks_in(track)}
    return sorted(cells, key=lambda cell: -cell.pilot_db)
