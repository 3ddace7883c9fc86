"""A Recording Source loses nothing when its flowgraph is stopped or locked."""

import time

import numpy as np
import pytest
from gnuradio import gr, mud
from support.every_block import wait_until


class Valve(gr.basic_block):
    """Consumes and keeps samples until it has `limit`, so that the rest wait in the buffers."""

    def __init__(self):
        super().__init__("valve", [np.complex64], [])
        self.limit, self.count, self.pieces = 0, 0, []

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), self.limit - self.count)
        if count:
            self.pieces.append(inputs[0][:count].copy())
        else:
            time.sleep(0.002)
        self.count += count
        self.consume_each(count)
        return 0


def restart(graph):
    graph.stop()
    graph.wait()
    graph.start()


def relock(graph):
    graph.lock()
    graph.unlock()


def interrupted(path, interrupt, limits, **options):
    graph, valve = gr.top_block(), Valve()
    graph.connect(mud.recording_source(path, sample_rate=1e6, **options), valve)
    graph.start()
    try:
        for valve.limit in limits:
            wait_until(lambda: valve.count == valve.limit)
            interrupt(graph)
    except BaseException:
        graph.stop()
        raise
    valve.limit = 2**62
    graph.wait()
    return np.concatenate(valve.pieces)


@pytest.mark.parametrize("interrupt", [restart, relock])
@pytest.mark.parametrize("count", [5000, 2_500_000])
@pytest.mark.parametrize("conjugate", [False, True])
def test_every_sample_comes_once_and_in_order(tmp_path, interrupt, count, conjugate):
    samples = (1j * np.arange(count)).astype(np.complex64)
    samples.tofile(path := tmp_path / "x.cf32")
    limits = [0, 1001, 1001, count // 2, count - 1]
    out = interrupted(path, interrupt, limits, conjugate=conjugate)
    assert np.array_equal(out, samples.conj() if conjugate else samples)


@pytest.mark.parametrize("interrupt", [restart, relock])
@pytest.mark.parametrize("rate", [4e5, 2.048e6])
def test_a_shifted_and_resampled_tone_goes_on_in_time(tmp_path, interrupt, rate):
    count, tone_hz = 200_000, 1000
    np.exp(2j * np.pi * (0.1 + tone_hz / 1e6) * np.arange(count)).astype("c8").tofile(
        path := tmp_path / "x.cf32"
    )
    out = interrupted(path, interrupt, [30_001], output_rate=rate, if_frequency_hz=1e5)
    assert abs(len(out) - count * rate / 1e6) <= 1
    error = abs(out - np.exp(2j * np.pi * tone_hz / rate * np.arange(len(out))))
    assert error[200:-200].max() < 1e-3
