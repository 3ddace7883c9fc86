"""A Python function as a study's detector, and a study's draws as arrays."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud import study
from support import qam

POINT = {"users": 6, "chips": 8, "symbols": 256, "ebn0_db": 4, "runs": 3}


def mine(link, chips, **known):
    soft = mud.detect(
        link, chips, detector="linear", knowledge="known" if known else "pilots", **known
    )
    chips[:] = 0  # which must not reach the other detectors
    return soft


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"modulation": "16qam", "antennas": 2},
        {"modulation": "qpsk", "profile": "rayleigh", "doppler": 0.01, "long_codes": "yes"},
        {"knowledge": "pilots"},
        {"decoder": "viterbi"},
    ],
)
def test_a_function_meets_the_same_draws_as_our_detectors(options):
    theirs, ours = study.run(detector=[mine, "linear"], jobs=1, **POINT, **options)
    assert theirs.scenario.detector == "python:mine"
    assert theirs.errors == pytest.approx(ours.errors, rel=0.1 if "decoder" in options else 0)
    assert ours.errors > 0


@pytest.mark.parametrize(
    "signal",
    [
        {"symbols": 1},
        {"symbols": 193, "paths": 1, "codes": "walsh", "power_spread_db": 6, "seed": 5},
        {"symbols": 192, "paths": 9, "antennas": 2, "modulation": "16qam"},
        {"symbols": 290, "max_delay": 8, "oversampling": 2, "profile": "complex"},
    ],
)
def test_a_sweep_counts_what_mud_detect_does_on_each_points_draws(instruction_set, signal):
    sweep = {
        "detector": ["matched-filter", "linear", "p-df", "spa-df", "near-ml"],
        "ebn0_db": [-9, 0, 4],
    }
    filters = ["widely-linear", "strictly-linear"]
    for result in study.run(**POINT | sweep | signal, filter=filters, jobs=1):
        point, errors = result.scenario, 0
        for draw in study.draws(**POINT | signal | {"ebn0_db": point.ebn0_db}):
            known = {"channels": draw.channels, "noise_variance": draw.noise_variance}
            soft = mud.detect(
                draw.link, draw.chips, detector=point.detector, filter=point.filter, **known
            )
            errors += np.sum(
                qam.bits(point.modulation, soft) != qam.bits(point.modulation, draw.symbols)
            )
        assert errors == result.errors, point


@pytest.mark.parametrize("modulation", qam.BITS)
def test_draws_are_those_that_a_study_counts(modulation):
    errors = 0
    for draw in study.draws(modulation=modulation, **POINT):
        soft = mud.detect(
            draw.link, draw.chips, channels=draw.channels, noise_variance=draw.noise_variance
        )
        errors += np.sum(qam.bits(modulation, soft) != qam.bits(modulation, draw.symbols))
    (result,) = study.run(modulation=modulation, jobs=1, **POINT)
    assert 0 < errors == result.errors and result.bits == 3 * 6 * 256 * qam.BITS[modulation]
    draw = next(study.draws(modulation=modulation, decoder="turbo", **POINT))
    np.testing.assert_array_equal(mud.encode(draw.link, draw.bits), draw.symbols)


def test_a_scripts_function_reaches_workers_files_and_plots(tmp_path):
    script = f"""
from gnuradio import mud
from gnuradio.mud import study
NAME = "linear"
own = {{"mine": lambda link, chips, **known: mud.detect(link, chips, detector=NAME, **known)}}
study.run(detector=own, jobs=2, out="ber.csv", **{POINT})
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    more = POINT | {"runs": 5, "jobs": 1}
    resumed, ours = study.run(detector=[mine, "linear"], out=tmp_path / "ber.csv", **more)
    assert resumed.errors == ours.errors
    figure = study.plot(study.load(tmp_path / "ber.csv"))
    legends = [*figure.legends, *filter(None, [figure.axes[0].get_legend()])]
    assert "mine (Python)" in [text.get_text() for text in legends[0].get_texts()]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"detector": lambda link, chips, **_: chips}, "named '<lambda>'"),
        ({"detector": {"=1+1": mine}}, "needs up to 64 letters"),
        ({"detector": [mine, {"mine": print}]}, "two detectors are named"),
        ({"detector": "python:mine"}, "only study.run can be given its function"),
        ({"detector": {"a": lambda *_, **__: np.ones((6, 256))}}, r"shape \(6, 256\)"),
        ({"detector": {"a": lambda *_, **__: np.full((256, 6), np.nan)}}, "NaN"),
        ({"detector": {"a": lambda *_, **__: np.ones((256, 6))}, "modulation": "qpsk"}, "complex"),
        ({"detector": mine, "decoder": "turbo"}, "cannot iterate"),
        ({"detector": {"a": threading.Lock().acquire}, "jobs": 2}, "set jobs to 1"),
    ],
)
def test_functions_that_cannot_serve_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        study.run(**POINT | {"jobs": 1} | options)
