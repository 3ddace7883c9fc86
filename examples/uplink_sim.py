#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a simulated DS-CDMA uplink through the multiuser detectors, and prints each one's bit error
rate beside the single-user bound. By default the scenario is the paper's, of Section VI."""

from _interpreter import hand_over

hand_over()

import argparse
import math
import signal
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, mud
from gnuradio.mud import despreading, theory
from gr_mud._arguments import ArgumentParser
from tqdm import tqdm

BOUND = "single-user bound"
BITS = "bits"
RUNS_PER_CODE_SET = 10
CHIP_RATE = 1e6
PULSE_DELAY_CHIPS = 5
BLOCK_SIZE = 256

# For each Eb/N0 and receiver, the number of errors; and under BITS, how many bits were sent.
Errors = dict[float, Counter[str]]


def chosen(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names}


def receiver(
    link: mud.Link, name: str, args: argparse.Namespace
) -> tuple[list[gr.basic_block], dict[str, int]]:
    """A receiver's blocks in a row, and the last one's ports by their labels."""
    stages = chosen(args, "branches", "arbitration")
    options = stages | chosen(args, "knowledge", "update_interval", "forgetting", "step_size")
    if args.decoder == "turbo":
        count = args.iterations
        ports = {f"{name}, iteration {n}": n % count for n in range(1, count + 1)}
        return [mud.turbo_receiver(link, name, iterations=count, **options)], ports
    options |= chosen(args, "reduction", "rank")
    if args.decoder == "viterbi":
        decoder = mud.viterbi_receiver(link, name, metric=args.metric, **stages)
        return [mud.mmse_feedforward(link, decisions=name, **options), decoder], {name: 0}
    return [mud.detector(link, name, **options)], {name: 0}


def simulated_uplink(
    link: mud.Link, ebn0_db: float, seed: int, args: argparse.Namespace
) -> mud.uplink:
    return mud.uplink(
        link,
        ebn0_db=ebn0_db,
        amplitudes=10 ** (np.linspace(0, args.power_spread, link.users) / 20),
        separate_radios=args.separate_radios,
        clock_error_ppm=args.clock_error,
        code_rate=link.code_rate,
        seed=seed,
        **chosen(args, "symbols", "profile", "doppler"),
    )


def bound(
    link: mud.Link,
    uplink: mud.uplink,
    run: int,
    ebn0_db: float,
    seed: int,
    args: argparse.Namespace,
) -> float:
    """The BER of each user alone, under the channels of that run."""
    channels, count = uplink.channels(run), 4
    if args.doppler or args.clock_error:
        channels = np.array([uplink.channels(run, link.pilots + n) for n in range(args.symbols)])
        count = args.symbols // link.block_size
    if args.separate_radios:  # only a link with delays of over a chip takes their longer channels
        link = link.replace(max_delay=link.chips_per_symbol)
    alone = link, channels, 10 ** (-ebn0_db / 10) / link.code_rate
    if args.decoder == "none":
        return theory.single_user_ber(*alone).mean()
    return theory.single_user_errors(*alone, blocks=count, seed=seed + run).mean()


def run_to_end(graph: gr.top_block) -> None:
    graph.handle_sigint = False  # or GNU Radio would hide Ctrl-C, and return as if it had finished
    try:
        graph.run()
    except RuntimeError as error:
        raise OSError(f"the flowgraph cannot run, perhaps for lack of memory: {error}") from None
    finally:
        graph.stop()
        gr.top_block_wait_unlocked(graph._impl)  # unlike wait(), it needs no new thread
    if failure := mud.failure(graph):
        raise failure


def simulate(
    link: mud.Link, ebn0_db: float, runs: int, seed: int, args: argparse.Namespace
) -> Counter[str]:
    """One flowgraph, in which all receivers see the same chips."""
    coded = args.decoder != "none"
    data = "bits" if coded else "symbols"
    bits = round(args.symbols * link.code_rate)

    graph = gr.top_block()
    source = mud.random_source(link, count=runs * bits, seed=seed, data=data)
    encoders = [mud.encoder(link), mud.interleaver(link)] if coded else []
    uplink = simulated_uplink(link, ebn0_db, seed, args)
    graph.connect(source, *encoders, uplink)
    streams = []
    for antenna in range(link.antennas):
        matched = mud.chip_matched_filter(link)
        graph.connect((uplink, antenna), matched)
        streams += [(matched, port) for port in range(link.oversampling)]
    counters = {}
    for name in args.detectors:
        row, outputs = receiver(link, name, args)
        for port, chips in enumerate(streams):
            graph.connect(chips, (row[0], port))
        if len(row) > 1:
            graph.connect(*row)
        for label, port in outputs.items():
            counters[label] = mud.ber_counter(link, data)
            graph.connect(source, (counters[label], 0))
            graph.connect((row[-1], port), (counters[label], 1))
    run_to_end(graph)
    if any(counter.bits_per_user() != runs * bits for counter in counters.values()):
        raise ValueError("the flowgraph stopped early")

    errors: Any = Counter({label: sum(counter.errors()) for label, counter in counters.items()})
    for run in range(runs):
        errors[BOUND] += bits * link.users * bound(link, uplink, run, ebn0_db, seed, args)
    errors[BITS] = runs * bits * link.users
    return errors


def simulate_continuous(
    link: mud.Link, ebn0_db: float, runs: int, seed: int, args: argparse.Namespace
) -> Counter[str]:
    """A flowgraph for each run, in whose samples the despreader must find the users."""
    errors: Any = Counter()
    for own_seed in range(seed, seed + runs):
        graph, uplink = gr.top_block(), simulated_uplink(link, ebn0_db, own_seed, args)
        source = mud.random_source(link, count=args.symbols, seed=own_seed)
        symbols, samples = blocks.vector_sink_f(link.users), blocks.vector_sink_c()
        graph.connect(source, symbols)
        graph.connect(source, uplink, samples)
        run_to_end(graph)
        sent, received = np.reshape(symbols.data(), (-1, link.users)), np.array(samples.data())
        rate = link.samples_per_chip
        starts = (np.abs(uplink.channels()).argmax(axis=1) + PULSE_DELAY_CHIPS) * rate
        for name in args.detectors:
            options = chosen(args, "branches", "arbitration")
            tracks = mud.despread(link, received, detector=name, min_snr_db=0, **options)
            wrong = despreading.wrong_symbols(tracks, sent, starts, link.chips_per_symbol * rate)
            errors[name] += wrong.sum()
        errors[BOUND] += sent.size * bound(link, uplink, 0, ebn0_db, own_seed, args)
        errors[BITS] += sent.size
    return errors


def sweep(args: argparse.Namespace) -> Errors:
    errors: Errors = {ebn0_db: Counter() for ebn0_db in args.ebn0}
    method = simulate_continuous if args.signal == "continuous" else simulate
    with tqdm(total=args.runs * len(errors), unit="run", leave=False, disable=None) as progress:
        for first in range(0, args.runs, RUNS_PER_CODE_SET):
            runs = min(RUNS_PER_CODE_SET, args.runs - first)
            seed = args.seed * 2**32 + first
            codes = {"family": "random", "users": args.users, "length": args.chips, "seed": seed}
            link = mud.Link(
                codes,
                chip_rate=CHIP_RATE,
                samples_per_chip=2,
                fec="none" if args.decoder == "none" else args.fec,
                max_frequency_offset=args.max_offset * CHIP_RATE / args.chips,
                long_codes=args.long_codes == "yes",
                **chosen(args, "paths", "pilots", "antennas", "oversampling", "max_delay"),
            )
            for ebn0_db, totals in errors.items():
                totals.update(method(link, ebn0_db, runs, seed, args))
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


def add_channel_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channels, as in docs/channels.md").add_argument
    add("--profile", choices=["real", "complex", "rayleigh"], default="real", help="of taps; real")
    add("--doppler", type=float, default=0, help="fd·T of rayleigh fading; 0")
    add("--antennas", type=positive, default=1, help="each at the Eb/N0; 1")
    add("--oversampling", type=int, choices=[1, 2], default=1, help="values kept of a chip; 1")
    add("--long-codes", choices=["no", "yes"], default="no", help="new at each symbol; no")
    add("--max-delay", type=float, default=0, help="chips within which the users arrive; 0")
    add("--max-offset", type=float, default=0, help="cycles a symbol, of each user's carrier; 0")
    add("--clock-error", type=float, default=0, help="ppm within which each user's clock lies; 0")
    add("--power-spread", type=float, default=0, help="dB from the first user up to the last; 0")


def add_knowledge_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the receiver knows").add_argument
    add(
        "--signal",
        choices=["chips", "continuous"],
        default="chips",
        help="continuous has no pilots, and goes to the despreader; chips",
    )
    add(
        "--knowledge",
        choices=["known", "pilots", "averages", "rls", "nlms"],
        default="known",
        help="of the channels; known",
    )
    add("--pilots", type=int, default=32, help="before each run; Eb/N0 does not count them; 32")
    add("--update-interval", type=int, default=32, help="symbols between adaptive designs; 32")
    add("--forgetting", type=float, default=0.994, help="of rls; 0.994")
    add("--step-size", type=float, default=0.1, help="of nlms; 0.1")
    add(
        "--reduction",
        choices=["none", "multistage", "interpolated"],
        default="none",
        help="of the averages' rank; none",
    )
    add("--rank", type=int, default=4, help="to reduce to; 4")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = ArgumentParser(description=__doc__, epilog="Each help text ends with the default.")
    add = parser.add_argument
    add("--users", type=positive, help="K; 24, or continuous 4")
    add("--chips", type=positive, default=32, help="N, the length of the random codes; %(default)s")
    add("--paths", type=positive, default=3, help="taps of each channel; %(default)s")
    add("--ebn0", type=numbers, help="Eb/N0 in dB, with commas between; 6,8,10, or coded 4,5,6")
    add("--detectors", type=names, help=f"of {', '.join(mud.DETECTORS)}; all, or two if slow")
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
    add("--symbols", type=positive, help="of each user in a run; 400, or coded one block")
    add(
        "--runs",
        type=positive,
        help="channel draws, ten for each set of codes; 200, coded 50, continuous 20",
    )
    add("--seed", type=int, default=1, help="of codes, data, channels and noise; %(default)s")
    add("--plot", type=Path, metavar="FILE", help="draw the curves into this image")
    add_channel_arguments(parser)
    add_knowledge_arguments(parser)
    args = parser.parse_args(argv)
    coded, continuous = args.decoder != "none", args.signal == "continuous"
    args.separate_radios = bool(args.max_delay or args.max_offset or args.clock_error)
    if args.separate_radios and args.knowledge != "known":
        parser.error("--max-delay, --max-offset and --clock-error need --knowledge known")
    if not 0 <= args.max_offset <= 0.5:
        parser.error(f"--max-offset is {args.max_offset}, but must be from 0 to 0.5")
    if args.reduction != "none" and args.knowledge != "averages":
        parser.error("--reduction needs --knowledge averages")
    if continuous:
        if coded or args.knowledge != "known" or args.antennas * args.oversampling > 1:
            parser.error(
                "--signal continuous takes no --decoder, --knowledge, --antennas or --oversampling"
            )
        args.pilots = 0
        args.detectors = args.detectors or ["matched-filter", "ispaspa-df"]
    args.users = args.users or (4 if continuous else 24)
    args.ebn0 = args.ebn0 or ([4, 5, 6] if coded else [6, 8, 10])
    args.detectors = args.detectors or (
        ["isp-df", "ispaspa-df"] if args.decoder == "turbo" else mud.DETECTORS
    )
    args.symbols = args.symbols or (256 if coded else 400)
    if coded:
        args.symbols = math.ceil(args.symbols / BLOCK_SIZE) * BLOCK_SIZE
    args.runs = args.runs or (50 if coded else 20 if continuous else 200)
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
    try:
        print(f"Bit error rate: {title}, {args.runs} runs, {bits:,} bits a point\n")
        print_table(errors, bits)
    finally:  # The table's reader may have gone.
        if args.plot:
            plot(errors, bits, title, args.plot)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(f"uplink_sim.py: {error}")
    except MemoryError:
        sys.exit("uplink_sim.py: out of memory")
    except KeyboardInterrupt:
        sys.exit(130)
