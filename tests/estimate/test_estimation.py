"""Channels from pilots, and filters from sample averages."""

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import _native
from support import oracle, scene, send


@pytest.mark.parametrize(("length", "paths"), [(16, 3), (8, 1), (4, 5), (1, 2)])
def test_pilot_estimate_is_joint_least_squares(instruction_set, length, paths):
    s = scene(1, 5, length, paths, pilots=32, complex_taps=True)
    used = slice(paths - 1, 32 * length)
    units = np.eye(5 * paths).reshape(-1, 5, paths)
    model = np.array([send(s.link.codes, unit, s.symbols)[used] for unit in units]).T
    expected = np.linalg.lstsq(model, s.chips[used], rcond=None)[0].reshape(5, paths)
    np.testing.assert_allclose(_native.estimate_channels(s.link, s.chips)[0], expected, atol=1e-4)


def test_noise_estimate_is_near_the_truth_under_near_far():
    s = scene(2, 8, 32, pilots=64, amplitudes=[100, 1] * 4)
    assert _native.estimate_channels(s.link, s.chips)[1] == pytest.approx(s.noise_variance, rel=0.1)


def test_too_few_pilots_are_refused():
    s = scene(3, 24, 8, pilots=4)
    with pytest.raises(ValueError, match=r"pilots is 4.*at least 10"):
        mud.detect(s.link, s.chips, knowledge="pilots")


@pytest.mark.parametrize("kind", ["widely-linear", "strictly-linear"])
def test_sample_averages_give_the_imperfect_feedback_design(kind):
    """Solves (16) and (17) together for each user of the S-DF, after every symbol."""
    pilots, count = 120, 40
    s = scene(
        4, 5, 8, 2, count, 6, pilots=pilots, complex_taps=True, amplitudes=[4, 2.8, 2, 1.4, 1]
    )
    name = "s-df" if kind == "widely-linear" else "linear"
    ours = mud.detect(
        s.link, s.chips, detector=name, filter=kind, knowledge="averages", update_interval=1
    )
    r = oracle.windows(s.chips, 8, 2)
    r = oracle.stack(r) if kind == "widely-linear" else r
    decided = np.concatenate([s.symbols[:pilots], oracle.sign(ours)]).T
    for i in range(pilots, pilots + count):
        covariance = r[:, :i] @ r[:, :i].conj().T / i
        covariance += 0.1 / i * np.trace(covariance) / len(r) * np.eye(len(r))
        b, q = r[:, :i] @ decided[:, :i].T / i, decided[:, :i] @ decided[:, :i].T / i
        q += 0.1 / i * np.eye(5)
        for k in range(5):
            fed = slice(0, k if name == "s-df" else 0)
            system = np.block([[covariance, -b[:, fed]], [-b[:, fed].conj().T, q[fed, fed]]])
            w, f = np.split(np.linalg.solve(system, np.r_[b[:, k], -q[fed, k]]), [len(r)])
            expected = (w.conj() @ r[:, i] - f.conj() @ decided[fed, i]).real
            assert ours[i - pilots, k] == pytest.approx(expected, abs=1e-4)


def test_sample_averages_need_no_codes_and_approach_the_known_channel():
    s = scene(5, 10, 16, 3, 12000, 8, pilots=300)
    stranger = s.link.replace(codes=np.ones((10, 16)))
    soft = mud.detect(stranger, s.chips, knowledge="averages")
    assert s.ber(soft[-8000:]) < 1.5 * s.ber(s.detect()[-8000:])
