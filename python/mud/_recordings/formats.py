# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample formats: their names, and conversion between their bytes and complex64."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._parsing import values

_TYPES = ["f32", "f64", "s8", "s16", "s32", "u8", "u16", "u32"]
_NAMES = [prefix + name for prefix in ("c", "") for name in _TYPES]
_ALIASES = {
    "cfile": "cf32",
    "complex": "cf32",
    "complex64": "cf32",
    "complex128": "cf64",
    "c16": "cs16",
    "c8": "cs8",
    # Universal Radio Hacker counts the bits of I and Q together.
    "complex16s": "cs8",
    "complex16u": "cu8",
    "complex32s": "cs16",
    "complex32u": "cu16",
    "float32": "f32",
    "float64": "f64",
    "int8": "s8",
    "int16": "s16",
    "int32": "s32",
    "uint8": "u8",
}


@dataclass(frozen=True)
class Format:
    kind: str  # NumPy's letter: f, i or u
    bits: int  # of one real number
    is_complex: bool
    big_endian: bool = False

    def __str__(self) -> str:
        name = f"{'c' * self.is_complex}{self.kind.replace('i', 's')}{self.bits}"
        return name + "_be" * self.big_endian

    @property
    def sigmf_name(self) -> str:
        order = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    @property
    def sample_bytes(self) -> int:
        return self.bits // 8 * (1 + self.is_complex)

    @property
    def zero(self) -> bytes:
        """A sample of silence."""
        return self.encode(np.zeros(1))

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.bits // 8}")

    def decode(self, data: bytes) -> NDArray[np.complex64]:
        """Whole samples, with an integer's full scale at ±1."""
        stored: NDArray[Any]
        if self.bits == 24:
            padded = np.zeros((len(data) // 3, 4), np.uint8)
            padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            stored = padded.view("<i4").ravel() >> 8
        else:
            stored = np.frombuffer(data, self._dtype)
        if self.kind == "u":
            # Centred while still integers, because float32 would round 32 bits first.
            stored = (stored ^ stored.dtype.type(2 ** (self.bits - 1))).view(f"i{self.bits // 8}")
        with np.errstate(over="ignore", invalid="ignore"):
            parts = stored.astype(np.float32)
            if self.kind != "f":
                parts *= np.float32(2.0 ** (1 - self.bits))
            return parts.view(np.complex64) if self.is_complex else parts.astype(np.complex64)

    def encode(self, samples: NDArray[Any]) -> bytes:
        """The reverse of decode. Integers clip, and hold NaN as zero."""
        wide = np.ravel(samples).astype(np.complex128 if self.is_complex else np.float64)
        parts: NDArray[Any] = wide.view(np.float64)
        if self.kind != "f":
            scale = 2.0 ** (self.bits - 1)
            parts = np.rint(np.nan_to_num(parts.clip(-1, 1 - 1 / scale)) * scale)
            parts += scale * (self.kind == "u")
        with np.errstate(over="ignore"):
            return parts.astype(self._dtype).tobytes()


CF32 = Format("f", 32, True)


def find_format(name: str) -> Format | None:
    """The format that a name or a file's extension stands for, if any."""
    name = name.strip().lower().lstrip(".")
    name = _ALIASES.get(name, name)
    # UHD writes the type before the c (sc16), and most others after it (cs16).
    name = re.sub(r"^([fsu])c", r"c\1", name)
    match = re.fullmatch(r"([cr]?)([fisu])(8|16|32|64)(?:[_-]?([lb])e)?", name)
    if not match or (match[2] == "f" and int(match[3]) < 32):
        return None
    bits = int(match[3])
    return Format(match[2].replace("s", "i"), bits, match[1] == "c", match[4] == "b" and bits > 8)


def parse_format(name: str, value: object) -> Format:
    typed = values.word(name, value)
    if found := find_format(typed):
        return found
    raise ValueError(
        f"{name} is {values.shown(value)}, which is unknown; {values.suggestion(typed, _NAMES)}"
    )
