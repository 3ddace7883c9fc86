#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a simulated DS-CDMA uplink through the multiuser detectors, and prints each one's bit error
rate beside the single-user bound. By default the scenario is the paper's, of Section VI."""

from _interpreter import hand_over

hand_over()

from argparse import Namespace
from typing import Any

from gnuradio import gr, mud
from gr_mud._uplink_sim.flags import chosen
from gr_mud._uplink_sim.report import main

# A block and the number of one of its ports.
Port = tuple[Any, int]


def add_receiver(
    graph: gr.top_block, link: mud.Link, chips: list[Port], detector: str, args: Namespace
) -> dict[str, Port]:
    """Connects the receiver with that detector to the chips, and returns its outputs by label."""
    branches = chosen(args, "branches", "arbitration")
    options = branches | chosen(args, "knowledge", "update_interval", "forgetting", "step_size")
    reduction = chosen(args, "reduction", "rank")
    if args.decoder == "none" and detector == "ispaspa-df":
        # The paper's best detector, block by block. Stage 2 is the linear MMSE detector. Stage 3
        # cancels the users one after another, in several orders, and arbitrates among the results.
        # Stage 4 cancels them again from the linear output, with the decisions of stage 3.
        first = mud.mmse_feedforward(link, decisions=detector, **options, **reduction)
        feedback = mud.spa_df(link, **branches)
        iteration = mud.iterative_stage(link, "spa", **branches)
        graph.connect(first, (iteration, 0))
        graph.connect(first, feedback, (iteration, 1))
        outputs = {detector: (iteration, 0)}
    elif args.decoder == "none":
        # This block wires up stages 2 to 4 in the same way, for any detector.
        first = mud.detector(link, detector, **options, **reduction)
        outputs = {detector: (first, 0)}
    elif args.decoder == "viterbi":
        # Stage 5 decodes. Here its decisions are what stages 3 and 4 feed back, so one block
        # holds all three.
        first = mud.mmse_feedforward(link, decisions=detector, **options, **reduction)
        decoder = mud.viterbi_receiver(link, detector, metric=args.metric, **branches)
        graph.connect(first, decoder)
        outputs = {detector: (decoder, 0)}
    else:
        # The turbo receiver loops over stages 2 to 5. A flowgraph may have no loop, so it is one
        # block. Port 0 has the bits of the last iteration, and port n those of iteration n.
        count = args.iterations
        first = mud.turbo_receiver(link, detector, iterations=count, **options)
        outputs = {f"{detector}, iteration {n}": (first, n % count) for n in range(1, count + 1)}
    for port, stream in enumerate(chips):
        graph.connect(stream, (first, port))
    return outputs


def flowgraph(
    link: mud.Link, uplink: mud.uplink, bits: int, seed: int, args: Namespace
) -> tuple[gr.top_block, dict[str, Any]]:
    """Sends so many bits from each user to all the receivers, and counts their errors.

        source -> [encoder -> interleaver] -> uplink -> chip matched filter -> receiver -> counter

    Returns the flowgraph, and its BER counters by their labels.
    """
    graph = gr.top_block()

    # The transmitters. An item of these streams is a vector, with a value for each user. The uplink
    # spreads and shapes the symbols, and adds multipath and noise. It tags its samples with the
    # true channels and noise variance, which receivers read under --knowledge known.
    data = "symbols" if args.decoder == "none" else "bits"
    source = mud.random_source(link, count=bits, seed=seed, data=data)
    encoders = [mud.encoder(link), mud.interleaver(link)] if data == "bits" else []
    graph.connect(source, *encoders, uplink)

    # Stage 1 turns each antenna's samples into chips.
    chips: list[Port] = []
    for antenna in range(link.antennas):
        matched_filter = mud.chip_matched_filter(link)
        graph.connect((uplink, antenna), matched_filter)
        chips += [(matched_filter, port) for port in range(link.oversampling)]

    # All receivers see the same chips, and each output is compared with what was sent.
    counters = {}
    for detector in args.detectors:
        for label, output in add_receiver(graph, link, chips, detector, args).items():
            counters[label] = mud.ber_counter(link, data)
            graph.connect(source, (counters[label], 0))
            graph.connect(output, (counters[label], 1))
    return graph, counters


if __name__ == "__main__":
    # This reads the flags, runs the flowgraph at each Eb/N0, and prints the table.
    main(flowgraph, __doc__)
