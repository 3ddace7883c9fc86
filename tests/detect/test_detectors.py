"""mud.detect against the literal oracle, and at the edges of what it takes."""

import numpy as np
import pytest
from gnuradio import mud
from support import PAPER_DETECTORS, oracle, scene


def oracle_for(s, widely_linear=True):
    return oracle.Receiver(s.link.codes, s.channels, s.noise_variance, s.chips, widely_linear)


@pytest.mark.parametrize("rule", ["joint", "nearest"])
@pytest.mark.parametrize("name", PAPER_DETECTORS)
def test_soft_outputs_equal_the_oracle(instruction_set, name, rule):
    s = scene(
        1, 13, 12, count=150, ebn0_db=5, complex_taps=True, amplitudes=np.linspace(0.7, 1.4, 13)
    )
    literal = oracle_for(s)
    literal.assert_matches(s.detect(name, arbitration=rule), literal.detect(name, 4, rule))


@pytest.mark.parametrize("name", PAPER_DETECTORS)
def test_strictly_linear_detectors_are_the_papers_on_real_channels(name):
    s = scene(2, ebn0_db=5)
    literal = oracle_for(s, widely_linear=False)
    literal.assert_matches(s.detect(name, filter="strictly-linear"), literal.detect(name))


def test_strictly_linear_filter_is_the_papers_on_complex_channels():
    s = scene(3, complex_taps=True)
    literal = oracle_for(s, widely_linear=False)
    literal.assert_matches(s.detect("linear", filter="strictly-linear"), literal.detect("linear"))


@pytest.mark.parametrize("seed", range(40))
def test_any_size_equals_the_oracle(instruction_set, seed):
    rng = np.random.default_rng(seed)
    users, length = rng.integers(1, 20), rng.integers(1, 20)
    paths, branches = rng.integers(1, length + 2), int(rng.integers(1, 9))
    s = scene(
        seed,
        users,
        length,
        paths,
        rng.integers(30, 80),
        rng.uniform(0, 15),
        complex_taps=True,
        amplitudes=rng.choice([1.0, 1.0005, 2.0], users),
    )
    name, rule = rng.choice(PAPER_DETECTORS), rng.choice(["joint", "nearest"])
    literal = oracle_for(s)
    literal.assert_matches(
        s.detect(name, branches=branches, arbitration=rule), literal.detect(name, branches, rule)
    )


@pytest.mark.parametrize("rule", ["joint", "nearest"])
def test_all_orders_equal_the_oracle(rule):
    s = scene(4, 4, 4, 2, ebn0_db=4)
    literal = oracle_for(s)
    literal.assert_matches(
        s.detect(branches="all", arbitration=rule), literal.detect("ispaspa-df", "all", rule)
    )


def test_all_orders_of_eight_users_beat_one():
    s = scene(5, 8, 8, count=300, ebn0_db=9)
    assert s.ber(s.detect("spa-df", branches="all")) < s.ber(s.detect("s-df"))


def test_first_user_of_s_df_equals_linear_detector():
    s = scene(6)
    np.testing.assert_array_equal(s.detect("s-df")[:, 0], s.detect("linear")[:, 0])


TWINS = [[1, -1, 1, 1, -1, 1, 1, 1]] * 2 + [[1, 1, -1, 1, 1, 1, -1, -1]]
HARD = {
    "one user": {"users": 1},
    "more users than chips": {"users": 40, "length": 8},
    "users not divisible by branches": {"users": 7},
    "identical codes": {"codes": TWINS, "paths": 1},
    "a silent user": {"users": 3, "amplitudes": [1, 0, 1]},
    "all silent": {"users": 3, "amplitudes": 0},
    "40 dB near-far": {"users": 4, "amplitudes": [100, 1, 100, 1]},
}


@pytest.mark.parametrize("ebn0_db", [10, np.inf])
@pytest.mark.parametrize("case", HARD)
@pytest.mark.parametrize("knowledge", ["known", "pilots", "averages"])
def test_hard_cases_give_finite_output(case, ebn0_db, knowledge):
    s = scene(7, ebn0_db=ebn0_db, pilots=32, **HARD[case])
    given = s.known if knowledge == "known" else {}
    for name in mud.DETECTORS:
        for kind in ("widely-linear", "strictly-linear"):
            soft = mud.detect(
                s.link, s.chips, detector=name, filter=kind, knowledge=knowledge, **given
            )
            assert np.isfinite(soft).all() and len(soft) >= 100


@pytest.mark.parametrize("name", mud.DETECTORS[1:])
def test_no_noise_means_no_errors_under_40_db_of_near_far(name):
    s = scene(8, 8, 32, ebn0_db=np.inf, amplitudes=[100, 1] * 4)
    assert s.ber(s.detect(name)) == 0


@pytest.mark.parametrize("gain", [1e-9, 1e9])
def test_gain_changes_no_soft_output(gain):
    s = scene(9)
    scaled = mud.detect(
        s.link,
        gain * s.chips,
        channels=gain * s.channels,
        noise_variance=gain**2 * s.noise_variance,
    )
    np.testing.assert_allclose(scaled, s.detect(), atol=1e-4)


def test_no_symbols_give_an_empty_result():
    s = scene(10)
    assert mud.detect(s.link, s.chips[:2], **s.known).shape == (0, 12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"chips": np.zeros(100)}, r"100 values.*T\*16 \+ 2"),
        ({"chips": np.zeros((2, 9))}, r"shape \(2, 9\)"),
        ({"chips": np.r_[np.zeros(17), np.nan]}, r"chips\[17\] is \(nan"),
        ({"chips": ["a"] * 18}, "must hold numbers"),
        ({"channels": np.ones((3, 12))}, r"shape \(3, 12\).*\(12, 3\)"),
        ({"channels": np.ones(36)}, r"shape \(36,\)"),
        ({"channels": np.full((12, 3), np.nan)}, "channels holds NaN"),
        ({"channels": None}, "channels is missing"),
        ({"noise_variance": np.nan}, "noise_variance is nan"),
        ({"noise_variance": -1}, "noise_variance is -1"),
        ({"detector": "spadf"}, "'spadf'.*spa-df"),
        ({"arbitration": "genie"}, "'genie'.*joint, nearest"),
        ({"filter": "matched"}, "needs an MMSE filter"),
        ({"knowledge": "blind"}, "'blind'"),
        ({"knowledge": "pilots"}, "only knowledge 'known' uses it"),
        ({"branches": 0}, "branches is 0"),
        ({"branches": 2.5}, "branches is 2.5"),
        ({"branches": "all"}, "at most 8 users"),
    ],
)
def test_bad_arguments_are_named(change, message):
    s = scene(11)
    with pytest.raises(ValueError, match=message):
        mud.detect(s.link, **({"chips": s.chips} | s.known | change))
