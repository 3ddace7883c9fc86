"""The MMSE expressions against errors measured on simulated signals."""

import numpy as np
import pytest
from gnuradio.mud import theory
from support import oracle, scene

USERS = range(5)
FED_BACK = {
    "linear": [[] for _ in USERS],
    "s-df": [list(range(k)) for k in USERS],
    "p-df": [[j for j in USERS if j != k] for k in USERS],
}
FILTERS = ["widely-linear", "strictly-linear"]


@pytest.fixture(scope="module")
def uplink():
    return scene(1, 5, 8, 3, 60_000, 6, complex_taps=True)


@pytest.fixture(scope="module")
def windows(uplink):
    complex_rows = oracle.windows(uplink.chips, 8, 3)
    return {"strictly-linear": complex_rows, "widely-linear": oracle.stack(complex_rows)}


def fitted_mse(received, sent, fed_back):
    """What the best filters on the chips and the fed-back symbols leave, by least squares."""
    inputs = np.vstack([received, fed_back.T]).T
    return np.linalg.lstsq(inputs, sent, rcond=None)[1][0] / len(sent)


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("detector", FED_BACK)
def test_mmse_is_what_fitted_filters_leave_with_perfect_feedback(uplink, windows, detector, filter):
    sent = uplink.symbols
    measured = [
        fitted_mse(windows[filter], sent[:, k], sent[:, fed])
        for k, fed in enumerate(FED_BACK[detector])
    ]
    ours = theory.mmse(uplink.link, **uplink.known, detector=detector, filter=filter)
    np.testing.assert_allclose(ours, measured, rtol=0.025)


@pytest.mark.parametrize("detector", FED_BACK)
def test_detectors_reach_the_mmse_when_they_make_no_errors(detector):
    s = scene(2, 5, 16, 3, 40_000, 18, amplitudes=np.array([[1], [2], [0.8], [1.5], [1.2]]))
    soft = s.detect(detector)
    assert s.ber(soft) == 0
    measured = np.mean((soft - s.symbols) ** 2, axis=0)
    np.testing.assert_allclose(
        theory.mmse(s.link, **s.known, detector=detector), measured, rtol=0.03
    )


def test_p_df_on_one_path_has_the_mmse_of_equation_15():
    amplitudes = np.array([0.5, 1, 2])
    s = scene(3, 3, 8, 1, 1, 5, amplitudes=amplitudes[:, None])
    ours = theory.mmse(s.link, **s.known, detector="p-df", filter="strictly-linear")
    np.testing.assert_allclose(ours, s.noise_variance / (amplitudes**2 + s.noise_variance))


@pytest.mark.parametrize("branches", [2, 4, "all"])
def test_spa_df_has_the_mmse_of_each_users_best_branch(uplink, windows, branches):
    sent, orders = uplink.symbols, oracle.orders(np.ones(5), branches)
    measured = [
        min(
            fitted_mse(windows["widely-linear"], sent[:, k], sent[:, list(fed)])
            for fed in {frozenset(order[: order.index(k)]) for order in orders}
        )
        for k in (0, 2)
    ]
    ours = theory.mmse(uplink.link, **uplink.known, detector="spa-df", branches=branches)
    np.testing.assert_allclose(ours[[0, 2]], measured, rtol=0.025)


def imperfect(uplink, decisions, **options):
    return theory.imperfect_feedback_mmse(
        uplink.link, uplink.chips, uplink.symbols, decisions, channels=uplink.channels, **options
    )


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("detector", ["s-df", "p-df"])
def test_imperfect_feedback_mmse_is_what_fitted_filters_leave(uplink, windows, detector, filter):
    decided = oracle.sign(uplink.detect("linear", filter=filter))
    assert uplink.ber(decided) > 3e-3
    measured = [
        fitted_mse(windows[filter], uplink.symbols[:, k], decided[:, fed])
        for k, fed in enumerate(FED_BACK[detector])
    ]
    np.testing.assert_allclose(
        imperfect(uplink, decided, detector=detector, filter=filter), measured, rtol=1e-5
    )


@pytest.mark.parametrize("form", ["appendix", "approximate"])
def test_printed_forms_are_equation_18_with_the_filters_of_16_and_17(uplink, windows, form):
    decided = oracle.sign(uplink.detect("linear"))
    r, fed, count = windows["strictly-linear"], decided[:, :4], len(decided)
    inverse = np.linalg.inv(r @ r.conj().T / count)
    p, b = r @ uplink.symbols[:, 4] / count, r @ fed / count
    q = fed.T @ fed / count if form == "appendix" else np.eye(4)
    f = np.zeros(4)
    for _ in range(500):
        f = np.linalg.solve(q, b.conj().T @ inverse @ (p + b @ f))
    printed = 1 - p.conj() @ inverse @ p - p.conj() @ inverse @ b @ f
    ours = imperfect(uplink, decided, filter="strictly-linear", form=form)
    assert ours[4] == pytest.approx(printed.real, rel=1e-6)


@pytest.mark.parametrize("form", ["exact", "appendix", "approximate"])
@pytest.mark.parametrize("detector", ["s-df", "p-df", "spa-df"])
def test_equation_18_becomes_11_with_perfect_feedback(uplink, detector, form):
    np.testing.assert_allclose(
        imperfect(uplink, uplink.symbols, detector=detector, form=form),
        theory.mmse(uplink.link, **uplink.known, detector=detector),
        rtol=0.06,
    )


def test_theory_names_what_is_wrong(uplink):
    with pytest.raises(ValueError, match="detector is 'isp-df'"):
        theory.mmse(uplink.link, **uplink.known, detector="isp-df")
    with pytest.raises(ValueError, match="decisions has shape"):
        imperfect(uplink, uplink.symbols[1:])
