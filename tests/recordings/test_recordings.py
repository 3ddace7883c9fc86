"""Reading and writing recordings, against NumPy, SciPy and the sigmf package."""

import io
import os
import struct
import subprocess
import sys
import tarfile
import tracemalloc
import wave
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio.mud._recordings import SigmfWriter, open_recording
from scipy.io import wavfile
from support import shared
from support.recordings import PARTS, SIGNAL, pair, read, stored

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def archive(folder, ending="", order=("meta", "data")):
    pair(folder)
    path = folder / f"b.sigmf{'.' * bool(ending)}{ending}"
    with zipfile.ZipFile(path, "w") if ending == "zip" else tarfile.open(path, f"w:{ending}") as f:
        for part in order:
            (f.write if ending == "zip" else f.add)(
                folder / f"a.1.sigmf-{part}", f"b/b.sigmf-{part}"
            )
    return path


@pytest.mark.parametrize("kind", "cr")
@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("name", ["f32", "f64", "i8", "i16", "i32", "u8", "u16", "u32"])
def test_every_sigmf_type_reads_as_the_same_signal(tmp_path, kind, order, name):
    bits = int(name[1:])
    data = stored(f"{'<' if order == 'le' else '>'}{name[0]}{bits // 8}")
    path = pair(tmp_path, data, datatype=f"{kind}{name}_{order}")
    assert open_recording(path).is_real == (kind == "r")
    assert np.allclose(read(path), SIGNAL if kind == "c" else PARTS, 0, max(1.5 / 2**bits, 1e-7))


@pytest.mark.parametrize("name", ["a.1", "a.1.sigmf-meta", "a.1.sigmf-data"])
def test_any_name_of_a_pair_opens_it(tmp_path, name):
    pair(tmp_path, num_channels=3)
    assert np.array_equal(read(tmp_path / name), SIGNAL.reshape(-1, 3))
    assert open_recording(tmp_path / name).sample_rate == 2e6
    assert open_recording(tmp_path / name, sample_rate=5).sample_rate == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_metadata_reads_the_same_in_any_encoding(tmp_path, encoding):
    path = pair(tmp_path)
    path.write_bytes(path.read_text().encode(encoding))
    assert np.array_equal(read(path), SIGNAL)


@pytest.mark.parametrize("offset", [0, 5000])
def test_headers_and_trailer_are_left_out(tmp_path, offset):
    data = b"abc" + bytes(SIGNAL[:1000]) + b"defgh" + bytes(SIGNAL[1000:]) + b"the trailer"
    captures = [
        {"header_bytes": 3},
        {"sample_start": offset + 500},
        {"sample_start": offset + 1000, "header_bytes": 5},
    ]
    path = pair(tmp_path, data, captures, dataset="x.dat", trailing_bytes=11, offset=offset)
    assert np.array_equal(read(path), SIGNAL)


@pytest.mark.parametrize("ending", ["", "gz", "xz", "zip"])
def test_archive_reads_as_its_pair(tmp_path, ending):
    archive(tmp_path, ending, ("data", "meta"))
    assert np.array_equal(read(tmp_path / "b"), SIGNAL)
    assert open_recording(tmp_path / "b").sample_rate == 2e6


def test_archive_of_the_sigmf_package_opens(tmp_path):
    made = sigmf.sigmffile.fromfile(pair(tmp_path, captures=[{"sample_start": 0}]))
    made.archive(str(tmp_path / "c.sigmf"))
    assert np.array_equal(read(tmp_path / "c.sigmf"), SIGNAL)


@pytest.mark.parametrize("order", [("meta", "data"), ("data", "meta")])
@pytest.mark.parametrize("ending", ["", "gz", "xz"])
def test_cut_archive_is_read_as_far_as_it_goes(tmp_path, ending, order):
    path = archive(tmp_path, ending, order)
    os.truncate(path, 16001)
    with pytest.warns(UserWarning, match="truncated|lost its metadata"):
        samples = read(path)
    assert len(samples) > 1000 and np.array_equal(samples, SIGNAL[: len(samples)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"datatype": "cf33"}, "core:datatype is 'cf33'"),
        ({"datatype": 5}, "core:datatype is 5"),
        ({"datatype": "ci16_le"}, "look like cf32"),
        ({"sample_rate": -1}, "core:sample_rate is -1"),
        ({"sample_rate": "fast"}, "core:sample_rate is 'fast'"),
        ({"num_channels": 0}, "core:num_channels is 0"),
        ({"trailing_bytes": []}, "core:trailing_bytes is a list"),
        ({"captures": [{"header_bytes": -1}]}, "core:header_bytes is -1"),
        ({"captures": [{}, {"header_bytes": 4}]}, "no core:sample_start"),
        ("{", "line 1 of the metadata is not valid JSON"),
        ("[]", "no 'global'"),
        ('{"global": {}}', "no core:datatype"),
        ('{"global": {}, "captures": [1]}', "list of objects"),
        ('{"global": {"core:datatype": "cu8", "core:dataset": "x"}}', "x, are missing"),
        ('{"global": {"core:datatype": "cu8", "core:dataset": "../x"}}', "beside the metadata"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_malformed_metadata_is_refused_with_its_cause(tmp_path, change, message):
    path = pair(tmp_path, **change if isinstance(change, dict) else {})
    if isinstance(change, str):
        path.write_text(change)
    with pytest.raises(ValueError, match=f"sigmf-meta: .*{message}"):
        open_recording(path)


@pytest.mark.parametrize(
    ("dtype", "names"),
    [
        ("<f4", "cf32 FC32 cfile complex cf32_le"),
        ("<f8", "cf64 fc64"),
        ("<i2", "cs16 sc16 ci16_le C16 complex32s"),
        (">i2", "ci16_be"),
        ("i1", "cs8 sc8 ci8 complex16s"),
        ("u1", "CU8 cu8_le complex16u"),
    ],
)
def test_raw_format_comes_from_the_extension_or_the_option(tmp_path, dtype, names):
    stored(dtype).tofile(tmp_path / "x.bin")
    for name in names.split():
        stored(dtype).tofile(tmp_path / f"x.{name}")
        assert np.allclose(read(tmp_path / f"x.{name}"), SIGNAL, 0, 0.006)
        assert np.allclose(read(tmp_path / "x.bin", name), SIGNAL, 0, 0.006)


def test_part_of_a_sample_is_dropped_with_a_warning(tmp_path):
    (tmp_path / "x.iq").write_bytes(bytes(SIGNAL)[:-3])
    with pytest.warns(UserWarning, match="truncated.* 5 of 8 bytes"):
        assert np.array_equal(read(tmp_path / "x.iq"), SIGNAL[:-1])


@pytest.mark.parametrize(
    ("data", "format", "likely"),
    [
        *[(stored("<i2", PARTS * gain), "cf32", "cs16") for gain in (1e-3, 0.01, 0.1, 1)],
        (stored("<i2", PARTS / 100 + 0.02), "cf32", "cs16"),
        (stored("<i2", np.exp(0.01j * np.arange(3000)).view(float) * 0.9), "cf32", "cs16"),
        (np.r_[np.zeros(10**5, "<i2"), stored("<i2")], None, "cs16"),
        (stored("i1"), None, "cs8"),
        (stored("u1"), None, "cu8"),
        (stored("<f8"), None, "cf64"),
        (stored(">f4"), None, "cf32_be"),
        *[(PARTS * np.float32(gain), "cs16", "cf32") for gain in (1e-4, 1, 1e4)],
        (stored("i1").astype("<f4"), "cs16", "cf32"),
        (PARTS, "cu8", "cf32"),
    ],
)
def test_wrong_format_is_refused_and_the_likely_one_named(tmp_path, data, format, likely):
    data.tofile(tmp_path / "x.bin")
    with pytest.raises(ValueError, match=f"look like {likely},"):
        open_recording(tmp_path / "x.bin", format)


def test_unusual_but_right_samples_raise_no_alarm(tmp_path):
    rng = np.random.default_rng(2)
    square, noise = rng.choice([-1, 1], 6000), rng.normal(0, 1, 6000)
    cases = [("cs16", rng.integers(-(2**15), 2**15, 6000).astype("<i2"))]
    for gain in 10.0 ** np.arange(-30, 31, 6):
        for gap in (0, np.nan, np.inf, -np.inf):
            gaps = np.full(20_000, gap)
            cases.append(("cf32", np.r_[gaps, PARTS * gain, gaps].astype("<f4")))
    cases.append(("cf32", np.exp(0.5j * np.pi * np.arange(3000)).astype("<c8")))
    for level in range(0, 30_000, 2048):
        for shape in (square, np.abs(square), square * (np.arange(6000) % 2)):
            for spread in (0, 300):
                values = shape * level + spread * noise
                cases += [("cs16", values.astype("<i2")), ("cs8", (values / 256).astype("i1"))]
    for format, data in cases:
        data.tofile(tmp_path / "x.bin")
        read(tmp_path / "x.bin", format, size=10**5)


@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i4", "<f4", "<f8"])
def test_stereo_wav_is_iq_and_mono_is_real(tmp_path, dtype):
    path = tmp_path / "x.WAV"
    wavfile.write(path, 48_000, stored(dtype).reshape(-1, 2))
    assert np.allclose(read(path), SIGNAL, 0, 0.006) and open_recording(path).sample_rate == 48e3
    wavfile.write(path, 48_000, stored(dtype))
    assert np.allclose(read(path), PARTS, 0, 0.006) and open_recording(path).is_real


def test_extensible_24_bit_wav_with_other_chunks(tmp_path):
    data = stored("<i4").view("u1").reshape(-1, 4)[:, 1:].tobytes()
    guid = bytes.fromhex("0100000000001000800000aa00389b71")
    fmt = struct.pack("<HHIIHHHHI", 0xFFFE, 2, 8000, 48000, 6, 24, 22, 24, 3) + guid
    chunks = [(b"fmt ", fmt), (b"JUNK", b"odd"), (b"data", data), (b"LIST", b"INFO")]
    body = b"".join(n + struct.pack("<I", len(c)) + c + bytes(len(c) % 2) for n, c in chunks)
    (tmp_path / "x.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body) + 4) + b"WAVE" + body)
    expected = wavfile.read(tmp_path / "x.wav")[1] @ [1, 1j] / 2**31
    assert np.allclose(read(tmp_path / "x.wav"), expected, 0, 1e-7)


def test_cut_wav_is_read_as_far_as_it_goes(tmp_path):
    whole = io.BytesIO()
    with wave.open(whole, "wb") as file:
        file.setparams((2, 2, 8000, 0, "NONE", ""))
        file.writeframes(stored("<i2").tobytes())
    (tmp_path / "x.wav").write_bytes(whole.getvalue()[: 44 + 4001])
    with pytest.warns(UserWarning, match="truncated"):
        assert np.allclose(read(tmp_path / "x.wav"), SIGNAL[:1000], 0, 1e-4)
    for length in range(44):
        (tmp_path / "x.wav").write_bytes(whole.getvalue()[:length])
        with pytest.raises(ValueError, match="WAV"):
            open_recording(tmp_path / "x.wav")


def test_pipe_delivers_each_sample_once_it_is_whole():
    reader, writer = os.pipe()
    chunks = open_recording(f"/dev/fd/{reader}").chunks(1000)
    data = bytes(SIGNAL[:3])
    os.write(writer, data[:11])
    assert np.array_equal(next(chunks)[:, 0], SIGNAL[:1])
    os.write(writer, data[11:])
    assert np.array_equal(next(chunks)[:, 0], SIGNAL[1:3])
    os.close(writer)
    assert not list(chunks)
    os.close(reader)


def test_long_recording_is_read_in_little_memory(tmp_path):
    path = pair(tmp_path, stored("<i2"), datatype="ci16_le")
    os.truncate(path.with_suffix(".sigmf-data"), 2**26)
    recording = open_recording(path)
    tracemalloc.start()
    count = sum(map(len, recording.chunks(2**14)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 2**24 and peak < 2**22


def test_real_radios_recording_reads_as_in_the_sigmf_package():
    path = shared("recordings/V16-beacon-NB-IoT-uplink.sigmf-meta")
    expected = sigmf.sigmffile.fromfile(path).read_samples()
    assert np.array_equal(read(path, size=10**5), expected)


@pytest.mark.parametrize("name", ["L1_20211202_084700_4MHz_IQ.bin", "1long44.mf.bin"])
def test_outside_bytes_are_recognised_as_cs8(name):
    with pytest.raises(ValueError, match="look like cs8"):
        open_recording(shared(f"recordings/{name}"))
    assert len(read(shared(f"recordings/{name}"), "cs8", size=10**5))


@pytest.mark.parametrize("name", ["x.1", "x.sigmf-data", "x.sigmf"])
@pytest.mark.parametrize("format", ["cf32", "cs16", "cs8", "cu8"])
def test_sigmf_package_reads_what_was_written(tmp_path, name, format):
    with SigmfWriter(tmp_path / name, 4e6, format, "a test", fields={"mud:users": 3}) as writer:
        writer.write(SIGNAL)
        writer.write([2 - 2j])
        writer.annotate(100, 10, "second")
        writer.annotate(np.int64(5), 10, "first")
    written = sigmf.sigmffile.fromfile(writer.path)
    written.validate()
    expected = np.r_[SIGNAL, 2 - 2j if format == "cf32" else 1 - 1j]
    assert np.allclose(written.read_samples(), expected, 0, 0.008)
    assert np.allclose(read(tmp_path / name), expected, 0, 0.008)
    assert [note["core:label"] for note in written.get_annotations()] == ["first", "second"]
    assert written.get_global_field("core:sample_rate") == 4e6
    assert written.get_global_field("mud:users") == 3


def test_writer_refuses_wrong_fields_and_shapes(tmp_path):
    with pytest.raises(ValueError, match="core:author is not valid SigMF"):
        SigmfWriter(tmp_path / "x", 1e6, fields={"core:author": 5})
    assert not list(tmp_path.iterdir())
    with (
        SigmfWriter(tmp_path / "x", 1, channels=2) as writer,
        pytest.raises(ValueError, match="n, 2"),
    ):
        writer.write(SIGNAL)


def test_import_leaves_sigmf_unloaded():
    code = "import sys, gnuradio.mud._recordings; sys.exit('sigmf' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
