"""Tracks, and the lines of gr_mud despread, on inputs that are long or live."""

import json
import math
import subprocess
import tracemalloc

import numpy as np
import pytest
from gnuradio import mud
from gnuradio.mud.despreading import Joiner
from gr_mud._track_lines import LineJoiner
from support import gaussian
from support.commands import gr_mud, lines, unread
from support.continuous import Sender

# 1000 symbols a second, so that seconds of signal are few samples.
LINK = mud.Link({"family": "gold", "users": 2, "length": 31}, chip_rate=31e3, samples_per_chip=2)
LINK = LINK.replace(max_frequency_offset=500)
SENDER = Sender(LINK, LINK.sample_rate, 1, 20, 100, 20)


def piece(symbols, found=False, lost=False, start=0):
    about = {"user": 3, "start_sample": start, "frequency_offset_hz": 10, "snr_db": 9}
    return about | {"symbols": symbols, "found": found, "lost": lost}


def test_a_track_grows_while_its_symbols_are_held():
    joiner, held = Joiner(), []
    for number in range(4):
        assert not list(joiner.add([piece([number], found=not number)]))
        held.append(joiner.unfinished()[0].symbols)
    assert [symbols.tolist() for symbols in held] == [list(range(n + 1)) for n in range(4)]


def test_no_symbol_is_dropped_if_the_joiner_starts_late_or_the_despreader_afresh():
    pieces = [piece([]), piece([1]), piece([2], found=True), piece([], lost=True)]
    assert [(t.symbols.tolist(), t.lost) for t in Joiner().add(pieces)] == [([1], 0), ([2], 1)]


def test_a_long_line_is_whole_but_not_held_in_memory(tmp_path):
    symbols = np.random.default_rng(1).integers(-8, 8, (200, 1000)) / 4
    joiner = LineJoiner(math.inf)
    tracemalloc.start()
    assert not list(joiner.add(piece(row, found=not n) for n, row in enumerate(symbols)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with (tmp_path / "line").open("w") as out:
        joiner.flush()[0].write_json(out)
    assert json.loads((tmp_path / "line").read_text())["symbols"] == symbols.ravel().tolist()
    assert peak < symbols.size  # a quarter of their size as floats


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    """A recording of 2.5 s, the options that go with it, and its one line."""
    folder = tmp_path_factory.mktemp("despread")
    LINK.save(folder / "link.yml")
    samples = SENDER.samples(155_000) + gaussian(np.random.default_rng(1), 155_000)
    samples.astype(np.complex64).tofile(folder / "x.cf32")
    options = ["--link", folder / "link.yml", "--json"]
    (whole,) = lines(gr_mud("despread", folder / "x.cf32", *options).stdout)
    assert list(whole) == ["user", "start_sample", "frequency_offset_hz", "symbols"]
    assert abs(np.sign(whole["symbols"]) @ SENDER.symbols(np.arange(2499))) == 2499
    return folder / "x.cf32", options, whole


def test_a_pipe_gives_lines_while_it_is_open_and_they_join_up(air):
    path, options, whole = air
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(["gr_mud", "despread", "-", *options], **pipes) as process:
        process.stdin.write(path.read_bytes())
        process.stdin.flush()
        assert process.stderr.readline().startswith(b"user 1 found at 0.0003")
        # Two are a second each; the third holds the rest, and comes because the pipe has stalled.
        parts = [json.loads(process.stdout.readline()) for _ in range(3)]
        process.stdin.close()
        parts += lines(process.stdout.read())
    assert process.returncode == 0 and max(len(part["symbols"]) for part in parts) < 1200
    assert [part.get("continues") for part in parts] == [None] + [True] * (len(parts) - 1)
    symbols = []
    for part in parts:
        assert abs(part["start_sample"] - SENDER.start - len(symbols) * SENDER.period) <= 1
        symbols += part["symbols"]
    assert np.allclose(symbols, whole["symbols"], 0, 1e-3)


def test_interval_sets_the_lines_of_a_file_and_of_a_pipe(air):
    path, options, whole = air
    assert len(gr_mud("despread", path, *options[:2]).stdout.splitlines()) == 3
    assert len(lines(gr_mud("despread", path, *options, "--interval", 2).stdout)) == 2
    command = ["gr_mud", "despread", "-", *options, "--interval=inf"]
    piped = subprocess.run(command, input=path.read_bytes(), capture_output=True)
    assert lines(piped.stdout) == [whole]
    refused = gr_mud("despread", path, *options, "--interval", "-1e0", check=False)
    assert refused.returncode == 1 and "--interval is -1, but" in refused.stderr


def test_the_lines_are_whole_though_nobody_reads_the_remarks(air):
    path, options, whole = air
    done = unread(["gr_mud", "despread", path, *options], path.parent, ["stderr"])
    assert done.returncode == 0 and lines(done.stdout) == [whole]
