"""Random Starts keeps bursts whole, and makes those of several transmitters overlap."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mud
from scipy import stats
from support import run, source, tag

LINK = mud.Link({"users": 4, "length": 16})
BURSTS, LENGTH, MEAN_SAMPLES = 400, 100, 150


def bursts(value=1):
    tags = [tag(n * LENGTH, "packet_len", pmt.from_long(LENGTH)) for n in range(BURSTS)]
    return source(np.full((BURSTS * LENGTH, 1), value, np.complex64), tags)


def random_starts(seed):
    return mud.random_starts(LINK, MEAN_SAMPLES / LINK.sample_rate, seed)


def test_bursts_stay_whole_and_tagged_after_exponential_gaps():
    sink = run(bursts(), random_starts(1), kind="c")
    starts = np.array([each.offset for each in sink.sink.tags()])
    expected = np.zeros(starts[-1] + LENGTH)
    expected[starts[:, None] + np.arange(LENGTH)] = 1
    assert len(starts) == BURSTS and np.array_equal(sink.rows.ravel(), expected)
    assert stats.kstest(np.diff(starts) - LENGTH, "expon", (0, MEAN_SAMPLES)).pvalue > 0.01


def test_two_seeds_through_a_stock_add_overlap_as_independent_transmitters_do():
    graph, add, sink = gr.top_block(), blocks.add_cc(), blocks.vector_sink_c()
    graph.connect(bursts(1), random_starts(1), (add, 0))
    graph.connect(bursts(1j), random_starts(2), (add, 1))
    graph.connect(add, sink)
    graph.run()
    air, duty = np.array(sink.data()), LENGTH / (LENGTH + MEAN_SAMPLES)
    assert np.mean(air == 1 + 1j) == pytest.approx(duty**2, abs=0.04)


def test_a_gap_of_zero_is_refused():
    with pytest.raises(ValueError, match="mean_gap is 0"):
        mud.random_starts(LINK, 0)
