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
RUNS_PER_CODE_SET = 10

# For each Eb/N0 and receiver, the number of errors.
Errors = dict[float, Counter[str]]


def simulate(
    link: mud.Link, ebn0_db: float, runs: int, seed: int, args: argparse.Namespace
) -> Counter[str]:
    """One flowgraph, in which all detectors see the same chips."""
    graph = gr.top_block()
    source = mud.random_source(link, count=runs * args.symbols, seed=seed)
    uplink = mud.uplink(
        link, ebn0_db=ebn0_db, symbols=args.symbols, profile=args.profile, seed=seed
    )
    chips = mud.chip_matched_filter(link)
    graph.connect(source, uplink, chips)
    counters = {}
    for name in args.detectors:
        detector = mud.detector(
            link,
            name,
            branches=args.branches,
            arbitration=args.arbitration,
            knowledge=args.knowledge,
        )
        counters[name] = mud.ber_counter(link)
        graph.connect(source, (counters[name], 0))
        graph.connect(chips, detector, (counters[name], 1))
    graph.run()
    if any(counter.bits_per_user() != runs * args.symbols for counter in counters.values()):
        raise ValueError("the flowgraph stopped early")

    errors = Counter({name: sum(counter.errors()) for name, counter in counters.items()})
    for run in range(runs):
        bound = theory.single_user_ber(link, uplink.channels(run), 10 ** (-ebn0_db / 10))
        errors[BOUND] += args.symbols * bound.sum()
    return errors


def sweep(args: argparse.Namespace) -> Errors:
    errors: Errors = {ebn0_db: Counter() for ebn0_db in args.ebn0}
    with tqdm(total=args.runs * len(errors), unit="run", leave=False, disable=None) as progress:
        for first in range(0, args.runs, RUNS_PER_CODE_SET):
            runs = min(RUNS_PER_CODE_SET, args.runs - first)
            seed = args.seed * 2**32 + first
            codes = {"family": "random", "users": args.users, "length": args.chips, "seed": seed}
            link = mud.Link(codes, paths=args.paths, pilots=args.pilots, samples_per_chip=2)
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
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--users", type=positive, default=24, help="K")
    add("--chips", type=positive, default=32, help="N, the length of the random codes")
    add("--paths", type=positive, default=3, help="taps of each channel")
    add("--profile", choices=["real", "complex"], default="real", help="of the taps")
    add("--ebn0", type=numbers, default="6,8,10", help="Eb/N0 in dB, with commas between")
    add("--detectors", type=names, default=", ".join(mud.DETECTORS), help="with commas between")
    add("--branches", type=count_or_all, default=4, help="L, or 'all' for up to 8 users")
    add("--arbitration", choices=["joint", "nearest"], default="joint", help="among branches")
    add(
        "--knowledge",
        choices=["known", "pilots", "averages"],
        default="known",
        help="of the channels",
    )
    add("--pilots", type=int, default=32, help="before each run; Eb/N0 does not count them")
    add("--symbols", type=positive, default=400, help="of each user in a run")
    add(
        "--runs",
        type=positive,
        default=200,
        help=f"channel draws; new codes every {RUNS_PER_CODE_SET}",
    )
    add("--seed", type=int, default=1, help="of codes, data, channels and noise")
    add("--plot", type=Path, metavar="FILE", help="draw the curves into this image")
    args = parser.parse_args(argv)
    if not 0 <= args.seed < 2**32:
        parser.error(f"--seed is {args.seed}, but must be from 0 to {2**32 - 1}")
    if args.plot and not args.plot.parent.is_dir():
        parser.error(f"--plot: the folder {args.plot.parent} does not exist")
    return args


def main(argv: Sequence[str] | None = None) -> None:
    args = parse(argv)
    errors = sweep(args)
    bits = args.runs * args.symbols * args.users
    title = f"{args.users} users, {args.chips} chips, {args.paths} paths"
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
