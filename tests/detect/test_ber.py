"""Error rates against an independent model and closed forms. Errors are counted by run, because a
few bad draws cause most of them."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import theory
from scipy.stats import norm
from support import ROOT, scene


@pytest.mark.parametrize(
    "point",
    [
        (32, 20, 6),
        (32, 20, 8),
        (32, 20, 10),
        (32, 24, 10),
        (32, 32, 8),
        (32, 32, 10),
        (64, 40, 8),
        (64, 56, 10),
    ],
    ids=str,
)
def test_ber_agrees_with_the_reference_model(point):
    length, users, ebn0_db = point
    with (ROOT / "tests/reference-ber.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if tuple(map(int, list(r.values())[:3])) == point]
    assert len(rows) == 14
    rates = defaultdict(list)
    for run in range(400 if length == 32 else 120):
        s = scene([*point, run], users, length, 3, 400, ebn0_db)
        for index, row in enumerate(rows):
            if row["detector"] == "single-user":
                rates[index].append(theory.single_user_ber(s.link, **s.known).mean())
            else:
                rates[index].append(
                    s.ber(s.detect(row["detector"], arbitration=row["arbitration"] or "joint"))
                )
    for row, ours in zip(rows, rates.values(), strict=True):
        spread = np.hypot(np.std(ours) / np.sqrt(len(ours)), float(row["standard_error"]))
        assert abs(np.mean(ours) - float(row["ber"])) < 4 * spread, (row, np.mean(ours))


@pytest.mark.parametrize("ebn0_db", [0, 4, 7])
def test_one_user_on_one_path_has_the_ber_of_bpsk(ebn0_db):
    s = scene(ebn0_db, 1, 4, 1, 500_000, ebn0_db)
    expected = norm.sf(np.sqrt(2 * 10 ** (ebn0_db / 10)))
    assert theory.single_user_ber(s.link, **s.known) == pytest.approx(expected)
    for name in mud.DETECTORS:
        assert abs(s.ber(s.detect(name)) - expected) < 4 * np.sqrt(expected / 500_000)


@pytest.mark.parametrize("ebn0_db", [8, 10])
def test_32_pilots_cost_less_than_half_a_decibel(ebn0_db):
    known = estimated = 0
    for run in range(600):
        s = scene(run, 24, 32, 3, 400, ebn0_db, pilots=32)
        known += s.ber(s.detect()[32:])
        s = scene(run, 24, 32, 3, 400, ebn0_db + 0.5, pilots=32)
        estimated += s.ber(mud.detect(s.link, s.chips, knowledge="pilots"))
    assert estimated < known
