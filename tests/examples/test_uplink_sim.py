"""examples/uplink_sim.py and ./dev, as a user runs them."""

import os
import subprocess
import sys

import pytest
from gnuradio import mud
from gr_mud._uplink_sim.flags import parse
from gr_mud._uplink_sim.sweep import sweep
from support import ROOT

SCRIPT = ROOT / "examples" / "uplink_sim.py"


def simulate(*arguments, python=sys.executable, env=None):
    return subprocess.run(
        [python, SCRIPT, *map(str, arguments)], capture_output=True, text=True, env=env
    )


def table(result):
    assert result.returncode == 0, result.stderr
    rows = [line.split("  ") for line in result.stdout.splitlines()[3:]]
    return {row[0]: [float(cell) for cell in row[1:] if cell] for row in rows}


def test_flowgraph_gives_the_reference_ber_beside_the_bound(tmp_path):
    rates = table(simulate("--ebn0", 10, "--plot", tmp_path / "ber.png"))
    assert list(rates) == [*mud.DETECTORS, "single-user bound"]
    expected = {"linear": 9.2e-3, "isp-df": 3e-3, "ispaspa-df": 1.1e-4, "single-user bound": 2e-5}
    for name, ber in expected.items():
        assert rates[name] == [pytest.approx(ber, rel=0.3)]
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")


def test_coded_modes_report_each_iteration():
    options = "--ebn0", 4, "--runs", 10, "--users", 30, "--detectors", "isp-df"
    *turbo, bound = table(simulate("--decoder", "turbo", *options)).values()
    viterbi = table(simulate("--decoder", "viterbi", *options))["isp-df"]
    assert len(turbo) == 4 and bound < turbo[3] < turbo[1] < turbo[0] < viterbi


def test_seed_fixes_the_result():
    first, again, other = (table(simulate("--runs", 3, "--seed", seed)) for seed in (5, 5, 6))
    assert first == again != other


def test_python_without_gnu_radio_hands_over(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    result = simulate("--runs", 1, python=tmp_path / "bin" / "python", env=env)
    assert "linear" in table(result)
    assert "has no GNU Radio; using" in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--detectors", "magic"], "detector is 'magic'"),
        (["--paths", 40], "allow at most 33"),
        (["--ebn0", "nan"], "ebn0_db is nan"),
        (["--runs", 0], "at least 1"),
        (["--max-delay", 4, "--knowledge", "rls"], "need --knowledge known"),
    ],
)
def test_bad_flag_is_named_without_a_traceback(arguments, message):
    result = simulate(*arguments)
    assert result.returncode != 0 and message in result.stderr and "Traceback" not in result.stderr


def test_dev_exec_passes_on_input_output_and_status_unchanged(tmp_path):
    program = "import sys; from gnuradio import mud; print(sys.stdin.read()); sys.exit(7)"
    command = [ROOT / "dev", "exec", "python", "-c", program]
    result = subprocess.run(command, input="hello", capture_output=True, text=True, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (7, "hello\n")


@pytest.mark.parametrize(
    ("shared", "tried", "most"),
    [
        ("--max-delay 8 --max-offset 0.06 --power-spread 3 --ebn0 3", "--clock-error 500", 1.5),
        ("--antennas 2 --ebn0 0", "--max-offset 0.06", 1.5),
        ("--profile rayleigh --knowledge nlms --pilots 100 --ebn0 4", "--doppler 1e-4", 2),
        ("--knowledge averages --pilots 100 --rank 2 --ebn0 3", "--reduction multistage", 2),
        ("--decoder turbo --iterations 2 --symbols 1024 --ebn0 2", "--long-codes yes", 1.6),
        ("--users 1 --paths 1 --symbols 3000 --ebn0 6", "--signal continuous", 2),
    ],
)
def test_an_option_has_effect_and_stays_near_the_bound(monkeypatch, shared, tried, most):
    monkeypatch.syspath_prepend(SCRIPT.parent)
    from uplink_sim import flowgraph

    without, errors = (
        sweep(
            flowgraph, parse(f"--users 4 --runs 6 --detectors s-df {shared} {more}".split())
        ).popitem()[1]
        for more in ("", tried)
    )
    *_, ours, bound, _ = errors.values()
    assert errors != without and 0.7 * bound < ours < most * bound
