#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a simulated DS-CDMA uplink through the multiuser detectors, and prints each one's bit error
rate beside the single-user bound. The scenario is that of the paper's Section VI."""

from _interpreter import hand_over

hand_over()

import argparse
import math
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from gnuradio import gr, mud
from gnuradio.mud import theory
from tqdm import tqdm

BOUND = "single-user bound"
BITS = "bits"
RUNS_PER_CODE_SET = 10

# For each Eb/N0 and receiver, the number of errors; and under BITS, how many bits were sent.
Errors = dict[float, Counter[str]]


def receiver(
    graph: gr.top_block, chips: gr.basic_block, link: mud.Link, name: str, args: argparse.Namespace
) -> dict[str, tuple[gr.basic_block, int]]:
    """Connects a receiver to `chips`, and returns its outputs by their labels."""
    options = {"branches": args.branches, "arbitration": args.arbitration}
    if args.decoder == "turbo":
        last = mud.turbo_receiver(
            link, name, iterations=args.iterations, knowledge=args.knowledge, **options
        )
        graph.connect(chips, last)
        return {
            f"{name}, iteration {n}": (last, n % args.iterations)
            for n in range(1, args.iterations + 1)
        }
    if args.decoder == "viterbi":
        last = mud.viterbi_receiver(link, name, metric=args.metric, **options)
        graph.connect(
            chips,
            mud.mmse_feedforward(link, knowledge=args.knowledge, decisions=name, **options),
            last,
        )
    else:
        last = mud.detector(link, name, knowledge=args.knowledge, **options)
        graph.connect(chips, last)
    return {name: (last, 0)}


def simulate(
    link: mud.Link, ebn0_db: float, runs: int, seed: int, args: argparse.Namespace
) -> Counter[str]:
    """One flowgraph, in which all receivers see the same chips."""
    coded = args.decoder != "none"
    data = "bits" if coded else "symbols"
    blocks = math.ceil(args.symbols / link.block_size)
    symbols = blocks * link.block_size if coded else args.symbols
    bits = blocks * link.bits_per_block if coded else symbols

    graph = gr.top_block()
    source = mud.random_source(link, count=runs * bits, seed=seed, data=data)
    encoders = [mud.encoder(link), mud.interleaver(link)] if coded else []
    uplink = mud.uplink(
        link,
        ebn0_db=ebn0_db,
        symbols=symbols,
        profile=args.profile,
        code_rate=bits / symbols,
        seed=seed,
    )
    chips = mud.chip_matched_filter(link)
    graph.connect(source, *encoders, uplink, chips)
    counters = {}
    for name in args.detectors:
        for label, output in receiver(graph, chips, link, name, args).items():
            counters[label] = mud.ber_counter(link, data)
            graph.connect(source, (counters[label], 0))
            graph.connect(output, (counters[label], 1))
    graph.run()
    if any(counter.bits_per_user() != runs * bits for counter in counters.values()):
        raise ValueError("the flowgraph stopped early")

    errors = Counter({label: sum(counter.errors()) for label, counter in counters.items()})
    for run in range(runs):
        alone = link, uplink.channels(run), 10 ** (-ebn0_db / 10) * symbols / bits
        bound = (
            theory.single_user_errors(*alone, blocks=4, seed=seed + run)
            if coded
            else theory.single_user_ber(*alone)
        )
        errors[BOUND] += bits * link.users * bound.mean()
    errors[BITS] = runs * bits * link.users
    return errors


def sweep(args: argparse.Namespace) -> Errors:
    errors: Errors = {ebn0_db: Counter() for ebn0_db in args.ebn0}
    with tqdm(total=args.runs * len(errors), unit="run", leave=False, disable=None) as progress:
        for first in range(0, args.runs, RUNS_PER_CODE_SET):
            runs = min(RUNS_PER_CODE_SET, args.runs - first)
            seed = args.seed * 2**32 + first
            codes = {"family": "random", "users": args.users, "length": args.chips, "seed": seed}
            link = mud.Link(
                codes, paths=args.paths, pilots=args.pilots, samples_per_chip=2, fec=args.fec
            )
            for ebn0_db, totals in errors.items():
                totals.update(simulate(link, ebn0_db, runs, seed, args))
                progress.update(runs)
    return errors


def print_table(errors: Errors, bits: int) -> None:
    names = list(next(iter(errors.values())))
    width = max(map(len, names))
    print(f"{'Eb/N0':<{width}}" + "".join(f"{f'{ebn0_db:g} dB':>11}" for ebn0_db in errors))
    for name in names:
        cells = (f"{at[name] / bits:.2e}" if at[name] else "0" for at in errors.values())
        print(f"{name:<{width}}" + "".join(f"{cell:>11}" for cell in cells))


def plot(errors: Errors, bits: int, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    points = sorted(errors)
    for index, name in enumerate(errors[points[0]]):
        style = "k--_" if name == BOUND else "osD^v<>Ph*"[index % 10] + "-"
        axes.semilogy(
            points, [errors[x][name] / bits or math.nan for x in points], style, label=name
        )
    axes.set(xlabel="Eb/N0 (dB)", ylabel="bit error rate")
    axes.set_title(title, fontsize="medium")
    axes.grid(which="both", alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=150)


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"is {text}, but must be at least 1")
    return int(text)


def names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip().lower() for name in text.split(",")))


def numbers(text: str) -> list[float]:
    return [float(number) for number in text.split(",")]


def count_or_all(text: str) -> int | str:
    return text if text == "all" else positive(text)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Each help text ends with the default."
    )
    add = parser.add_argument
    add("--users", type=positive, default=24, help="K; %(default)s")
    add("--chips", type=positive, default=32, help="N, the length of the random codes; %(default)s")
    add("--paths", type=positive, default=3, help="taps of each channel; %(default)s")
    add("--profile", choices=["real", "complex"], default="real", help="of the taps; %(default)s")
    add("--ebn0", type=numbers, help="Eb/N0 in dB, with commas between; 6,8,10, or coded 4,5,6")
    add("--detectors", type=names, help=f"of {', '.join(mud.DETECTORS)}; all, or for turbo two")
    add("--decoder", choices=["none", "viterbi", "turbo"], default="none", help="%(default)s")
    add("--fec", choices=["conv-3/4", "conv-1/2"], default="conv-3/4", help="%(default)s")
    add("--iterations", type=int, choices=range(1, 65), metavar="N", default=4, help="of turbo; 4")
    add("--metric", choices=["soft", "hamming"], default="soft", help="of Viterbi; soft")
    add(
        "--branches",
        type=count_or_all,
        default=4,
        help="L, or 'all' for up to 8 users; %(default)s",
    )
    add(
        "--arbitration",
        choices=["joint", "nearest"],
        default="joint",
        help="among branches; %(default)s",
    )
    add(
        "--knowledge",
        choices=["known", "pilots", "averages"],
        default="known",
        help="of the channels; %(default)s",
    )
    add(
        "--pilots",
        type=int,
        default=32,
        help="before each run; Eb/N0 does not count them; %(default)s",
    )
    add("--symbols", type=positive, help="of each user in a run; 400, or coded one block")
    add("--runs", type=positive, help="channel draws, ten for each set of codes; 200, or coded 50")
    add("--seed", type=int, default=1, help="of codes, data, channels and noise; %(default)s")
    add("--plot", type=Path, metavar="FILE", help="draw the curves into this image")
    args = parser.parse_args(argv)
    coded = args.decoder != "none"
    args.ebn0 = args.ebn0 or ([4, 5, 6] if coded else [6, 8, 10])
    args.detectors = args.detectors or (
        ["isp-df", "ispaspa-df"] if args.decoder == "turbo" else mud.DETECTORS
    )
    args.symbols = args.symbols or (256 if coded else 400)
    args.runs = args.runs or (50 if coded else 200)
    if not 0 <= args.seed < 2**32:
        parser.error(f"--seed is {args.seed}, but must be from 0 to {2**32 - 1}")
    if args.plot and not args.plot.parent.is_dir():
        parser.error(f"--plot: the folder {args.plot.parent} does not exist")
    return args


def main(argv: Sequence[str] | None = None) -> None:
    args = parse(argv)
    errors = sweep(args)
    bits = max(totals.pop(BITS) for totals in errors.values())
    title = f"{args.users} users, {args.chips} chips, {args.paths} paths"
    if args.decoder != "none":
        title += f", {args.fec} with {args.decoder} decoding"
    print(f"Bit error rate: {title}, {args.runs} runs, {bits:,} bits a point\n")
    print_table(errors, bits)
    if args.plot:
        plot(errors, bits, title, args.plot)


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(f"uplink_sim.py: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
