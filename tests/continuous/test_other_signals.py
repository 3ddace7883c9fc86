"""Despreading long, complex and scrambled codes, QPSK, channels, antennas and short inputs."""

import os
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mud
from scipy import signal
from scipy.linalg import hadamard
from support import ROOT, Sink, gaussian, source
from support.commands import gr_mud, lines
from support.continuous import GPS, Sender, four_mhz_samples, root_raised_cosine

GOLD = mud.Link({"family": "gold", "users": 4, "length": 31})
QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)


def received(chips, rate, start, cycles, drift=0.0, count=None):
    """Rectangular chips of unit power at `rate` samples a chip, on `cycles` a sample of carrier."""
    n = np.arange(count or int(len(chips) * rate))
    wave = chips[np.floor((n - start) / rate / (1 + drift)).astype(int) % len(chips)]
    return wave * np.exp(2j * np.pi * cycles * n + 1j) / np.sqrt(np.mean(np.abs(chips) ** 2))


def smooth(chips, start, cycles):
    """Chips with a root raised cosine pulse, at two samples a chip."""
    pulse = root_raised_cosine(np.arange(-16, 17) / 2, 0.22)
    wave = np.roll(signal.upfirdn(pulse, chips, 2)[16:][: 2 * len(chips)], start + 1)
    return wave * np.exp(2j * np.pi * cycles * np.arange(len(wave)))


def errors(soft, sent):
    """Of the symbols that both have, under the best of the turns that no pilot rules out."""
    count = min(len(soft), len(sent))
    return min(
        np.sum(np.abs(np.angle(soft[:count] * turn / sent[:count])) > np.pi / 4)
        for turn in (1, 1j, -1, -1j)
    )


def notices_of(link, samples, **options):
    notices = []
    return mud.despread(link, samples, on_notice=notices.append, **options), notices


@pytest.mark.parametrize(("length", "subchips"), [(5000, [1]), (4092, [1, -1]), (131072, [1])])
def test_long_codes_and_boc_are_followed_through_a_clock_error(length, subchips):
    rng, count = np.random.default_rng(length), 10 if length > 1e5 else 50
    codes = {"users": 2, "length": length, "subchips": subchips}
    link = mud.Link(codes, pulse="rectangular", max_frequency_offset=5e6 / length)
    sent, rate = rng.choice([-1.0, 1.0], count), 2.13
    offset = 0.7 * link.max_frequency_offset
    wave = received(np.kron(sent, link.codes[1]), rate, 4321.4, offset / rate / 1e6, 2e-6)
    samples = wave * np.sqrt(200 * count / len(wave)) + gaussian(rng, len(wave))
    (track,) = mud.despread(link, samples, sample_rate=rate * 1e6)
    assert track.user == 1 and abs(track.start_sample - 4321.4) <= 1 and track.snr_db > 19
    assert len(track.symbols) == count - 1 and errors(track.symbols, sent) == 0


@pytest.mark.parametrize("db_hz", [36, 31])
def test_l2c_is_found_between_the_chips_of_its_pilot_in_a_real_radios_noise(db_hz):
    link = mud.Link.load(ROOT / "examples" / "gps_l2c.yml")
    link = link.replace(codes={"family": "gps-l2cm", "users": 3, "subchips": [1, 0]})
    rng, noise = np.random.default_rng(1), four_mhz_samples()
    sent = rng.choice([-1.0, 1.0], 25)
    chips = np.kron(sent, link.codes[2])
    chips[1::2] = rng.choice([-1, 1], len(chips) // 2)  # the CL code
    wave = received(chips, 4 / 1.023, 30_000.6, -2345 / 4e6, 2345 / 1227.6e6, len(noise))
    samples = noise / noise.std() + wave * np.sqrt(2 * 10 ** (db_hz / 10) / 4e6)  # for each code
    (track,) = mud.despread(link, samples, sample_rate=4e6)
    assert track.user == 2 and abs(track.frequency_offset_hz + 2345) < 2
    assert len(track.symbols) == 24 and errors(track.symbols, sent) == 0


@pytest.mark.parametrize("period", [32, 32 * 35])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_complex_codes_separate_users_20_db_apart_with_or_without_scrambling(modulation, period):
    rng = np.random.default_rng(period)
    codes = rng.choice(QPSK, (3, period))
    keys = {"codes": codes} if period == 32 else {"codes": [[1] * 32], "scrambling": codes}
    link = mud.Link(**keys, modulation=modulation, pulse="rectangular", samples_per_chip=2)
    sent = rng.choice(QPSK if modulation == "qpsk" else [-1, 1], (3, 420))
    samples = gaussian(rng, 64 * 420)
    for user, gain in enumerate([1.2, 4, 12]):
        chips = np.repeat(sent[user], 32) * np.resize(codes[user], 32 * 420)
        samples += gain * received(chips, 2, 64 * user + 10 + 14 * user, (user - 1) * 4e-3)
    tracks = mud.despread(link, samples)
    assert [track.user for track in tracks] == [0, 1, 2]
    for user, track in enumerate(tracks):
        assert track.code_phase == -32 * user % period and len(track.symbols) == 419
        assert errors(track.symbols, np.roll(sent[user], user)) == 0


@dataclass
class Other(Sender):
    """Sends other symbols than a Sender on the same code does."""

    def symbols(self, numbers):
        return super().symbols(numbers + 5000)


@pytest.mark.parametrize(
    ("link", "start", "offset_hz"), [(GPS, 2500.5, 1000), (GPS, 100, -3000), (GOLD, 60.5, 1000)]
)
def test_two_transmitters_on_one_code_are_told_apart_by_delay_or_carrier(link, start, offset_hz):
    senders = [Sender(link, 4e6, 3, 100, 1000, 26), Other(link, 4e6, 3, start, offset_hz, 18)]
    samples = sum(s.samples(200_000) for s in senders) + gaussian(np.random.default_rng(1), 200_000)
    tracks = mud.despread(link, samples, sample_rate=4e6)
    assert [(track.user, track.transmitter) for track in tracks] == [(3, 0), (3, 1)]
    for track, sender in zip(tracks, senders, strict=True):
        assert len(track.symbols) > 200_000 / sender.period - 2 and sender.errors(track) == 0


def test_a_far_echo_is_reported_and_is_no_second_transmitter():
    wave = Sender(GPS, 4e6, 3, 100, 1000, 26).samples(200_000)
    samples = wave + 0.5 * np.roll(wave, 300) + gaussian(np.random.default_rng(1), 200_000)
    tracks, notices = notices_of(GPS, samples, sample_rate=4e6)
    assert len(tracks) == 1 and len(notices) == 1 and "echo" in notices[0]


def test_four_antennas_add_their_snrs_though_each_has_other_paths():
    rng, sender = np.random.default_rng(2), Sender(GOLD, 4e6, 2, 50, 3000, 10)
    wave = sender.samples(60_000)
    samples = np.stack([np.roll(wave, k) * np.exp(2j * k) for k in (0, 1, 2, 4)], axis=1)
    samples += gaussian(rng, samples.size).reshape(samples.shape)
    (track,) = mud.despread(GOLD.replace(antennas=4), samples)
    assert abs(track.snr_db - 16) < 0.7
    assert errors(track.symbols, sender.symbols(np.arange(len(track.symbols)))) == 0


def stations(antennas=1):
    """Two transmitters 25 dB apart, each with a pilot and channels of 64 and of 16 chips."""
    rng, walsh = np.random.default_rng(5), hadamard(64)
    codes, channels = rng.choice(QPSK, (3, 2048)), [{"walsh": 0, "pilot": 1}, {"walsh": 16}]
    channels.append({"walsh": 3, "length": 16})
    link = mud.Link(
        [[1] * 64],
        scrambling=codes,
        channels=channels,
        paths=21,
        samples_per_chip=2,
        antennas=antennas,
    )
    samples, sent = gaussian(rng, antennas * 128 * 640).reshape(-1, antennas), {}
    for user, gain, cycles in ((0, 20, 3e-3), (2, 20 * 10 ** (-25 / 20), -4e-3)):
        slow, fast = rng.choice(QPSK, 640), rng.choice(QPSK, 2560)
        chips = 1 + np.kron(slow, walsh[16]) + np.kron(fast, walsh[3, :16])
        wave = smooth(chips * np.resize(codes[user], len(chips)), 30 + 20 * user, cycles)
        for antenna in range(antennas):
            echo = (
                0.6 * np.exp(2j * antenna + user) / np.exp(user) * np.roll(wave, 40 - 9 * antenna)
            )
            samples[:, antenna] += gain * 1j**antenna * (wave + echo)
        sent |= {(user, 0): np.ones(640), (user, 1): slow, (user, 2): fast}
    return link, samples.astype(np.complex64), sent


@pytest.mark.parametrize("antennas", [1, 2])
def test_channels_of_two_lengths_share_a_pilots_phase_over_20_chips_of_paths(antennas):
    link, samples, sent = stations(antennas)
    tracks = mud.despread(link, samples)
    assert [(track.user, track.channel) for track in tracks] == list(sent)
    for track, symbols in zip(tracks, sent.values(), strict=True):
        assert len(track.symbols) == len(symbols) * 639 // 640 and track.code_phase == 0
        wrong = np.abs(np.angle(track.symbols / symbols[: len(track.symbols)])) > np.pi / 4
        assert wrong.mean() < 0.01


def test_block_and_command_give_the_arrays_channels(tmp_path):
    link, samples, _ = stations(2)
    tracks = mud.despread(link, samples)
    graph, block, store = gr.top_block(), mud.despreader(link, 2e6), blocks.message_debug()
    for port in range(2):
        graph.connect(source(samples[:, port]), (block, port))
    graph.msg_connect(block, "symbols", store, "store")
    residual = Sink(graph, block, "c")
    graph.run()
    pdus = [store.get_message(n) for n in range(store.num_messages())]
    for pdu, track in zip(pdus, tracks, strict=True):
        np.testing.assert_allclose(pmt.c32vector_elements(pmt.cdr(pdu)), track.symbols, atol=1e-3)
    # The input is 32 dB over the noise, whose median power is ln 2.
    assert len(residual.values) == len(samples) and np.median(np.abs(residual.values) ** 2) < 0.9

    link.replace(antennas=1).save(tmp_path / "link.yml")
    samples[:, 0].tofile(tmp_path / "x.cf32")
    found = lines(
        gr_mud("despread", tmp_path / "x.cf32", "--link", tmp_path / "link.yml", "--json").stdout
    )
    assert [(line["user"], line["channel"]) for line in found] == [
        (t.user, t.channel) for t in tracks
    ]
    assert np.allclose(np.mean(found[0]["symbols"], axis=0), [1, 0], atol=0.05)


@pytest.mark.parametrize("milliseconds", [2, 3, 5])
def test_a_few_milliseconds_of_gps_give_the_satellites_that_a_plain_correlator_finds(milliseconds):
    samples, n = four_mhz_samples()[: 4000 * milliseconds + 1], np.arange(4000)
    periods, plain = samples[:-1].reshape(-1, 4000), set()
    for user, code in enumerate(GPS.codes):
        reference = np.fft.fft(code[n * 1023 // 4000]).conj()
        for hertz in range(-5000, 5001, 500):
            spectra = np.fft.fft(periods * np.exp(-2j * np.pi * hertz / 4e6 * n))
            powers = np.sum(np.abs(np.fft.ifft(spectra * reference)) ** 2, axis=0)
            if powers.max() > (1 + 60 / milliseconds) * powers.mean():
                plain.add(user + 1)
    found = {track.user + 1 for track in notices_of(GPS, samples, sample_rate=4e6)[0]}
    assert plain and plain <= found <= {16, 18, 26, 29, 31, 32}


def test_a_long_code_leaves_gnu_radios_stored_fft_plans_valid(tmp_path):
    program = "from gnuradio import mud; mud.despreader(mud.Link(dict(users=1, length={})), 2e6)"
    for length in (31, 20_000, 31):
        command = [sys.executable, "-c", program.format(length)]
        home = os.environ | {"HOME": str(tmp_path)}
        result = subprocess.run(command, env=home, capture_output=True, text=True, check=True)
        assert "wisdom" not in result.stdout + result.stderr


def test_an_input_that_is_too_short_is_called_so(tmp_path):
    with pytest.warns(UserWarning, match="too short.*has 7000 samples, and 2 symbols take 8000"):
        assert mud.despread(GPS, np.ones(7000), sample_rate=4e6) == []
    gaussian(np.random.default_rng(1), 200).astype(np.complex64).tofile(tmp_path / "x.cf32")
    GOLD.save(tmp_path / "link.yml")
    assert (
        "too short"
        in gr_mud("despread", tmp_path / "x.cf32", "--link", tmp_path / "link.yml").stderr
    )


def test_signal_that_gives_no_symbols_is_reported():
    rng, link = np.random.default_rng(1), GPS.replace(codes=GPS.codes[:4])
    noise = gaussian(rng, 2046 * 100)
    eight_phases = np.exp(0.25j * np.pi * rng.integers(0, 8, 100))
    samples = noise + 0.2 * received(np.kron(eight_phases, link.codes[2]), 2, 500, 0)
    _, notices = notices_of(link, samples, sample_rate=2.046e6)
    assert notices and all(n.startswith("user 2") and "as the link says" in n for n in notices)
    samples = noise + Sender(link, 2.046e6, 1, 500, 0, 10).samples(len(noise))
    tracks, (notice,) = notices_of(link, samples, sample_rate=2.046e6, min_snr_db=20)
    assert tracks == [] and "under the minimum of 20.0 dB" in notice


@pytest.mark.parametrize(
    ("keys", "rate", "message"),
    [
        (
            {"codes": {"users": 32, "length": 131072}, "max_frequency_offset": 1e5},
            2e6,
            "lower max_f",
        ),
        ({"codes": {"users": 1, "length": 131072}}, 8e6, "1048576 samples.*lower the sample rate"),
        ({"codes": {"users": 1, "length": 31}, "modulation": "16qam"}, 2e6, "without a pilot"),
    ],
)
def test_links_past_the_despreaders_limits_are_refused(keys, rate, message):
    with pytest.raises(ValueError, match=message):
        mud.despread(mud.Link(**keys), np.zeros(10), sample_rate=rate)
