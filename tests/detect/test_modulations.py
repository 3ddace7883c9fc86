"""QPSK and 16-QAM through the detectors, the blocks, the coded receivers and the theory."""

import numpy as np
import pytest
from gnuradio import blocks, gr, mud
from gnuradio.mud import study
from scipy.stats import norm
from support import PAPER_DETECTORS, gaussian, oracle, qam, run, source

COMPLEX = pytest.mark.parametrize("modulation", ["qpsk", "16qam"])


def closed_form(modulation, ebn0_db):
    ebn0 = 10 ** (ebn0_db / 10)
    if modulation != "16qam":
        return norm.sf(np.sqrt(2 * ebn0))
    return np.dot([3 / 4, 1 / 2, -1 / 4], norm.sf(np.sqrt(0.8 * ebn0) * np.array([1, 3, 5])))


def ber(**options):
    return [result.ber for result in study.run(jobs=1, **options)]


@pytest.mark.parametrize("modulation", qam.BITS)
@pytest.mark.parametrize("ebn0_db", [-2, 4])
def test_one_user_on_one_path_meets_the_closed_form(modulation, ebn0_db):
    point = {"users": 1, "paths": 1, "chips": 4, "modulation": modulation, "ebn0_db": ebn0_db}
    rates = ber(detector=[*mud.DETECTORS, "single-user"], runs=8, symbols=16384, **point)
    assert rates == pytest.approx([closed_form(modulation, ebn0_db)] * len(rates), rel=0.07)
    link, n0 = mud.Link([[1]], paths=1, modulation=modulation), 10 ** (-ebn0_db / 10)
    bound = mud.theory.single_user_ber(link, [[1j]], n0 / link.bits_per_symbol)
    assert bound == pytest.approx(closed_form(modulation, ebn0_db))


@COMPLEX
@pytest.mark.parametrize("rule", ["joint", "nearest"])
def test_detectors_equal_the_complex_oracle(instruction_set, modulation, rule):
    s = qam.qam_scene(1, modulation, ebn0_db=7, users=7, length=8, amplitudes=np.linspace(1, 2, 7))
    p, before, after = oracle.signatures(s.link.codes, s.channels)
    c = before @ before.conj().T + after @ after.conj().T + s.noise_variance * np.eye(len(p))
    literal = qam.Receiver(modulation, p, c, oracle.windows(s.chips, 8, 3), np.linspace(1, 4, 7))
    for name in PAPER_DETECTORS:
        qam.assert_same(s.detect(name, arbitration=rule), literal.detect(name, rule=rule))


@COMPLEX
@pytest.mark.parametrize("name", ["linear", "ispaspa-df", "near-ml"])
def test_blocks_equal_arrays_and_give_one_users_complex_symbols(modulation, name):
    s = qam.qam_scene(2, modulation, ebn0_db=10)
    chain = mud.detector(s.link, name, **s.known), mud.select_user(s.link, 3)
    ours = run(source(s.chips), *chain, kind="c", cut=7).values
    np.testing.assert_allclose(ours, s.detect(name)[:, 3], atol=1e-5)


@COMPLEX
def test_simulated_uplink_and_counter_meet_the_closed_form(modulation):
    link = mud.Link({"family": "walsh", "users": 4, "length": 8}, paths=1, modulation=modulation)
    graph, data, counter = gr.top_block(), mud.random_source(link, 20000), mud.ber_counter(link)
    uplink = mud.uplink(link, ebn0_db=4, profile="complex")
    graph.connect(data, uplink, mud.chip_matched_filter(link), mud.detector(link), (counter, 1))
    graph.connect(data, counter)
    graph.run()
    assert counter.bits_per_user() == 20000 * link.bits_per_symbol
    assert counter.ber() == pytest.approx(closed_form(modulation, 4), rel=0.07)


@COMPLEX
@pytest.mark.parametrize("decoder", ["turbo", "viterbi", "apart"])
def test_coded_chains_of_blocks_return_the_bits(modulation, decoder):
    link = mud.Link({"users": 6, "length": 16}, modulation=modulation)
    bits = np.random.default_rng(3).integers(0, 2, (4 * link.bits_per_block, 6), np.uint8)
    sender = mud.encoder(link), mud.interleaver(link), mud.symbol_mapper(link)
    uplink = mud.uplink(link, ebn0_db=14, symbols=256, code_rate=link.code_rate)
    receiver = {
        "turbo": [mud.turbo_receiver(link, knowledge="pilots")],
        "viterbi": [mud.mmse_feedforward(link), mud.viterbi_receiver(link)],
        "apart": [
            *(mud.detector(link), mud.soft_to_llr(link)),
            *(mud.interleaver(link, True), mud.viterbi_decoder(link)),
        ],
    }[decoder]
    ours = run(source(bits), *sender, uplink, mud.chip_matched_filter(link), *receiver, kind="b")
    np.testing.assert_array_equal(ours.rows, bits)


@COMPLEX
def test_encode_gives_the_gray_labelled_points_of_the_code_bits(modulation):
    link = mud.Link([[1], [1]], fec="none", modulation=modulation)
    bits = np.random.default_rng(4).integers(0, 2, (2, link.bits_per_block))
    symbols = mud.encode(link, bits)
    np.testing.assert_allclose(symbols, qam.decide(modulation, symbols), atol=1e-6)
    np.testing.assert_array_equal(qam.bits(modulation, symbols.T).reshape(2, -1), bits)


@pytest.mark.parametrize(("modulation", "ebn0_db"), [("qpsk", 3), ("16qam", 6)])
def test_one_coded_user_meets_the_simulated_bound(modulation, ebn0_db):
    point = {"users": 1, "paths": 1, "chips": 2, "symbols": 4096, "ebn0_db": ebn0_db, "runs": 8}
    turbo, viterbi, bound, _ = ber(
        detector=["ispaspa-df", "single-user"],
        decoder=["turbo", "viterbi"],
        modulation=modulation,
        **point,
    )
    assert bound > 1e-3 and [turbo, viterbi] == pytest.approx([bound, bound], rel=0.25)


@pytest.mark.parametrize(("modulation", "ebn0_db"), [("qpsk", 7), ("16qam", 11)])
@pytest.mark.parametrize("long_codes", ["no", "yes"])
def test_feedback_from_decoders_beats_the_linear_detector(modulation, ebn0_db, long_codes):
    point = {"users": 13, "chips": 16, "profile": "complex", "symbols": 256, "ebn0_db": ebn0_db}
    linear, _, viterbi, turbo = ber(
        detector=["linear", "ispaspa-df"],
        decoder=["viterbi", "turbo"],
        modulation=modulation,
        long_codes=long_codes,
        runs=10,
        **point,
    )
    assert turbo <= viterbi < linear / 4


@COMPLEX
@pytest.mark.parametrize("knowledge", ["pilots", "averages", "rls", "nlms"])
def test_real_pilots_train_a_receiver_of_complex_symbols(modulation, knowledge):
    point = {
        "users": 6,
        "chips": 16,
        "profile": "complex",
        "ebn0_db": 6,
        "pilots": 1000,
        "runs": 10,
    }
    known, trained = ber(knowledge=["known", knowledge], modulation=modulation, **point)
    assert known < trained < 1.6 * known


@pytest.mark.parametrize(("modulation", "variance"), [("qpsk", 0.4), ("16qam", 0.08)])
def test_llrs_of_soft_symbols_are_calibrated(modulation, variance):
    link, rng = mud.Link([[1]], modulation=modulation), np.random.default_rng(5)
    sent = rng.choice(qam.points(modulation), (40 * link.block_symbols, 20))
    llrs = mud.coding.soft_to_llr(link, 0.3 * (sent + gaussian(rng, sent.shape, variance)))
    wrong = (llrs < 0) != qam.bits(modulation, sent).swapaxes(1, 2).reshape(llrs.shape)
    for low, high in (0, 1), (1, 3), (3, 6):
        chosen = (low <= abs(llrs)) & (abs(llrs) < high)
        claimed = np.mean(1 / (1 + np.exp(abs(llrs[chosen]))))
        assert wrong[chosen].mean() == pytest.approx(claimed, rel=0.2)


def test_theory_gives_the_mean_squared_error_of_qpsk():
    s = qam.qam_scene(6, "qpsk", ebn0_db=4, count=20000, users=8)
    soft = s.detect("linear")
    measured = np.mean(abs(soft - s.symbols) ** 2, axis=0)
    assert mud.theory.mmse(s.link, **s.known, detector="linear") == pytest.approx(
        measured, rel=0.05
    )
    perfect = mud.theory.imperfect_feedback_mmse(
        s.link, s.chips, s.symbols, s.symbols, channels=s.channels
    )
    assert perfect == pytest.approx(mud.theory.mmse(s.link, **s.known), rel=0.05)


@COMPLEX
def test_genie_arbitration_beats_the_joint_rule(modulation):
    joint, genie = ber(arbitration=["joint", "genie-bound"], modulation=modulation, runs=5)
    assert 0 < genie < joint


def test_what_cannot_take_a_modulation_names_it():
    link = mud.Link({"users": 2, "length": 16}, modulation="16QAM")
    for make in mud.transmitter, mud.receiver, lambda link: mud.modulate(link, 0, b""):
        with pytest.raises(ValueError, match="'16qam', but bursts take only 'bpsk' and 'qpsk'"):
            make(link)
    with pytest.raises(ValueError, match="'16qam', but without a pilot channel the despreader"):
        mud.despread(link, np.zeros(1000, np.complex64))
    with pytest.raises(ValueError, match="one of: bpsk, qpsk, 16qam"):
        link.replace(modulation="8psk")
    with pytest.raises(ValueError, match="needs a multiple of 4"):
        link.replace(fec={"generators": ["5", "7"], "block_size": 202})
    with pytest.raises(ValueError, match="16qam symbols are complex"):
        mud.coding.soft_to_llr(link, np.ones((64, 2)))


def test_stages_refuse_the_stream_of_another_modulation():
    s = qam.qam_scene(7, "qpsk", ebn0_db=10)
    graph, other = gr.top_block(), s.link.replace(modulation="16qam")
    linear = mud.mmse_feedforward(s.link, **s.known)
    graph.connect(source(s.chips), linear, mud.spa_df(other), blocks.null_sink(8 * s.link.users))
    graph.run()
    assert "another link" in str(mud.failure(graph))
