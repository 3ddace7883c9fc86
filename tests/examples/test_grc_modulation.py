"""A coded 16-QAM link in GRC, whose ports follow the Link's modulation."""

from itertools import pairwise

from support.grc import compiled, run_program, write_flowgraph


def test_coded_16_qam_runs_and_reaches_a_stock_constellation_sink(tmp_path):
    sender = "random_source", "encoder", "interleaver", "symbol_mapper", "uplink"
    changed = {
        "random_source": {"data": "bits"},
        "uplink": {"ebn0_db": 18, "symbols": 256},
        "ber_counter": {"data": "bits"},
    }
    others = "chip_matched_filter", "turbo_receiver", "ber_counter", "detector", "select_user"
    blocks = {name: (f"mud_{name}", changed.get(name, {})) for name in (*sender, *others)}
    blocks["mud_link_0"] = "mud_link", {"modulation": "16qam", "users": 8}
    blocks["scope"] = "qtgui_const_sink_x", {}
    chains = [
        (*sender, "chip_matched_filter", "turbo_receiver", "ber_counter:1"),
        ("random_source", "ber_counter"),
        ("chip_matched_filter", "detector", "select_user", "scope"),
    ]
    path = write_flowgraph(tmp_path, blocks, [" ".join(w) for c in chains for w in pairwise(c)])
    path.write_text(path.read_text().replace("no_gui", "qt_gui"))
    done = "graph.ber_counter.bits_per_user() > 4000 and graph.ber_counter.ber() < 1e-3"
    run_program(compiled(path, tmp_path), f"{done} and graph.scope.nitems_read(0) > 1024")
