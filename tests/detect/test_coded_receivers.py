"""The Viterbi DF and turbo receivers."""

import numpy as np
import pytest
from gnuradio import gr, mud
from gnuradio.mud import coding, theory
from support import PAPER_DETECTORS, Sink, coded_scene, oracle, run, source


class CodedReceiver(oracle.Receiver):
    """Section V-A, literally: every decision that is fed back has been through a decoder."""

    def __init__(self, s):
        super().__init__(s.link.codes, s.channels, s.noise_variance, s.chips)
        self.link = s.link

    def bits(self, soft):
        return coding.viterbi(self.link, coding.deinterleave(self.link, soft.T))

    def recoded(self, soft):
        return mud.encode(self.link, self.bits(soft)).T

    def branch(self, previous, order, first):
        soft = previous.copy()
        for place, user in enumerate(order):
            soft[user] = self.output(
                user, order[:place] if first else self.others(user), self.recoded(soft)
            )
        return soft

    def stage(self, previous, branches, rule, first):
        orders = [order[:: 1 if first else -1] for order in oracle.orders(self.powers, branches)]
        soft = np.array([self.branch(previous, order, first) for order in orders])
        if branches == 1:
            return soft[0]
        symbols = np.array([self.recoded(each) for each in soft])
        if rule == "joint":
            return self.parallel(self.arbitrate(symbols, rule)[0])
        return self.parallel(
            np.take_along_axis(symbols, np.abs(soft - symbols).argmin(axis=0)[None], 0)[0]
        )

    def decode(self, name, rule):
        if name == "matched-filter":
            return self.bits(self.detect(name).T)
        first, second = oracle.stages(name, 4)
        soft = self.stage(self.linear(), first, rule, True) if first else self.linear()
        if second == "p":
            soft = self.parallel(self.recoded(soft))
        elif second:
            soft = self.stage(soft, 4 if second == "spa" else 1, rule, False)
        return self.bits(soft)


@pytest.mark.parametrize("rule", ["joint", "nearest"])
@pytest.mark.parametrize("name", PAPER_DETECTORS)
def test_viterbi_receiver_equals_the_literal_one(name, rule):
    s = coded_scene(1, 9, 12, ebn0_db=4)
    ours = s.decode(detector=name, decoder="viterbi", arbitration=rule)
    np.testing.assert_array_equal(ours, CodedReceiver(s).decode(name, rule))
    assert (ours != s.bits).any()


@pytest.mark.parametrize(("ebn0_db", "runs", "limit"), [(4, 150, 2), (5, 700, 1.3)])
def test_turbo_at_full_load_is_near_the_single_user_bound(ebn0_db, runs, limit):
    ours = bound = 0
    for seed in range(runs):
        s = coded_scene(seed, 32, 32, ebn0_db=ebn0_db)
        ours += np.mean(s.decode(iterations=4) != s.bits) / runs
        bound += theory.single_user_errors(s.link, **s.known, blocks=4, seed=seed).mean() / runs
    assert 0.8 * bound < ours < limit * bound
    assert ebn0_db != 4 or bound == pytest.approx(5e-3, rel=0.2)


def test_viterbi_ispaspa_carries_eight_more_users_than_isp():
    def ber(name, users):
        scenes = (coded_scene(seed, users, 32, ebn0_db=6) for seed in range(400))
        return np.mean([s.decode(detector=name, decoder="viterbi") != s.bits for s in scenes])

    assert ber("ispaspa-df", 31) < ber("isp-df", 23)


def test_each_detector_is_its_own_schedule_and_gains_from_iterating():
    scenes = [coded_scene(seed, 28, 32, ebn0_db=4) for seed in range(4)]
    outputs = {}
    for name in PAPER_DETECTORS:
        errors = np.array([s.decode(detector=name, each_iteration=True) != s.bits for s in scenes])
        outputs[name] = errors[:, 0].tobytes()
        assert errors[:, -1].sum() < errors[:, 0].sum(), name
    assert len(set(outputs.values())) == len(PAPER_DETECTORS)


def test_early_stopping_changes_no_bit_that_was_sure():
    s = coded_scene(2, 24, 32, ebn0_db=8)
    np.testing.assert_array_equal(s.decode(early_stopping=False), s.bits)
    np.testing.assert_array_equal(s.decode(iterations=1000), s.bits)


@pytest.mark.parametrize("decoder", ["turbo", "viterbi"])
@pytest.mark.parametrize("name", mud.DETECTORS[1:])
def test_noise_free_near_far_input_decodes(instruction_set, name, decoder):
    s = coded_scene(3, 6, 32, ebn0_db=np.inf, amplitudes=[100, 1, 0, 1, 100, 1], complex_taps=True)
    active = [0, 1, 3, 4, 5]
    np.testing.assert_array_equal(s.decode(detector=name, decoder=decoder)[active], s.bits[active])


@pytest.mark.parametrize("decoder", ["turbo", "viterbi"])
@pytest.mark.parametrize(
    "fec", ["conv-1/2", "none", {"generators": ["7", "5", "7"], "block_size": 100}], ids=str
)
@pytest.mark.parametrize("users", [1, 10])
def test_other_codes_decode_over_several_blocks(fec, decoder, users):
    s = coded_scene(4, users, 16, ebn0_db=15, fec=fec, blocks=3)
    np.testing.assert_array_equal(s.decode(decoder=decoder), s.bits)


def test_unknown_neighbouring_blocks_of_a_loud_user_do_no_harm():
    s = coded_scene(5, 4, 16, 8, ebn0_db=10, amplitudes=[100, 1, 1, 1], blocks=12)
    np.testing.assert_array_equal(s.decode(), s.bits)


def test_hamming_metric_is_worse_than_soft():
    s = coded_scene(6, 12, 32, ebn0_db=5, blocks=4)
    soft, hard = (
        np.mean(s.decode(decoder="viterbi", metric=m) != s.bits) for m in ("soft", "hamming")
    )
    assert 3 * soft < hard < 0.2


@pytest.mark.parametrize("cut", [None, 23])
@pytest.mark.parametrize("knowledge", ["known", "pilots", "averages"])
def test_blocks_equal_mud_decode(knowledge, cut):
    s = coded_scene(7, 12, 16, ebn0_db=4, blocks=3, pilots=0 if knowledge == "known" else 200)
    options = {"knowledge": knowledge} | (s.known if knowledge == "known" else {})
    linear = mud.mmse_feedforward(s.link, **options, update_interval=50)
    bits = run(source(s.chips), linear, mud.viterbi_receiver(s.link), kind="b", cut=cut).rows.T
    np.testing.assert_array_equal(
        bits, mud.decode(s.link, s.chips, decoder="viterbi", update_interval=50, **options)
    )
    assert 0 < np.mean(bits != s.bits) < 0.3
    if knowledge == "averages":
        return
    graph, turbo = gr.top_block(), mud.turbo_receiver(s.link, "s-df", iterations=3, **options)
    graph.connect(source(s.chips), turbo)
    sinks = [Sink(graph, turbo, "b", port) for port in (1, 2, 0)]
    graph.run(cut or 10**6)
    expected = mud.decode(
        s.link, s.chips, detector="s-df", iterations=3, each_iteration=True, **options
    )
    np.testing.assert_array_equal([sink.rows.T for sink in sinks], expected)


def test_a_cut_block_is_reported_after_the_whole_ones(capfd):
    s = coded_scene(8, 3, 16, blocks=2)
    assert (
        len(run(source(s.chips[: 300 * 16]), mud.turbo_receiver(s.link, **s.known), kind="b").rows)
        == 187
    )
    assert "after 44 symbols, but the link's code takes 256" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"chips": np.zeros(255 * 16 + 2)}, "255 data symbols.*blocks of 256"),
        ({"decoder": "map"}, "decoder is 'map'"),
        ({"iterations": 0}, "iterations is 0"),
        ({"branches": 65}, "at most 64 branches"),
        ({"decoder": "viterbi", "metric": "hard"}, "soft, hamming"),
    ],
)
def test_bad_arguments_are_named(change, message):
    s = coded_scene(9)
    with pytest.raises(ValueError, match=message):
        mud.decode(s.link, **({"chips": s.chips} | s.known | change))
