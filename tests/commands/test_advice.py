"""A recording carries its link, and a receiver that gets nothing names the likely cause."""

import json

import numpy as np
import pytest
from gnuradio import mud
from support.commands import in_this_process, packets

LINK = mud.Link(users=4, length=32, samples_per_chip=2, payload_bytes=32)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    return in_this_process(LINK, tmp_path, monkeypatch, capfd)


@pytest.mark.parametrize("codes", [{"users": 4, "length": 32, "seed": 2**64 - 1}, LINK.codes])
def test_a_recording_needs_no_link_file(run, codes):
    LINK.replace(codes=codes).save("link.yml")
    sent = packets(run("transmit air.sigmf --link link.yml --slots 1").out)
    assert len(sent) == 4 and packets(run("receive air.sigmf --json").out) == sent


@pytest.mark.parametrize(
    ("change", "named", "hint"),
    [
        ({"fec": "conv-1/2"}, 'fec is "conv-1/2" in --link, but "conv-3/4" in the', "fec"),
        ({"payload_bytes": 16}, "payload_bytes is 16 in --link, but 32", "payload_bytes"),
        ({"codes": {"users": 4, "length": 32, "seed": 2}}, "codes' seed is 2", "with their seed"),
        ({"seed": 2}, "seed is 2 in --link, but 1", "the link's own seed"),
    ],
)
def test_a_wrong_key_is_named_or_among_the_hints(run, change, named, hint):
    LINK.replace(**change).save("wrong.yml")
    # At 15 dB a true packet leaks through the wrong codes. Hints are for when none does.
    for name, ebn0 in ("air", 15), ("air.cf32", 8):
        run(f"transmit {name} --link link.yml --slots 2 --ebn0 {ebn0} --gap 0.02")
    with pytest.warns(UserWarning, match=named):
        assert named in run("receive air --link wrong.yml").err
    assert hint in run("receive air.cf32 --link wrong.yml").err


def test_a_missing_or_damaged_link_is_explained(run, tmp_path):
    run("transmit air.cf32 --link link.yml --slots 1")
    assert "with --link" in run("receive air.cf32", status=1).err
    run("transmit air --link link.yml --slots 1")
    metadata = json.loads((tmp_path / "air.sigmf-meta").read_text())
    metadata["global"]["mud:link"]["version"] = 2
    (tmp_path / "air.sigmf-meta").write_text(json.dumps(metadata))
    assert "mud:link: version is 2" in run("receive air", status=1).err
    with pytest.warns(UserWarning, match="--link is used unchecked"):
        assert len(packets(run("receive air --link link.yml --json").out)) == 4


def test_a_recording_holds_its_codes_and_names_no_file(tmp_path, run):
    np.save(tmp_path / "codes.npy", mud.Link(users=2, length=32).codes)
    (tmp_path / "link.yml").write_text("codes: {file: codes.npy}")
    run("transmit x --link link.yml --slots 1")
    (tmp_path / "codes.npy").rename(tmp_path / "moved.npy")
    assert "2 packets" in run("receive x").err
    metadata = json.loads((tmp_path / "x.sigmf-meta").read_text())
    metadata["global"]["mud:link"]["codes"] = {"file": str(tmp_path / "moved.npy")}
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(metadata))
    assert "cannot name a file" in run("receive x", 1).err


def test_a_key_that_the_receiver_may_choose_is_not_blamed(run):
    run("transmit air --link link.yml --slots 1 --ebn0 -20")
    wider = LINK.replace(max_frequency_offset=2 * LINK.max_frequency_offset)
    wider.save("wider.yml")
    said = run("receive air --link wider.yml").err
    assert "too weak" in said and "keys differ: max_frequency_offset is" in said
    assert "Leave --link out" not in said
    wider.replace(seed=2).save("wrong.yml")
    with pytest.warns(UserWarning, match="seed is 2"):
        said = run("receive air --link wrong.yml").err
    assert "made with: seed is 2 in --link, but 1 in the recording. Leave" in said


def test_sensors_are_offered_where_traffic_is_needed(run):
    for options in "--duration 1", "--path-loss-exponent 3 --power-spread 20":
        assert "--load or --devices" in run(f"transmit air --link link.yml {options}", 1).err
