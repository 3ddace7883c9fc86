# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs on two cores, by the wall clock."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, mud
from harness import check

COMMAND = [sys.executable, "-m", "gr_mud"]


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


def receive(link: mud.Link, samples: Any, repeats: int, folder: Path) -> tuple[float, list[Any]]:
    """Chips a second, the command's start-up included, and the packets."""
    link.save(folder / "link.yml")
    np.tile(samples, repeats).tofile(folder / "in.cs8")
    command = [
        *COMMAND,
        "receive",
        str(folder / "in.cs8"),
        "--link",
        str(folder / "link.yml"),
        "--json",
    ]
    start = time.perf_counter()
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    seconds = time.perf_counter() - start
    return repeats * len(samples) / 2 / link.samples_per_chip / seconds, printed.splitlines()


class Player(gr.sync_block):
    """Plays samples in real time."""

    def __init__(self, samples: Any, rate: float) -> None:
        super().__init__("player", None, [np.complex64])
        self.samples, self.rate, self.started = samples, rate, 0.0
        self.set_min_output_buffer(0, 2**18)

    def work(self, _: Any, outputs: list[Any]) -> int:
        done = self.nitems_written(0)
        self.started = self.started or time.perf_counter()
        piece = self.samples[done : done + min(len(outputs[0]), 8192)]
        time.sleep(max(self.started + (done + len(piece)) / self.rate - time.perf_counter(), 0))
        outputs[0][: len(piece)] = piece
        return len(piece) or -1


def delays(link: mud.Link, samples: Any) -> Any:
    """Seconds from each slot's last sample to its last packet."""
    graph, player, receiver = gr.top_block(), Player(samples, link.sample_rate), mud.receiver(link)
    graph.connect(player, receiver)
    graph.start()
    period, burst = (
        len(samples) / 100 / link.sample_rate,
        len(mud.modulate(link, 0, b"")) / link.sample_rate,
    )
    late: list[float] = []
    while len(late) < 100:
        time.sleep(5e-4)
        for slot in range(len(late), receiver.slots()):
            late.append(time.perf_counter() - player.started - slot * period - burst)
    graph.wait()
    return np.array(late[10:])


def packets(folder: Path) -> None:
    for rate in (2, 4):
        link = mud.Link({"users": 24, "length": 32}, chip_rate=3.84e6, samples_per_chip=rate)
        link.save(folder / "link.yml")
        options = "--slots 20 --gap 0 --ebn0 10 --multipath --format cs8"
        options += " --frequency-offset 9000 --clock-error 20"
        sent = subprocess.run(
            [
                *COMMAND,
                "transmit",
                str(folder / "up"),
                "--link",
                str(folder / "link.yml"),
                *options.split(),
            ],
            capture_output=True,
            check=True,
        )
        samples = np.fromfile(folder / "up.sigmf-data", np.int8)
        speed, got = receive(link, samples, 40, folder)
        payloads = {json.loads(line)["payload"] for line in sent.stdout.splitlines()}
        check(
            sum(json.loads(line)["payload"] in payloads for line in got) >= 0.99 * 800 * 24,
            "packets are lost",
        )
        row(f"gr_mud receive, K=24, {rate} samples a chip", speed, 3.84)
        played = np.tile(samples, 5).astype(np.float32).view(np.complex64)
        for chip_rate in (3.84e6, 1e6):
            late = 1e3 * delays(link.replace(chip_rate=chip_rate), played)
            print(f"  at {chip_rate / 1e6} Mchip/s, a slot's packets take {np.median(late):.1f} ms")
        noise = np.random.default_rng(1).normal(0, 20, 2**23).astype(np.int8)
        speed, got = receive(link.replace(chip_rate=10e6), noise, 12 * rate, folder)
        check(not got, "noise gave packets")
        row(f"gr_mud receive, noise alone, {rate} samples a chip", speed, 10)


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        uncoded(Path(folder))
        packets(Path(folder))
