"""What users may rely on stays, and our own modules depend on each other in one direction."""

import ast
import re
from graphlib import TopologicalSorter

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


def test_python_modules_import_in_no_cycle():
    imports = {}
    for path in (ROOT / "python").rglob("*.py"):
        needed = imports[path.with_suffix("")] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                needed |= {path.parents[node.level - 1].joinpath(*n.split(".")) for n in names}
            elif isinstance(node, ast.ImportFrom | ast.Import) and "gr_mud" not in path.parts:
                assert "gr_mud" not in ast.unparse(node), path
    for package in [path for path in imports if path.name == "__init__"]:
        imports[package.parent] = {package}
    assert len(list(TopologicalSorter(imports).static_order())) > 50


def test_kernels_know_no_block_and_inner_loops_no_kernel():
    kernels = [*(ROOT / "lib/kernel").rglob("*.*"), *(ROOT / "include").rglob("kernel/*.h")]
    assert len(kernels) > 50
    for path in kernels:
        included = " ".join(re.findall(r"#include [<\"](.*)[>\"]", path.read_text()))
        assert not re.search(r"pmt|tags\.h|block\.h", included), path
        assert "simd" not in path.parts or "mud/kernel" not in included, path
