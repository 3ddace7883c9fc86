"""The commands write over no file of a user's, and go on when their log cannot be written."""

import os
import random
import signal
import subprocess
import sys
import time
import zlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from gnuradio import mud
from gr_mud._output import Results
from scipy.io import wavfile
from support.commands import in_this_process, packets

LINK = mud.Link(users=4, length=16, samples_per_chip=2, payload_bytes=32, long_codes=True)
SEND = "transmit --link link.yml"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    return in_this_process(LINK, tmp_path, monkeypatch, capfd)


def everything():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        f"{SEND} air.bin --file air.bin",
        f"{SEND} symbolic.bin --file ./air.bin",
        f"{SEND} hard.bin --file link.yml --file air.bin",
        f"{SEND} air --file air.sigmf-meta",
        f"{SEND} air.sigmf-meta --file air.sigmf-data",
        f"{SEND} list.dat --packets list.dat",
        "transmit link.dat --link link.dat",
        "transmit codes.dat --link link.dat",
        "receive air.raw --link link.yml --plot air.raw",
    ],
)
def test_an_input_is_never_written_over(run, line):
    for name in "air", "air.bin", "air.raw":
        run(f"{SEND} {name} --slots 1")
    os.symlink("air.bin", "symbolic.bin")
    os.link("air.bin", "hard.bin")
    Path("list.dat").write_text('{"user": 0, "payload": ""}')
    np.savetxt("codes.dat", LINK.codes)
    Path("link.dat").write_text("codes: {file: codes.dat}")
    before = everything()
    assert "is an input" in run(line, 1).err and everything() == before


OTHER_FILES = {
    "voice.wav": lambda name: wavfile.write(name, 8000, np.ones(900, np.int16)),
    "music.wav": lambda name: wavfile.write(name, 44100, np.ones((900, 2), np.int16)),
    "other.wav": lambda name: Path(name).write_bytes(b"ID3" + bytes(900)),
    "program.bin": lambda name: Path(name).write_bytes(Path(sys.executable).read_bytes()),
    "packed.bin": lambda name: Path(name).write_bytes(
        zlib.compress(random.Random(1).randbytes(9000))
    ),
    "key.bin": lambda name: Path(name).write_bytes(random.Random(1).randbytes(32)),
    "table.dat": lambda name: np.arange(9000, dtype=np.int32).tofile(name),
    "notes.dat": lambda name: Path(name).write_text("Grüße\n" * 900, "utf-16"),
    "notes.cs8": lambda name: Path(name).write_text("some notes\n"),
}


@pytest.mark.parametrize("name", OTHER_FILES)
def test_a_file_that_is_no_recording_is_not_written_over(run, name):
    OTHER_FILES[name](name)
    before = everything()
    said = run(f"{SEND} --file link.yml {name}", 1).err
    assert f"{name} holds" in said and "a --file of its own" in said and everything() == before


@pytest.mark.parametrize("name", ["air.bin", "air.wav", "air", "air.sigmf"])
def test_an_earlier_recording_is_written_over_whatever_its_format(run, name):
    formats = ["cs16", "cu8"] + ["cf32", "cs8", "cf64", "cs32"] * (name == "air.bin")
    kinds = ["--slots 1 --users 0", "--slots 1 --ebn0 0", "--slots 0", "--load 0.1 --bursts 5"]
    for format in formats:
        for kind in kinds if name == "air.bin" else kinds[:1]:
            sent = run(f"{SEND} {name} --format {format} {kind}").out
    sent = run(f"{SEND} {name} --slots 1").out
    assert packets(run(f"receive {name} --link link.yml --json").out) == packets(sent)


@pytest.mark.parametrize("kind", ["--slots 7", "--file link.yml", "--load 0.2 --bursts 300"])
def test_size_and_airtime_come_first_and_are_true(run, kind):
    first = run(f"{SEND} air.cs8 {kind}").err.splitlines()[0].replace("about ", "").split()
    size, slack = Path("air.cs8").stat().st_size, 0.15 if "load" in kind else 0.03
    assert float(first[1]) == pytest.approx(size / 2 / LINK.sample_rate, rel=slack)
    assert float(first[-2]) * {"kB": 1e3, "MB": 1e6}[first[-1]] == pytest.approx(size, rel=slack)


@pytest.mark.parametrize(
    ("line", "free", "message"),
    [
        ("air --file big", 2**30, "GB, but its disk has 1.1 GB free"),
        ("air --load 0.1 --duration 1e5", 2**30, "27.8 hours of air will take 1.6 TB"),
        ("air.wav --slots 1000000", 2**50, "WAV can hold only 4 GiB"),
        ("air.sigmf --slots 0 --gap 1", 24e6, "16.0 MB, and as much again"),
    ],
)
def test_what_cannot_fit_is_refused_at_once(run, monkeypatch, line, free, message):
    Path("big").write_bytes(bytes(5 * 2**20))
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=free, total=2**60))
    assert message in run(f"{SEND} {line}", 1).err and sorted(everything()) == ["big", "link.yml"]


@pytest.mark.parametrize("full", [["stderr"], ["stdout", "stderr"]])
def test_reception_goes_on_when_the_logs_disk_is_full(run, full):
    Path("b").write_text("another")
    Path("list").write_text('{"user": 0, "payload": "aa"}')
    run(f"{SEND} 1.cs8 --packets list")
    run(f"{SEND} 2.cs8 --file link.yml --file b")
    Path("air.cs8").write_bytes(Path("1.cs8").read_bytes() + Path("2.cs8").read_bytes())
    with open("/dev/full", "w") as disk:
        streams = {"stdout": subprocess.PIPE} | dict.fromkeys(full, disk)
        command = ["gr_mud", "receive", "air.cs8", "--link=link.yml", "--files=in"]
        done = subprocess.run(command, **streams)
    assert sorted(os.listdir("in")) == ["b", "link.yml"]
    assert done.returncode == 1 if "stdout" in full else done.returncode == 0 and done.stdout


def test_lines_after_a_full_disk_are_whole_and_the_lost_ones_are_counted(monkeypatch, capfd):
    written, room = bytearray(), 6

    def write(_, data):
        if not (data := data[: room - len(written)]):
            raise OSError(28, "No space left on device")
        written.extend(data)
        return len(data)

    monkeypatch.setattr("gr_mud._output.os", SimpleNamespace(write=write))
    results = Results(1)
    for text in "one\ntwo\n", "three\n", "fo":
        results.write(text)
    room = 100
    results.write("ur\nfive\n")
    assert written == b"one\ntw\nfive\n" and capfd.readouterr().err.count("No space") == 1
    with pytest.raises(OSError, match="3 lines could not be written"):
        results.check()


@pytest.mark.parametrize(
    ("line", "status"),
    [
        (SEND + " {}.cs8 --slots 1", 0),
        ("receive {}_2Msps.cs8 --link link.yml", 0),
        ("receive absent{} --link link.yml", 1),
        ("receive x --link {}", 1),
        ("plot {}", 1),
    ],
)
def test_an_escape_sequence_in_a_name_is_shown_as_text(run, recwarn, line, status):
    name = "a\x1b]0;b\x07\x9b2J\u202e"
    Path(f"{name}_2Msps.cs8").write_bytes(bytes(1001))
    said = run(line.format(name), status).err + "".join(str(each.message) for each in recwarn)
    assert r"a\x1b]0;b\x07\x9b2J\u202e" in said and said.replace("\n", "").isprintable()


def test_ctrl_c_before_a_pipes_first_byte_ends_with_the_summary(run):
    os.mkfifo("pipe")
    command = ["gr_mud", "receive", "pipe", "--link=link.yml"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process, open("pipe", "w"):
        while psutil.Process(process.pid).status() != psutil.STATUS_SLEEPING:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and b"0 packets, 0 failed" in process.stderr.read()
