"""The simulator's parts, each against plain NumPy or a stock block."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, mud
from scipy import stats
from support import Sink, gaussian, run, scene, send, source, tag

LINK = mud.Link({"users": 5, "length": 8}, pilots=4)


def test_random_source_sends_fair_independent_signs_however_it_is_cut():
    link = mud.Link({"users": 70, "length": 8})
    symbols = run(mud.random_source(link, 4000)).rows
    assert symbols.shape == (4000, 70) and set(symbols.flat) == {-1, 1}
    lagged = np.c_[symbols[1:], symbols[:-1], np.ones(3999)]
    assert np.abs(lagged.T @ lagged / 3999 - np.eye(141)).max() < 5 / np.sqrt(3999)
    bits = run(mud.random_source(link, 4000, data="bits"), kind="b", cut=7).rows
    np.testing.assert_array_equal(1 - 2 * bits, symbols)


def test_framer_puts_pilots_before_each_frame():
    data = np.arange(35.0).reshape(7, 5)
    sink = run(source(data, [tag(4, "mark", pmt.PMT_T)]), mud.framer(LINK, 3), cut=2)
    p = LINK.pilot_symbols
    np.testing.assert_array_equal(sink.rows, np.r_[p, data[:3], p, data[3:6], p, data[6:]])
    assert [offset for offset, _ in sink.tags("mud_frame")] == [0, 7, 14]
    assert [offset for offset, _ in sink.tags("mark")] == [12]


@pytest.mark.parametrize("paths", [1, 3, 17])
def test_spreader_and_channel_are_the_model_with_real_isi(instruction_set, paths):
    s = scene(1, paths=paths, complex_taps=True)
    channel = mud.multipath_channel(s.link, "given", s.channels, amplitudes=np.arange(12))
    chips = run(source(s.symbols), mud.spreader(s.link), channel, kind="c").values
    expected = send(s.link.codes, np.arange(12)[:, None] * s.channels, s.symbols)
    np.testing.assert_allclose(chips, expected, atol=1e-4)


@pytest.mark.parametrize("profile", ["real", "complex"])
def test_each_run_has_new_channels_and_states_them(profile):
    data = np.ones((18, 5))
    channel = mud.multipath_channel(LINK, profile, seed=3)
    sink = run(source(data), mud.framer(LINK, 6), mud.spreader(LINK), channel, kind="c")
    expected = np.zeros(3 * 80 + 2, complex)
    for index, (offset, value) in enumerate(sink.tags("mud_channel")):
        taps = np.reshape(pmt.c32vector_elements(value), (5, 3))
        np.testing.assert_array_equal(taps, channel.channels(index))
        np.testing.assert_allclose(np.linalg.norm(taps, axis=1), 1, rtol=1e-6)
        assert taps.imag.any() == (profile == "complex")
        expected[offset : offset + 82] += send(
            LINK.codes, taps, np.r_[LINK.pilot_symbols, data[:6]]
        )
    np.testing.assert_allclose(sink.values, expected, atol=1e-5)
    assert not np.allclose(channel.channels(0), channel.channels(1))


def test_real_taps_have_the_papers_distribution():
    channel = mud.multipath_channel(LINK)
    ours = np.concatenate([channel.channels(run).real[:, 0] for run in range(2000)])
    theirs = np.random.default_rng(1).uniform(-1, 1, (10000, 3))
    assert stats.ks_2samp(ours, theirs[:, 0] / np.linalg.norm(theirs, axis=1)).pvalue > 1e-3


@pytest.mark.parametrize("rate", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("pulse", ["rrc", "rectangular"])
def test_matched_filter_undoes_the_pulse_shaper(instruction_set, pulse, rate):
    link = LINK.replace(pulse=pulse, samples_per_chip=rate)
    chips = gaussian(np.random.default_rng(rate), 300)
    marked = source(chips, [tag(77, "mark", pmt.PMT_T)])
    sink = run(marked, mud.pulse_shaper(link), mud.chip_matched_filter(link), kind="c")
    assert np.mean(np.abs(sink.values - chips) ** 2) < 2e-4
    assert sink.tags("mark")[0][0] == 77


def test_pulse_blocks_equal_plain_convolution_with_the_stock_rrc(instruction_set):
    taps = np.array(filter.firdes.root_raised_cosine(1, 4, 1, 0.35, 45))
    taps /= np.linalg.norm(taps)
    values = gaussian(np.random.default_rng(2), 500)
    shaped = run(source(values), mud.pulse_shaper(LINK), kind="c").values
    np.testing.assert_allclose(
        shaped, np.convolve(np.kron(values, [1, 0, 0, 0]), taps)[:-3], atol=1e-5
    )
    matched = run(source(values), mud.chip_matched_filter(LINK), kind="c").values
    np.testing.assert_allclose(matched, np.correlate(values, taps)[::4], atol=1e-5)


def test_noise_is_white_circular_and_gaussian_at_the_stated_variance(instruction_set):
    count = 400_000
    zeros = blocks.null_source(8), blocks.head(8, count)
    sink = run(*zeros, mud.awgn(7, code_rate=0.5), kind="c")
    variance = 2 / 10**0.7
    assert pmt.to_double(sink.tags("mud_noise_variance")[0][1]) == pytest.approx(variance)
    noise = sink.values / np.sqrt(variance)
    assert stats.kstest(np.r_[noise.real, noise.imag] * np.sqrt(2), "norm").pvalue > 1e-3
    assert np.sum(np.abs(noise) ** 2 > 8) == pytest.approx(count * np.exp(-8), rel=0.3)
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2)) / count
    assert correlation[0] == pytest.approx(1, abs=0.01)
    assert max(correlation[1:].max(), abs(np.mean(noise**2))) < 5 / np.sqrt(count)


def test_ebn0_changes_while_running_at_the_tagged_sample():
    graph, noise = gr.top_block(), mud.awgn(0)
    graph.connect(blocks.null_source(8), blocks.throttle(8, 2e5), noise)
    sink = Sink(graph, noise, "c")
    graph.start()
    while noise.nitems_written(0) == 0:
        pass
    noise.set_ebn0_db(20)
    changed = noise.nitems_written(0)
    while noise.nitems_written(0) < changed + 30000:
        pass
    graph.stop()
    graph.wait()
    _, (offset, value) = sink.tags("mud_noise_variance")
    assert pmt.to_double(value) == pytest.approx(0.01)
    assert np.var(sink.values[:offset]) == pytest.approx(1, rel=0.2)
    assert np.var(sink.values[offset:]) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("data", ["symbols", "bits"])
def test_ber_counter_counts_each_user(data):
    rng = np.random.default_rng(3)
    sent, wrong = rng.integers(0, 2, (500, 5)), rng.random((500, 5)) < np.arange(5) / 10
    shape = (lambda bits: bits) if data == "bits" else (lambda bits: 0.3 - 0.6 * bits)
    graph, counter = gr.top_block(), mud.ber_counter(LINK, data)
    graph.connect(source(shape(sent)), (counter, 0))
    graph.connect(source(shape(sent ^ wrong)), (counter, 1))
    overall, each = Sink(graph, counter), Sink(graph, counter, port=1)
    graph.run()
    assert counter.errors() == wrong.sum(axis=0).tolist() and counter.bits_per_user() == 500
    assert counter.ber() == pytest.approx(wrong.mean()) == overall.values[-1]
    np.testing.assert_allclose(each.rows[99], wrong[:100].mean(axis=0), atol=1e-6)
    counter.reset()
    assert counter.errors() == [0] * 5


def test_select_user_picks_one_element():
    data = np.arange(50.0).reshape(10, 5)
    np.testing.assert_array_equal(run(source(data), mud.select_user(LINK, 3)).values, data[:, 3])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mud.awgn(np.nan), "ebn0_db is nan"),
        (lambda: mud.awgn(3, code_rate=0), "code_rate is 0"),
        (lambda: mud.framer(LINK, 0), "symbols is 0"),
        (lambda: mud.random_source(LINK, -1), "count is -1"),
        (lambda: mud.select_user(LINK, 5), "user is 5.*0 to 4"),
        (lambda: mud.uplink(LINK, profile="rician"), "'rician'"),
        (lambda: mud.uplink(LINK, amplitudes=[1, 2]), "2 values.*5 users"),
        (lambda: mud.uplink(LINK, amplitudes=np.nan), "amplitude is nan"),
        (lambda: mud.uplink(LINK, channels=np.ones((5, 3))), "set profile to 'given'"),
        (lambda: mud.uplink(LINK, profile="given", channels=np.ones((5, 2))), r"\(5, 2\)"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
