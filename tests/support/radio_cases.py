"""Checks of the radio blocks. test_radio_blocks.py runs each in a process of its own, in which
SoapySDR can load only the file-backed drivers."""

import gc
import json
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mud, pdu, soapy

from support.soapy import device

RATE, FREQUENCY = 4e6, 433.92e6


def runs(path):
    """The lengths of the stretches of the air that are not silent."""
    loud = np.r_[False, abs(np.fromfile(path, np.complex64)) > 0.1, False]
    return np.diff(np.flatnonzero(np.diff(loud)))[::2].tolist()


def burst(length):
    samples = np.pad(np.full(length, 0.5, np.complex64), (0, 100))
    return pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(samples), samples))


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def wrong_settings_are_refused(folder):
    def refused(message, driver, frequency=FREQUENCY, rate=RATE, **options):
        with pytest.raises(ValueError, match=message):
            mud.radio_source(device(driver, rx="/dev/null"), frequency, rate, **options)

    refused("433.92 Hz, but its range is 70 to 6000 MHz; for MHz, write", "plutosdr", 433.92)
    refused("range is 0.01 to 7250 MHz", "hackrf", 433.92)
    refused("range is 24 to 1764 MHz", "rtlsdr", 2.4e9)
    refused("did not tune to 144 MHz, but is at 2400 MHz", "plutosdr", 144e6)
    refused("from 0 to 49.6", "rtlsdr", gain_db=60)
    refused("gain is nan", "rtlsdr", gain_db=np.nan)
    refused("it has TX/RX, RX2", "uhd", antenna="RX")
    refused(r"it has 1, 2, 3, \.\.\., 20 Msample/s", "hackrf", radio_rate=2.4e6)
    refused("lower the link's chip_rate", "rtlsdr", rate=40e6, bandwidth_hz=13.5e6)
    refused("SoapySDR finds none", "absent")
    with pytest.raises(ValueError, match="the device is busy"):
        mud.radio_source(device("plutosdr", rx="/dev/null", busy=1), FREQUENCY, RATE)
    with pytest.warns(UserWarning, match="cuts the signal's edges"):
        mud.radio_source("rtlsdr,rx=/dev/null", FREQUENCY, 10e6, bandwidth_hz=3.4e6)


def stock_sink_leaves_a_short_burst_in_a_hackrf(folder):
    graph, sink = (
        gr.top_block(),
        soapy.sink(device("hackrf", tx=folder / "air"), "fc32", 1, "", "", [""], [""]),
    )
    sink.set_length_tag_name("packet_len")
    tagger = blocks.stream_to_tagged_stream(8, 1, 1000, "packet_len")
    graph.connect(blocks.vector_source_c([0.5] * 1000), tagger, sink)
    graph.run()
    assert sink.nitems_read(0) == 1000 and runs(folder / "air") == []


def bursts_leave_at_once_across_lock_restart_and_collection(folder):
    for driver in "hackrf", "plutosdr", "uhd":
        air, graph = folder / driver, gr.top_block()
        source = pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len")
        graph.connect(source, mud.radio_sink(device(driver, tx=air), FREQUENCY, RATE))
        gc.collect()
        graph.start()
        sent = []
        for disturbances in [], [graph.lock, graph.unlock], [graph.stop, graph.wait, graph.start]:
            for disturb in disturbances:
                disturb()
            for length in 1000, 3000:
                sent.append(length)
                source.to_basic_block()._post(pmt.intern("pdus"), burst(length))
            wait_for(lambda: runs(air) == sent)  # noqa: B023 (it is called at once)
        graph.stop()
        graph.wait()
        assert runs(air) == sent


def untagged_samples_and_odd_tags_lose_nothing(folder):
    def tag(offset, key, value):
        return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})

    samples = np.random.default_rng(1).uniform(0.1, 0.9, 700_000).astype(np.complex64)
    samples[5], samples[6] = 7, -7j
    tags = [
        tag(10, "packet_len", pmt.intern("long")),
        tag(300_000, "packet_len", pmt.from_long(5000)),
        tag(300_000, "packet_len", pmt.from_long(5000)),
        tag(301_000, "packet_len", pmt.from_uint64(7)),
        tag(400_000, "packet_len", pmt.from_long(-1)),
        tag(400_001, "tx_time", pmt.to_pmt((1, 0.5))),
    ]
    graph, sink = gr.top_block(), mud.radio_sink(device(tx=folder / "air"), FREQUENCY, RATE)
    graph.connect(blocks.vector_source_c(samples, tags=tags), sink)
    graph.run()
    air = np.fromfile(folder / "air", np.complex64)
    samples[5], samples[6] = 0.999, -0.999j
    assert not sink.error and np.array_equal(air[air != 0], samples)


def source_runs_on_across_lock_restart_and_collection(folder):
    np.ones(10**5, np.complex64).tofile(folder / "air")
    radio = device("rtlsdr", rx=folder / "air", repeat=1, report=folder / "report")
    graph, probe = gr.top_block(), blocks.null_sink(8)
    source = mud.radio_source(radio, FREQUENCY, 1e6)
    graph.connect(source, probe)
    source.set_frequency(868e6)
    source.set_gain(30)
    del source
    gc.collect()
    for steps in [graph.start], [graph.lock, graph.unlock], [graph.stop, graph.wait, graph.start]:
        for step in steps:
            step()
        before = probe.nitems_read(0)
        wait_for(lambda: probe.nitems_read(0) > before + 10**5)  # noqa: B023
    graph.stop()
    graph.wait()
    last = json.loads((folder / "report").read_text().splitlines()[-1])
    assert last == {"rate": 1e6, "frequency": 868e6, "gain": 30, "antenna": "RX"}
