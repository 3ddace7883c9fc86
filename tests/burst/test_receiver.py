"""The whole packet receiver, on slots impaired by NumPy and by GNU Radio's channel model."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, mud
from support import air, gaussian, run, source
from support.air import Reception
from support.packet_losses import LINK, RADIO, genie_errors


@pytest.fixture(scope="module")
def three_slots():
    """Samples, and the packets of each slot. The slots start at 0, 1/3 and 2/3 of the samples."""
    rng = np.random.default_rng(1)
    slots = [air.slot(LINK, rng, users=[0, 5, 6, 15]) for _ in range(3)]
    size = max(len(slot.samples) for slot in slots)
    samples = np.concatenate(
        [np.pad(slot.samples, (0, size - len(slot.samples))) for slot in slots]
    )
    samples = air.shifted(samples, 7e3 / LINK.sample_rate) + gaussian(
        rng, len(samples), air.noise_variance(LINK, 13)
    )
    return samples.astype(np.complex64), [slot.packets for slot in slots]


@pytest.mark.parametrize("rate", [4, 2])
def test_99_percent_of_packets_arrive_through_a_cheap_radio(tmp_path, rate):
    link = LINK.replace(samples_per_chip=rate)
    samples, sent = air.recording(link, rate, 25, 10, **RADIO)
    got = Reception(link, air.quantised(samples), tmp_path)
    assert got.packets <= sent and len(got.packets) >= 0.99 * len(sent)
    assert got.receiver.slots() == 25


def test_synchronising_costs_under_a_decibel_at_10_percent_of_packets_lost(tmp_path):
    genie = genie_errors(LINK, 1, 30, 5)
    samples, sent = air.recording(LINK, 1, 30, 5 + 1, **RADIO)
    ours = 1 - len(Reception(LINK, air.quantised(samples), tmp_path).packets & sent) / len(sent)
    assert 0.06 < genie < 0.2 and ours < min(genie, 0.1)


@pytest.mark.parametrize("decoder", ["turbo", "viterbi"])
def test_stock_channel_model_is_undone_and_measured(tmp_path, decoder):
    link = LINK.replace(samples_per_chip=4)
    payloads = {0: b"", 3: b"three", 9: bytes(64)}
    clean = np.pad(sum(mud.modulate(link, *packet) for packet in payloads.items()), 40000)
    model = channels.channel_model(0.2, -13e3 / link.sample_rate, 1 + 50e-6, [1], 1)
    got = Reception(link, run(source(clean), model, kind="c").values, tmp_path, decoder=decoder)
    assert got.packets == set(payloads.items())
    for metadata in got.metadata:
        assert metadata["time"] == pytest.approx(0.01, abs=2e-6)
        assert metadata["frequency_offset_hz"] == pytest.approx(-13e3, abs=5)
        assert metadata["snr_db"] == pytest.approx(14, abs=0.7)


def test_gain_and_stream_cuts_change_no_packet(tmp_path):
    samples, _ = air.recording(LINK, 2, 3, 6, **RADIO)
    plain = Reception(LINK, samples, tmp_path)
    assert len(plain.packets) > 35
    for gain in (1e-4, 1e4):
        assert Reception(LINK, gain * samples, tmp_path).packets == plain.packets
    assert Reception(LINK, samples, tmp_path, cut=333).metadata == plain.metadata


@pytest.mark.parametrize("ebn0_db", [10, 60])
def test_one_active_user_yields_only_its_packets(tmp_path, ebn0_db):
    samples, sent = air.recording(LINK, 3, 10, ebn0_db, users=[11], **RADIO)
    got = Reception(LINK, samples, tmp_path)
    assert got.packets == sent and sum(got.receiver.failed()) == 0


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_noise_that_passes_for_a_silent_users_pilots_is_not_listed_in_the_slot(modulation):
    link = mud.Link(users=32, length=32, samples_per_chip=2, payload_bytes=8, modulation=modulation)
    samples = np.tile(np.pad(mud.modulate(link, 3, b""), 500), 150)
    samples += gaussian(np.random.default_rng(3), len(samples), 0.1)
    tags = run(source(samples), mud.slot_synchronizer(link), kind="c").tags("mud_frame")
    assert [list(pmt.to_python(frame)["users"]) for _, frame in tags] == [[3]] * 150


@pytest.mark.parametrize("kind", ["noise", "carrier", "dc"])
def test_ten_million_samples_with_no_slot_yield_none(tmp_path, kind):
    link, size = LINK.replace(samples_per_chip=4), 10**7
    samples = {
        "noise": lambda: (
            np.random.default_rng(4).standard_normal(2 * size, np.float32).view(np.complex64)
        ),
        "carrier": lambda: air.shifted(np.ones(size), 0.00123),
        "dc": lambda: np.full(size, 0.3 - 0.7j),
    }[kind]()
    assert Reception(link, samples, tmp_path).receiver.slots() == 0


def test_dc_remover_takes_the_mean_from_every_sample_but_the_zeros(instruction_set):
    samples = (air.quantised(gaussian(np.random.default_rng(9), 4000), 3) + 1 + 1j).astype(
        np.complex64
    )
    kept = samples != 0
    cleaned = run(source(samples), mud.dc_remover(LINK), kind="c").values
    assert not kept.all() and not cleaned[~kept].any()
    np.testing.assert_allclose((samples - cleaned)[kept], samples[kept].mean(), atol=0.03)


def test_dc_alone_sends_no_candidate_on_for_checking():
    graph, synchronizer, peaks = gr.top_block(), mud.slot_synchronizer(LINK), blocks.message_debug()
    graph.connect(
        source(np.full(200_000, 0.3 - 0.7j)),
        mud.dc_remover(LINK),
        synchronizer,
        blocks.null_sink(8),
    )
    graph.msg_connect(synchronizer, "search", peaks, "store")
    graph.run()
    scores = [pmt.to_python(peaks.get_message(n))["score"] for n in range(peaks.num_messages())]
    assert len(scores) > 30 and max(scores) < 1


@pytest.mark.parametrize("gain", [1e-4, 1e4])
def test_false_slots_keep_under_the_stated_rate(tmp_path, gain):
    link = mud.Link(
        {"users": 1, "length": 4}, samples_per_chip=1, payload_bytes=1, max_frequency_offset=0
    )
    noise = gain * gaussian(np.random.default_rng(5), 2_000_000)
    graph, synchronizer, peaks = (
        gr.top_block(),
        mud.slot_synchronizer(link, 1e-5),
        blocks.message_debug(),
    )
    graph.connect(source(noise), synchronizer, blocks.null_sink(8))
    graph.msg_connect(synchronizer, "search", peaks, "store")
    graph.run()
    candidates = sum(
        pmt.to_python(peaks.get_message(n))["score"] >= 1 for n in range(peaks.num_messages())
    )
    assert 10 < candidates <= 2 * 1e-5 * len(noise)
    assert Reception(link, noise, tmp_path, false_alarm_rate=1e-5).receiver.slots() <= 1e-5 * len(
        noise
    )


def test_bursts_on_the_first_and_last_sample_and_back_to_back(tmp_path):
    packets = [(0, b"first"), (15, b"second"), (7, b"last")]
    got = Reception(LINK, np.concatenate([mud.modulate(LINK, *p) for p in packets]), tmp_path)
    assert got.packets == set(packets) and sum(got.receiver.failed()) == 0


@pytest.mark.parametrize("lost", [1, 64, 3001, 30000])
def test_lost_samples_cost_only_their_slot(tmp_path, three_slots, lost):
    samples, packets = three_slots
    got = Reception(LINK, np.delete(samples, np.s_[65000 : 65000 + lost]), tmp_path).packets
    assert packets[0] | packets[2] <= got <= set.union(*packets)


def test_dc_10_db_over_the_signal_changes_no_packet(tmp_path, three_slots):
    samples, packets = three_slots
    offset = np.sqrt(10 * np.mean(np.abs(samples) ** 2)) * np.exp(1j)
    assert Reception(LINK, samples + offset, tmp_path).packets == set.union(*packets)


@pytest.mark.parametrize("poison", [0, np.nan, np.inf, 1e38])
def test_zeros_and_nan_between_slots_spoil_none(tmp_path, three_slots, poison):
    samples, packets = three_slots
    gap = np.full(30001, poison, np.complex64)
    pieces = [part for slot in np.split(samples + 0.5, 3) for part in (gap, slot)]
    assert Reception(LINK, np.concatenate(pieces), tmp_path).packets == set.union(*packets)


@pytest.mark.parametrize("ppm", [-50, 50])
def test_longest_packets_decode_with_the_clock_off(tmp_path, ppm):
    link, rng = (
        mud.Link({"users": 3, "length": 32}, samples_per_chip=2, payload_bytes=4096),
        np.random.default_rng(6),
    )
    slot = air.slot(link, rng)
    samples = air.shifted(air.resampled(slot.samples, ppm), 0.004)
    assert (
        Reception(
            link, samples + gaussian(rng, len(samples), air.noise_variance(link, 11)), tmp_path
        ).packets
        == slot.packets
    )


@pytest.mark.parametrize("ppm", [-280, 280])
def test_a_clock_near_the_limit_is_followed(tmp_path, three_slots, ppm):
    samples, packets = three_slots
    assert Reception(LINK, air.resampled(samples, ppm), tmp_path).packets == set.union(*packets)


@pytest.mark.parametrize("cut", [{}, {"cut": 333}])
def test_slots_that_end_where_their_pilots_did_not_foretell_all_arrive_in_order(tmp_path, cut):
    """The search runs ahead of the tracking, so each change of clock makes it go back."""
    link, rng = LINK.replace(samples_per_chip=2), np.random.default_rng(10)
    slots = [air.slot(link, rng, users=[0, 5, 6, 15]) for _ in range(20)]
    clocks = [0] * 10 + [250, 250, 250, -250, -250, 0, 250, -250, 0, 0]
    samples = np.concatenate(
        [air.resampled(slot.samples, ppm) for slot, ppm in zip(slots, clocks, strict=True)]
    )
    samples += gaussian(rng, len(samples), air.noise_variance(link, 14))
    got = Reception(link, samples, tmp_path, **cut)
    assert got.payloads == [payload for slot in slots for _, payload in sorted(slot.packets)]
    assert got.receiver.slots() == 20 and sum(got.receiver.failed()) == 0


def test_a_wandering_carrier_is_tracked(tmp_path, three_slots):
    samples, packets = three_slots
    wander = np.cumsum(np.random.default_rng(7).standard_normal(len(samples))) * 0.1 / np.sqrt(2048)
    assert Reception(LINK, samples * np.exp(1j * wander), tmp_path).packets == set.union(*packets)


@pytest.mark.parametrize(
    "keys",
    [
        {"codes": {"family": "gold", "users": 33, "length": 31}},
        {"codes": {"family": "walsh", "users": 8, "length": 16}},
        {
            "codes": {"family": "kasami", "users": 8, "length": 255},
            "payload_bytes": 8,
            "max_frequency_offset": 2e3,
        },
        {"codes": {"family": "barker"}, "paths": 1, "max_delay": 0},
        {"codes": [[1]], "paths": 1, "max_delay": 0},
        {"pulse": "rectangular", "samples_per_chip": 4},
        {"samples_per_chip": 1, "max_delay": 0},
        {"samples_per_chip": 5, "rolloff": 0.22, "paths": 8},
        {"fec": "none", "payload_bytes": 1},
        {"fec": "conv-1/2", "chip_rate": 3.84e6},
        {"fec": {"generators": ["7", "5"], "block_size": 50}, "pilots": 100},
    ],
    ids=str,
)
def test_other_links_decode(tmp_path, keys):
    link = LINK.replace(**{"codes": {"users": 6, "length": 32}} | keys)
    samples, sent = air.recording(
        link,
        8,
        2,
        30 if link.payload_bytes < 9 else 18,
        offset_hz=link.max_frequency_offset,
        ppm=20,
    )
    assert Reception(link, samples, tmp_path).packets == sent


@pytest.mark.parametrize(("length", "rate", "payload_bytes"), [(4096, 2, 16), (32, 64, 512)])
def test_frames_far_larger_than_the_stream_buffers(tmp_path, length, rate, payload_bytes):
    link = mud.Link(
        {"users": 2, "length": length},
        samples_per_chip=rate,
        payload_bytes=payload_bytes,
        max_frequency_offset=20,
    )
    packet = 1, bytes(payload_bytes)
    assert Reception(link, mud.modulate(link, *packet), tmp_path).packets == {packet}
