"""The detection blocks in flowgraphs: against mud.detect, under any cuts, and wrongly wired."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mud
from support import Sink, channel_tags, frame_tag, oracle, run, scene, source, tag


@pytest.mark.parametrize("knowledge", ["known", "pilots", "averages"])
@pytest.mark.parametrize("name", mud.DETECTORS)
def test_block_equals_mud_detect_however_the_stream_is_cut(name, knowledge):
    s = scene(1, 11, 16, count=300, ebn0_db=5, pilots=60, complex_taps=True)
    options = {"knowledge": knowledge, "branches": 3} | (s.known if knowledge == "known" else {})
    expected = mud.detect(s.link, s.chips, detector=name, **options)
    for cut in (1, 37, None):
        sink = run(source(s.chips), mud.detector(s.link, name, **options), cut=cut)
        np.testing.assert_array_equal(sink.rows, expected)


@pytest.mark.parametrize("seed", range(12))
def test_whole_uplink_loses_no_symbol_and_ignores_the_cuts(seed):
    rng = np.random.default_rng(seed)
    length, count = int(rng.integers(16, 40)), int(rng.integers(1, 200))
    link = mud.Link(
        {"users": rng.integers(1, 6), "length": length, "seed": seed},
        paths=rng.integers(1, 4),
        samples_per_chip=rng.integers(1, 5),
        pulse=rng.choice(["rrc", "rectangular"]),
    )
    sent = rng.choice([-1.0, 1.0], (count, link.users))
    frame, knowledge = int(rng.integers(1, 90)), rng.choice(["known", "pilots"])
    outputs = [
        run(
            source(sent),
            mud.uplink(link, ebn0_db=25, symbols=frame, profile="complex", seed=seed),
            mud.chip_matched_filter(link),
            mud.detector(link, knowledge=knowledge),
            cut=cut,
        ).rows
        for cut in (None, length + int(rng.integers(0, 50)))
    ]
    np.testing.assert_array_equal(*outputs)
    np.testing.assert_array_equal(np.sign(outputs[0]), sent)


@pytest.mark.parametrize(("length", "paths", "missing"), [(16, 3, 2), (4, 5, 0), (16, 1, 0)])
def test_last_symbol_comes_out_once_with_or_without_its_echoes(length, paths, missing):
    s = scene(2, 2, length, paths, 50, 30)
    sink = run(source(s.chips[: len(s.chips) - missing]), mud.detector(s.link, **s.known))
    np.testing.assert_array_equal(np.sign(sink.rows), s.symbols)


def test_channel_tags_take_effect_at_their_symbol():
    s, other = scene(3), scene(4)
    other.link, other.chips, other.noise_variance = s.link, s.chips, 0.5
    tags = channel_tags(0, **s.known) + channel_tags(41 * 16, **other.known)
    sink = run(source(s.chips, tags), mud.detector(s.link), cut=29)
    np.testing.assert_allclose(sink.rows, np.r_[s.detect()[:41], other.detect()[41:]], atol=1e-5)
    assert [offset for offset, _ in sink.tags("mud_statistics")] == [0, 41]


@pytest.mark.parametrize("knowledge", ["pilots", "averages"])
def test_estimating_receivers_ignore_the_channel_tags(knowledge):
    s = scene(5, pilots=64)
    sink = run(
        source(s.chips, channel_tags(0, s.channels, 9.0)), mud.detector(s.link, knowledge=knowledge)
    )
    np.testing.assert_array_equal(sink.rows, mud.detect(s.link, s.chips, knowledge=knowledge))


def test_frames_may_start_anywhere_with_gaps_between():
    s = scene(6, pilots=32)
    gap = np.full(123, 7, np.complex64)
    tags = [frame_tag(0, 32, 0), frame_tag(123, 32, 100), frame_tag(246 + len(s.chips), 32, 100)]
    stream = np.r_[gap, s.chips, gap, s.chips, gap]
    sink = run(source(stream, tags), mud.detector(s.link, knowledge="pilots"), cut=50)
    np.testing.assert_array_equal(
        sink.rows, np.tile(mud.detect(s.link, s.chips, knowledge="pilots"), (2, 1))
    )


@pytest.mark.parametrize("poison", [0, np.nan, np.inf])
@pytest.mark.parametrize("knowledge", ["known", "pilots", "averages"])
def test_zeros_and_nan_spoil_no_later_frame(poison, knowledge):
    s = scene(7, 4, ebn0_db=20, pilots=100)
    stream = np.r_[np.full(len(s.chips), poison, np.complex64), s.chips]
    tags = [frame_tag(0, 100, 100), frame_tag(len(s.chips), 100, 100), *channel_tags(0, **s.known)]
    soft = run(source(stream, tags), mud.detector(s.link, knowledge=knowledge)).rows
    assert soft.shape == (200, 4) and np.isfinite(soft).all() and s.ber(soft[100:]) == 0


@pytest.mark.parametrize("rule", ["joint", "nearest"])
def test_chained_stages_and_winners_equal_the_oracle(rule):
    s = scene(8, 14, 12, count=200, ebn0_db=4)
    literal = oracle.Receiver(s.link.codes, s.channels, s.noise_variance, s.chips)
    graph = gr.top_block()
    linear, last = mud.mmse_feedforward(s.link, **s.known), mud.spa_df(s.link, 3, rule)
    graph.connect(source(s.chips), linear, last)
    soft, winners = literal.first_stage(3, rule)
    pairs = [(Sink(graph, last), soft), (Sink(graph, last, port=1), winners)]
    for depth, kind in enumerate(["s", "s", "p", "spa", "spa"]):
        stage = mud.iterative_stage(s.link, kind, 5, rule)
        graph.connect(linear, (stage, 0))
        graph.connect(last, (stage, 1))
        last, soft = stage, literal.later_stage(soft, kind, 5, rule, reverse=depth % 2 == 0)
        pairs.append((Sink(graph, stage), soft))
    graph.run()
    assert len(np.unique(winners)) == 3
    for sink, expected in pairs:
        literal.assert_matches(sink.rows, expected.T)


def test_largest_link_runs_on_default_buffers_without_warnings(capfd):
    link = mud.Link({"users": 511, "length": 4096}, paths=64, samples_per_chip=64, pilots=0)
    sent = np.random.default_rng(9).choice([-1.0, 1.0], (3, 511))
    chain = mud.uplink(link, ebn0_db=30), mud.chip_matched_filter(link), mud.detector(link)
    stock = source(sent)
    stock.set_min_output_buffer(1024)
    np.testing.assert_array_equal(np.sign(run(stock, *chain).rows), sent)
    assert "warning" not in "".join(capfd.readouterr())


def test_flowgraph_runs_again_after_it_has_ended(capfd):
    link = mud.Link({"users": 4, "length": 16})
    graph, detector = gr.top_block(), mud.detector(link)
    graph.connect(
        mud.random_source(link, 130),
        mud.uplink(link, symbols=50),
        mud.chip_matched_filter(link),
        detector,
    )
    sink = Sink(graph, detector)
    graph.run()
    graph.run()
    assert len(sink.rows) == 260 and "warning" not in "".join(capfd.readouterr())
    np.testing.assert_array_equal(sink.rows[:130], sink.rows[130:])


def miswired(s):
    def linear(**options):
        return source(s.chips), mud.mmse_feedforward(s.link, **s.known, **options)

    def tagged(key, value):
        return source(s.chips, [tag(0, key, value)]), mud.detector(s.link)

    other = s.link.replace(codes=-s.link.codes)
    return {
        "neither a parameter nor a tag gives the channels": (source(s.chips), mud.detector(s.link)),
        "no mud_statistics tag": (*linear(filter="matched"), mud.spa_df(s.link)),
        "comes from a feedback stage": (*linear(), mud.spa_df(s.link), mud.spa_df(s.link)),
        "another link": (*linear(), mud.spa_df(other)),
        "must hold a c32vector": tagged("mud_channel", pmt.PMT_T),
        "no multiple of": tagged("mud_channel", pmt.make_c32vector(5, 1)),
        "must hold a dictionary": tagged("mud_frame", pmt.cons(pmt.PMT_T, pmt.PMT_T)),
        "must hold a number": tagged("mud_noise_variance", pmt.intern("loud")),
    }


@pytest.mark.parametrize("message", miswired(scene(10)))
def test_wrong_input_ends_the_flowgraph_with_its_cause(capfd, message):
    assert len(run(*miswired(scene(10))[message]).rows) == 0
    assert message in "".join(capfd.readouterr())


def test_an_error_ends_even_an_endless_flowgraph(capfd):
    assert len(run(blocks.null_source(8), mud.detector(scene(11).link)).rows) == 0
    assert "knowledge is 'known'" in "".join(capfd.readouterr())


@pytest.mark.parametrize("change", [{"seed": 99}, {"fec": "conv-1/2"}, {"oversampling": 2}])
def test_a_link_that_differs_in_more_than_its_codes_is_another(change, capfd):
    link = mud.Link({"users": 4, "length": 8})
    chain = mud.random_source(link, 256), mud.framer(link, 256)
    assert len(run(*chain, mud.interleaver(link.replace(**change))).values) == 0
    assert "another link" in "".join(capfd.readouterr())


def test_a_setter_refuses_what_an_adaptive_stage_cannot_take():
    stage = mud.spa_df(mud.Link({"users": 4, "length": 8}), adaptive=True)
    for change in (lambda: stage.set_arbitration("nearest"), lambda: stage.set_branches("all")):
        with pytest.raises(ValueError, match="adaptive branches need"):
            change()
