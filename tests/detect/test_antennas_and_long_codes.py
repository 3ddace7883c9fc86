"""Signatures that span several antennas, or change with every symbol."""

from math import comb, factorial

import numpy as np
import pytest
from gnuradio import gr, mud
from gnuradio.mud import study
from scipy import integrate
from support import Sink, air, gaussian, run, send, source
from support.seeded import signs


def measure(**options):
    return study.run(jobs=1, progress=False, **options)


def test_two_antennas_carry_twice_the_users_even_on_the_same_total_energy():
    shared = {"profile": "complex", "symbols": 400, "runs": 300}
    (one,) = measure(users=32, ebn0_db=6, **shared)
    (two,) = measure(users=64, antennas=2, ebn0_db=6 - 3.01, **shared)
    assert 0 < two.ber <= one.ber


@pytest.mark.parametrize(("users", "antennas"), [(1, 2), (3, 3), (2, 4)])
def test_linear_mimo_detector_meets_the_closed_form(users, antennas):
    """The distribution of the MMSE's SINR in Rayleigh fading: Gao, Smith and Clark, 1998."""
    snr = 2.0

    def exceeds(z):
        def weight(n):
            return sum(comb(users - 1, i) * z**i for i in range(antennas - n + 1)) / (1 + z) ** (
                users - 1
            )

        return np.exp(-z / snr) * sum(
            weight(n + 1) * (z / snr) ** n / factorial(n) for n in range(antennas)
        )

    expected = integrate.quad(
        lambda x: (1 - exceeds(x * x)) * np.exp(-x * x) / np.sqrt(np.pi), 0, 8
    )[0]
    (ours,) = measure(
        detector="linear",
        filter="strictly-linear",
        users=users,
        antennas=antennas,
        chips=1,
        paths=1,
        profile="rayleigh",
        ebn0_db=10 * np.log10(snr),
        symbols=200,
        runs=6000,
    )
    assert ours.ber == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("knowledge", ["known", "pilots", "averages", "nlms"])
def test_a_port_for_each_antenna_gives_what_the_array_call_does(knowledge):
    link = mud.Link(
        {"users": 20, "length": 8}, antennas=3, pilots=0 if knowledge == "known" else 300
    )
    sent = np.random.default_rng(1).choice([-1.0, 1.0], (150, 20))
    graph, detector = gr.top_block(), mud.detector(link, knowledge=knowledge)
    uplink = mud.uplink(link, profile="complex", symbols=150)
    graph.connect(source(sent), uplink)
    filters = [mud.chip_matched_filter(link) for _ in range(3)]
    for antenna, matched in enumerate(filters):
        graph.connect((uplink, antenna), matched, (detector, antenna))
    taps, sink = [Sink(graph, matched, "c") for matched in filters], Sink(graph, detector)
    graph.run(97)
    chips, channels = np.transpose([tap.values for tap in taps]), uplink.channels()
    noise = chips - np.transpose(
        [send(link.codes, channels[..., a], np.r_[link.pilot_symbols, sent]) for a in range(3)]
    )
    np.testing.assert_allclose(np.cov(noise.T), 0.1 * np.eye(3), atol=0.015)
    known = {"channels": channels, "noise_variance": 0.1} if knowledge == "known" else {}
    np.testing.assert_allclose(
        sink.rows, mud.detect(link, chips, knowledge=knowledge, **known), atol=1e-5
    )
    assert np.mean(sink.rows * sent < 0) < 2e-3


def test_wrong_antenna_shapes_are_named():
    link = mud.Link({"users": 2, "length": 4}, antennas=2)
    with pytest.raises(ValueError, match=r"must be \(chips, 2\)"):
        mud.detect(link, np.zeros(10), channels=np.ones((2, 3, 2)), noise_variance=1)
    with pytest.raises(ValueError, match=r"must be \(users, paths, 2\)"):
        mud.detect(link, np.zeros((10, 2)), channels=np.ones((2, 3)), noise_variance=1)


def test_long_code_filters_are_the_exact_mmse_of_each_symbol():
    rng = np.random.default_rng(2)
    link = mud.Link({"users": 3, "length": 4}, paths=4, long_codes=True, seed=5)
    taps, sent = gaussian(rng, (3, 4)), rng.choice([-1.0, 1.0], (7, 3))
    codes = np.tile(link.codes, 7) * [signs(5, 6, user, 28) for user in range(3)] / 2
    model = np.transpose(
        [
            np.convolve(codes[k] * (np.arange(28) // 4 == i), taps[k])
            for i in range(7)
            for k in range(3)
        ]
    )
    channel = mud.multipath_channel(link, "given", taps)
    np.testing.assert_allclose(
        run(source(sent), mud.spreader(link), channel, kind="c", cut=8).values,
        model @ sent.ravel(),
        atol=1e-5,
    )
    chips = model @ sent.ravel() + gaussian(rng, 31, 0.3)
    soft = mud.detect(link, chips, channels=taps, noise_variance=0.3, detector="linear")
    for i in range(1, 6):
        rows, window = (
            np.r_[x[4 * i : 4 * i + 7].real, x[4 * i : 4 * i + 7].imag] for x in (model, chips)
        )
        expected = rows[:, 3 * i : 3 * i + 3].T @ np.linalg.solve(
            rows @ rows.T + 0.15 * np.eye(14), window
        )
        np.testing.assert_allclose(soft[i], expected, atol=1e-5)


@pytest.mark.parametrize("detector", ["linear", "ispaspa-df"])
def test_long_codes_err_as_random_short_ones_do_on_average(detector):
    (short,) = measure(detector=detector, users=20, ebn0_db=6, symbols=200, runs=1000)
    (long,) = measure(
        detector=detector, users=20, ebn0_db=6, symbols=100, runs=300, long_codes="yes"
    )
    assert long.ber == pytest.approx(short.ber, rel=0.06)


@pytest.mark.parametrize("knowledge", ["known", "pilots"])
def test_long_codes_restart_with_each_frame_in_a_coded_flowgraph(knowledge):
    link = mud.Link({"users": 10, "length": 16}, long_codes=True)
    bits = np.random.default_rng(3).integers(0, 2, (10, 3 * 187))
    chain = (
        mud.uplink(link, symbols=256),
        mud.chip_matched_filter(link),
        mud.mmse_feedforward(link, knowledge=knowledge),
    )
    np.testing.assert_array_equal(
        run(source(mud.encode(link, bits)), *chain, mud.viterbi_receiver(link), kind="b").rows,
        bits.T,
    )


def test_what_cannot_take_long_codes_says_so():
    link = mud.Link({"users": 2, "length": 8}, long_codes=True)
    for make in (
        lambda link: mud.turbo_receiver(link, knowledge="rls"),
        lambda link: mud.despreader(link, link.sample_rate),
        lambda link: mud.detector(link, knowledge="averages"),
    ):
        with pytest.raises(ValueError, match="long codes"):
            make(link)


@pytest.mark.parametrize(
    ("decoder", "radios"),
    [("turbo", {"offset_hz": 9000, "ppm": 50}), ("viterbi", {"own_hz": 2000, "own_ppm": 20})],
)
def test_packets_arrive_under_long_codes(tmp_path, decoder, radios):
    link = mud.Link({"users": 8, "length": 32}, samples_per_chip=2, max_delay=9, long_codes=True)
    samples, sent = air.recording(link, 1, 3, 11, **radios)
    assert air.Reception(link, samples, tmp_path, decoder=decoder).packets == sent
