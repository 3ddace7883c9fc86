# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph from samples to decisions with known channels, on two cores by the wall clock."""

import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, mud
from harness import check


def row(work: str, rate: float, target: float) -> None:
    print(f"{work:<46}{rate / 1e6:8.1f} Mchip/s (target {target:g})", flush=True)


def uncoded(folder: Path) -> None:
    link, count = mud.Link({"users": 24, "length": 32}, samples_per_chip=2, pilots=0), 1_000_000
    channels = mud.multipath_channel(link).channels(0)
    graph, sink = gr.top_block(), blocks.file_sink(8, str(folder / "uncoded"))
    uplink = mud.uplink(link, symbols=count, profile="given", channels=channels)
    graph.connect(mud.random_source(link, count), uplink, blocks.head(8, 64 * count), sink)
    graph.run()
    sink.close()
    sink.do_update()

    def decisions(graph: gr.top_block) -> mud.detector:
        detector = mud.detector(link, channels=channels, noise_variance=0.1)
        samples = blocks.file_source(8, str(folder / "uncoded"))
        graph.connect(samples, mud.chip_matched_filter(link), detector)
        return detector

    def seconds() -> float:
        graph = gr.top_block()
        graph.connect(decisions(graph), blocks.null_sink(96))
        start = time.perf_counter()
        graph.run()
        return time.perf_counter() - start

    median = float(np.median([seconds() for _ in range(5)]))
    row("samples to ISPASPA-DF decisions, K=24", 32 * count / median, 40)

    graph, counter = gr.top_block(), mud.ber_counter(link)
    graph.connect(mud.random_source(link, count), counter)
    graph.connect(decisions(graph), (counter, 1))
    graph.run()
    check(counter.bits_per_user() > count - 2 and counter.ber() < 1e-3, "the flowgraph errs")


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        uncoded(Path(folder))
