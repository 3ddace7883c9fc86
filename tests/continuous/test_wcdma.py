"""examples/wcdma_cells.py, on recordings off the air and on cells made by plain NumPy."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import mud
from support import ROOT, gaussian, shared
from support.cells import CHIP_RATE, FRAME, Cell, scrambling_code
from support.commands import lines


def scan(recording, *options):
    command = [sys.executable, ROOT / "examples" / "wcdma_cells.py", recording, "--json", *options]
    return lines(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def numbers_by_code(cells):
    for cell in cells:
        assert all(step in (2, 4, 6, 8) for step in np.diff(cell["frame_numbers"]) % 4096)
    return {cell["scrambling_code"]: cell["frame_numbers"] for cell in cells}


def test_the_links_registers_give_the_standards_scrambling_codes():
    codes = mud.Link.load(ROOT / "examples" / "wcdma.yml").scrambling
    for number in (0, 1, 366, 511):
        np.testing.assert_array_equal(codes[number], scrambling_code(number))


def test_fifty_blocks_come_from_the_crowded_recording(tmp_path):
    recording = shared("recordings/wcdma_many_cells.cs16")
    found = numbers_by_code(scan(recording, "--plot", tmp_path / "cells.png"))
    assert sum(map(len, found.values())) >= 50 and next(iter(found)) == 30
    assert all(len(found[code]) >= 4 for code in (30, 225, 463, 212, 338, 9, 129, 353, 115, 201))
    assert (tmp_path / "cells.png").stat().st_size > 20_000


def test_a_cell_30_db_under_the_strong_one_is_decoded():
    found = numbers_by_code(scan(shared("recordings/wcdma_one_strong_cell.cs16")))
    assert all(len(found[code]) >= 4 for code in (366, 364, 361))


def test_nb_iot_holds_no_cell():
    recording = shared("recordings/V16-beacon-NB-IoT-uplink.sigmf-meta")
    assert scan(recording, "--duration", "0.05") == []


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Through a radio that is 6 ppm off, at 5 Msample/s. Two of the cells share a code."""
    radio = {"offset_hz": 12_700, "drift": 6e-6}
    cells = [
        Cell(
            7, 30, 70_000.3, 4092, paths=((0, 1), (3.4, 0.5j), (19.6, -0.4)), doppler_hz=40, **radio
        ),
        Cell(300, 18, 61_234.7, 100, paths=((0, 0.6), (11.2, 1)), **radio),
        Cell(511, 5, 66_000.5, 2000, **radio),
        Cell(7, 12, 55_555.0, 700, **radio),
    ]
    samples = sum(cell.samples(0.03, 5e6) for cell in cells)
    path = tmp_path_factory.mktemp("cells") / "cells.cf32"
    (samples + gaussian(np.random.default_rng(1), len(samples))).astype(np.complex64).tofile(path)
    return path, sorted(cells, key=lambda cell: -cell.power_db)


def test_simulated_cells_come_with_their_timing_carrier_and_strength(network):
    path, cells = network
    found = scan(path, "--sample-rate", "5e6")
    assert [each["scrambling_code"] for each in found] == [cell.code for cell in cells]
    total = 1 + sum(10 ** (cell.power_db / 10) for cell in cells)
    for each, cell in zip(found, cells, strict=True):
        delay = max(cell.paths, key=lambda path: abs(path[1]))[0]
        assert abs(each["frame_start"] * CHIP_RATE - (delay - cell.start) % FRAME) < 1
        assert abs(each["frequency_offset_hz"] - cell.offset_hz) < 20
        assert abs(each["pilot_db"] - (cell.power_db - 10 - 10 * np.log10(total))) < 1.5
        assert each["frame_numbers"] == [(cell.first_frame + 2) % 4096]


def test_the_matched_filter_decodes_only_the_strong_cells(network):
    found = scan(network[0], "--sample-rate", "5e6", "--detector", "matched-filter")
    decoded = [each["frame_numbers"] for each in found if each["frame_numbers"]]
    assert [4094] in decoded and [2002] not in decoded


def scan_of(cells, folder):
    samples = sum(cell.samples(0.03) for cell in cells)
    samples += gaussian(np.random.default_rng(1), len(samples))
    samples.astype(np.complex64).tofile(folder / "x.cf32")
    return scan(folder / "x.cf32")


def test_a_lone_pilot_18_db_under_the_noise_is_found_through_a_cheap_radio(tmp_path):
    (found,) = scan_of([Cell(123, -8, 70_000.3, 50, offset_hz=-42_000, drift=-20e-6)], tmp_path)
    assert found["scrambling_code"] == 123 and found["frame_numbers"] == [52]
    assert abs(found["frequency_offset_hz"] + 42_000) < 20


def test_a_weak_cell_is_found_on_another_carrier_than_the_strong_ones(tmp_path):
    cells = [Cell(40, 22, 70_000.3, 50, offset_hz=3000), Cell(9, 2, 64_321.6, 800, offset_hz=4700)]
    found = scan_of(cells, tmp_path)
    assert numbers_by_code(found) == {40: [52], 9: [802]}
    assert [round(each["frequency_offset_hz"], -2) for each in found] == [3000, 4700]
