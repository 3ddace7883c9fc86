"""The tutorial's chain behind stock blocks that leave its tags untrue, or lose them."""

import numpy as np
import pytest
from gnuradio import blocks, channels, filter, gr, mud
from support import Sink, run, source

LINK, SYMBOLS = mud.Link({"users": 16, "length": 32}), 4000


def transmit(link=LINK, **uplink):
    return mud.random_source(link, SYMBOLS), mud.uplink(link, **uplink)


def receive(*chain, link=LINK, **options):
    """The BER, and the flowgraph's failure."""
    graph, detector = gr.top_block(), mud.detector(link, **options)
    graph.connect(*chain, mud.chip_matched_filter(link), detector)
    sink = Sink(graph, detector)
    graph.run()
    if failure := mud.failure(graph):
        return None, failure
    sent = run(mud.random_source(link, SYMBOLS)).rows[: len(sink.rows)]
    assert len(sink.rows) >= SYMBOLS - 1
    return np.mean(sink.rows * sent < 0), None


@pytest.mark.parametrize("knowledge", ["known", "pilots"])
@pytest.mark.parametrize(
    "between",
    [
        channels.channel_model,
        lambda: filter.fir_filter_ccf(1, [0] * 9 + [1]),
        lambda: blocks.multiply_const_cc(0.1),
        lambda: blocks.multiply_const_cc(3j),
    ],
)
def test_channels_are_estimated_where_a_stock_block_has_changed_them(between, knowledge):
    ber, failure = receive(*transmit(), between(), knowledge=knowledge)
    assert failure is None and ber < 2e-3


@pytest.mark.parametrize("long_codes", [False, True])
def test_a_replay_without_tags_finds_its_frames_by_their_pilots(long_codes):
    link = LINK.replace(long_codes=long_codes)
    samples = run(*transmit(link), kind="c").values.astype(np.complex64)
    assert "set knowledge to 'pilots'" in str(receive(source(samples), link=link)[1])
    ber, failure = receive(source(samples), link=link, knowledge="pilots")
    assert failure is None and ber < 1e-3


def test_chips_far_out_of_step_with_their_tags_fail_with_advice():
    _, failure = receive(*transmit(), filter.fir_filter_ccf(1, [0] * 80 + [1]))
    assert "pilots are not where the frame starts" in str(failure)


@pytest.mark.parametrize("ebn0_db", [-10, 10, 60])
def test_true_tags_are_left_alone(ebn0_db):
    chips = run(*transmit(ebn0_db=ebn0_db), mud.chip_matched_filter(LINK), kind="c")
    tagged = source(chips.values.astype(np.complex64), list(chips.sink.tags()))
    known = {"channels": mud.uplink(LINK).channels(0), "noise_variance": 10 ** (-ebn0_db / 10)}
    expected = mud.detect(LINK, chips.values[32 * 32 : 432 * 32 + 2], **known)
    np.testing.assert_allclose(run(tagged, mud.detector(LINK)).rows[:400], expected, atol=1e-5)
