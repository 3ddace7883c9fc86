"""near-ml and its parts."""

from itertools import product

import numpy as np
import pytest
from gnuradio import gr, mud
from support import Sink, oracle, run, scene, source


@pytest.mark.parametrize(
    ("users", "ebn0_db", "runs", "limit"),
    [(32, 8, 500, 9e-4), (32, 10, 1000, 5e-5), (40, 10, 400, 2e-4)],
)
def test_near_ml_comes_close_to_the_bound_at_full_load(users, ebn0_db, runs, limit):
    scenes = (scene(seed, users, 32, 3, 400, ebn0_db) for seed in range(runs))
    assert 0 < np.mean([s.ber(s.detect("near-ml")) for s in scenes]) <= limit


@pytest.mark.parametrize(("users", "length"), [(6, 6), (10, 8), (12, 12)])
def test_near_ml_decides_as_exhaustive_search_does(instruction_set, users, length):
    every = np.array(list(product([1.0, -1.0], repeat=users)))
    same = errors = least = 0
    for seed in range(10):
        s = scene(seed, users, length, 1, 200, 5, complex_taps=True)
        sent = every @ (s.channels * s.link.codes) / np.sqrt(length)
        scores = 2 * (s.chips.reshape(-1, length) @ sent.conj().T).real - np.sum(
            np.abs(sent) ** 2, axis=1
        )
        best, ours = every[scores.argmax(axis=1)], np.sign(s.detect("near-ml"))
        same += np.mean((best == ours).all(axis=1)) / 10
        errors, least = errors + s.ber(ours), least + s.ber(best)
    assert same > 0.995 and 0 < errors < 1.05 * least


def test_with_isi_near_ml_is_near_maximum_likelihood_over_whole_sequences():
    users, count = 4, 4
    every = np.array(list(product([1.0, -1.0], repeat=users * count)), np.float32)
    errors = least = 0
    for seed in range(400):
        s = scene(seed, users, 8, 3, count, 4)
        responses = oracle.signatures(s.link.codes, s.channels)[0].real.T
        model = np.concatenate(
            [np.pad(responses, ((0, 0), (8 * i, 8 * (count - 1 - i)))) for i in range(count)]
        )
        scores = np.sum((2 * model @ s.chips.real - every @ (model @ model.T)) * every, axis=1)
        least += s.ber(every[scores.argmax()].reshape(count, users))
        errors += s.ber(s.detect("near-ml"))
    assert 0 < errors < 1.15 * least


def test_sinr_order_takes_the_user_with_the_least_error_next():
    s = scene(1, 10, 10)
    literal, order = oracle.Receiver(s.link.codes, s.channels, s.noise_variance, s.chips), []
    while remaining := [k for k in literal.users if k not in order]:
        p = literal.p[:, remaining]
        order.append(remaining[np.argmax(np.diag(p.T @ np.linalg.solve(p @ p.T + literal.c, p)))])
    ours = run(
        source(s.chips),
        mud.mmse_feedforward(s.link, **s.known),
        mud.spa_df(s.link, 1, order="sinr"),
    )
    literal.assert_matches(ours.rows, literal.successive(order).T)


@pytest.mark.parametrize("paths", [3, 17])
def test_isi_cancellation_equals_the_oracle(paths):
    s = scene(2, paths=paths, complex_taps=True)
    literal = oracle.Receiver(s.link.codes, s.channels, s.noise_variance, s.chips)
    expected, decided = literal.detect("linear"), oracle.sign(literal.detect("s-df")).T
    _, before, after = map(oracle.stack, oracle.signatures(s.link.codes, s.channels))
    literal.r[:, 1:-1] -= before @ decided[:, :-2] + after @ decided[:, 2:]
    literal.c = s.noise_variance / 2 * np.eye(len(literal.c))
    expected[1:-1] = literal.detect("linear")[1:-1]
    sink = run(
        source(s.chips),
        mud.mmse_feedforward(s.link, **s.known, decisions="s-df", cancel_isi=True),
        cut=7,
    )
    literal.assert_matches(sink.rows, expected)
    assert [offset for offset, _ in sink.tags("mud_statistics")] == [0, 1, 99]


def test_adaptive_stage_reaches_late_branches_only_when_in_doubt():
    late = []
    for ebn0_db in (4, 20):
        s = scene(3, 30, 32, count=2000, ebn0_db=ebn0_db)
        graph, stage = gr.top_block(), mud.spa_df(s.link, 60, order="sinr", adaptive=True)
        graph.connect(source(s.chips), mud.mmse_feedforward(s.link, **s.known), stage)
        _, winners = Sink(graph, stage), Sink(graph, stage, port=1)
        graph.run()
        late.append(np.mean(winners.rows >= 8))
    assert late[0] > 0.05 and late[1] < 0.005


def test_options_that_cannot_work_are_refused():
    link = scene(4, pilots=32).link
    with pytest.raises(ValueError, match="need arbitration 'joint'"):
        mud.spa_df(link, 8, "nearest", adaptive=True)
    with pytest.raises(ValueError, match="'known' or 'pilots'"):
        mud.mmse_feedforward(link, knowledge="averages", cancel_isi=True)
    with pytest.raises(ValueError, match="power, sinr"):
        mud.spa_df(link, order="best")
