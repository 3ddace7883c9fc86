# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF as a metadata file and a dataset file.

The sigmf package's own reader maps the whole dataset, refuses one cut inside a sample, and takes
only UTF-8, so it names the files and we read them.
"""

from pathlib import Path

from .formats import Format
from .plausibility import check_format, excerpts
from .raw import open_raw
from .recording import Recording
from .sigmf_metadata import Metadata

META, DATA = ".sigmf-meta", ".sigmf-data"


def pair_names(path: Path) -> tuple[Path, Path]:
    """The metadata and dataset files, given either or their base name."""
    from sigmf.sigmffile import get_sigmf_filenames

    if path.suffix in (META.upper(), DATA.upper()):
        return path.with_suffix(META.upper()), path.with_suffix(DATA.upper())
    # The added extension keeps older versions from taking a dot in the base name for one.
    base = path.with_suffix("") if path.suffix.lower() in (META, DATA, ".sigmf") else path
    names = get_sigmf_filenames(f"{base}{META}")
    return Path(names["meta_fn"]), Path(names["data_fn"])


def open_pair(path: Path, format: Format | None, sample_rate: float | None) -> Recording:
    meta, data = pair_names(path)
    if path.suffix.lower() == META:
        meta = path
    elif path.suffix.lower() == DATA:
        data = path
        if not meta.exists():
            if format:
                return open_raw(path, format)
            raise ValueError(f"its metadata, {meta.name}, is missing; find it, or give the format")
    metadata = Metadata(meta, format, sample_rate)
    if metadata.dataset:
        data = meta.with_name(metadata.dataset)
    if not data.is_file():
        raise ValueError(f"its samples, {data.name}, are missing")
    size = data.stat().st_size
    recording = metadata.recording(str(path), lambda: data.open("rb"), 0, size)
    # Headers may shift the samples off the grid that the excerpts assume.
    if not metadata.dataset and recording.samples == size // metadata.frame_bytes:
        with data.open("rb") as file:
            recording.format_checked = check_format(excerpts(file, 0, size), recording.format)
    return recording
