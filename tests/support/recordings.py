"""A known signal, stored in each sample format and read back."""

import json

import numpy as np
from gnuradio.mud._recordings import open_recording

from support import gaussian

SIGNAL = gaussian(np.random.default_rng(1), 3000, 0.05).astype(np.complex64)

PARTS = SIGNAL.view(np.float32)


def stored(dtype, values=PARTS):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype)
    scale = 2.0 ** (8 * dtype.itemsize - 1)
    return (np.rint(values.astype(float) * scale) + scale * (dtype.kind == "u")).astype(dtype)


def read(path, *options, size=700):
    recording = open_recording(path, *options)
    chunks = list(recording.chunks(size))
    assert all(c.dtype == np.complex64 and 0 < len(c) <= size for c in chunks)
    samples = np.concatenate(chunks)
    assert samples.shape == (recording.samples, recording.channels)
    return samples.squeeze()


def pair(folder, data=SIGNAL, captures=({},), **fields):
    fields = {"datatype": "cf32_le", "sample_rate": 2e6, "version": "1.0.0"} | fields
    metadata = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [{f"core:{key}": value for key, value in c.items()} for c in captures],
        "annotations": [],
    }
    (folder / fields.get("dataset", "a.1.sigmf-data")).write_bytes(bytes(data))
    (folder / "a.1.sigmf-meta").write_text(json.dumps(metadata))
    return folder / "a.1.sigmf-meta"
