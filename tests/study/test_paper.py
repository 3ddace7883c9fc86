"""gr_mud reproduce, its reading of curves, and the results that the docs show."""

import shutil

import pytest
from gnuradio.mud import study
from gnuradio.mud.study._claims import CLAIMS, claims_table, judge
from gnuradio.mud.study._paper import PANELS
from gnuradio.mud.study._simulate import simulate
from gr_mud import main
from support import ROOT

RESULTS = ROOT / "docs" / "results"


@pytest.fixture(scope="module")
def committed():
    return {name: study.load(RESULTS / f"figure-{name}.csv") for name in PANELS}


def made_up(ber, runs, **settings):
    """A result whose runs scatter by as much as their mean."""
    point = study.Scenario(symbols=10**5, **settings)
    errors = round(ber * runs * point.symbols * point.users)
    return study.Result(point, None, runs, errors, 2 * errors**2 // runs, 0, 0)


def claim(panel, paper):
    (found,) = (c for c in CLAIMS if (c.panel, c.paper) == (panel, paper))
    return found


@pytest.mark.parametrize(
    ("shift", "runs", "verdict"), [(1.7, 10**5, "yes"), (1.3, 10**5, "no"), (1.7, 10, "yes?")]
)
def test_a_gain_in_decibels_is_the_shift_between_two_curves(shift, runs, verdict):
    results = [
        made_up(10 ** (-(ebn0 + ahead) / 4), runs, detector=name, ebn0_db=ebn0)
        for name, ahead in (("isp-df", 0), ("ispaspa-df", shift))
        for ebn0 in range(4, 13, 2)
    ]
    assert judge(claim("4a", "1.5 dB"), results, "joint") == (f"{shift} dB", verdict)


@pytest.mark.parametrize(
    ("extra", "judged"),
    [(5, ("5.0 users", "yes")), (-2, ("-2.0 users", "no")), (30, ("no common BER", "?"))],
)
def test_a_gain_in_users_is_read_only_where_both_curves_reach(extra, judged):
    results = [
        made_up(10 ** ((users - ahead) / 16 - 4), 10**4, detector=name, users=users)
        for name, ahead in (("isp-df", 0), ("ispaspa-df", extra))
        for users in range(8, 33, 4)
    ]
    assert judge(claim("4b", "4 users"), results, "joint") == judged


def test_the_docs_table_follows_from_the_committed_results(committed):
    assert claims_table(committed) in (ROOT / "docs" / "paper.md").read_text()


@pytest.mark.parametrize("name", PANELS)
def test_committed_results_come_from_the_quick_mode_with_seed_1(committed, name):
    rows = {row.scenario: row for row in committed[name] if row.user is None}
    assert list(rows) == PANELS[name].points(seed=1)
    assert {row.runs for row in rows.values()} == {PANELS[name].quick_runs}
    row = max((r for r in rows.values() if r.scenario.detector == "s-df"), key=lambda r: r.errors)
    again = simulate([row.scenario], range(row.runs))[0][row.scenario][0, 0]
    # Another processor rounds otherwise, which turns a few decisions.
    assert again == pytest.approx(row.errors, rel=2e-3)


def test_reproduce_resumes_draws_and_judges(tmp_path, capsys):
    shutil.copy(RESULTS / "figure-4a.csv", tmp_path)
    assert main(["reproduce", "--figures=4", "--runs=1", "--jobs=1", f"--out={tmp_path}"]) == 0
    assert {row.runs for row in study.load(tmp_path / "figure-4b.csv")} == {1}
    assert (tmp_path / "figure-4a.csv").read_bytes() == (RESULTS / "figure-4a.csv").read_bytes()
    assert (tmp_path / "figure-4.png").read_bytes().startswith(b"\x89PNG")
    panels = [line.split()[1] for line in capsys.readouterr().out.splitlines()[2:]]
    assert panels == ["4a", "4a", "4b", "4a", "4b"]
    assert main(["reproduce", "--figures=2", f"--out={tmp_path}"]) == 1
    assert "from 3 to 9" in capsys.readouterr().err
