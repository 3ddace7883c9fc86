"""Seeded nonsense in tags, messages, link files and SigMF metadata: an error or a result, and
neither a crash nor a hang."""

import json
import random
import warnings

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, gr, mud
from gnuradio.mud._recordings import open_recording
from support import Sink, channel_tags, frame_tag, run, source, tag

LINK = mud.Link({"users": 3, "length": 8}, pilots=16, payload_bytes=2, fec={"block_size": 32})
KEYS = ["pilots", "symbols", "users", "link", "stage", "powers", "error_covariance", "time", "user"]
ODD_NUMBERS = [0, 1, -1, 3, 9, 16, 32, 96, 2**31, 2**62]
ODD_REALS = [0.0, 1.0, -1.0, 1e-300, 1e300, np.nan, np.inf]


def odd_pmt(rng, depth=0):
    def reals():
        return rng.choices(ODD_REALS[: rng.choice([2, 7])], k=rng.choice([0, 1, 3, 9]))

    def dictionary():
        made = pmt.make_dict()
        for key in rng.sample(KEYS, rng.randrange(len(KEYS))):
            made = pmt.dict_add(made, pmt.intern(key), odd_pmt(rng, depth + 1))
        return made

    makers = [
        lambda: pmt.from_long(rng.choice(ODD_NUMBERS)),
        lambda: pmt.from_double(rng.choice(ODD_REALS)),
        lambda: pmt.init_f64vector(len(values := reals()), values),
        lambda: pmt.init_c32vector(len(values := reals()), values),
        lambda: pmt.init_s32vector(2, rng.choices(range(-1, 5), k=2)),
        lambda: pmt.make_u8vector(rng.randrange(5), 1),
        lambda: rng.choice([pmt.PMT_NIL, pmt.PMT_T, pmt.intern("word")]),
    ]
    if depth < 2:
        parts = lambda: (odd_pmt(rng, depth + 1), odd_pmt(rng, depth + 1))  # noqa: E731
        makers += [
            dictionary,
            dictionary,
            lambda: pmt.cons(*parts()),
            lambda: pmt.make_tuple(*parts()),
        ]
    return rng.choice(makers)()


def odd_tags(rng, length):
    """Sound tags first, so that the odd ones meet a block at work."""
    statistics = {"stage": 0, "powers": np.ones(3), "error_covariance": np.eye(3).ravel() / 2}
    slot = {"pilots": 0, "symbols": 128, "users": np.array([0, 2], np.int32)}
    sound = {"mud_statistics": pmt.to_pmt(statistics), "mud_frame": pmt.to_pmt(slot)}
    tags = [*channel_tags(0, np.ones((3, 3)), 0.1), *(tag(0, *pair) for pair in sound.items())]
    for _ in range(rng.randrange(4)):
        offset, key = (
            rng.randrange(length),
            rng.choice([*sound, "mud_channel", "mud_noise_variance"]),
        )
        value = odd_pmt(rng)
        if key in sound and rng.random() < 0.6:
            value = pmt.dict_add(sound[key], pmt.intern(rng.choice(KEYS)), value)
        tags.append(
            rng.choice([tag(offset, key, value), frame_tag(offset, *rng.choices(ODD_NUMBERS, k=2))])
        )
    return tags


BLOCKS = {
    "detector": (lambda: mud.detector(LINK, "near-ml"), complex, "f"),
    "pilots": (lambda: mud.detector(LINK, knowledge="pilots"), complex, "f"),
    "turbo": (lambda: mud.turbo_receiver(LINK), complex, "b"),
    "synchronizer": (lambda: mud.slot_synchronizer(LINK), complex, "c"),
    "spa_df": (lambda: mud.spa_df(LINK), float, "f"),
    "viterbi_receiver": (lambda: mud.viterbi_receiver(LINK), float, "b"),
    "siso_decoder": (lambda: mud.siso_decoder(LINK), float, "f"),
    "burst_modulator": (lambda: mud.burst_modulator(LINK), float, "c"),
    "channel": (lambda: mud.multipath_channel(LINK), float, "c"),
}


@pytest.mark.parametrize("name", BLOCKS)
def test_odd_tags_give_output_or_a_logged_cause(capfd, name):
    make, kind, output = BLOCKS[name]
    for seed in range(60):
        rng = random.Random(seed)
        values = np.random.default_rng(seed).standard_normal(
            (1026,) if kind is complex else (128, 3)
        )
        sink = run(
            source(values.astype(kind), odd_tags(rng, len(values))),
            make(),
            kind=output,
            cut=rng.randrange(1, 300),
        )
        log = "".join(capfd.readouterr())
        assert "thread_body_wrapper" not in log and "wrong_type" not in log, (seed, log)
        assert np.isfinite(sink.values).all(), seed


def test_odd_tags_at_the_deframer_give_no_packet(capfd):
    for seed in range(100):
        rng, graph, deframer = random.Random(seed), gr.top_block(), mud.packet_deframer(LINK)
        graph.connect(source(np.ones((200, 3), int), odd_tags(rng, 200)), deframer)
        graph.run(rng.randrange(1, 300))
        assert sum(deframer.passed()) == 0 and "thread_body_wrapper" not in "".join(
            capfd.readouterr()
        )


def test_odd_messages_do_not_stop_the_packets_after_them():
    rng, graph, framer = random.Random(1), gr.top_block(), mud.packet_framer(LINK)
    good = pmt.cons(pmt.to_pmt({"user": 2}), pmt.make_u8vector(2, 7))
    odd = [pmt.cons(odd_pmt(rng), pmt.make_u8vector(rng.randrange(4), 1)) for _ in range(100)]
    for message in [*odd, *(odd_pmt(rng) for _ in range(200)), good]:
        framer._post(pmt.intern("packets"), message)
    framer._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    copy = blocks.copy(3)
    graph.connect(framer, copy)
    sink = Sink(graph, copy, "b")
    graph.run()
    assert any(2 in pmt.to_python(value)["users"] for _, value in sink.tags("mud_frame"))


def mutated(rng, value):
    """Somewhere inside, one thing is replaced or left out."""
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value = value.copy()
        value[key] = mutated(rng, value[key])
        if rng.random() < 0.1:
            del value[key]
        return value
    return rng.choice(
        [*ODD_NUMBERS, *ODD_REALS, 10**400, None, True, "", "x", [], {}, [[]], [1], {"a": 1}, [{}]]
    )


def test_odd_link_files_load_or_name_their_fault(tmp_path):
    path, loaded = tmp_path / "link.yml", 0
    starts = [LINK._plain_keys(), LINK.replace(codes=[[1, -1], [1, 1]])._plain_keys()]
    for seed in range(1500):
        rng = random.Random(seed)
        text = yaml.safe_dump(mutated(rng, rng.choice(starts)))
        if seed % 4 == 0:
            cut = rng.randrange(len(text))
            text = text[:cut] + rng.choice("[]{}:&*!|>%@'\"\0\n\t-") + text[cut + 1 :]
        path.write_text(text)
        try:
            loaded += mud.Link.load(path).users > 0
        except ValueError as error:
            assert str(error).startswith(str(path))
    assert 100 < loaded < 1000


def test_odd_sigmf_metadata_reads_or_names_its_fault(tmp_path):
    np.ones(100, np.complex64).tofile(tmp_path / "x.sigmf-data")
    fields = {
        "datatype": "cf32_le",
        "sample_rate": 1e6,
        "num_channels": 1,
        "trailing_bytes": 0,
        "dataset": "x.sigmf-data",
    }
    captures = [{"core:sample_start": start, "core:header_bytes": 8} for start in (0, 50)]
    start, read = (
        {"global": {f"core:{key}": value for key, value in fields.items()}, "captures": captures},
        0,
    )
    for seed in range(1000):
        (tmp_path / "x.sigmf-meta").write_text(json.dumps(mutated(random.Random(seed), start)))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                assert sum(chunk.size for chunk in open_recording(tmp_path / "x").chunks(64)) <= 100
            read += 1
        except (ValueError, FileNotFoundError) as error:
            assert "x" in str(error)
    assert 100 < read < 900
