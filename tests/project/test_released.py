"""What users stored with a release still opens whole."""

import csv
import shutil

from gnuradio import mud
from gnuradio.mud import study
from support import RELEASED
from support.commands import gr_mud, packets


def test_link_file_1_gives_the_link_that_was_saved():
    assert mud.Link.load(RELEASED / "link.yml") == mud.Link(
        {"users": 4, "length": 16, "seed": 5},
        paths=2,
        samples_per_chip=2,
        payload_bytes=8,
        chip_rate=5e5,
        max_frequency_offset=5000,
    )


def test_bursts_of_format_1_decode():
    result = gr_mud("receive", RELEASED / "bursts", "--link", RELEASED / "link.yml", "--json")
    sent = packets((RELEASED / "sent.jsonl").read_text())
    assert len(sent) == 4 and packets(result.stdout) == sent


def test_results_file_1_opens_and_resumes_to_the_numbers_of_an_unbroken_study(tmp_path):
    path = shutil.copy(RELEASED / "results.csv", tmp_path)
    with open(path) as file:
        stored = [(5, int(row["errors"]) / int(row["bits"])) for row in csv.DictReader(file)]
    assert len(stored) == 8 and [(r.runs, r.ber) for r in study.load(path)] == stored
    options = {"detector": ["linear", "spa-df"], "users": 3, "chips": 8, "ebn0_db": 4}
    options |= {"runs": 9, "per_user": True, "jobs": 1}
    assert study.run(**options, out=path) == study.run(**options) == study.load(path)
