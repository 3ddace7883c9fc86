"""A study's numbers, against closed forms, the reference model and the oracle."""

import csv
import tracemalloc

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import study
from gnuradio.mud.study._draw import Draw
from gnuradio.mud.study._genie import genie_bound
from gnuradio.mud.study._rate import Rate
from scipy import stats
from support import ROOT, oracle

SMALL = {"users": 6, "chips": 8, "symbols": 256, "ebn0_db": 5, "runs": 12}
ALONE = {"detector": "linear", "users": 1, "chips": 2, "paths": 1}


def run(**options):
    return study.run(**{"jobs": 1} | options)


def bpsk(ebn0_db):
    return stats.norm.sf(np.sqrt(2 * 10 ** (ebn0_db / 10)))


def agree(one, other):
    return max(one.ber_interval[0], other.ber_interval[0]) < min(
        one.ber_interval[1], other.ber_interval[1]
    )


def test_study_agrees_with_the_reference_model():
    with (ROOT / "tests/reference-ber.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if (r["users"], r["ebn0_db"]) == ("20", "8")]
    names = dict.fromkeys(row["detector"] for row in rows)
    results = run(detector=names, arbitration=["joint", "nearest"], symbols=400, runs=300)
    ours = {(r.scenario.detector, r.scenario._setting("arbitration") or ""): r for r in results}
    assert len(ours) == len(rows) == 14
    for row in rows:
        result = ours[row["detector"], row["arbitration"]]
        low, high = result.ber_interval
        assert abs(result.ber - float(row["ber"])) < high - low < 0.25 * result.ber, row


@pytest.mark.parametrize("detector", ["linear", "single-user"])
def test_one_user_has_the_bit_and_block_error_rates_of_bpsk(detector):
    (result,) = run(**ALONE | {"detector": detector}, ebn0_db=5, symbols=100, runs=3000)
    assert result.ber == pytest.approx(bpsk(5), rel=0.08)
    assert result.bler == pytest.approx(1 - (1 - bpsk(5)) ** 100, rel=0.08)


def test_intervals_cover_a_closed_form_95_times_in_100():
    # Two users on one chip have the same code up to its sign, so half the symbols add up and half
    # cancel; on two chips that happens in half the runs, and in the others they are orthogonal.
    expected = (bpsk(4) + (0.5 + bpsk(4 + 20 * np.log10(2))) / 2) / 2
    options = ALONE | {"detector": "matched-filter", "users": 2, "ebn0_db": 4, "symbols": 100}
    results = run(**options, seed=range(400), runs=40)
    covered = np.mean([r.ber_interval[0] <= expected <= r.ber_interval[1] for r in results])
    by_bits = np.mean([abs(r.ber - expected) < 1.96 * np.sqrt(r.ber / r.bits) for r in results])
    print(f"coverage {covered:.3f}; of an interval over bits {by_bits:.3f}")
    assert 0.92 <= covered <= 0.98
    assert by_bits < 0.5


@pytest.mark.parametrize(("ber", "shape"), [(1e-2, 100), (1e-3, 0.3), (1e-5, 1)])
def test_intervals_cover_skewed_and_rare_errors(ber, shape):
    random = np.random.default_rng(1)
    errors = random.binomial(10_000, random.gamma(shape, ber / shape, (2000, 200)))
    ends = [Rate(int(e.sum()), int(e @ e), 2_000_000, 200).interval for e in errors]
    covered = np.mean([low <= ber <= high for low, high in ends])
    print(f"coverage {covered:.3f}")
    assert 0.93 <= covered <= 0.98


def test_no_errors_give_an_upper_bound():
    (result,) = run(**ALONE, ebn0_db=20, runs=10)
    assert result.errors == 0
    assert result.ber_interval == pytest.approx((0, 1 - 0.025 ** (1 / 10240)))


@pytest.mark.parametrize("decoder", ["viterbi", "turbo"])
def test_one_coded_user_meets_the_coded_single_user_bound(decoder):
    options = ALONE | {"detector": ["linear", "single-user"], "symbols": 2048, "runs": 100}
    ours, bound = run(**options, decoder=decoder, ebn0_db=3)
    assert (ours.bits, ours.blocks) == (100 * 8 * 187, 800)
    assert agree(ours, bound)
    assert ours.ber < bpsk(3) / 1.5


def test_all_detectors_see_the_same_draws():
    results = run(**SMALL, detector=["linear", "s-df", "spa-df"], branches=1, per_user=True)
    linear, s_df, spa_df = np.reshape([result.errors for result in results], (3, 7))
    assert linear[1] == s_df[1] > 0
    assert linear[0] == sum(linear[1:]) > s_df[0]
    assert list(s_df) == list(spa_df)


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("iterations", [1, 2, 5], {"decoder": "turbo", "ebn0_db": 2}),
        ("received", [20, 40, 100, 500], {"knowledge": "averages", "pilots": 40}),
        ("received", [40, 296], {"knowledge": "averages", "pilots": 40, "decoder": "viterbi"}),
        ("knowledge", ["known", "pilots", "averages"], {"arbitration": "genie-bound"}),
        ("ebn0_db", [6, 0, 3], {"knowledge": "pilots"}),
        ("users", [2, 6], {"profile": "complex", "codes": "walsh"}),
    ],
)
def test_a_point_does_not_depend_on_the_rest_of_its_sweep(name, values, options):
    together = run(**SMALL | options | {name: values})
    assert together == [run(**SMALL | options | {name: value})[0] for value in values]
    assert len({result.errors for result in together}) == len(values)


def test_sample_averages_converge_to_known_channels():
    options = SMALL | {"detector": "linear", "runs": 40}
    early, late = run(**options, knowledge="averages", pilots=2000, received=[20, 2000])
    (known,) = run(**options)
    assert early.ber > 2 * known.ber
    assert late.ber == pytest.approx(known.ber, rel=0.05)


@pytest.mark.parametrize("detector", ["spa-df", "ispas-df", "ispap-df", "ispaspa-df"])
def test_genie_bound_is_equation_21_as_printed(detector):
    point = study.Scenario(detector=detector, users=7, chips=8, ebn0_db=4, symbols=300)
    draw = Draw(point, 0, 300)
    observed, sent = draw.observed(4, 300), draw.sent[:300]
    literal = oracle.Receiver(
        draw.link.codes,
        mud.multipath_channel(draw.link, seed=draw.seed).channels(),
        10**-0.4,
        observed["chips"],
    )

    def nearest_to_sent(candidates, _):
        misses = np.abs(np.array(candidates) - sent.T)
        return np.take_along_axis(np.array(candidates), misses.argmin(axis=0)[None], 0)[0], None

    literal.arbitrate = nearest_to_sent
    literal.assert_matches(genie_bound(point, observed, sent), literal.detect(detector))


def test_each_point_stops_when_it_is_precise_enough():
    easy, hard = run(**ALONE, ebn0_db=[0, 7], precision=0.1)
    assert easy.runs == 32
    # Independent errors give ±10% at about (1.96 / 0.1)² of them.
    assert 330 < hard.errors < 600
    with pytest.warns(UserWarning, match="1 of 1 points stopped at 50 runs"):
        assert run(**ALONE, ebn0_db=20, precision=0.1, runs=50)[0].runs == 50


def test_memory_does_not_grow_with_the_runs():
    def peak(runs):
        tracemalloc.start()
        run(**ALONE | {"users": 8}, symbols=8, runs=runs)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    few, many = peak(300), peak(3000)
    # Keeping one small array a run would take over 300 kB more.
    assert many < few + 100_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "sdf"}, "did you mean 's-df'"),
        ({"ebn0": 3}, "did you mean 'ebn0_db'"),
        ({"ebn0_db": "nan"}, "ebn0_db is nan"),
        ({"users": []}, "users is empty"),
        ({"users": [4, 9], "branches": "all"}, "at most 8 users"),
        ({"codes": "gold"}, "length is 32"),
        ({"paths": 40}, "paths is 40"),
        ({"decoder": "viterbi", "symbols": 1000}, "blocks of 256"),
        ({"decoder": "viterbi", "branches": 100}, "at most 64 branches"),
        ({"decoder": "turbo", "knowledge": "averages"}, "not 'averages'"),
        ({"decoder": "turbo", "arbitration": "genie-bound"}, "uncoded"),
        ({"symbols": 10**7}, "too large"),
        ({"seed": range(10**9)}, "over 20000 points"),
        ({"runs": 0}, "runs is 0"),
        ({"precision": 10}, "must be a fraction"),
        ({"jobs": 0}, "jobs is 0"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "leave it out"),
    ],
)
def test_a_bad_study_is_refused_before_it_starts(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        run(**options, out=tmp_path / "ber.csv")
    assert not list(tmp_path.iterdir())


def test_an_option_without_effect_is_pointed_out():
    with pytest.warns(UserWarning, match="iterations has no bearing"):
        assert len(run(**SMALL, iterations=[1, 2])) == 1
