# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the flowgraph of examples/uplink_sim.py at each Eb/N0, and counts its errors."""

import argparse
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr, mud
from gnuradio.mud import theory
from gnuradio.mud._simulation.air import draw_arrivals, user_amplitudes
from gnuradio.mud._simulation.continuous import ContinuousSignal
from tqdm import tqdm

from .flags import chosen

BOUND = "single-user bound"
BITS = "bits"
_RUNS_PER_CODE_SET = 10
# The flags count in chips and symbols, so any rate would serve.
_CHIP_RATE_HZ = 1e6
# Code blocks that the coded bound simulates on each steady channel.
_BOUND_BLOCKS = 4

# For each Eb/N0 and receiver, the number of errors; and under BITS, how many bits were sent.
Errors = dict[float, Counter[str]]
# Takes the link, the uplink, each user's number of bits, a seed and the flags. Returns a flowgraph
# and its BER counters by their labels.
Flowgraph = Callable[
    [mud.Link, mud.uplink, int, int, argparse.Namespace], tuple[gr.top_block, dict[str, Any]]
]


def simulated_uplink(
    link: mud.Link, ebn0_db: float, seed: int, args: argparse.Namespace
) -> mud.uplink:
    return mud.uplink(
        link,
        ebn0_db=ebn0_db,
        amplitudes=user_amplitudes(link.users, args.power_spread),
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
    channels, count = uplink.channels(run), _BOUND_BLOCKS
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
    flowgraph: Flowgraph,
    link: mud.Link,
    ebn0_db: float,
    runs: int,
    seed: int,
    args: argparse.Namespace,
) -> Counter[str]:
    """Runs one flowgraph, in which all receivers see the same chips."""
    bits = round(args.symbols * link.code_rate)
    uplink = simulated_uplink(link, ebn0_db, seed, args)
    graph, counters = flowgraph(link, uplink, runs * bits, seed, args)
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
    """Makes samples for each run, in which the despreader must find the users."""
    errors: Any = Counter()
    bits, options = args.symbols * link.users, chosen(args, "branches", "arbitration")
    for own_seed in range(seed, seed + runs):
        # With the same seed, this has the samples' channels at the chip rate, as the bound needs.
        uplink = simulated_uplink(link, ebn0_db, own_seed, args)
        arrivals = draw_arrivals(
            link,
            args.profile,
            own_seed,
            power_spread_db=args.power_spread,
            clock_error_ppm=args.clock_error,
            **chosen(args, "doppler", "symbols"),
        )
        signal = ContinuousSignal(link, arrivals, args.symbols, own_seed)
        samples = signal.samples(ebn0_db)
        for name in args.detectors:
            tracks = mud.despread(link, samples, detector=name, min_snr_db=0, **options)
            errors[name] += signal.wrong_symbols(tracks).sum()
        errors[BOUND] += bits * bound(link, uplink, 0, ebn0_db, own_seed, args)
        errors[BITS] += bits
    return errors


def sweep(flowgraph: Flowgraph, args: argparse.Namespace) -> Errors:
    errors: Errors = {ebn0_db: Counter() for ebn0_db in args.ebn0}
    method: Callable[..., Counter[str]]
    method = simulate_continuous if args.signal == "continuous" else partial(simulate, flowgraph)
    with tqdm(total=args.runs * len(errors), unit="run", leave=False, disable=None) as progress:
        for first in range(0, args.runs, _RUNS_PER_CODE_SET):
            runs = min(_RUNS_PER_CODE_SET, args.runs - first)
            seed = args.seed * 2**32 + first
            codes = {"family": "random", "users": args.users, "length": args.chips, "seed": seed}
            link = mud.Link(
                codes,
                chip_rate=_CHIP_RATE_HZ,
                samples_per_chip=2,
                fec="none" if args.decoder == "none" else args.fec,
                max_frequency_offset=args.max_offset * _CHIP_RATE_HZ / args.chips,
                long_codes=args.long_codes == "yes",
                **chosen(args, "paths", "pilots", "antennas", "oversampling", "max_delay"),
            )
            for ebn0_db, totals in errors.items():
                totals.update(method(link, ebn0_db, runs, seed, args))
                progress.update(runs)
    return errors
