"""gr_mud transmit and gr_mud receive through file-backed radios, and transmit's output."""

import json
import subprocess

import numpy as np
import pytest
from gnuradio import mud
from support.commands import LINK_FILE, gr_mud, packets
from support.soapy import device, soapy_variables

LINK = mud.Link.load(LINK_FILE)


def command(name, radio, *words, link=LINK_FILE, check=True):
    arguments = [name, "--link", link, "--device", radio, *words]
    return gr_mud(*arguments, check=check, variables=soapy_variables(), timeout=100)


@pytest.mark.parametrize(
    ("driver", "options", "changes", "rate"),
    [
        ("hackrf", {}, {}, 4e6),
        ("hackrf", {}, {"chip_rate": 1.2288e6, "antennas": 2}, 5e6),
        ("hackrf", {}, {"chip_rate": 7e6}, 14e6),
        ("plutosdr", {}, {}, 4e6),
        ("uhd", {}, {}, 4e6),
        ("uhd", {"master_clock": 125_000_000}, {}, 125e6 / 31),
    ],
)
def test_receive_decodes_all_that_transmit_sent(tmp_path, driver, options, changes, rate):
    link, air, report = tmp_path / "link.yml", tmp_path / "air", tmp_path / "report"
    LINK.replace(**changes).save(link)
    radio = device(driver, tx=air, report=report, **options)
    sent = command("transmit", radio, "--slots", 2, "--gap", 0.001, link=link)
    assert json.loads(report.read_text())["rate"] == pytest.approx(rate)
    samples = np.pad(np.fromfile(air, np.complex64), (0, 10**4))
    samples.tofile(air)
    LINK.replace(**changes | {"antennas": 1}).save(link)
    words = ["--json", "--duration", (len(samples) - 1) / rate]
    got = command("receive", device(driver, rx=air, **options), *words, link=link)
    assert packets(got.stdout) == packets(sent.stdout) and "32 packets, 0 failed" in got.stderr


def test_rtlsdr_decodes_a_link_whose_rate_is_over_its_highest(tmp_path):
    air = tmp_path / "air"
    sent = command("transmit", device("hackrf", tx=air), "--slots", 2, "--sample-rate", 2e6)
    seconds = air.stat().st_size / 8 / 2e6
    got = command("receive", device("rtlsdr", rx=air), "--json", "--duration", seconds)
    assert packets(got.stdout) == packets(sent.stdout) and "32 packets, 0 failed" in got.stderr


@pytest.mark.parametrize(
    ("name", "way", "words"),
    [("receive", "rx", ["--duration", 1]), ("transmit", "tx", ["--slots", 1])],
)
def test_lasting_stream_error_is_a_failure(tmp_path, name, way, words):
    (tmp_path / "air").write_bytes(bytes(80_000))
    radio = device("hackrf", fail_at=0, **{way: tmp_path / "air"})
    result = command(name, radio, *words, check=False)
    assert result.returncode == 1 and result.stderr.count("its stream has failed") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name a recording to write"),
        (["out", "--gain", "3"], "--gain sets a radio"),
        (["out", "--device", device()], "choose one"),
        (["--device", device("rtlsdr", tx="/dev/null")], "it cannot send"),
    ],
)
def test_transmit_refuses_a_destination_that_makes_no_sense(tmp_path, words, message):
    options = {"check": False, "cwd": tmp_path, "variables": soapy_variables()}
    result = gr_mud("transmit", "--link", LINK_FILE, *words, **options)
    assert result.returncode == 1 and message in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize("errors_too", [False, True])
def test_recording_is_whole_although_the_reader_of_the_lines_leaves(tmp_path, errors_too):
    words = ["gr_mud", "transmit", tmp_path / "up", "--link", LINK_FILE, "--slots", "8"]
    errors = subprocess.STDOUT if errors_too else subprocess.DEVNULL
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=errors) as process:
        process.stdout.close()
    assert process.returncode == 0
    last = json.loads((tmp_path / "up.sigmf-meta").read_text())["annotations"][-1]
    end = last["core:sample_start"] + last["core:sample_count"]
    assert last["core:label"] == "slot 7" and (tmp_path / "up.sigmf-data").stat().st_size > 8 * end
