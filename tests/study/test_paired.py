"""The errors that a study keeps by group of runs, and the paired comparisons made from them."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import study
from gnuradio.mud.study._paired import resample
from scipy import stats
from support import RELEASED

DRAWS = {"users": 6, "chips": 8, "ebn0_db": 6, "symbols": 200}
DETECTORS = ["s-df", "spa-df"]
RUNS = 150


@pytest.fixture(scope="module")
def errors():
    """(detectors, runs, users), counted here and not by a study."""

    def count(draw, detector):
        known = {"channels": draw.channels, "noise_variance": draw.noise_variance}
        soft = mud.detect(draw.link, draw.chips, detector=detector, **known)
        return np.sum(np.sign(soft) != draw.symbols, axis=0)

    draws = list(study.draws(runs=RUNS, **DRAWS))
    return np.array([[count(draw, name) for draw in draws] for name in DETECTORS])


def result_of(errors):
    """The result of runs with these errors."""
    groups = tuple(int(errors[group::32].sum()) for group in range(32))
    sums = int(errors.sum()), int(errors @ errors)
    return study.Result(study.Scenario(), None, len(errors), *sums, 0, 0, group_errors=groups)


def interval(values):
    return np.quantile(values, [0.025, 0.975])


def test_a_resumed_study_keeps_each_users_errors_by_run_modulo_32(errors, tmp_path):
    for runs in 7, RUNS:
        study.run(
            **DRAWS, detector=DETECTORS, runs=runs, per_user=True, jobs=1, out=tmp_path / "a.csv"
        )
    kept = np.reshape([row.group_errors for row in study.load(tmp_path / "a.csv")], (2, 7, 32))
    expected = np.stack([errors[:, group::32].sum(axis=1) for group in range(32)], axis=2)
    np.testing.assert_array_equal(kept[:, 1:], expected)
    np.testing.assert_array_equal(kept[:, 0], expected.sum(axis=1))


def test_a_difference_is_as_certain_as_a_paired_t_test_on_the_runs_says(errors):
    results = study.run(**DRAWS, detector=DETECTORS, runs=RUNS, jobs=1)
    rates = errors.mean(axis=2) / DRAWS["symbols"]
    low, high = stats.ttest_rel(*rates).confidence_interval()
    ours = interval(resample(results) @ [1, -1])
    # The scatter of 32 groups is itself uncertain, by 13%.
    np.testing.assert_allclose(ours, [low, high], atol=0.25 * (high - low) / 2)
    unpaired = interval(resample([replace(r, group_errors=()) for r in results]) @ [1, -1])
    apart = 2 * stats.t.ppf(0.975, RUNS - 1) * np.hypot(*stats.sem(rates, axis=1))
    assert np.ptp(unpaired) == pytest.approx(apart, rel=0.15)
    assert np.ptp(unpaired) > 2 * np.ptp(ours)


@pytest.mark.parametrize("runs", [8, 16, 40, 200])
def test_a_ratios_interval_holds_the_truth_95_times_in_100(runs):
    random, covered = np.random.default_rng(1), []
    for _ in range(600):
        # Both detectors suffer from the same bad draws, and one makes 1.1 times the errors.
        means = 10 + random.exponential(50, runs)
        rates = resample([result_of(random.poisson(scale * means)) for scale in (1.1, 1)])
        low, high = interval(rates[:, 0] / rates[:, 1])
        covered.append(low <= 1.1 <= high)
    print(f"coverage {np.mean(covered):.3f}")
    assert 0.92 <= np.mean(covered) <= 0.98


def test_a_few_runs_give_no_resamples():
    assert np.isnan(resample([result_of(np.arange(1, 8))])).all()


def test_runs_added_to_a_file_of_format_1_claim_no_groups(tmp_path):
    path = shutil.copy(RELEASED / "results.csv", tmp_path)
    options = {"detector": ["linear", "spa-df"], "users": 3, "chips": 8, "per_user": True}
    study.run(**options, ebn0_db=[4, 5], runs=10, jobs=1, out=path)
    grouped = {(row.scenario.ebn0_db, bool(row.group_errors)) for row in study.load(path)}
    assert grouped == {(4, False), (5, True)}
