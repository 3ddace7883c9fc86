"""What other recorders leave: huge WAVs, telling names, File Meta Sink files and SigMF's gaps."""

import os
import struct
import warnings
from itertools import pairwise

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.mud._recordings import open_recording
from support import RELEASED
from support.commands import gr_mud, lines
from support.recordings import PARTS, SIGNAL, pair, read, stored

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SHORTS = stored("<i2").tobytes()
LINK = ("--link", RELEASED / "link.yml", "--json")


def write_wav(path, declared, length, kind=b"RIFF", trailer=b""):
    """A sparse file, whose `length` bytes of samples end with SHORTS."""
    header = kind + b"\xff\xff\xff\xffWAVE"
    if kind == b"RF64":
        header += struct.pack("<4sIQQQI", b"ds64", 28, 0, declared, 0, 0)
        declared = 2**32 - 1
    header += struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, 1, 2, 8000, 32000, 4, 16, b"data", declared)
    with path.open("wb") as file:
        file.write(header)
        file.seek(length - len(SHORTS), os.SEEK_CUR)
        file.write(SHORTS + trailer)
    return path


@pytest.mark.parametrize("trailer", [b"", b"LIST\4\0\0\0INFO"])
@pytest.mark.parametrize("length", [12_000, 2**32, 2**32 + 4000, 3 * 2**32 + 20_000])
@pytest.mark.parametrize("kind", [b"RIFF", b"RF64"])
def test_wav_of_any_length_has_all_its_samples_and_no_more(tmp_path, kind, length, trailer):
    declared = length % 2**32 if kind == b"RIFF" else length
    path = write_wav(tmp_path / "x.wav", declared, length, kind, trailer)
    assert open_recording(path).samples == length // 4


@pytest.mark.parametrize("length", [12_000, 2**32 + 12_000])
@pytest.mark.parametrize(
    ("kind", "declared"), [(b"RIFF", 0), (b"RIFF", 4000), (b"RIFF", 2**32 - 1), (b"RF64", 0)]
)
def test_wav_whose_size_was_never_finished_is_read_to_its_end(tmp_path, kind, declared, length):
    path = write_wav(tmp_path / "x.wav", declared, length, kind)
    with pytest.warns(UserWarning, match="read to its end"):
        assert open_recording(path).samples == length // 4
        assert length > 2**32 or np.allclose(read(path), SIGNAL, 0, 1e-4)


@pytest.mark.parametrize(
    ("name", "dtype", "rate"),
    [
        ("gqrx_20240102_030405_433920000_2000000_fc.raw", "<f4", 2e6),
        ("g001_433.92M_250k.cu8", "u1", 250e3),
        ("name-f4.339200e+08-s2.048000e+06-t20240102030405.cfile", "<f4", 2.048e6),
        ("sigdigger_20240102_030405Z_2560000_433920000_float32_iq.raw", "<f4", 2.56e6),
        ("2024-01-02_03-04-05_1024000SPS_433920000Hz.s16", "<i2", 1.024e6),
        ("HackRF-20240102_030405-433_92MHz-2_4MSps-2MHz.complex16s", "i1", 2.4e6),
        ("roof_3_2.048Msps_cs16.bin", "<i2", 2.048e6),
        ("Dach 2,4 MSPS (1).SC8.iq", "i1", 2.4e6),
        ("cs16_to_floats_4sps_250ksps.cf32", "<f4", 250e3),
    ],
)
def test_rate_and_format_in_a_name_are_used_and_said_unless_given(tmp_path, name, dtype, rate):
    stored(dtype).tofile(path := tmp_path / name)
    with pytest.warns(UserWarning, match="as its name says") as said:
        assert open_recording(path).sample_rate == rate
        assert np.allclose(read(path), SIGNAL, 0, 0.006)
    assert any(f"{rate / 1e6:g} Msample/s" in str(warning.message) for warning in said)
    format = {"<f4": "cf32", "<i2": "cs16", "i1": "cs8", "u1": "cu8"}[dtype]
    assert open_recording(path, format, 5e6).sample_rate == 5e6


@pytest.mark.parametrize(
    "name", ["L1_4MHz_IQ.bin", "first_100k.iq", "bpsk_8sps.raw", "2Msps/c8.bin", "x" * 255]
)
def test_other_numbers_in_a_name_are_no_rate(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    SIGNAL.tofile(tmp_path / name)
    assert open_recording(tmp_path / name).sample_rate is None


def test_a_header_outranks_a_name_and_two_rates_cancel(tmp_path):
    assert open_recording(write_wav(tmp_path / "2Msps.wav", 12_000, 12_000)).sample_rate == 8000
    SIGNAL.tofile(path := tmp_path / "8Msps_to_2Msps.iq")
    with pytest.warns(UserWarning, match="several rates"):
        assert open_recording(path).sample_rate is None


@pytest.mark.parametrize("command", ["receive", "despread"])
def test_an_assumed_rate_is_said_when_nothing_is_found(tmp_path, command):
    SIGNAL.tofile(tmp_path / "x.iq")
    assert "link's 1 Msample/s was assumed" in gr_mud(command, tmp_path / "x.iq", *LINK).stderr
    assert "assumed" not in gr_mud(command, pair(tmp_path), *LINK).stderr


def meta_sink(path, detached, tags=(), source=None, kind=(blocks.GR_FILE_FLOAT, True), rate=2e6):
    """Runs the stock block, in segments of 700 items. A tag is (offset, key, value)."""
    tags = [gr.tag_utils.python_to_tag((at, pmt.intern(key), v, pmt.PMT_F)) for at, key, v in tags]
    source = source or blocks.vector_source_c(SIGNAL, tags=tags)
    size = source.output_signature().sizeof_stream_item(0)
    extra = pmt.to_pmt({"antenna": "RX2"})
    sink = blocks.file_meta_sink(size, str(path), rate, 1, *kind, 700, extra, detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return path


def rx_time(offset, seconds):
    stamp = pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(seconds))
    return offset, "rx_time", stamp


@pytest.mark.parametrize("detached", [False, True])
class TestFileMetaSink:
    def test_samples_and_rate_come_back_whatever_the_tags(self, tmp_path, detached):
        tags = [rx_time(0, 0.5), (0, "rx_rate", pmt.from_double(3e6))]
        tags += [(at, f"note{at}", pmt.from_long(at)) for at in (0, 5, 705, 1500)]
        path = meta_sink(tmp_path / "x_1Msps.dat", detached, tags)
        for name in [path, f"{path}.hdr"][: 1 + detached]:
            assert np.array_equal(read(name), SIGNAL) and open_recording(name).sample_rate == 3e6

    def test_other_types_come_back(self, tmp_path, detached):
        shorts, signed = stored("<i2").tolist(), stored("i1").view("u1").tolist()
        for source, kind, expected in [
            (blocks.vector_source_s(shorts, vlen=2), (blocks.GR_FILE_SHORT, True), SIGNAL),
            (blocks.vector_source_s(shorts, vlen=2), (blocks.GR_FILE_SHORT, False), SIGNAL),
            (blocks.vector_source_b(signed, vlen=2), (blocks.GR_FILE_BYTE, True), SIGNAL),
            (blocks.vector_source_f(PARTS), (blocks.GR_FILE_FLOAT, False), PARTS),
            (blocks.vector_source_c(SIGNAL, vlen=3), (blocks.GR_FILE_FLOAT, True), SIGNAL),
        ]:
            path = meta_sink(tmp_path / "x", detached, source=source, kind=kind)
            assert np.allclose(read(path), expected, 0, 0.006)

    def test_an_overflow_becomes_zeros(self, tmp_path, detached):
        tags = [rx_time(0, 0.5), (300, "note", pmt.PMT_T), rx_time(1200, 0.5 + 1450 / 2e6)]
        path = meta_sink(tmp_path / "x", detached, tags)
        with pytest.warns(UserWarning, match="lacks 250 samples"):
            assert np.array_equal(read(path), np.insert(SIGNAL, 1200, np.zeros(250)))
        assert np.array_equal(read(path, None, 4e6), SIGNAL)

    def test_an_unset_rate_is_unknown_and_a_changing_one_is_said(self, tmp_path, detached):
        assert open_recording(meta_sink(tmp_path / "x", detached, rate=1)).sample_rate is None
        path = meta_sink(tmp_path / "x", detached, [(900, "rx_rate", pmt.from_double(1e6))])
        with pytest.warns(UserWarning, match="changes its rate"):
            assert np.array_equal(read(path), SIGNAL)

    def test_a_killed_sink_loses_nothing_and_a_cut_file_is_said(self, tmp_path, detached):
        path = meta_sink(tmp_path / "x", detached)
        headers = tmp_path / ("x.hdr" if detached else "x")
        last_size = b"bytes\x0b" + struct.pack(">Q", 200 * 8)
        assert headers.read_bytes().count(last_size) == 1
        headers.write_bytes(headers.read_bytes().replace(last_size, b"bytes\x0b" + bytes(8)))
        assert np.array_equal(read(path), SIGNAL)
        os.truncate(path, 10_001)
        with pytest.warns(UserWarning, match="truncated"):
            samples = read(path)
        assert len(samples) > 1200 and np.array_equal(samples, SIGNAL[: len(samples)])

    def test_a_damaged_header_gives_samples_or_a_clear_error(self, tmp_path, detached):
        path = meta_sink(tmp_path / "x", detached)
        headers = tmp_path / ("x.hdr" if detached else "x")
        whole, outcomes = headers.read_bytes(), set()
        for place in range(149):
            headers.write_bytes(whole[:place] + b"\xff" + whole[place + 1 :])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                try:
                    outcomes.add(len(next(open_recording(path).chunks(), ())) > 0)
                except ValueError as error:
                    assert str(error).startswith(str(path))
                    outcomes.add("refused")
        assert outcomes >= {True, "refused"}


@pytest.mark.parametrize("seed", range(12))
def test_sigmf_captures_lie_where_their_indices_say(tmp_path, seed):
    """Whatever the headers, gaps, channels and offset, and from wherever the indices count."""
    rng = np.random.default_rng(seed)
    channels, offset = 1 + seed % 2, [0, 100, 10**12][seed % 3]
    base = offset * (seed < 6)
    frames, expected = stored("u1").reshape(-1, 2 * channels), []
    edges = [0, *sorted(rng.choice(range(200, 1400), 3, replace=False).tolist()), len(frames)]
    data, captures, lost = b"", [], 0
    for start, stop in pairwise(edges):
        header, gap = int(rng.integers(9)), int(rng.integers(1, 2000)) * bool(start)
        lost += gap
        index = 7_000_000 + start + lost
        captures += [{"sample_start": base + start, "header_bytes": header, "global_index": index}]
        data += b"h" * header + frames[start:stop].tobytes()
        expected += [np.zeros((gap, channels)), SIGNAL.reshape(-1, channels)[start:stop]]
    fields = {"datatype": "cu8", "dataset": "x.dat", "offset": offset, "num_channels": channels}
    with pytest.warns(UserWarning, match=f"lacks {lost} samples"):
        samples = read(pair(tmp_path, data, captures, **fields))
    assert np.allclose(samples, np.concatenate(expected).squeeze(), 0, 0.006)


@pytest.mark.parametrize(("index", "said"), [(2**62, "too many to fill"), (0, "goes back")])
def test_an_index_that_cannot_be_followed_is_said_and_loses_no_sample(tmp_path, index, said):
    path = pair(tmp_path, captures=[{}, {"sample_start": 500, "global_index": index}])
    with pytest.warns(UserWarning, match=said):
        assert np.array_equal(read(path), SIGNAL)


def test_packet_times_count_the_samples_that_were_lost(tmp_path):
    data = (RELEASED / "bursts.sigmf-data").read_bytes()
    captures = [{"sample_start": 0}, {"sample_start": len(data) // 2, "global_index": 500_000}]
    path = pair(tmp_path, data * 2, captures, datatype="ci8", sample_rate=1e6)
    times = [line["time"] for line in lines(gr_mud("receive", path, *LINK).stdout)]
    assert len(times) == 8 and np.allclose(np.subtract(times[4:], times[:4]), 0.5, 0, 2e-6)


def test_a_required_extension_is_refused_unless_the_format_is_given(tmp_path):
    extensions = [{"name": "antenna", "version": "1.0.0", "optional": True}]
    assert np.array_equal(read(pair(tmp_path, extensions=extensions)), SIGNAL)
    extensions.append({"name": "packed", "version": "1.0.0", "optional": False})
    path = pair(tmp_path, extensions=extensions)
    with pytest.raises(ValueError, match=r"requires 'packed', which .* give their format"):
        open_recording(path)
    with pytest.warns(UserWarning, match="requires 'packed'"):
        assert np.array_equal(read(path, "cf32"), SIGNAL)
