# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds out what kind of recording a path names."""

import os
from pathlib import Path

from .._parsing import values
from .file_meta import DETACHED, open_file_meta, starts_with_header
from .file_names import named_rate
from .formats import Format, parse_format
from .raw import open_pipe, open_raw
from .recording import Recording
from .sigmf_archive import ARCHIVES, open_archive
from .sigmf_pair import DATA, META, open_pair
from .wav import is_wav, open_wav


def _open_path(path: Path, format: Format | None, sample_rate: float | None) -> Recording:
    if not path.is_file():
        for ending in (META, META.upper(), *ARCHIVES, DATA):
            if (named := Path(f"{path}{ending}")).is_file():
                return _open_path(named, format, sample_rate)
        path.stat()
        if path.is_dir():
            raise ValueError("this is a folder; name a recording in it")
        return open_pipe(path, format)
    name = path.name.lower()
    if name.endswith((META, DATA)):
        return open_pair(path, format, sample_rate)
    if name.endswith(ARCHIVES):
        return open_archive(path, format, sample_rate)
    if name.endswith(".sigmf-collection"):
        raise ValueError("this is a SigMF collection; name one of its recordings")
    with path.open("rb") as file:
        if is_wav(file.read(12)):
            return open_wav(path, format)
    if name.endswith(DETACHED) and starts_with_header(path):
        if not (samples := path.with_suffix("")).is_file():
            raise ValueError(f"its samples, {samples.name}, are missing")
        return _open_path(samples, format, sample_rate)
    if starts_with_header(path) or starts_with_header(Path(f"{path}{DETACHED}")):
        return open_file_meta(path, format, sample_rate)
    if name.endswith(".wav") and not format:
        raise ValueError("it has no WAV header; if it holds bare samples, give their format")
    return open_raw(path, format)


def open_recording(
    path: str | os.PathLike[str], format: str | None = None, sample_rate: float | None = None
) -> Recording:
    """Opens SigMF, WAV, a File Meta Sink's file or raw samples; "-" is raw standard input.

    `format` (such as "cs16") and `sample_rate` (in Hz) override the name and the metadata.
    """
    given = None if format is None else parse_format("format", format)
    rate = None if sample_rate is None else values.positive("sample_rate", sample_rate)
    if path == "":
        raise ValueError("the recording's path is empty")
    try:
        recording = open_pipe(None, given) if path == "-" else _open_path(Path(path), given, rate)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    recording.sample_rate = rate or recording.sample_rate or named_rate(Path(path))
    return recording
