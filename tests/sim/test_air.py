"""The simulated air at the sample rate, against its formula and against the chip-rate model."""

import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import _native
from gnuradio.mud._simulation.air import burst_bit_energy, draw_arrivals, superpose
from support import gaussian

CODES = {"users": 3, "length": 16}
LINK = mud.Link(CODES, samples_per_chip=2)


def error_db(got, expected):
    return 10 * np.log10(np.sum(np.abs(got - expected) ** 2) / np.sum(np.abs(expected) ** 2))


def literal(link, arrival, chips, length):
    """The formula of air.h, with a sinc that is neither windowed nor cut."""
    rate, n = link.samples_per_chip, np.arange(length)
    impulses = np.zeros(len(chips) * rate)
    impulses[::rate] = chips
    sent = np.convolve(impulses, _native.pulse_taps(link))
    symbols = (n - np.ceil(arrival.start)) // (rate * link.chips_per_symbol)
    rows = np.clip(symbols, 0, len(arrival.paths) - 1).astype(int)
    gains = arrival.paths[rows].reshape(length, -1, link.antennas)
    total = 0
    for path in range(gains.shape[1]):
        times = (1 + arrival.clock_error_ppm / 1e6) * (n - arrival.start - path * rate)
        total += gains[:, path] * (np.sinc(times[:, None] - np.arange(len(sent))) @ sent)[:, None]
    t = (n - arrival.start) / link.sample_rate
    cycles = arrival.frequency_offset_hz * t + arrival.frequency_slope_hz_per_s * t**2 / 2
    return total * np.exp(1j * (arrival.phase + 2 * np.pi * cycles))[:, None]


def random_arrival(rng, link, start, rows=1):
    return _native.arrival(
        gaussian(rng, (rows, rng.integers(1, 4) * link.antennas)),
        start,
        phase=rng.uniform(0, 7),
        frequency_offset_hz=rng.uniform(-1e5, 1e5),
        frequency_slope_hz_per_s=rng.choice([0, 500, -1e8]),
        clock_error_ppm=rng.choice([0, 20, -1000, 1000]),
    )


@pytest.mark.parametrize("rolloff", [0.2, 0.35, 1])
@pytest.mark.parametrize("rate", [2, 3, 8])
def test_samples_follow_the_formula_to_within_50_db(rate, rolloff):
    rng = np.random.default_rng([rate, int(100 * rolloff)])
    for antennas, rows, start in (1, 1, 60.5), (2, 1, rng.uniform()), (2, 9, rng.uniform(0, 90)):
        link = LINK.replace(samples_per_chip=rate, rolloff=rolloff, antennas=antennas)
        sent = random_arrival(rng, link, start, rows), rng.choice([-1.0, 1.0], 1100 // rate)
        assert error_db(superpose(link, [sent], 1400), literal(link, *sent, 1400)) < -50


@pytest.mark.parametrize("changes", [{"samples_per_chip": 1}, {"pulse": "rectangular"}], ids=str)
def test_pulses_of_full_bandwidth_are_as_exact_below_nine_tenths_of_it(changes):
    link, rng = LINK.replace(**changes), np.random.default_rng(1)
    sent = _native.arrival([[1]], 100.5), rng.choice([-1.0, 1.0], 400)
    inside = np.abs(np.fft.fftfreq(1024)) < 0.45
    got, expected = superpose(link, [sent], 1024), literal(link, *sent, 1024)
    assert error_db(np.fft.fft(got[:, 0])[inside], np.fft.fft(expected[:, 0])[inside]) < -50


@pytest.mark.parametrize(
    "changes",
    [{}, {"long_codes": True, "fec": "conv-1/2"}, {"fec": "none", "pulse": "rectangular"}],
    ids=str,
)
def test_bursts_at_a_whole_delay_are_those_of_modulate(changes):
    link = LINK.replace(**changes)
    source = _native.burst_source(link, link._interleavers)
    for packet in (2, b"first"), (0, b""), (2, b"the same user again"):
        burst = mud.modulate(link, *packet)
        sent = _native.arrival([[1]], 7), source.chips(*packet)
        np.testing.assert_allclose(superpose(link, [sent], 7 + len(burst))[7:, 0], burst, atol=1e-6)
    energy = np.sum(np.abs(burst) ** 2)
    assert burst_bit_energy(link) * 8 * link.payload_bytes == pytest.approx(energy, rel=0.01)


@pytest.mark.parametrize(
    ("profile", "doppler", "ppm", "offset_hz"),
    [("real", 0, 0, 0), ("complex", 0, 200, 2e3), ("rayleigh", 1e-3, 0, 2e3)],
)
def test_filtered_samples_are_the_chips_of_the_chip_rate_model(profile, doppler, ppm, offset_hz):
    """That model cuts the pulse three chips from its peak, which limits the agreement."""
    link = LINK.replace(antennas=2, max_delay=16, max_frequency_offset=offset_hz)
    symbols, seed, tail = _native.draw_symbols(1, 100, link.users), 4, 3
    channels = _native.channel_run(link, profile, [1, 10**0.5, 10], doppler, True, seed, ppm)
    expected = np.zeros((100 * 16 + channels.taps - 1, 2), np.complex64)
    _native.write_signal(link, channels, symbols, 0, expected.reshape(-1))

    arrivals = draw_arrivals(
        link, profile, seed, power_spread_db=20, clock_error_ppm=ppm, doppler=doppler, symbols=100
    )
    pulse = np.array(_native.pulse_taps(link))
    for arrival in arrivals:
        # The chip-rate model counts time from `tail` chips before the first pulse's peak.
        early = (len(pulse) - 1) / 2 - 2 * tail
        arrival.phase -= 2 * np.pi * arrival.frequency_offset_hz * early / link.sample_rate
        arrival.start += 2 * tail
    chips = [np.outer(b, code / 4).ravel() for b, code in zip(symbols.T, link.codes, strict=True)]
    samples = superpose(link, zip(arrivals, chips, strict=True), 2 * len(expected) + len(pulse) - 1)
    got = np.transpose([np.correlate(antenna, pulse)[::2] for antenna in samples.T])
    assert error_db(got, expected) < -33


def test_a_stream_is_the_sum_of_its_transmissions_however_it_is_read():
    link, rng = LINK.replace(antennas=2), np.random.default_rng(2)
    starts = 100 + np.cumsum(rng.exponential([100] * 30 + [5000] * 5))
    sent = [(random_arrival(rng, link, at), rng.choice([-1.0, 1.0], 300)) for at in starts]
    length, air, parts = int(starts[-1]) + 2000, _native.air(link), []
    for arrival, chips in sent:
        parts.append(air.take(rng.integers(int(arrival.start) - air.lead - air.position + 1)))
        air.add(arrival, chips)
    streamed = np.concatenate([*parts, air.take(length - air.position)])
    np.testing.assert_array_equal(streamed, superpose(link, sent, length))
    alone = [superpose(link, [one], length) for one in sent]
    np.testing.assert_allclose(streamed, sum(alone), atol=1e-5)


def test_thousands_of_overlapping_bursts_need_no_more_memory_than_a_few():
    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    air, chips, sizes = _native.air(LINK), np.ones(8000, np.float32), []
    for burst in range(3000):
        air.add(_native.arrival([[1]], air.position + air.lead + 0.5), chips)
        assert air.take(5000).any()
        if burst in (100, 2999):
            sizes.append(resident_bytes())
    assert sizes[1] - sizes[0] < 10e6  # The whole stream has 120 MB.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": 100}, "start is 100, but must be from 10"),
        ({"start": 1e12}, "start is 1e"),
        ({"start": np.nan}, "start is nan"),
        ({"clock_error_ppm": -1e6}, "clock_error_ppm is -1000000"),
        ({"frequency_offset_hz": np.inf}, "must be finite"),
        ({"paths": [[1, 1, 1]]}, "each of 2 antennas"),
        ({"paths": [[1, np.nan]]}, "paths holds NaN"),
    ],
)
def test_an_impossible_arrival_is_refused_and_adds_nothing(changes, message):
    air = _native.air(LINK.replace(antennas=2, samples_per_chip=4))
    air.take(100)
    with pytest.raises(ValueError, match=message):
        air.add(_native.arrival(**{"paths": [[1, 1]], "start": 200} | changes), np.ones(9))
    assert not air.take(300).any()
