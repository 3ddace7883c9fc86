# SPDX-License-Identifier: GPL-3.0-or-later
"""Extensions that promise a kind of file, so that we write nothing else under them."""

IMAGES = {".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp"}
# gr-mud writes neither samples nor results in any of these.
FOREIGN = {
    *IMAGES,
    *(".xls", ".xlsx", ".ods", ".tsv", ".json", ".jsonl", ".yml", ".yaml", ".xml", ".html"),
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".parquet", ".mp3", ".ogg", ".flac"),
    *(".gz", ".xz", ".bz2", ".zst", ".zip", ".tar", ".sigmf-collection"),
}
