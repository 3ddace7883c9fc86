"""Every command and example takes negative values, and keeps its files if its reader leaves."""

import argparse
import runpy
import sys
from functools import partial

import gr_mud
import pytest
from gnuradio.mud import study
from support import ROOT
from support.commands import unread

EXAMPLES = ["uplink_sim.py", "gps_near_far.py"]
SMALL = ["--users=2", "--chips=8", "--ebn0=0,3", "--runs=3"]


class Built(Exception):
    """Carries a program's parser out of it."""


def parser_of(name, monkeypatch):
    def stop(parser, *_):
        raise Built(parser)

    start = partial(gr_mud.main, [name])
    if name in EXAMPLES:
        start = partial(runpy.run_path, str(ROOT / "examples" / name), run_name="__main__")
    with monkeypatch.context() as patch, pytest.raises(Built) as built:
        patch.syspath_prepend(ROOT / "examples")
        patch.setattr(argparse.ArgumentParser, "parse_args", stop)
        start()
    parser = built.value.args[0]
    return parser if name in EXAMPLES else parser._actions[-1].choices[name]


@pytest.mark.parametrize("name", sorted({*gr_mud.COMMANDS, *EXAMPLES} - {"doctor", "register"}))
def test_every_option_is_handed_a_negative_value(name, monkeypatch):
    parser = parser_of(name, monkeypatch)
    for action in parser._actions:
        action.required, action.type, action.choices = False, None, None
    options = [a for a in parser._actions if a.option_strings and a.nargs is None]
    assert options
    for action in options:
        for value in "-1e5", "-2,0", "-.5", "-1.5E-3", "-4,-2,...,4", "-inf":
            args = parser.parse_args([action.option_strings[-1], value])
            assert getattr(args, action.dest) in (value, [value])


def test_ber_and_plot_write_their_files_though_nobody_reads(tmp_path):
    ber = ["gr_mud", "ber", *SMALL, "--detector=linear", "--jobs=1", "--progress"]
    assert unread([*ber, "--out=a.csv", "--plot=a.svg"], tmp_path).returncode == 0
    assert [result.runs for result in study.load(tmp_path / "a.csv")] == [3, 3]
    done = unread(["gr_mud", "plot", "a.csv", "--out=b.svg"], tmp_path, ["stdout"], buffered=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all("</svg>" in (tmp_path / name).read_text() for name in ("a.svg", "b.svg"))


def test_reproduce_writes_its_files_though_nobody_reads(tmp_path):
    options = ["--figures=8", "--runs=1", "--jobs=1", "--progress", "--format=svg", "--out=."]
    assert unread(["gr_mud", "reproduce", *options], tmp_path).returncode == 0
    assert {result.runs for result in study.load(tmp_path / "figure-8.csv")} == {1}
    assert "</svg>" in (tmp_path / "figure-8.svg").read_text()


def test_the_simulation_draws_its_plot_though_nobody_reads(tmp_path):
    example = [sys.executable, ROOT / "examples" / "uplink_sim.py"]
    unread([*example, *SMALL, "--detectors=linear", "--plot=a.svg"], tmp_path)
    assert "</svg>" in (tmp_path / "a.svg").read_text()


def test_a_failure_stays_one_though_nobody_reads(tmp_path):
    assert unread(["gr_mud", "plot", "absent.csv"], tmp_path).returncode == 1


def test_a_broken_pipe_other_than_the_output_is_a_failure(monkeypatch, capfd):
    def fail(_):
        raise BrokenPipeError(32, "Broken pipe", "curves.png")

    monkeypatch.setattr("gr_mud.plot.run", fail)
    assert gr_mud.main(["plot", "a.csv"]) == 1
    assert "curves.png: Broken pipe" in capfd.readouterr().err
