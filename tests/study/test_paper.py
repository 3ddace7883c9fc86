"""gr_mud reproduce, its reading of curves, and the results that the docs show."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.mud import study
from gnuradio.mud.study._claims import CLAIMS
from gnuradio.mud.study._curves import Curves
from gnuradio.mud.study._paper import PANELS, runs_of
from gnuradio.mud.study._simulate import simulate
from gnuradio.mud.study._verdicts import claims_table, judge
from gr_mud import main
from support import ROOT

RESULTS = ROOT / "docs" / "results"
# How good or bad each of 32 groups of runs was: alike, and from half the mean to one and a half.
EVEN, UNEVEN = np.ones(32), np.linspace(0.5, 1.5, 32)


@pytest.fixture(scope="module")
def committed():
    return {name: study.load(RESULTS / f"figure-{name}.csv") for name in PANELS}


def made_up(ber, luck=EVEN, **settings):
    """The result of 32 runs, whose error rates are `ber` times `luck`."""
    point = study.Scenario(symbols=10**6, **settings)
    errors = [round(ber * factor * point.symbols * point.users) for factor in luck]
    sums = sum(errors), sum(count**2 for count in errors)
    return study.Result(point, None, 32, *sums, 0, 0, group_errors=tuple(errors))


def judged(panel, paper, results):
    (claim,) = (c for c in CLAIMS if c.panel == panel and c.paper.startswith(paper))
    return judge(claim, Curves(results, PANELS[panel].x, "joint"))


def shifted(shift_db, our_luck, their_luck):
    """Two straight curves that fall by a decade in 4 dB."""
    return [
        made_up(10 ** (-(ebn0 + ahead) / 4), luck, detector=name, ebn0_db=ebn0)
        for name, ahead, luck in (("isp-df", 0, their_luck), ("ispaspa-df", shift_db, our_luck))
        for ebn0 in range(4, 13, 2)
    ]


@pytest.mark.parametrize(("shift", "verdict"), [(1.55, "yes"), (1.45, "no")])
def test_a_gain_in_decibels_is_the_shift_between_curves_whatever_luck_they_share(shift, verdict):
    results = shifted(shift, UNEVEN, UNEVEN)
    assert judged("4a", "1.5 dB", results) == (f"{shift} ± 0.00 dB", verdict)


def test_luck_that_is_not_shared_leaves_a_narrow_verdict_open():
    finding, verdict = judged("4a", "1.5 dB", shifted(1.55, UNEVEN, EVEN))
    # Student's interval of the mean luck is ±10.9%, and a decade is 4 dB.
    assert float(finding.split()[2]) == pytest.approx(-4 * np.log10(1 - 0.109), abs=0.02)
    assert verdict == "yes?"
    ungrouped = [replace(r, group_errors=()) for r in shifted(1.45, UNEVEN, UNEVEN)]
    assert judged("4a", "1.5 dB", ungrouped)[1] == "no?"


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        (5, ("5.0 ± 0.0 users", "yes")),
        (-2, ("−2.0 ± 0.0 users", "no")),
        (30, ("no common BER, or too few errors", "?")),
    ],
)
def test_a_gain_in_users_is_read_only_where_both_curves_reach(extra, expected):
    results = [
        made_up(10 ** ((users - ahead) / 16 - 4), detector=name, users=users)
        for name, ahead in (("isp-df", 0), ("ispaspa-df", extra))
        for users in range(8, 33, 4)
    ]
    assert judged("4b", "4 users", results) == expected


@pytest.mark.parametrize(
    ("luck", "ber", "start", "verdict"),
    [
        (UNEVEN, 1.00e-3, "ISPASPA < ISPAP < ISP <", "yes"),
        (EVEN, 1.00e-3, "ISPASPA ≈ ISPAP < ISP <", "yes?"),
        (UNEVEN, 1.02e-3, "ISPAP < ISPASPA < ISP <", "no"),
    ],
)
def test_a_ranking_tells_apart_neighbours_that_share_their_luck(luck, ber, start, verdict):
    others = ["ispap-df", "isp-df", "ispas-df", "spa-df", "p-df", "iss-df", "s-df", "linear"]
    results = [made_up(1.01e-3 * 2**n, UNEVEN, detector=name) for n, name in enumerate(others)]
    finding = judged("4a", "ISPASPA <", [made_up(ber, luck, detector="ispaspa-df"), *results])
    assert (finding[0][: len(start)], finding[1]) == (start, verdict)


@pytest.mark.parametrize(
    ("luck", "expected"), [(np.zeros(32), "?"), (np.arange(32) == 0, "yes?"), (EVEN, "yes")]
)
def test_errors_in_one_run_or_in_none_settle_nothing(luck, expected):
    results = [made_up(1e-4, luck, users=32), made_up(1e-2, users=8)]
    assert judged("7b", "negligible", results)[1] == expected


def test_the_docs_table_follows_from_the_committed_results(committed):
    assert claims_table(CLAIMS, committed) in (ROOT / "docs" / "paper.md").read_text()


@pytest.mark.parametrize("name", PANELS)
def test_committed_results_come_from_the_documented_runs_with_seed_1(committed, name):
    rows = {row.scenario: row for row in committed[name] if row.user is None}
    assert list(rows) == PANELS[name].points(seed=1)
    assert {row.runs for row in rows.values()} == {runs_of(name, "documented")}
    row = max((r for r in rows.values() if r.scenario.detector == "s-df"), key=lambda r: r.errors)
    assert row.scenario._coded or row.runs >= runs_of(name, "full")
    again = simulate([row.scenario], range(5, row.runs, 32))[0][row.scenario][0, 0]
    # Another processor rounds otherwise, which turns a few decisions.
    assert again == pytest.approx(row.group_errors[5], rel=5e-3)


def test_reproduce_rebuilds_the_docs_rows_from_stored_results(tmp_path, capsys):
    shutil.copy(RESULTS / "figure-8.csv", tmp_path)
    assert main(["reproduce", "--figures=8", "--documented", "--jobs=1", f"--out={tmp_path}"]) == 0
    assert (tmp_path / "figure-8.csv").read_bytes() == (RESULTS / "figure-8.csv").read_bytes()
    rows = capsys.readouterr().out.splitlines()
    assert len(rows) > 2
    assert set(rows) <= set((ROOT / "docs" / "paper.md").read_text().splitlines())


def test_reproduce_resumes_draws_and_judges(tmp_path, capsys):
    # Without its column of groups, the file is judged as one of format 1 is.
    lines = (line.split(",") for line in (RESULTS / "figure-4a.csv").read_text().splitlines())
    ungrouped = "".join(",".join([*cells[:-2], cells[-1]]) + "\n" for cells in lines)
    (tmp_path / "figure-4a.csv").write_text(ungrouped)
    with pytest.warns(UserWarning, match="4a.csv has runs without their group_errors") as caught:
        assert main(["reproduce", "--figures=4", "--runs=1", "--jobs=1", f"--out={tmp_path}"]) == 0
    assert not any("4b.csv" in str(warning.message) for warning in caught)
    assert {row.runs for row in study.load(tmp_path / "figure-4b.csv")} == {1}
    assert (tmp_path / "figure-4a.csv").read_text() == ungrouped
    assert (tmp_path / "figure-4.png").read_bytes().startswith(b"\x89PNG")
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[0] for row in rows] == ["| 4a", "| 4a", "| 4b", "| 4a", "| 4b"]
    assert [row[-1].count("?") for row in rows] == [0, 0, 2, 0, 2]
    assert main(["reproduce", "--figures=2", f"--out={tmp_path}"]) == 1
    assert "from 3 to 9" in capsys.readouterr().err
