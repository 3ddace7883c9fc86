# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs examples/uplink_sim.py as a program, and prints its table and its plot."""

import argparse
import math
import signal
import sys
from pathlib import Path

from .flags import parse
from .sweep import BITS, BOUND, Errors, Flowgraph, sweep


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


def report(errors: Errors, args: argparse.Namespace) -> None:
    bits = max(totals.pop(BITS) for totals in errors.values())
    title = f"{args.users} users, {args.chips} chips, {args.paths} paths"
    if args.decoder != "none":
        title += f", {args.fec} with {args.decoder} decoding"
    try:
        print(f"Bit error rate: {title}, {args.runs} runs, {bits:,} bits a point\n")
        print_table(errors, bits)
    finally:  # The table's reader may have gone.
        if args.plot:
            plot(errors, bits, title, args.plot)


def main(flowgraph: Flowgraph, description: str | None) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        args = parse(None, description)
        report(sweep(flowgraph, args), args)
    except (ValueError, OSError) as error:
        sys.exit(f"uplink_sim.py: {error}")
    except MemoryError:
        sys.exit("uplink_sim.py: out of memory")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
