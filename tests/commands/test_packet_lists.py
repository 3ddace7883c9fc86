"""gr_mud transmit --packets: the forms of a list, its times, and a program that feeds it."""

import json
import os
import random
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import mud
from gr_mud._packet_list import Packet, _Parser, open_packets
from gr_mud._slot_mixer import SlotMixer
from gr_mud._timetable import Slot, Timetable
from support.commands import in_this_process, lines

LINK = mud.Link(users=4, length=32, samples_per_chip=2, payload_bytes=16)
ENTRIES = [
    {"user": 1, "payload": "aa", "note": "# ] // {"},
    {"user": 0, "payload": "", "time": 2.5},
]
PACKETS = [Packet(1, b"\xaa"), Packet(0, b"", 2.5)]
ONE, TWO = map(json.dumps, ENTRIES)
FORMS = [
    f"{ONE}\n{TWO}",
    json.dumps(ENTRIES),
    json.dumps(ENTRIES, indent=2),
    f"# a list\n\n{ONE}  # the first\n  // {ONE}\n{TWO},\n",
    json.dumps(ENTRIES, indent=2).replace('"aa",', '"aa",\n# within'),
]


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    return in_this_process(LINK, tmp_path, monkeypatch, capfd, "--link=link.yml")


@pytest.mark.parametrize("text", FORMS)
def test_a_list_reads_the_same_in_any_form_and_in_any_pieces(tmp_path, text):
    (tmp_path / "list").write_text(text)
    assert open_packets(LINK, tmp_path / "list") == PACKETS
    for size in 1, 7:
        parser, pieces = _Parser(LINK, ""), (text[n : n + size] for n in range(0, len(text), size))
        found = [each for piece in pieces for each in parser.parse(piece, is_last=False)]
        assert [*found, *parser.parse("", is_last=True)] == PACKETS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"[\n{ONE},\n{TWO}", "line 3: the array has no closing ]"),
        (f"# one\n{ONE}\n{TWO[:-1]}", "line 3: it must look like"),
        (f"[{ONE},\n[1, 2]]", "line 2: it must look like"),
        (TWO.replace("2.5", "1798113600"), "time is 1798113600, but must be from 0 to 1000000"),
        (TWO.replace("2.5", "NaN"), "time is nan"),
        (TWO.replace("2.5", '"noon"'), "time is 'noon'"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "list").write_text(text)
    with pytest.raises(ValueError, match=message):
        open_packets(LINK, tmp_path / "list")


def test_bursts_arrive_at_their_times_in_any_order_and_overlapping(run):
    times = [0.25, 0.1, 0.1, 0.103, None, 0]
    entries = [{"user": n % 4, "payload": f"0{n}", "time": time} for n, time in enumerate(times)]
    Path("list").write_text(json.dumps(entries))
    sent = {e["payload"]: e["time"] for e in lines(run("transmit x --packets list --ebn0 20").out)}
    assert sent["04"] > 0.26 and [*map(sent.get, ["00", "01", "02", "03", "05"])] == [
        0.25,
        0.1,
        0.1,
        0.103,
        0,
    ]
    for _ in range(2):  # What the receiver prints is a list too.
        Path("list").write_text(printed := run("receive x --json").out)
        assert {e["payload"]: e["time"] for e in lines(printed)} == pytest.approx(sent, abs=2e-6)
        run("transmit x --packets list --ebn0 20")


@pytest.mark.parametrize("is_radio", [False, True])
def test_slots_add_up_as_in_one_array_and_a_radio_gets_none_in_parts(is_radio):
    starts = sorted(random.Random(1).choices(range(400), k=30))
    expected, pieces, sent = np.zeros(500), [], []
    air = SimpleNamespace(silence=np.zeros, bursts=lambda *_: np.arange(1.0, 11))
    radio = SimpleNamespace(write_gap=pieces.append, write_slot=lambda _, part: pieces.append(part))
    mixer = SlotMixer(air, radio, sent.append, is_radio)
    for start in starts:
        mixer.add(Slot(start, {0: b""}))
        expected[start : start + 10] += np.arange(1, 11)
    mixer.add(Slot(500, {}))
    assert np.array_equal(np.concatenate(pieces), expected) and [s.start for s in sent] == starts
    cuts = np.cumsum([len(piece) for piece in pieces])
    assert is_radio != any(start < cut < start + 10 for start in starts for cut in cuts)


def test_a_packet_that_comes_after_its_time_goes_next():
    table = Timetable(100, 10, sample_rate=1)
    batches = [[Packet(0, b"", 50)], [Packet(1, b"", 60)], [], [Packet(2, b"", 70)]]
    assert [slot.start for slot in table.live(batches) if slot.payloads] == [50, 60, 170]
    assert table.late == 1


def test_each_packet_of_a_pipe_is_in_the_recording_before_the_next_comes(run):
    command = ["gr_mud", "transmit", "x.cs8", "--link=link.yml", "--packets", "-"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes, text=True, bufsize=1) as process:
        for user in range(2):
            process.stdin.write(f'oops\n{{"user": {user}, "payload": "aa"}}\n')
            assert json.loads(process.stdout.readline())["user"] == user
            assert len(lines(run("receive x.cs8 --json").out)) == user + 1
        said = process.communicate()[1]
    assert process.returncode == 1 and "line 3: it must look" in said and "2 wrong lines" in said


@pytest.mark.parametrize("kind", ["", "--load 0.01"])
def test_a_pipe_gives_the_recording_that_a_file_gives_and_an_empty_one_keeps_it(run, kind):
    text = "\n".join(json.dumps({"user": n % 3, "payload": f"0{n}"}) for n in range(7)) + "\n"
    Path("list").write_text(text)
    os.mkfifo("pipe")
    run(f"transmit file.cs8 --packets list {kind}")
    for fed, status in (text, 0), ("", 1):
        threading.Thread(target=Path("pipe").write_text, args=[fed, "utf-16"]).start()
        run(f"transmit pipe.cs8 --packets pipe {kind}", status)
        assert Path("pipe.cs8").read_bytes() == Path("file.cs8").read_bytes()
