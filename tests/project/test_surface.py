"""What users may rely on stays."""

import pytest
import yaml
from gnuradio import mud
from support import ROOT
from surface import arguments, surface


def test_the_public_surface_is_the_recorded_one():
    recorded, present = set((ROOT / "tests/surface.txt").read_text().splitlines()), set(surface())
    assert sorted(recorded - present) == [], "programs that use these would break"
    assert sorted(present - recorded) == [], "if these are meant to be public, record them"


@pytest.mark.parametrize("path", sorted((ROOT / "grc").glob("*.yml")), ids=lambda path: path.name)
def test_grc_has_the_defaults_that_python_has(path):
    block = yaml.safe_load(path.read_text())
    made = mud.Link if block["id"] == "mud_link" else getattr(mud, block["id"][len("mud_") :])
    python = dict(w.split(" ")[-1].split("=") for w in arguments(made.__init__) if "=" in w)
    for parameter in block["parameters"]:
        # A canvas shows a running BER, and a Doppler shift only once the profile is Rayleigh.
        if parameter["id"] in ("memory", "doppler"):
            continue
        if python.get(parameter["id"], "None") != "None":
            ours = yaml.safe_load(python[parameter["id"]])
            theirs = yaml.safe_load(str(parameter["default"]))
            assert ours == theirs or float(ours) == float(theirs), parameter["id"]
