"""gr_mud despread and its example, on signals that others made."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import mud
from support import ROOT, gaussian, shared
from support.commands import LINK_FILE, gr_mud, lines
from support.continuous import (
    FOUR_MHZ,
    GPS,
    GPS_FILE,
    SATELLITES,
    STRONGEST,
    WEAK,
    WIFI_FILE,
    Sender,
    against_their_bits,
    four_mhz_samples,
)

FIRST_TEN_CHIPS = """1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776
1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"""


def despread(recording, link, options=""):
    result = gr_mud("despread", recording, "--link", link, "--json", *options.split())
    return lines(result.stdout), result.stderr


def test_gps_codes_start_as_the_standard_lists_and_are_gold_codes():
    starts = [int("".join("01"[int(chip < 0)] for chip in code[:10]), 2) for code in GPS.codes]
    assert starts == [int(octal, 8) for octal in FIRST_TEN_CHIPS.split()]
    spectra = np.fft.fft(GPS.codes)
    products = np.fft.ifft(spectra[1:] * spectra[0].conj()).real
    assert set(np.rint(products).ravel()) == {-65, -1, 63}


def test_six_satellites_are_found_and_the_strongest_keep_to_their_bits():
    found, _ = despread(shared(FOUR_MHZ), GPS_FILE, "--format cs8 --sample-rate 4e6 --conjugate")
    found = [line for line in found if line["user"] + 1 not in WEAK]
    assert [line["user"] + 1 for line in found] == list(SATELLITES)
    for line, (prn, (offset_hz, start)) in zip(found, SATELLITES.items(), strict=True):
        assert list(line) == ["user", "start_sample", "frequency_offset_hz", "symbols"]
        assert abs(line["start_sample"] - start) <= 1
        assert abs(line["frequency_offset_hz"] - offset_hz) < 50
        assert len(line["symbols"]) == 499
        assert prn not in STRONGEST or against_their_bits(line["symbols"]) == 0
        assert min(line["symbols"]) < -0.9 and max(line["symbols"]) > 0.9


def test_the_default_threshold_shows_two_weak_satellites_whose_symbols_form_bits():
    tracks = mud.despread(GPS, four_mhz_samples(), sample_rate=4e6)
    more = [track for track in tracks if track.user + 1 not in SATELLITES]
    assert [track.user + 1 for track in more] == WEAK
    assert all(len(t.symbols) > 400 and against_their_bits(t.symbols, 0) < 8 for t in more)


@pytest.mark.parametrize(("start", "offset_hz", "repeats"), [(1234.37, 1500, 20), (777, -1204, 1)])
def test_five_satellites_outlast_a_code_35_db_stronger_but_not_by_matched_filter(
    start, offset_hz, repeats
):
    samples = four_mhz_samples()
    # PRN 26 is the strongest; its energy a symbol comes from a plain correlation.
    copy = Sender(GPS, 4e6, 25, 3599, 648, 0, repeats=1 << 15).samples(3599 + 80_000)
    sums = (samples[: len(copy)] * copy.conj())[3599:].reshape(20, -1).sum(axis=1)
    snr_db = 10 * np.log10(np.mean(np.abs(sums) ** 2)) + 35
    near = Sender(GPS, 4e6, 6, start, offset_hz, snr_db, -offset_hz / 1575.42e6, repeats)
    samples = samples + near.samples(len(samples))

    tracks = {track.user + 1: track for track in mud.despread(GPS, samples, sample_rate=4e6)}
    assert set(tracks) - set(WEAK) == {7, *SATELLITES} and near.errors(tracks[7]) == 0
    for prn in STRONGEST:
        assert len(tracks[prn].symbols) == 499 and against_their_bits(tracks[prn].symbols) == 0
    plain = mud.despread(GPS, samples, sample_rate=4e6, detector="matched-filter", min_snr_db=0)
    assert [track.user for track in plain] == [6]


def test_near_far_example_prints_and_plots(tmp_path):
    command = [sys.executable, ROOT / "examples" / "gps_near_far.py", shared(FOUR_MHZ)]
    shown = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert [line.count("dB)") for line in shown.splitlines()[1:6:2]] == [8, 1, 9]
    assert (tmp_path / "gps_near_far.png").stat().st_size > 20_000


def test_nine_satellites_are_lost_at_the_jump_and_found_again_shifted_alike():
    recording = shared("recordings/L1_20211125_004000_12MHz_I.bin")
    found, log = despread(recording, GPS_FILE, "--format s8 --sample-rate 12e6 --if-frequency 3e6")
    shifts = []
    for prn in (2, 5, 11, 13, 15, 18, 20, 29, 30):
        before, after = (line for line in found if line["user"] == prn - 1)
        assert before["start_sample"] < 12_000 and 85 <= len(before["symbols"]) <= 88
        assert after["start_sample"] > 86 * 12_000 and len(after["symbols"]) >= 10
        assert f"user {prn - 1} lost at 0.08" in log
        shifts.append((after["start_sample"] - before["start_sample"]) % 12_000)
    assert len([line for line in found if line["user"] != 27]) == 18
    assert np.ptp(shifts) <= 6 and min(shifts) > 100


@pytest.mark.parametrize("pulse", ["rrc", "rectangular"])
def test_wifi_symbols_hold_the_frame(tmp_path, pulse):
    mud.Link.load(WIFI_FILE).replace(pulse=pulse).save(tmp_path / "link.yml")
    recording = shared("recordings/1long44.mf.bin")
    (line,), _ = despread(recording, tmp_path / "link.yml", "--format cs8 --sample-rate 44e6")
    signs = np.less(line["symbols"], 0)
    scrambled = signs[1:] ^ signs[:-1]
    # The scrambler's polynomial is 1 + z^-4 + z^-7. Bytes go lowest bit first.
    bits = scrambled[7:] ^ scrambled[3:-4] ^ scrambled[:-7]
    frame = bytes.fromhex(shared("recordings/1long44.frame.txt").read_text())
    assert len(signs) == 192 + 8 * 114
    assert np.packbits(bits[-8 * 114 :], bitorder="little").tobytes() == frame


@pytest.mark.parametrize("link", [GPS_FILE, WIFI_FILE, LINK_FILE])
def test_nb_iot_holds_no_user(link):
    found, log = despread(shared("recordings/V16-beacon-NB-IoT-uplink.sigmf-meta"), link)
    assert found == [] and "0.800 s: 0 users" in log


def test_start_counts_the_recordings_own_samples_when_it_is_resampled(tmp_path):
    link = mud.Link({"family": "gold", "users": 2, "length": 31})
    link.save(tmp_path / "link.yml")
    samples = Sender(link, 50e6, 1, 1000, 3000, 30).samples(150_000)
    samples += gaussian(np.random.default_rng(1), len(samples))
    samples.astype(np.complex64).tofile(tmp_path / "fast.cf32")
    (line,), _ = despread(tmp_path / "fast.cf32", tmp_path / "link.yml", "--sample-rate 50e6")
    assert line["user"] == 1 and abs(line["start_sample"] - 1000) <= 4


def test_command_names_what_is_wrong(tmp_path):
    result = gr_mud("despread", tmp_path / "absent.cf32", "--link", GPS_FILE, check=False)
    assert result.returncode == 1 and "absent.cf32: No such file" in result.stderr
