"""A coded chain in GRC runs on its defaults, with the noise that its Eb/N0 stands for."""

import runpy
from itertools import pairwise

import pmt
import pytest
from gnuradio import blocks, mud
from support.grc import compiled, write_flowgraph

LINK = mud.Link({"users": 16, "length": 32})
PARTS = ["framer", "spreader", "multipath_channel", "pulse_shaper", "awgn"]


def coded(name, air, encoder=True):
    """A chain's blocks and wires. `air` gives those after the interleaver, with their changes."""
    data = {"data": "bits" if encoder else "symbols", "count": 4 * LINK.bits_per_block}
    before = {"random_source": data} | ({"encoder": {}, "interleaver": {}} if encoder else {})
    after = air | {"chip_matched_filter": {}, "turbo_receiver" if encoder else "detector": {}}
    made = {f"{name}_{kind}": (f"mud_{kind}", values) for kind, values in (before | after).items()}
    made[f"{name}_out"] = "virtual_sink", {"stream_id": name}
    made[f"{name}_in"] = "virtual_source", {"stream_id": name}
    made[f"{name}_end"] = (
        "blocks_vector_sink_x",
        {"type": "byte" if encoder else "float", "vlen": 16},
    )
    rows = [*before, "out"], ["in", *after, "end"]
    return made, [f"{name}_{a} {name}_{b}" for row in rows for a, b in pairwise(row)]


def test_defaults_follow_the_code_and_given_values_keep_their_meaning(tmp_path, capsys):
    # A chain, whether it is coded, and the code rate that its noise must have.
    cases = {
        "whole": ({"uplink": {}}, True, LINK.code_rate),
        "parts": ({kind: {} for kind in PARTS}, True, LINK.code_rate),
        "uncoded": ({"uplink": {}}, False, 1),
        "own_rate": ({"uplink": {"symbols": 256, "code_rate": 0.5}}, True, 0.5),
        "by_code_bits": ({"uplink": {"symbols": 256}}, True, 1),
    }
    made, wires = {"mud_link_0": ("mud_link", {})}, []
    for name, (air, encoder, _) in cases.items():
        more, more_wires = coded(name, air, encoder)
        made, wires = made | more, wires + more_wires
    graph = runpy.run_path(compiled(write_flowgraph(tmp_path, made, wires), tmp_path))["made"]()
    assert capsys.readouterr().err.count("Code Rate is 1 behind an encoder") == 1
    taps = {name: blocks.vector_sink_c() for name in cases}
    for name, tap in taps.items():
        graph.connect(getattr(graph, f"{name}_chip_matched_filter"), tap)
    graph.run()
    assert mud.failure(graph) is None
    for name, (_, _, rate) in cases.items():
        tags = {str(tag.key): tag.value for tag in taps[name].tags()}
        assert pmt.to_double(tags["mud_noise_variance"]) == pytest.approx(0.1 / rate), name
        assert len(getattr(graph, f"{name}_end").data()) == 4 * LINK.bits_per_block * 16, name
        if name == "uncoded":
            assert pmt.to_python(tags["mud_frame"])["symbols"] == 400
