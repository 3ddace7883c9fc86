"""Files come whole or with their holes named, and stay in their folder."""

import hashlib
import json
import random
import re
import tracemalloc
from itertools import chain

import pytest
from gr_mud._files.assembly import Assembly
from gr_mud._files.chunks import FilePackets
from support.commands import LINK_FILE, gr_mud

STEP = 54


def chunks(name, content, size=None):
    """The header's and the content's payloads, written from docs/files.md."""
    header = (len(content) if size is None else size).to_bytes(4, "big")
    header += hashlib.sha256(content).digest()[:16] + bytes([len(name)]) + name
    file_id = hashlib.sha256(header).digest()[:4]
    return [
        [
            b"\xf1m" + kind + file_id + (n // STEP).to_bytes(3, "big") + data[n : n + STEP]
            for n in range(0, len(data), STEP)
        ]
        for kind, data in ((b"h", header), (b"c", content))
    ]


def assemble(folder, payloads):
    said = []
    assembly = Assembly(folder, 64, said.append)
    assert all(map(assembly.add, payloads))
    assembly.close()
    return "\n".join(said), {p.name: p.read_bytes() for p in folder.iterdir() if p.is_file()}


def test_the_sender_follows_the_documented_format(tmp_path):
    (tmp_path / "a.bin").write_bytes(content := bytes(range(200)))
    header, body = chunks(b"a.bin", content)
    packets = FilePackets([tmp_path / "a.bin"], 64, [2, 5])
    assert list(packets) == list(zip([2, 5] * 3, header + body + header, strict=True))
    assert len(packets) == 6


@pytest.mark.parametrize("seed", range(5))
def test_chunks_of_several_files_may_come_in_any_order_and_twice(tmp_path, seed):
    rng = random.Random(seed)
    sizes = 0, 1, STEP, rng.randrange(3000)
    files = {f"{'é' * rng.randrange(90)}{n}": rng.randbytes(size) for n, size in enumerate(sizes)}
    payloads = [p for n, data in files.items() for part in chunks(n.encode(), data) for p in part]
    payloads += rng.choices(payloads, k=40)
    rng.shuffle(payloads)
    assert assemble(tmp_path, payloads)[1] == files


@pytest.mark.parametrize("seed", range(5))
def test_the_named_ranges_are_exactly_the_lost_bytes(tmp_path, seed):
    rng = random.Random(seed)
    header, body = chunks(b"a", content := rng.randbytes(1000))
    lost = rng.sample(range(len(body)), 6)
    said, files = assemble(tmp_path, header + [p for n, p in enumerate(body) if n not in lost])
    ranges = re.findall(r"(\d+)-(\d+)", said.split("lacks")[1])
    holes = {n for first, last in ranges for n in range(int(first), int(last) + 1)}
    assert holes == {n for n in range(1000) if n // STEP in lost} and list(files) == ["a.partial"]
    kept = bytes(0 if n in holes else byte for n, byte in enumerate(content))
    assert files["a.partial"].ljust(1000, b"\0") == kept


def test_a_lost_header_or_a_wrong_chunk_never_passes_for_a_whole_file(tmp_path):
    header, body = chunks(b"a", bytes(100))
    said, files = assemble(tmp_path / "1", body)
    assert "lacks its header" in said and list(files.values()) == [bytes(100)]
    said, files = assemble(tmp_path / "2", [*header, body[0], body[1][:-1] + b"x"])
    assert "checksum" in said and list(files) == ["a.partial"]


@pytest.mark.parametrize(
    "name",
    [
        b"../out",
        b"..",
        b"",
        b"a/../../out",
        b"..\\out",
        b".profile",
        b"-rf",
        b"\x1b[2J\0\n",
        b"\xff" * 255,
    ],
    ids=lambda name: ascii(name[:12]),
)
def test_a_name_stays_in_the_folder_and_is_plain(tmp_path, name):
    said, files = assemble(tmp_path / "in", chain(*chunks(name, b"x")))
    (written,) = files
    assert [path.name for path in tmp_path.iterdir()] == ["in"] and files[written] == b"x"
    assert said.isprintable() and written[0] not in ".-"


def test_nothing_is_overwritten_even_through_a_link(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.txt").write_bytes(b"mine")
    (folder / "a.1.txt").symlink_to(tmp_path / "outside")
    _, files = assemble(folder, chain(*chunks(b"a.txt", b"one"), *chunks(b"a.txt", b"two")))
    assert files == {"a.txt": b"mine", "a.2.txt": b"one", "a.3.txt": b"two"}
    assert not (tmp_path / "outside").exists()


def test_a_claim_of_a_huge_size_costs_neither_memory_nor_disk(tmp_path):
    header, (chunk,) = chunks(b"huge", bytes(STEP), size=2**32 - 1)
    tracemalloc.start()
    said, files = assemble(tmp_path, [*header, chunk[:7] + b"\xff\xff\xff" + chunk[10:]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f"has 54 of {2**32 - 1} bytes" in said and not files and peak < 2**20


def test_the_commands_carry_files_and_fail_on_a_cut_one(tmp_path):
    files = {"a b.bin": random.Random(1).randbytes(700), "empty": b""}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    options = "--link", LINK_FILE, "--users", "0-3,8", "--ebn0", 15
    gr_mud("transmit", "air", *options, *(f"--file={name}" for name in files), cwd=tmp_path)
    assert gr_mud("receive", "air", "--files", "all", cwd=tmp_path).stdout == ""
    assert {path.name: path.read_bytes() for path in (tmp_path / "all").iterdir()} == files
    cut = gr_mud("receive", "air", "--files=cut", "--duration=0.066", cwd=tmp_path, check=False)
    assert cut.returncode == 1 and "has 486 of 700 bytes, and lacks 486-699" in cut.stderr


def test_other_packets_print_and_no_file_is_a_failure(tmp_path):
    gr_mud("transmit", "air", "--link", LINK_FILE, "--slots=1", "--users=3", cwd=tmp_path)
    got = gr_mud("receive", "air", "--json", "--files=in", cwd=tmp_path, check=False)
    assert (
        got.returncode == 1 and "no file came" in got.stderr and json.loads(got.stdout)["user"] == 3
    )
