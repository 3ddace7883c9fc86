"""mud.receiver on bursts that start whenever they like."""

import os
import time

import numpy as np
import pytest
from gnuradio import blocks, gr, mud
from gnuradio.mud import _native
from gnuradio.mud._simulation.traffic import Traffic
from support import air, gaussian
from support.packet_losses import LINK
from support.traffic import RADIOS, SHARED, Outcome, Sent, record


def scene(link, rng, starts, ebn0_db, users=None, gains_db=0, offset_hz=10e3, slope=0):
    """Bursts at those chips, each through its own radio, by NumPy and SciPy alone."""
    users = users if users is not None else [0] * len(starts)
    rate, pieces, sent = link.samples_per_chip, [], []
    for start, user, gain_db in zip(*np.broadcast_arrays(starts, users, gains_db), strict=True):
        made = air.slot(link, rng, [user], gain_db, offset_hz, 20)
        seconds = np.arange(len(made.samples)) / link.sample_rate
        pieces.append((int(start * rate), made.samples * np.exp(1j * np.pi * slope * seconds**2)))
        sent.append(Sent(*made.packets.pop()))
    samples = np.zeros(max(first + len(piece) for first, piece in pieces) + 3000, complex)
    for first, piece in pieces:
        samples[first : first + len(piece)] += piece
    return samples + gaussian(rng, len(samples), air.noise_variance(link, ebn0_db)), sent


@pytest.mark.parametrize(
    "paths, load, options",
    [(1, 1.5, {}), (1, 1.6, {"power_spread_db": 10}), (3, 0.8, {"profile": "complex"})],
)
def test_one_shared_code_carries_its_load(tmp_path, paths, load, options):
    link = SHARED.replace(paths=paths)
    got = Outcome(link, *record(link, load, 1000, **options), tmp_path)
    assert len(got.lost) <= 10 and len(got.failures) <= len(got.lost)


def test_two_antennas_carry_twice_what_one_must(tmp_path):
    link = SHARED.replace(antennas=2)
    assert len(Outcome(link, *record(link, 3.0, 1000, profile="complex"), tmp_path).lost) <= 10


def test_qpsk_bursts_overlap_too(tmp_path):
    link = SHARED.replace(modulation="qpsk")
    got = Outcome(link, *record(link, 0.8, 400), tmp_path)
    assert len(got.lost) <= 4 and len(got.failures) <= len(got.lost)


@pytest.mark.parametrize("seed", range(3))
def test_sixteen_radios_start_within_a_burst_length(tmp_path, seed):
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, 26624, 16)
    got = Outcome(LINK, *scene(LINK, rng, starts, 15, range(16), offset_hz=15e3), tmp_path)
    assert not got.lost and not got.failures
    for metadata, _ in got.packets:
        late = metadata["time"] * LINK.chip_rate - starts[metadata["user"]]
        assert -1 < late < LINK.paths + LINK.max_delay


def test_each_instruction_set_separates_bursts_and_measures_them(tmp_path, instruction_set):
    samples, sent = record(SHARED, 0.2, 20, ebn0_db=15)
    got = Outcome(SHARED, samples, sent, tmp_path)
    said = {payload: metadata for metadata, payload in got.packets}
    for burst in sent:
        metadata, arrival = said[burst.payload], burst.arrival
        assert metadata["time"] * SHARED.sample_rate == pytest.approx(arrival.start, abs=1)
        assert metadata["frequency_offset_hz"] == pytest.approx(arrival.frequency_offset_hz, abs=5)


@pytest.mark.parametrize("gain_db", [-20, 0, 20])
@pytest.mark.parametrize("late", [40, 700, 1500, 5000, 25000, 26000, 26500])
def test_a_second_burst_may_start_anywhere_in_the_first(tmp_path, late, gain_db):
    rng = np.random.default_rng(late)
    ebn0_db = 12 - min(gain_db, 0)
    made = scene(LINK, rng, [5000, 5000 + late], ebn0_db, [2, 9], [0, gain_db])
    got = Outcome(LINK, *made, tmp_path)
    assert not got.lost and not got.failures


@pytest.mark.parametrize(
    "users, modulation, fec", [(36, "bpsk", "conv-3/4"), (30, "bpsk", "none"), (28, "qpsk", "none")]
)
def test_a_slot_is_detected_jointly_under_other_bursts(tmp_path, users, modulation, fec):
    """With no code, so many users on one channel are too many for cancellation alone."""
    link = LINK.replace(codes={"users": users + 2, "length": 32}, modulation=modulation, fec=fec)
    rng = np.random.default_rng(1)
    samples, sent = scene(link, rng, [1000, 8000], 24, [users, users + 1], 12)
    samples = np.r_[samples, samples[-3000:]]
    for user in range(users):
        sent.append(Sent(user, rng.bytes(64)))
        burst = mud.modulate(link, user, sent[-1].payload)
        samples[20000 : 20000 + len(burst)] += burst
    got = Outcome(link, samples, sent, tmp_path)
    assert not got.lost and not got.failures


@pytest.mark.parametrize("ebn0_db", [10, 30, None])
@pytest.mark.parametrize("link", [SHARED, LINK], ids=["long codes", "short codes"])
def test_each_burst_is_one_packet_or_one_failure(tmp_path, link, ebn0_db):
    """Every third burst comes from a link with shorter payloads, and so must fail."""
    other = link.replace(payload_bytes=link.payload_bytes - 1)
    assert _native.burst_format(other).chips == _native.burst_format(link).chips
    traffic = Traffic(link, 0.06, **RADIOS | {"ebn0_db": ebn0_db})
    bursts = list(traffic.bursts(30, start=3000))
    sound = [burst for n, burst in enumerate(bursts) if n % 3]
    samples, _ = traffic.record(sound, tail=3000)
    foreign = Traffic(other, 0.06)
    wrong = [type(b)(b.user, b.payload[1:], b.arrival, 0) for b in bursts[::3]]
    more, _ = foreign.record(wrong)
    samples[: len(more)] += more
    got = Outcome(link, samples, sound, tmp_path)
    assert not got.lost and got.counts["overloaded_seconds"] == 0
    starts = sorted(metadata["time"] * link.sample_rate for metadata, _ in got.failures)
    np.testing.assert_allclose(starts, [burst.arrival.start for burst in wrong], atol=8)


@pytest.mark.parametrize("starts", [[0, 60000, 120000], [0, 9000, 14000, 30000]])
@pytest.mark.parametrize("slope", [-500, 500])
def test_the_carrier_may_slide_as_a_satellites_does(tmp_path, starts, slope):
    link = LINK.replace(chip_rate=1e5, max_frequency_offset=2000)
    made = scene(link, np.random.default_rng(2), starts, 12, range(len(starts)), 0, 1500, slope)
    got = Outcome(link, *made, tmp_path)
    assert not got.lost and not got.failures


def on_samples(link, rng, bursts, noise_variance):
    """Each (user, start in chips) with a phase of its own, and nothing else that a radio does."""
    sent = [Sent(user, rng.bytes(4)) for user, _ in bursts]
    size = len(mud.modulate(link, 0, b""))
    samples = np.zeros(
        max(start for _, start in bursts) * link.samples_per_chip + 2 * size, complex
    )
    for burst, (_, start) in zip(sent, bursts, strict=True):
        own = mud.modulate(link, burst.user, burst.payload) * np.exp(2j * np.pi * rng.random())
        samples[start * link.samples_per_chip :][:size] += own
    return samples + gaussian(rng, len(samples), noise_variance), sent


FOUR = mud.Link(users=4, length=32, paths=1, max_frequency_offset=2000, payload_bytes=8)


def test_one_sample_a_chip_is_enough_to_cancel_bursts_that_start_on_chips(tmp_path):
    link, rng = FOUR.replace(samples_per_chip=1), np.random.default_rng(1)
    bursts = [
        (user, 30_000 * n + start)
        for n in range(20)
        for user, start in [(2, 0), (0, 3000 + 200 * n), (1, 3000 + 200 * n)]
    ]
    got = Outcome(link, *on_samples(link, rng, bursts, 0.03), tmp_path)
    assert not got.lost and not got.failures


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_what_is_left_of_a_clean_sync_word_hides_no_pair_of_bursts_after_it(tmp_path, modulation):
    link = FOUR.replace(samples_per_chip=2, paths=3, modulation=modulation)
    bursts = [
        (user, 30_000 * n + 5000 + start)
        for n in range(12)
        for user, start in [(0, 0), (1, 1500 + 100 * n), (2, 1530 + 115 * n)]
    ]
    got = Outcome(link, *on_samples(link, np.random.default_rng(2), bursts, 0), tmp_path)
    assert not got.lost and not got.failures


@pytest.mark.parametrize("seed", range(2))
def test_what_is_left_of_a_sync_word_is_no_failure_of_another_user(tmp_path, seed):
    link = mud.Link(users=4, length=16, samples_per_chip=2, long_codes=True, payload_bytes=8)
    link, rng = link.replace(max_frequency_offset=2000), np.random.default_rng(seed)
    bursts = [(user, 15_000 * n + rng.integers(6000)) for n in range(100) for user in range(3)]
    got = Outcome(link, *on_samples(link, rng, bursts, 1e-3), tmp_path)
    assert len(got.lost) <= 2 and len(got.failures) <= len(got.lost)


def test_a_clean_signal_has_no_slot_that_was_not_sent(tmp_path):
    rng = np.random.default_rng(3)
    sent = [Sent(user, rng.bytes(64)) for _ in range(40) for user in (3, 7)]
    bursts = np.array([mud.modulate(LINK, burst.user, burst.payload) for burst in sent])
    samples = np.pad(bursts[::2] + bursts[1::2], [(0, 0), (0, 2000)]).ravel()
    got = Outcome(LINK, samples, sent, tmp_path)
    assert not got.lost and not got.failures and got.counts["slots"] == 40


def test_overload_is_named_and_passes(tmp_path):
    heavy, light = Traffic(SHARED, 3.6, **RADIOS), Traffic(SHARED, 1.0, **RADIOS, seed=2)
    crowd = list(heavy.bursts(1200, start=3000))
    eased = crowd[-1].arrival.start
    after = list(light.bursts(900, start=eased))
    got = Outcome(SHARED, *heavy.record(crowd + after), tmp_path)
    assert len(got.lost) > 600 and got.counts["overloaded_seconds"] > 0.1
    assert len(got.failures) <= len(got.lost)
    recovered = eased + 5 * heavy.burst_samples
    counted = sum(burst.arrival.start > recovered for burst in after)
    assert counted > 400
    assert sum(burst.arrival.start > recovered for burst in got.lost) <= 0.01 * counted


def test_cancellation_and_the_mmse_term_each_add_load(tmp_path):
    light, heavy = record(SHARED, 0.7, 300), record(SHARED, 1.7, 900)
    assert len(Outcome(SHARED, *light, tmp_path, detector="matched-filter").lost) > 100
    assert len(Outcome(SHARED, *light, tmp_path, parts={"mmse": False}).lost) <= 3
    assert len(Outcome(SHARED, *heavy, tmp_path, parts={"mmse": False}).lost) > 200
    assert len(Outcome(SHARED, *heavy, tmp_path, parts={}).lost) <= 9


def test_gain_and_stream_cuts_change_nothing(tmp_path):
    samples, sent = record(SHARED, 0.04, 25)
    plain = Outcome(SHARED, samples, sent, tmp_path)
    assert not plain.lost
    assert Outcome(SHARED, samples, sent, tmp_path, cut=777).packets == plain.packets
    for gain in (1e-4, 1e4):
        assert not Outcome(SHARED, gain * samples, sent, tmp_path).lost


@pytest.mark.parametrize("poison", [0, np.nan, 1e38])
def test_bad_samples_in_a_crowd_cost_only_the_bursts_on_them(tmp_path, poison):
    samples, sent = record(SHARED, 0.3, 150)
    first = len(samples) // 3
    samples[first : first + 30000] = poison
    lost = Outcome(SHARED, samples, sent, tmp_path).lost
    assert all(first - 90000 < burst.arrival.start < first + 30000 for burst in lost)


def test_packets_come_out_while_the_air_is_still_busy():
    samples, sent = record(SHARED, 0.3, 100)
    cut = len(samples) * 2 // 3
    due = {burst.payload for burst in sent if burst.arrival.start < cut - 1.5 * 86016}
    graph, receiver, box = gr.top_block(), mud.receiver(SHARED), _native.mailbox()
    # The second source never sends, so the stream pauses and does not end.
    never = blocks.stream_mux(8, [cut, 1])
    graph.connect(blocks.vector_source_c(np.tile(samples[:cut, 0], 2)), (never, 0))
    graph.connect(mud.transmitter(SHARED), (never, 1))
    graph.connect(never, receiver)
    graph.msg_connect(receiver, "packets", box, "in")
    graph.start()
    got, deadline = set(), time.monotonic() + 60
    while not due <= got and time.monotonic() < deadline:
        got |= {payload for _, payload in box.take()}
        time.sleep(0.02)
    graph.stop()
    graph.wait()
    assert len(due) > 30 and due <= got


def test_a_live_input_that_outruns_the_processor_gets_fewer_passes(tmp_path, capfd):
    """A file that is called live comes far faster than real time, and so makes a backlog."""
    link = SHARED.replace(chip_rate=1e4, max_frequency_offset=100)
    made = record(link, 0.5, 150, frequency_offset_hz=100)
    assert Outcome(link, *made, tmp_path).counts["hurried_seconds"] == 0
    got = Outcome(link, *made, tmp_path, live=True)
    assert got.counts["hurried_seconds"] > 0 and len(got.lost) < 15
    said = "".join(capfd.readouterr())
    assert "fewer passes" in said and "a radio will drop samples" in said


def test_a_hurried_receiver_keeps_hold_of_a_crowd_that_needs_extra_rounds(tmp_path):
    link = SHARED.replace(chip_rate=1e5, max_frequency_offset=1e3)
    got = Outcome(link, *record(link, 1.8, 900, frequency_offset_hz=1e3), tmp_path, live=True)
    assert got.counts["hurried_seconds"] > 0.5 and len(got.lost) < 9


@pytest.mark.parametrize("link", [SHARED, SHARED.replace(codes={"users": 4, "length": 32})])
@pytest.mark.parametrize("gap", [100, 1500, 3000])
def test_a_weak_burst_is_found_just_after_one_that_is_50_db_stronger(tmp_path, link, gap):
    """The search rounds to 16 bits, and the two share its transform."""
    sent = [Sent(0, b"near"), Sent(0, b"far")]
    near, far = (mud.modulate(link, *burst) for burst in sent)
    samples = np.concatenate([np.pad(10**2.5 * near, (9000, gap)), np.pad(far, (0, 9000))])
    samples += gaussian(np.random.default_rng(gap), len(samples), air.noise_variance(link, 10))
    got = Outcome(link, samples, sent, tmp_path)
    assert not got.lost and not got.failures


@pytest.mark.parametrize("live", [None, False])
def test_a_file_that_comes_at_its_sample_rate_is_not_taken_for_live(tmp_path, live):
    link = SHARED.replace(chip_rate=1e5, max_frequency_offset=1e3)
    samples, sent = record(link, 0.5, 30, frequency_offset_hz=1e3)
    graph, receiver = gr.top_block(), mud.receiver(link, live=live)
    pace = blocks.throttle(gr.sizeof_gr_complex, link.sample_rate)
    graph.connect(blocks.vector_source_c(samples[:, 0]), pace, receiver)
    graph.run()
    assert receiver.passed() == [len(sent)] and receiver.overload()["hurried_seconds"] == 0
    assert not receiver._core.counts()["live"]


def test_a_pipe_is_found_live_though_it_first_catches_up_and_then_outruns_the_processor():
    samples = record(SHARED, 1.5, 700)[0].astype(np.complex64).tobytes()
    graph, receiver = gr.top_block(), mud.receiver(SHARED, threads=1)
    outlet, inlet = os.pipe()
    graph.connect(blocks.file_descriptor_source(8, outlet), receiver)
    graph.start()
    # The sender has been waiting for half a second, as for a receiver that is starting.
    began, sent, piece = time.monotonic() - 0.5, 0, 8 * 4096
    with open(inlet, "wb") as pipe:
        while not (live := receiver._core.counts()["live"]) and time.monotonic() < began + 20:
            time.sleep(max(began + sent / 8 / SHARED.sample_rate - time.monotonic(), 0))
            sent += pipe.write(memoryview(samples)[sent % len(samples) :][:piece])
        graph.stop()
    graph.wait()
    assert live


def test_a_link_of_one_user_refuses_bad_options_too():
    for options in {"iterations": 0}, {"detector": "guess"}, {"branches": -3}:
        with pytest.raises(ValueError, match=next(iter(options))):
            mud.receiver(SHARED, **options)


@pytest.mark.parametrize("pulse", ["msk", "gmsk"])
def test_users_with_codes_of_their_own_may_send_msk_together(tmp_path, pulse):
    link = mud.Link({"users": 6, "length": 31}, pulse=pulse, paths=2, max_frequency_offset=2e3)
    rng, size = np.random.default_rng(1), len(mud.modulate(link, 0, b""))
    samples, sent = gaussian(rng, 2 * size, air.noise_variance(link, 12)), []
    for user in range(link.users):
        sent.append(Sent(user, rng.bytes(link.payload_bytes)))
        turn = rng.random() + rng.uniform(-2e3, 2e3) * np.arange(size) / link.sample_rate
        first = 5000 + user % 2 * size // 3
        samples[first:][:size] += mud.modulate(link, *sent[-1]) * np.exp(2j * np.pi * turn)
    got = Outcome(link, samples, sent, tmp_path)
    assert not got.lost and not got.failures


def strong_burst(payload):
    """At 5 kHz, and the noise's variance for an Eb/N0 of 40 dB."""
    burst = mud.modulate(SHARED, 0, payload)
    seconds = np.arange(len(burst)) / SHARED.sample_rate
    return burst * np.exp(2j * np.pi * 5e3 * seconds), seconds, air.noise_variance(SHARED, 40)


@pytest.mark.parametrize("copy", ["echo", "image", "sidebands"])
def test_a_near_transmitters_copies_give_no_second_packet(tmp_path, copy):
    burst, seconds, variance = strong_burst(b"once")
    if copy == "echo":
        burst = np.pad(burst, (0, 600)) + 0.3 * np.pad(burst, (600, 0))
    elif copy == "image":
        burst = burst + 0.1 * burst.conj()
    else:
        burst = burst * (1 + 0.36 * np.cos(2 * np.pi * 3e3 * seconds))
    samples = np.pad(burst, 9000)
    samples += gaussian(np.random.default_rng(1), len(samples), variance)
    assert len(Outcome(SHARED, samples, [Sent(0, b"once")], tmp_path).packets) == 1


@pytest.mark.parametrize("later", [5000, 90_000])
def test_a_payload_that_is_sent_twice_comes_twice(tmp_path, later):
    burst, _, variance = strong_burst(b"twice")
    samples = np.pad(burst, (9000, 9000 + later)) + np.pad(burst, (9000 + later, 9000))
    samples += gaussian(np.random.default_rng(1), len(samples), variance)
    assert len(Outcome(SHARED, samples, 2 * [Sent(0, b"twice")], tmp_path).packets) == 2


@pytest.mark.parametrize("hertz, radians", [(1500, 0), (-150, 0), (0, 1.5), (0, 3)])
def test_the_carrier_may_step_within_a_burst(tmp_path, hertz, radians):
    rng, pieces, sent = np.random.default_rng(2), [], []
    for share in 0.2, 0.5, 0.8:
        sent.append(Sent(0, rng.bytes(64)))
        burst, seconds, _ = strong_burst(sent[-1].payload)
        since = seconds - share * seconds[-1]
        step = np.exp(1j * (since > 0) * (2 * np.pi * hertz * since + radians))
        pieces.append(np.pad(burst * step, 5000))
    samples = np.concatenate(pieces)
    samples += gaussian(rng, len(samples), air.noise_variance(SHARED, 15))
    assert not Outcome(SHARED, samples, sent, tmp_path).lost


def test_slots_are_the_same_on_any_number_of_threads(tmp_path):
    rng = np.random.default_rng(3)
    starts = np.repeat([0, 30_000, 60_000, 70_000, 130_000], 4)
    made = scene(LINK, rng, starts, 9, list(range(4)) * 5, offset_hz=100)
    alone = Outcome(LINK, *made, tmp_path, threads=1)
    assert len(alone.packets) >= 18
    for threads in 3, 16:
        assert Outcome(LINK, *made, tmp_path, threads=threads).packets == alone.packets
    with pytest.raises(ValueError, match="threads"):
        mud.receiver(LINK, threads=-1)
