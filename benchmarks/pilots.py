# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to ISPASPA-DF decisions with channels estimated from pilots, beside one known channel.

Both flowgraphs read the same file: 24 users at 2 samples a chip, in frames of 32 pilots and 1000
symbols. One is given the channels and designs its filters once. The other estimates the channels
and designs all filters again for each frame. The times are of the CPU, summed over all threads.
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, mud
from harness import best_of_rounds, check, cpu_seconds, report

LINK = mud.Link({"users": 24, "length": 32}, samples_per_chip=2, pilots=32)
SYMBOLS, FRAMES, EBN0_DB = 1000, 400, 10
CHIPS = FRAMES * (LINK.pilots + SYMBOLS) * LINK.chips_per_symbol


def record(path: Path, channels: np.ndarray) -> None:
    graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, str(path))
    uplink = mud.uplink(LINK, symbols=SYMBOLS, ebn0_db=EBN0_DB, profile="given", channels=channels)
    graph.connect(mud.random_source(LINK, FRAMES * SYMBOLS), uplink, sink)
    graph.run()
    sink.close()
    sink.do_update()


def flowgraph(path: Path, sink: Any, options: dict[str, Any]) -> gr.top_block:
    graph, samples = gr.top_block(), blocks.file_source(gr.sizeof_gr_complex, str(path))
    graph.connect(samples, mud.chip_matched_filter(LINK), mud.detector(LINK, **options), sink)
    return graph


def error_rate(path: Path, options: dict[str, Any]) -> float:
    paths = path.with_name("soft"), path.with_name("sent")
    soft, sent = (blocks.file_sink(LINK.users * gr.sizeof_float, str(each)) for each in paths)
    graph = flowgraph(path, soft, options)
    graph.connect(mud.random_source(LINK, FRAMES * SYMBOLS), sent)
    graph.run()
    for sink in soft, sent:
        sink.close()
        sink.do_update()
    ours, theirs = (np.fromfile(each, np.float32).reshape(FRAMES, -1, LINK.users) for each in paths)
    # With known channels and no tags, the pilots come out as if they were data.
    return float(np.mean(ours[:, -SYMBOLS:] * theirs < 0))


def run() -> None:
    channels = mud.multipath_channel(LINK).channels(0)
    known = {"channels": channels, "noise_variance": 10 ** (-EBN0_DB / 10)}
    estimated = {"knowledge": "pilots"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples")
        record(path, channels)
        for options in known, estimated:
            check(error_rate(path, options) < 1e-3, "the flowgraph errs")

        def seconds(options: dict[str, Any]) -> float:
            sink = blocks.null_sink(LINK.users * gr.sizeof_float)
            return cpu_seconds(flowgraph(path, sink, options).run)

        pilots, given = best_of_rounds(partial(seconds, estimated), partial(seconds, known))
    report(
        "pilots every 1000 symbols", "chip", CHIPS / pilots, "one known channel", CHIPS / given, 0.6
    )
