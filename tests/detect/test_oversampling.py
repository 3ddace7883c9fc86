"""Two values a chip, for users that arrive between the chip instants."""

import numpy as np
import pytest
from gnuradio import blocks, gr, mud
from gnuradio.mud import study
from scipy.special import erfc
from support import air, gaussian, run, source


def both_values(link, samples):
    """(chips, 2)"""
    graph, matched = gr.top_block(), mud.chip_matched_filter(link)
    graph.connect(blocks.vector_source_c(list(samples)), matched)
    sinks = [blocks.vector_sink_c() for _ in range(2)]
    for port, sink in enumerate(sinks):
        graph.connect((matched, port), sink)
    graph.run()
    return np.transpose([sink.data() for sink in sinks])


@pytest.mark.parametrize(("rate", "rolloff"), [(2, 0.35), (3, 0.75), (4, 0.35), (8, 0.25)])
def test_two_values_catch_all_of_a_late_pulse_and_leave_noise_white(rate, rolloff):
    link = mud.Link([[1]], samples_per_chip=rate, rolloff=rolloff, oversampling=2)
    pulse = run(source(np.eye(41, dtype=complex)[20]), mud.pulse_shaper(link), kind="c").values
    for delay in (0, 0.2, 0.5):
        caught = np.abs(both_values(link, air.through_paths(pulse, [1], [delay * rate]))) ** 2
        assert caught.sum() == pytest.approx(1, abs=0.005)
        # What one value a chip loses, in closed form.
        lost = rolloff / 2 * np.sin(np.pi * delay) ** 2
        assert caught[:, 1].sum() == pytest.approx(lost, abs=0.005)
    noise = both_values(link, gaussian(np.random.default_rng(1), 40_000 * rate))
    window = np.hstack([noise[:-2], noise[1:-1], noise[2:]])
    np.testing.assert_allclose(window.conj().T @ window / len(window), np.eye(6), atol=0.03)


def test_the_simulated_uplink_sends_truly_delayed_pulses():
    link = mud.Link([[1]], paths=1, pilots=0, max_frequency_offset=0, oversampling=2)
    symbols = np.random.default_rng(2).choice([-1.0, 1.0], (200, 1))
    undelayed = run(source(symbols[:, 0] + 0j), mud.pulse_shaper(link), kind="c").values
    delays, seconds = np.linspace(3, 4, 101), []
    for seed in range(1, 6):
        options = {"profile": "given", "channels": [[1]], "separate_radios": True, "seed": seed}
        uplink = mud.uplink(link, ebn0_db=200, **options)
        sent = run(source(symbols), uplink, kind="c").values[:800]
        late = [air.through_paths(undelayed, [1], [4 * delay])[:800] for delay in delays]
        assert np.min(np.sum(np.abs(late - sent) ** 2, axis=1)) < 0.003 * len(symbols)
        seconds.append(np.sum(np.abs(uplink.channels()[..., 1]) ** 2))
    assert max(seconds) > 0.1


def test_a_lone_late_user_regains_the_ber_of_bpsk():
    shared = {"users": 1, "chips": 128, "paths": 1, "ebn0_db": 5, "max_delay": 8, "runs": 400}
    once, twice = study.run(**shared, oversampling=[1, 2], jobs=1, progress=False)
    bpsk = erfc(10**0.25) / 2
    assert twice.ber == pytest.approx(bpsk, rel=0.08) and once.ber > 1.25 * bpsk


@pytest.mark.parametrize("receiver", ["detector", "turbo"])
def test_oversampled_chips_pass_through_the_blocks_on_two_antennas(receiver):
    link = mud.Link(
        {"users": 24, "length": 8}, max_delay=8, max_frequency_offset=0, antennas=2, oversampling=2
    )
    bits = np.random.default_rng(3).integers(0, 2, (24, 2 * 187))
    symbols, graph = mud.encode(link, bits), gr.top_block()
    uplink = mud.uplink(link, ebn0_db=20, symbols=512, profile="complex", separate_radios=True)
    turbo = receiver == "turbo"
    last = mud.turbo_receiver(link) if turbo else mud.detector(link)
    sink = blocks.vector_sink_b(24) if turbo else blocks.vector_sink_f(24)
    graph.connect(source(symbols), uplink)
    for antenna in range(2):
        matched = mud.chip_matched_filter(link)
        graph.connect((uplink, antenna), matched)
        for port in range(2):
            graph.connect((matched, port), (last, 2 * antenna + port))
    graph.connect(last, sink)
    graph.run()
    rows = np.reshape(sink.data(), (-1, 24))
    assert (rows == bits.T).all() if turbo else np.mean(rows * symbols < 0) < 2e-3


RADIOS = mud.Link(
    {"users": 8, "length": 32},
    samples_per_chip=2,
    max_delay=32,
    max_frequency_offset=2000,
    oversampling=2,
)


def test_packets_of_separate_radios_arrive(tmp_path):
    gains_db = np.linspace(0, 12, 8)
    samples, sent = air.recording(RADIOS, 5, 5, 12, own_hz=2000, own_ppm=20, gains_db=gains_db)
    assert air.Reception(RADIOS, samples, tmp_path).packets == sent


def test_a_burst_between_anothers_chips_regains_its_snr(tmp_path):
    samples = sum(
        air.through_paths(gain * mud.modulate(RADIOS, user, b"x"), [1, 0], [delay, 900])
        for user, gain, delay in ((0, 3, 500), (1, 1, 521))
    )
    samples = samples + gaussian(np.random.default_rng(1), len(samples), 0.05)
    times = np.arange(-20, 20) + 0.5
    raised_cosine = np.sinc(times) * np.cos(0.35 * np.pi * times) / (1 - (0.7 * times) ** 2)
    once_db = 10 * np.log10(np.sum(np.convolve(RADIOS.codes[1], raised_cosine) ** 2) / 32)
    assert once_db < -0.35
    for oversampling, caught_db in (1, once_db), (2, 0):
        got = air.Reception(RADIOS.replace(oversampling=oversampling), samples, tmp_path)
        assert got.metadata[1]["snr_db"] == pytest.approx(13.01 + caught_db, abs=0.15)


@pytest.mark.parametrize(
    "keys",
    [{"pulse": "rectangular"}, {"rolloff": 0.9}, {"samples_per_chip": 1}, {"oversampling": 3}],
)
def test_links_that_cannot_be_oversampled_say_so(keys):
    with pytest.raises(ValueError, match="oversampling is"):
        mud.Link([[1]], **{"oversampling": 2} | keys)
