"""The despreader on users made by plain NumPy."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mud
from scipy import signal, special
from support import PAPER_DETECTORS, Sink, gaussian, source
from support.continuous import GPS, Sender

GOLD = mud.Link({"family": "gold", "users": 12, "length": 31})
BARKER = mud.Link({"family": "barker"})


def crowd(link, rate, snrs_db, seed=1):
    rng = np.random.default_rng(seed)
    period = link.chips_per_symbol * rate / link.chip_rate
    return [
        Sender(link, rate, user, rng.uniform(2, period - 2), rng.uniform(-2e4, 2e4), snr_db)
        for user, snr_db in enumerate(snrs_db)
    ]


def air(senders, count, seed=2):
    noise = gaussian(np.random.default_rng(seed), count)
    return (sum(sender.samples(count) for sender in senders) + noise).astype(np.complex64)


def check_whole(tracks, senders, count):
    """Each sender has one track, with every whole symbol and no error."""
    assert [track.user for track in tracks] == [sender.user for sender in senders]
    for track, sender in zip(tracks, senders, strict=True):
        assert abs(len(track.symbols) - (count - sender.start) / sender.period + 0.5) < 0.6
        assert sender.errors(track) == 0 and not track.lost
        assert abs(track.frequency_offset_hz - sender.offset_hz) < 20


@pytest.mark.parametrize(
    ("pulse", "rate"),
    [("rrc", 4e6), ("rrc", 2.5e6), ("rectangular", 1e6), ("rectangular", 3.217e6)],
)
def test_users_spread_over_28_db_come_within_3_db_of_their_snr_alone(pulse, rate):
    link, count = GOLD.replace(pulse=pulse), round(rate * 0.012)
    senders = crowd(link, rate, range(13, 42, 4))
    tracks = mud.despread(link, air(senders, count), sample_rate=rate)
    check_whole(tracks, senders, count)
    assert all(t.snr_db > s.snr_db - 3 for t, s in zip(tracks, senders, strict=True))


@pytest.mark.parametrize("seed", range(2))
def test_twenty_users_of_equal_power_on_31_chips_are_all_found(seed):
    link = mud.Link({"family": "gold", "users": 24, "length": 31})
    senders = crowd(link, 4e6, [14] * 20, seed)
    check_whole(mud.despread(link, air(senders, 30_000)), senders, 30_000)


@pytest.mark.parametrize("detector", [d for d in PAPER_DETECTORS if d != "matched-filter"])
def test_every_multiuser_detector_hears_the_user_that_the_matched_filter_cannot(detector):
    senders = crowd(GOLD, 4e6, [14, 40])
    samples = air(senders, 30_000)
    check_whole(mud.despread(GOLD, samples, detector=detector), senders, 30_000)
    check_whole(mud.despread(GOLD, samples, detector="matched-filter"), senders[1:], 30_000)


def test_a_lone_users_error_rate_is_that_of_coherent_bpsk():
    link = GOLD.replace(pulse="rectangular", codes=GOLD.codes[:1])
    sender = Sender(link, 2e6, 0, 20, 5000, 5)
    (track,) = mud.despread(link, air([sender], 62 * 20_000), sample_rate=2e6, min_snr_db=0)
    expected = len(track.symbols) * special.erfc(10 ** (5 / 20)) / 2
    assert len(track.symbols) > 19_800 and 0.7 < sender.errors(track) / expected < 1.6


def random_link(rng, users, paths):
    codes = rng.choice([-1.0, 1.0], (users, 32))
    return mud.Link(codes, paths=paths, samples_per_chip=2, max_frequency_offset=2000)


@pytest.mark.parametrize(("paths", "snr_db"), [(1, 10), (3, 10), (3, 6)])
def test_eight_equal_users_on_random_codes_err_nearly_as_each_would_alone(paths, snr_db):
    rng, count, errors, expected = np.random.default_rng(3), 64 * 600, 0, 0
    for draw in range(3):
        link = random_link(rng, 8, paths)
        samples, senders = gaussian(rng, count), []
        for user, code in enumerate(link.codes):
            start, offset_hz = rng.uniform(8, 56), rng.uniform(-2e3, 2e3)
            senders.append(Sender(link, 2e6, user, start, offset_hz, snr_db))
            taps = gaussian(rng, paths)
            taps /= np.linalg.norm(np.convolve(code, taps)) / np.sqrt(32)
            samples += np.convolve(senders[-1].samples(count), np.kron(taps, [1, 0]))[:count]
        tracks = mud.despread(link, samples, min_snr_db=0)
        assert [(t.user, len(t.symbols)) for t in tracks] == [(u, 599) for u in range(8)], draw
        for track, sender in zip(tracks, senders, strict=True):
            wrong = np.sum(track.symbols * sender.symbols(np.arange(599)) <= 0)
            errors += min(wrong, 599 - wrong)
            expected += 599 * special.erfc(10 ** (snr_db / 20)) / 2
            assert track.snr_db > snr_db - 1
    assert errors <= 2 * expected + 2


@pytest.mark.parametrize("snr_db", [10, 35])
def test_a_code_that_the_link_lacks_is_seldom_taken_for_one_of_its_own(snr_db):
    rng, fooled = np.random.default_rng(4), 0
    for draw in range(20):
        wider = random_link(rng, 9, 3)
        samples = air([Sender(wider, 2e6, 8, rng.uniform(0, 64), 500, snr_db)], 64 * 200, draw)
        fooled += bool(mud.despread(wider.replace(codes=wider.codes[:8]), samples, min_snr_db=0))
    assert fooled <= 2


def test_a_strong_user_is_cancelled_through_paths_and_a_radios_filter():
    weak, strong = crowd(GOLD, 4e6, [14, 42])
    channel = np.convolve([1, 0, 0, 0, 0, 0.4j, 0, 0, -0.2], signal.firwin(5, 0.5))
    samples = air([weak], 40_000) + np.convolve(strong.samples(40_002), channel)[2:40_002]
    tracks = mud.despread(GOLD, samples)
    assert [track.user for track in tracks] == [0, 1]
    check_whole(tracks[:1], [weak], 40_000)


def test_a_clock_off_by_100_ppm_and_a_sweeping_carrier_are_followed():
    sender = Sender(GOLD, 4e6, 3, 50, -1000, 15, drift=100e-6)
    seconds = np.arange(400_000) / 4e6
    (track,) = mud.despread(GOLD, air([sender], 400_000) * np.exp(1j * np.pi * 4e4 * seconds**2))
    assert len(track.symbols) == (400_000 - 50) // sender.period
    assert sender.errors(track) == 0 and abs(track.frequency_offset_hz - 1000) < 20


def test_a_strong_user_that_comes_later_does_not_break_a_weak_ones_track():
    weak, strong = crowd(GOLD, 4e6, [14, 45])
    onset = round(strong.start + 200 * strong.period)
    samples = air([weak], 60_000) + strong.samples(60_000) * (np.arange(60_000) >= onset)
    first, second = mud.despread(GOLD, samples)
    check_whole([first], [weak], 60_000)
    assert abs(second.start_sample - onset) <= 1 and strong.errors(second) == 0


@pytest.mark.parametrize("filler", [0, np.nan, np.inf, "noise"])
def test_users_are_lost_in_a_long_gap_and_found_again_after_it(filler):
    senders = crowd(GOLD, 4e6, [16, 20, 30])
    samples = air(senders, 200_000)
    samples[30_000:170_000] = air([], 140_000) if filler == "noise" else filler
    tracks = mud.despread(GOLD, samples)
    assert [(t.user, t.lost) for t in tracks] == [(u, x) for u in range(3) for x in (True, False)]
    for before, after, sender in zip(tracks[::2], tracks[1::2], senders, strict=True):
        assert abs(before.start_sample + len(before.symbols) * 124 - 30_000) < 2 * 124
        assert abs(after.start_sample - 170_000) < 2 * 124
        assert sender.errors(before) <= 1 and sender.errors(after) <= 1


def test_a_few_bad_samples_and_a_dc_offset_cost_no_symbol():
    senders = crowd(GOLD, 4e6, [16, 35])
    samples = air(senders, 40_000) + 30
    samples[[0, 9000, 20_000]] = np.nan, np.inf, 1e30
    samples[25_000:25_030] = np.nan
    check_whole(mud.despread(GOLD, samples), senders, 40_000)


@pytest.mark.parametrize("gain", [1e-12, 1e10])
def test_gain_changes_nothing(gain):
    samples = air(crowd(GOLD, 4e6, [14, 25]), 30_000)
    for a, b in zip(mud.despread(GOLD, samples), mud.despread(GOLD, gain * samples), strict=True):
        np.testing.assert_allclose(a.symbols, b.symbols, atol=0.02)


@pytest.mark.filterwarnings("ignore:the input is too short")
@pytest.mark.parametrize("link", [GPS, GOLD, BARKER])
def test_noise_tones_and_silence_hold_no_user(link):
    noise, n = air([], 400_000), np.arange(400_000)
    tones = 30 * np.exp(0.11j * n) + 20 * np.exp(-0.3j * n)
    for samples in (noise, noise + tones, 0 * noise, 0 * noise + 1, noise[:0], noise[:50]):
        assert mud.despread(link, samples, min_snr_db=0) == []


@pytest.mark.parametrize("detector", ["matched-filter", "ispaspa-df"])
def test_a_noiseless_users_cross_correlations_are_not_users(detector):
    sender = Sender(GPS, 4e6, 3, 100.6, 1000, 40, repeats=20)
    tracks = mud.despread(GPS, sender.samples(300_000), sample_rate=4e6, detector=detector)
    check_whole(tracks, [sender], 300_000)


@pytest.mark.parametrize("cut", [97, 10_000_000])
def test_block_gives_the_arrays_symbols_however_it_is_cut_and_leaves_only_noise(cut):
    samples = air(crowd(GOLD, 4e6, [14, 25, 35]), 50_000)
    graph, block, store = gr.top_block(), mud.despreader(GOLD, 4e6), blocks.message_debug()
    graph.connect(source(samples), block)
    graph.msg_connect(block, "symbols", store, "store")
    residual = Sink(graph, block, "c")
    graph.run(cut)
    pdus = [store.get_message(n) for n in range(store.num_messages())]
    tracks = mud.despread(GOLD, samples)
    assert len(tracks) == 3
    for track in tracks:
        own = [pdu for pdu in pdus if pmt.to_python(pmt.car(pdu))["user"] == track.user]
        symbols = np.concatenate([pmt.f32vector_elements(pmt.cdr(pdu)) for pdu in own])
        np.testing.assert_array_equal(symbols, track.symbols)
    assert len(residual.values) == len(samples)
    assert np.mean(np.abs(residual.values - air([], 50_000)) ** 2) < 0.05


@pytest.mark.parametrize(
    ("link", "options", "message"),
    [
        (GOLD, {"sample_rate": 5e5}, "sample_rate is 500000, but must be from 1 to 64 times"),
        (GOLD, {"sample_rate": np.nan}, "sample_rate is nan"),
        (GOLD, {"min_snr_db": -1}, "min_snr_db is -1"),
        (GOLD, {"detector": "rake"}, "detector is 'rake'"),
        (GOLD, {"branches": "all"}, "needs a number"),
        (BARKER.replace(codes=[[1, 1, -1]]), {}, "at least 7 chips"),
    ],
)
def test_bad_settings_are_named(link, options, message):
    with pytest.raises(ValueError, match=message):
        mud.despread(link, np.zeros(10), **options)
