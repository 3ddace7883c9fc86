"""The block that plays recordings, against signals known in closed form."""

import gc
import math
import os
import time
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.mud._recordings import SigmfWriter, recording_source
from gnuradio.mud._streams import resampling
from gnuradio.mud._streams.mixer import Mixer
from support import Sink, gaussian, run, shared, source

RATES = [
    (2.048e6, 4e6),
    (1e6, 4e6),
    (20e6, 4e6),
    (61.44e6, 4.092e6),
    (4e6 * (1 + 3e-7), 4e6),
    (math.pi * 1e6, 4e6),
    (math.e * 1e7, 2e6),
    (1e6, 3001),
    (3001, 1e6),
]


def play(folder, samples, cut=None, **options):
    np.asarray(samples, np.complex64).tofile(folder / "x.cf32")
    block = recording_source(folder / "x.cf32", **options)
    values = run(block, kind="c", cut=cut).values
    assert block.error is None
    return values


def test_samples_pass_untouched_when_there_is_nothing_to_do(tmp_path):
    samples = gaussian(np.random.default_rng(1), 70_000).astype(np.complex64)
    samples[5] = np.nan
    assert np.array_equal(play(tmp_path, samples, output_rate=4e6), samples, equal_nan=True)


@pytest.mark.parametrize(("rate", "wanted"), RATES)
def test_tones_come_out_on_time_and_at_their_level(tmp_path, rate, wanted):
    lower = min(rate, wanted)
    count = round(min(3000 / lower, 1e5 / max(rate, wanted)) * rate)

    def tones(times):
        return np.exp(2j * np.pi * np.outer(times * lower, [-0.45, 0.013, 0.31])).sum(axis=1)

    out = play(tmp_path, tones(np.arange(count) / rate), sample_rate=rate, output_rate=wanted)
    assert abs(len(out) - count * wanted / rate) <= 1
    edge = math.ceil(60 * wanted / lower)
    assert abs(out - tones(np.arange(len(out)) / wanted))[edge:-edge].max() < 2e-3


@pytest.mark.parametrize(("rate", "wanted"), [RATES[0], RATES[2], RATES[5]])
def test_ends_are_as_if_silence_lay_around_the_file(tmp_path, rate, wanted):
    lower = min(rate, wanted)

    def pulses(times):
        offsets = (times[:, None] - [0, 999 / rate]) * lower
        return (np.sinc(offsets) * lower / rate).sum(axis=1)

    samples = np.r_[1, np.zeros(998), 1]
    out = play(tmp_path, samples, cut=7, sample_rate=rate, output_rate=wanted)
    assert len(out) == math.ceil(1000 * wanted / rate)
    ends = [0, 1, -2, -1]
    assert np.allclose(
        out[ends], pulses(np.arange(len(out)) / wanted)[ends], 0, 0.05 * lower / rate
    )


def test_timing_is_exact_after_a_million_million_samples():
    for rate in (44_100, 2_400_000, 16_368_000, 100_000_000, 4e6 * (1 + 4e-8), math.pi * 1e6):
        resampler = resampling.make_resampler(rate, 4e6)
        due = 10**12 * Fraction(rate) / 4_000_000
        assert abs(resampler.first_input_for(10**12) + resampler.reach - 1 - due) < 1


@pytest.mark.parametrize("share", [0.5, 0.7, 0.9])
@pytest.mark.parametrize("rate", [0.71, 1.024, math.pi])
def test_the_band_is_flat_and_free_of_aliases(instruction_set, rate, share):
    """The output's rate is 1, so a tone at 1 - edge would fold onto the band's edge."""
    edge = share / 2 * min(rate, 1)
    for tone_hz, level in (edge, 1), (-0.01, 1), *[(1 - edge, 0)] * (rate > 2):
        tone = np.exp(2j * np.pi * tone_hz / rate * np.arange(3000))
        out = resampling.make_resampler(rate, 1, 2 * edge).process(tone, True)
        expected = level * np.exp(2j * np.pi * tone_hz * np.arange(len(out)))
        assert abs(out - expected)[50:-50].max() < 2e-4


def test_what_would_alias_is_removed(tmp_path):
    tone = np.exp(2j * np.pi * 0.56 / 5 * np.arange(5000))
    assert abs(play(tmp_path, tone, sample_rate=5e6, output_rate=1e6))[30:-30].max() < 2e-4


def test_conjugation_comes_before_the_shift(tmp_path):
    tone = np.exp(-2j * np.pi * 0.1234567 * np.arange(300_000))
    out = play(tmp_path, tone, sample_rate=1e6, if_frequency_hz=123456.7, conjugate=True)
    assert len(out) == len(tone) and abs(out - 1).max() < 1e-5


def test_phase_is_exact_after_a_million_million_samples():
    mixer = Mixer(1, Fraction(1_234_567, 10**7), False)
    mixer.position = 10**12 + 1
    out = run(source(np.ones(100, complex)), mixer, kind="c").values
    assert abs(out - np.exp(-2j * np.pi * 0.1234567 * np.arange(1, 101))).max() < 1e-6


def test_nan_and_infinity_spoil_only_their_neighbours(tmp_path):
    samples = np.ones(400_000, complex)
    samples[200_000:300_000] = np.tile([np.nan, np.inf], 50_000)
    out = play(tmp_path, samples, sample_rate=5, output_rate=2)
    assert abs(np.r_[out[30:79_970], out[120_030:-30]] - 1).max() < 1e-3


def test_each_channel_has_its_own_port(tmp_path):
    with SigmfWriter(tmp_path / "x", 3e6, channels=2) as writer:
        writer.write(np.tile([1, 0.5j], (3000, 1)))
    graph, block = gr.top_block(), recording_source(tmp_path / "x", output_rate=2e6)
    sinks = [Sink(graph, block, "c", port) for port in (0, 1)]
    graph.run()
    out = np.transpose([sink.values for sink in sinks])
    assert len(out) == 2000 and np.allclose(out[30:-30], [1, 0.5j], 0, 1e-3)
    assert block.samples_read() == 3000


def test_empty_file_ends_at_once(tmp_path):
    assert not len(play(tmp_path, [], sample_rate=3, output_rate=2))


def test_block_runs_though_nothing_refers_to_it(tmp_path):
    np.ones(100, np.complex64).tofile(tmp_path / "x.cf32")
    graph = gr.top_block()
    sink = Sink(graph, recording_source(tmp_path / "x.cf32", conjugate=True), "c")
    gc.collect()
    graph.run()
    assert len(sink.values) == 100


def test_finish_ends_a_silent_pipe_and_flushes_the_filters():
    reader, writer = os.pipe()
    os.write(writer, bytes(np.ones(1000, np.complex64)))
    graph = gr.top_block()
    block = recording_source(f"/dev/fd/{reader}", sample_rate=1, output_rate=2)
    sink = Sink(graph, block, "c")
    graph.start()
    while block.samples_read() < 1000:
        time.sleep(0.01)
    block.finish()
    graph.wait()
    os.close(reader)
    os.close(writer)
    assert len(sink.values) == 2000 and block.error is None


def test_error_while_reading_ends_the_flowgraph(tmp_path):
    (tmp_path / "x.cs8").write_bytes(bytes(100))
    block = recording_source(tmp_path / "x.cs8")
    (tmp_path / "x.cs8").unlink()
    run(block, kind="c")
    assert isinstance(block.error, FileNotFoundError)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"if_frequency_hz": 5}, "needs the sample rate"),
        ({"output_rate": 0}, "output_rate is 0"),
        ({"sample_rate": 2.4, "output_rate": 4e6}, "are both in Hz"),
        ({"format": "cs61"}, "did you mean 'cs16'"),
        ({"channels": 2}, "channels is 2, but .* has 1"),
    ],
)
def test_wrong_option_is_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        play(tmp_path, [1], **options)


def test_real_recording_at_an_if_matches_scipy():
    from scipy.signal import resample_poly

    path = shared("recordings/L1_20211125_004000_12MHz_I.bin")
    options = {"sample_rate": 12e6, "output_rate": 4e6, "if_frequency_hz": 3e6, "duration": 0.005}
    out = run(recording_source(path, format="s8", **options), kind="c").values
    mixed = np.fromfile(path, "i1", 60_000) / 128 * (-1j) ** (np.arange(60_000) % 4)
    expected = resample_poly(mixed, 1, 3)
    assert np.linalg.norm(out - expected) < 0.1 * np.linalg.norm(expected)
