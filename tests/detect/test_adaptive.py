"""Fading, the receivers that follow it, and reduced rank."""

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import study
from scipy import special, stats
from support import gaussian, oracle, run, scene, send, source


def ber(**options):
    return [result.ber for result in study.run(jobs=1, progress=False, **options)]


def test_fading_taps_are_rayleigh_with_clarkes_spectrum():
    channel = mud.multipath_channel(mud.Link({"users": 400, "length": 8}), "rayleigh", doppler=0.01)
    lags = np.array([0, 10, 25, 38, 60, 150])
    taps = np.array(
        [[channel.channels(run, 1000 + lag).ravel() for run in range(8)] for lag in lags]
    ).reshape(6, -1)
    assert stats.kstest(3 * np.abs(taps[0]) ** 2, "expon").pvalue > 1e-3
    np.testing.assert_allclose(
        3 * np.mean(taps * taps[0].conj(), axis=1), special.j0(2 * np.pi * 0.01 * lags), atol=0.04
    )


def test_known_fading_in_blocks_and_arrays_is_the_model_of_3():
    link = mud.Link({"users": 5, "length": 16})
    sent = np.random.default_rng(1).choice([-1.0, 1.0], (40, 5))
    channel = mud.multipath_channel(link, "rayleigh", doppler=0.02)
    chips = run(source(sent), mud.spreader(link), channel, kind="c", cut=23)
    each = np.array([channel.channels(0, symbol) for symbol in range(40)])
    expected = sum(
        send(link.codes, taps, sent * (np.arange(40) == i)[:, None]) for i, taps in enumerate(each)
    )
    np.testing.assert_allclose(chips.values, expected, atol=1e-5)
    soft = run(
        source(chips.values, chips.sink.tags()), mud.detector(link, noise_variance=0.01), cut=50
    ).rows
    # Arrays are solved in batches, in double precision, and so differ by a float's rounding.
    np.testing.assert_allclose(
        soft, mud.detect(link, chips.values, channels=each, noise_variance=0.01), atol=2e-6
    )
    np.testing.assert_array_equal(np.sign(soft), sent)


def test_rls_and_nlms_track_fading_within_1_5_db():
    shared = {
        "users": 16,
        "profile": "rayleigh",
        "doppler": 1e-4,
        "symbols": 2000,
        "runs": 60,
        "pilots": 256,
    }
    (known,) = ber(ebn0_db=7.5, **{key: shared[key] for key in shared if key != "pilots"})
    (rls,) = ber(ebn0_db=9, knowledge="rls", **shared)
    (nlms,) = ber(ebn0_db=9, knowledge="nlms", **shared)
    (stale,) = ber(ebn0_db=9, knowledge="pilots", **shared)
    assert known == pytest.approx(1e-2, rel=0.3) and max(rls, nlms) < known < stale / 2


@pytest.mark.parametrize("knowledge", ["rls", "nlms"])
def test_signatures_follow_the_textbook_recursion(knowledge):
    s = scene(2, 3, 8, 2, 30, 10, pilots=60, complex_taps=True)
    options = {"knowledge": knowledge, "forgetting": 0.95, "step_size": 0.3, "update_interval": 1}
    ours = mud.detect(s.link, s.chips, detector="matched-filter", **options)
    windows, decided = (
        oracle.stack(oracle.windows(s.chips, 8, 2)).T,
        np.r_[s.symbols[:60], oracle.sign(ours)],
    )
    inverse, responses, outputs = 1e4 * np.eye(3), np.zeros((18, 3)), []
    forgetting = 0.95 if knowledge == "rls" else 1
    for n, (r, b) in enumerate(zip(windows, decided, strict=True)):
        outputs.append(r @ responses / (np.sum(responses**2, axis=0) + 1e-12))
        gain = inverse @ b / (forgetting + b @ inverse @ b)
        inverse = (inverse - np.outer(gain, b @ inverse)) / forgetting
        responses += np.outer(
            r - responses @ b, 0.3 * b / 3 if knowledge == "nlms" and n >= 60 else gain
        )
    np.testing.assert_allclose(ours, outputs[60:], atol=3e-3)


def test_sample_averages_suppress_a_user_from_another_cell():
    s = scene(3, 8, 32, count=3000, ebn0_db=10, pilots=500)
    stranger = scene(4, 1, 32, count=3501, ebn0_db=np.inf, amplitudes=10)
    s.chips = s.chips + stranger.chips[13 : 13 + len(s.chips)]
    assert (
        s.ber(mud.detect(s.link, s.chips, knowledge="averages")) < 1e-3 < 0.05 < s.ber(s.detect())
    )


def sinr_db(training, **options):
    """Of the linear output over fresh symbols, with nothing learnt from them."""
    ratios = []
    for seed in range(12):
        s = scene(seed, 6, 64, count=1000, ebn0_db=10, pilots=training)
        given = (
            {"knowledge": "averages", "update_interval": 1000, **options} if training else s.known
        )
        agreement = mud.detect(s.link, s.chips, detector="linear", **given) * s.symbols[training:]
        ratios.append(agreement.mean(axis=0) ** 2 / agreement.var(axis=0))
    return 10 * np.mean(np.log10(ratios))


def test_multistage_filter_needs_under_half_the_training_of_full_rank():
    goal = sinr_db(0) - 1
    assert sinr_db(200, reduction="multistage", rank=2) > goal > sinr_db(400)
    assert sinr_db(1000) > goal


def test_interpolated_filter_beats_full_rank_on_short_training():
    assert sinr_db(140, reduction="interpolated", rank=22) > sinr_db(140) + 3


@pytest.mark.parametrize("reduction", ["multistage", "interpolated"])
def test_with_no_rank_lost_a_reduced_filter_is_the_full_one(reduction):
    s = scene(5, 2, 16, pilots=400, ebn0_db=3, complex_taps=True)
    full, reduced = (
        mud.detect(s.link, s.chips, knowledge="averages", reduction=r, rank=18)
        for r in ("none", reduction)
    )
    np.testing.assert_allclose(reduced, full, atol=0.02)


def test_multistage_filter_is_the_best_in_its_krylov_space():
    s = scene(6, 4, 16, count=20, pilots=100)
    r = oracle.stack(oracle.windows(s.chips, 16, 3))
    covariance, cross = r[:, :100] @ r[:, :100].T / 100, r[:, :100] @ s.symbols[:100, 2] / 100
    covariance += 1e-3 * np.trace(covariance) / 36 * np.eye(36)
    basis = np.transpose([np.linalg.matrix_power(covariance, n) @ cross for n in range(3)])
    expected = r[:, 100:].T @ basis @ np.linalg.solve(basis.T @ covariance @ basis, basis.T @ cross)
    ours = mud.detect(
        s.link, s.chips, detector="linear", knowledge="averages", reduction="multistage", rank=3
    )
    np.testing.assert_allclose(ours[:, 2], expected, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"knowledge": "nlms"},
        {"knowledge": "rls"},
        {"reduction": "multistage"},
        {"reduction": "interpolated"},
    ],
    ids=str,
)
@pytest.mark.parametrize("gain", [0, 1])
def test_adaptive_blocks_equal_the_array_call_even_on_silence(options, gain):
    s, options = scene(7, 5, pilots=50, ebn0_db=np.inf), {"knowledge": "averages"} | options
    chips = gain * s.chips + gaussian(np.random.default_rng(1), len(s.chips), 0).astype(
        np.complex64
    )
    soft = run(source(chips), mud.detector(s.link, **options), cut=41).rows
    np.testing.assert_array_equal(soft, mud.detect(s.link, chips, **options))
    assert soft.shape == (100, 5) and np.isfinite(soft).all()


@pytest.mark.parametrize(
    ("name", "value"), [("forgetting", np.nan), ("step_size", 2), ("reduction", "pca"), ("rank", 0)]
)
def test_bad_adaptation_is_named(name, value):
    s = scene(8, pilots=32)
    with pytest.raises(ValueError, match=f"{name} is"):
        mud.detect(s.link, s.chips, knowledge="averages", **{name: value})
