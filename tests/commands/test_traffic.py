"""Traffic by offered load: its statistics, its samples, and studies of it."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import study
from gnuradio.mud._simulation.traffic import Traffic, aloha_loss
from scipy import stats
from support.commands import gr_mud, lines

LINK = mud.Link(users=1, length=16, long_codes=True, samples_per_chip=2, payload_bytes=8)


def starts(bursts):
    return np.array([burst.arrival.start for burst in bursts])


def test_arrivals_are_poisson_and_each_impairment_is_uniform():
    limits = {"frequency_offset_hz": 1e4, "frequency_slope_hz_per_s": 500, "clock_error_ppm": 20}
    bursts = list(Traffic(LINK, 0.8, power_spread_db=10, **limits).bursts(2000))
    chips_apart = np.diff(starts(bursts)) / LINK.samples_per_chip
    assert stats.kstest(chips_apart, "expon", (0, 64 / 0.8)).pvalue > 0.001
    shares = [
        [getattr(b.arrival, k) / 2 / most + 0.5 for b in bursts] for k, most in limits.items()
    ]
    shares += [starts(bursts) % 1, [b.arrival.phase / math.tau for b in bursts]]
    shares += [[2 * np.log10(np.linalg.norm(b.arrival.paths)) for b in bursts]]
    assert all(stats.kstest(each, "uniform").pvalue > 0.001 for each in shares)


def test_aloha_loses_the_bursts_that_overlap():
    traffic = Traffic(LINK, 0.005)
    apart = np.diff(starts(traffic.bursts(4000))) > len(mud.modulate(LINK, 0, b""))
    assert 1 - np.mean(apart[1:] & apart[:-1]) == pytest.approx(aloha_loss(LINK, 0.005), abs=0.03)


def test_samples_are_the_sum_of_the_listed_bursts_at_the_stated_ebn0():
    link = LINK.replace(antennas=2)
    traffic = Traffic(link, 0.3, ebn0_db=10, profile="complex", frequency_offset_hz=1e4)
    samples, bursts = traffic.record(traffic.bursts(12, start=100))
    expected, size = np.zeros(samples.shape, complex), len(samples)
    for burst in bursts:
        arrival, sent = burst.arrival, mud.modulate(link, burst.user, burst.payload)
        cycles = arrival.frequency_offset_hz * (np.arange(size) - arrival.start) / link.sample_rate
        for path, gains in enumerate(arrival.paths.reshape(link.paths, 2)):
            delay = np.exp(-2j * np.pi * np.fft.fftfreq(size) * (arrival.start + 2 * path))
            late = np.fft.ifft(np.fft.fft(sent, size) * delay)
            expected += np.outer(late * np.exp(1j * (arrival.phase + math.tau * cycles)), gains)
    noise_density = np.sum(np.abs(sent) ** 2) / 64 / 10
    assert np.var(samples - expected) == pytest.approx(noise_density, rel=0.03)


def test_without_long_codes_no_user_overlaps_itself():
    link = mud.Link(users=4, length=16, payload_bytes=8)
    bursts = list(Traffic(link, 0.02, users=[0, 1, 3]).bursts(300))
    assert {burst.user for burst in bursts} == {0, 1, 3} and all(np.diff(starts(bursts)) >= 0)
    for user in 0, 1, 3:
        own = starts(burst for burst in bursts if burst.user == user)
        assert np.diff(own).min() >= len(mud.modulate(link, 0, b""))
    with pytest.raises(ValueError, match="only long_codes let a user overlap itself"):
        Traffic(link, 1)


def test_a_long_silence_is_not_held_whole():
    traffic = Traffic(LINK, 1e-7)
    tracemalloc.start()
    length = sum(
        len(samples) for samples, _ in itertools.islice(traffic.stream(traffic.bursts()), 50)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * length / 10


def test_transmit_lists_what_a_receiver_finds(tmp_path):
    LINK.save(tmp_path / "link.yml")
    options = "--load 0.0002 --duration 2 --ebn0 20 --frequency-offset 5e3 --frequency-slope 100"
    sent = lines(gr_mud("transmit", "t", "--link=link.yml", *options.split(), cwd=tmp_path).stdout)
    got = lines(gr_mud("receive", "t", "--json", cwd=tmp_path).stdout)
    times = {packet["payload"]: packet["time"] for packet in sent}
    seconds = len(mud.modulate(LINK, 0, b"")) / LINK.sample_rate
    alone = {p for p, t in times.items() if sum(abs(t - u) < seconds for u in times.values()) == 1}
    assert len(alone) > 1 and alone <= {p["payload"] for p in got} and sent[-1]["time"] < 2.005
    assert all(p["time"] == pytest.approx(times[p["payload"]], abs=2e-6) for p in got)


def test_the_carrier_slides_at_the_given_rate(tmp_path):
    LINK.save(tmp_path / "link.yml")
    options = "--link=link.yml --slots=1 --gap=0 --frequency-slope=2e4"
    gr_mud("transmit", "t.cf32", *options.split(), cwd=tmp_path)
    samples = np.fromfile(tmp_path / "t.cf32", np.complex64)[100:-100]
    phases = np.unwrap(np.angle(samples**2)) / 2
    curve = np.polyfit(np.arange(len(samples)) / LINK.sample_rate, phases, 2)
    assert curve[0] / np.pi == pytest.approx(2e4, rel=0.02)


def test_a_study_counts_packets_resumes_and_draws_aloha(tmp_path):
    options = {"signal": "bursts", "decoder": "turbo", "users": 1, "chips": 16, "paths": 1}
    options |= {"long_codes": True, "payload_bytes": 8, "bursts": 4, "jobs": 1}
    options |= {"load": [0.001, 0.002], "ebn0_db": [-10, 20]}
    study.run(**options, runs=1, out=tmp_path / "a.csv")
    results = study.run(**options, runs=2, out=tmp_path / "a.csv")
    assert results == study.load(tmp_path / "a.csv") and {r.blocks for r in results} == {8}
    assert all(r.bler == 1 if r.scenario.ebn0_db < 0 else r.bler < 0.5 for r in results)
    throughput, loss = study.plot(results).axes
    loads, carried = throughput.lines[-1].get_data()
    assert carried == pytest.approx(loads * (1 - loss.lines[-1].get_ydata()))
    assert "ALOHA" in loss.lines[-1].get_label()
    with pytest.raises(ValueError, match="per_user does not go with a load"):
        study.run(**options, per_user=True)
