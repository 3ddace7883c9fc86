"""Bursts whose data are QPSK."""

import numpy as np
import pytest
from gnuradio import gr, mud
from gnuradio.mud import _native, study
from support import Sink, qam
from support.every_block import Relay, pdu, wait_until

LINK = mud.Link(
    {"users": 3, "length": 16}, modulation="qpsk", pulse="rectangular", samples_per_chip=1
)


def test_a_qpsk_burst_has_the_real_preamble_and_half_the_data_symbols_of_a_bpsk_one():
    ours, real = (mud.modulate(LINK.replace(modulation=m), 1, b"hello") for m in ("qpsk", "bpsk"))
    data = len(real) - len(ours)
    np.testing.assert_array_equal(ours[:-data], real[: -2 * data])
    symbols, bits = (
        x.reshape(-1, 16) @ LINK.codes[1] / 4 for x in (ours[-data:], real[-2 * data :])
    )
    np.testing.assert_array_equal(qam.bits("qpsk", symbols).ravel(), bits.real < 0)


@pytest.mark.parametrize("long_codes", [False, True])
def test_the_transmitter_and_the_simulator_send_the_bursts_of_modulate(long_codes):
    link = LINK.replace(long_codes=long_codes)
    expected = mud.modulate(link, 1, b"hello")
    simulated = _native.burst_source(link, link._interleavers).chips(1, b"hello")
    np.testing.assert_allclose(simulated, expected, atol=1e-6)
    graph, transmitter = gr.top_block(), mud.transmitter(link, user=1, level=np.sqrt(3 / 16))
    relay, sink = Relay(graph, transmitter), Sink(graph, transmitter, "c")
    graph.start()
    relay.send(pdu(b"hello"))
    wait_until(lambda: len(sink.values) >= len(expected))
    graph.stop()
    graph.wait()
    np.testing.assert_allclose(sink.values[: len(expected)], expected, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"users": 16, "decoder": ["turbo", "viterbi"]},
        {"users": 8, "long_codes": "yes"},
        {
            "users": 6,
            "max_delay": 32,
            "max_offset": 0.064,
            "clock_error_ppm": 20,
            "decoder": ["turbo", "viterbi"],
        },
    ],
)
def test_qpsk_packets_arrive(options):
    point = {"signal": "bursts", "decoder": "turbo", "profile": "complex", "ebn0_db": 13} | options
    assert {result.bler for result in study.run(modulation="qpsk", runs=3, jobs=1, **point)} == {0}
