"""docs/link.md and docs/bursts.md, written out again from their text. Recordings that users have
stored depend on these tests never changing."""

import hashlib
import zlib

import numpy as np
import pmt
import pytest
from gnuradio import gr, mud
from gnuradio import pdu as pdu_blocks
from support import Sink
from support.seeded import draws, mix, signs


def fill(order, place, spread):
    def fits(value, at):
        near = range(max(at - spread, 0), min(at + spread + 1, place))
        return all(abs(order[n] - value) > spread for n in near if n != at)

    waiting = range(place, len(order))
    for w in waiting:
        if fits(order[w], place):
            order[place], order[w] = order[w], order[place]
            return True
    for early in (e for e in range(place - spread) if fits(order[e], place)):
        for w in (w for w in waiting if fits(order[w], early)):
            order[early], order[w] = order[w], order[early]
            order[place], order[w] = order[w], order[place]
            return True
    return False


def interleaver(seed, user, size=256, spread=8):
    source = draws(seed, 3, user)
    while True:
        order = list(range(size))
        for last in range(size - 1, 0, -1):
            other = (next(source) >> 32) * (last + 1) >> 32
            order[last], order[other] = order[other], order[last]
        if all(fill(order, place, spread) for place in range(size)):
            return order


def burst_chips(users, length, seed, payload_bytes, user, payload):
    packet = len(payload).to_bytes(2, "big") + payload.ljust(payload_bytes, b"\0")
    bits = np.unpackbits(np.frombuffer(packet + zlib.crc32(packet).to_bytes(4, "big"), np.uint8))
    bits = np.pad(bits, (0, -len(bits) % 187))
    bits ^= signs(seed, 5, user, len(bits)) < 0
    sync = 32 * max(length, users, 32)
    symbols = [signs(seed, 2, user, max(32, -(-sync // length)))]
    for block in bits.reshape(-1, 187):
        both = np.array(
            [np.convolve(block, g) % 2 for g in ([1, 0, 1, 0, 1, 1], [1, 1, 1, 1, 0, 1])]
        )
        kept = both.T[np.tile([[1, 0, 0], [1, 1, 1]], 64).T == 1]
        symbols.append(1 - 2 * kept[interleaver(seed, user)])
    spread = np.outer(np.concatenate(symbols), signs(7, 1, user, length)).ravel()
    return np.r_[signs(seed, 4, 0, sync + 2 * user)[2 * user :], spread] / np.sqrt(length)


def root_raised_cosine(rate, rolloff):
    t = (np.arange(11 * rate | 1) - 11 * rate // 2) / rate + 1e-9
    taps = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    taps /= t * (1 - (4 * rolloff * t) ** 2)
    return taps / np.linalg.norm(taps)


def test_generator_is_splitmix64():
    assert mix(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF


@pytest.mark.parametrize(("users", "length", "rate"), [(16, 32, 4), (40, 7, 2), (3, 63, 3)])
def test_a_transmitter_written_from_the_docs_sends_our_burst(users, length, rate):
    link = mud.Link(
        {"users": users, "length": length, "seed": 7},
        seed=9,
        payload_bytes=30,
        samples_per_chip=rate,
    )
    chips = burst_chips(users, length, 9, 30, users - 1, b"hello")
    expected = np.convolve(
        np.kron(chips, np.eye(rate)[0])[: 1 - rate], root_raised_cosine(rate, 0.35)
    )
    np.testing.assert_allclose(mud.modulate(link, users - 1, b"hello"), expected, atol=1e-5)


def test_long_codes_scramble_a_bursts_data_and_nothing_else():
    link = mud.Link(
        {"users": 3, "length": 32, "seed": 7},
        seed=9,
        payload_bytes=30,
        samples_per_chip=1,
        long_codes=True,
    )
    expected = burst_chips(3, 32, 9, 30, 2, b"hello")
    expected[2048:] *= signs(9, 6, 2, len(expected) - 2048)
    np.testing.assert_allclose(mud.modulate(link, 2, b"hello"), expected, atol=1e-6)


def test_code_families_never_change():
    sizes = {"random": 32, "gold": 31, "kasami": 63, "walsh": 16, "barker": 11}
    codes = [mud.Link({"family": f, "users": 11, "length": n}).codes for f, n in sizes.items()]
    digest = hashlib.sha256(np.packbits(np.concatenate(codes, axis=1) < 0).tobytes())
    assert digest.hexdigest()[:16] == "ef2b7e81474a7876"


def pdu(user, payload):
    return pmt.cons(pmt.to_pmt({"user": user}), pmt.init_u8vector(len(payload), list(payload)))


def test_transmitter_block_sends_the_sum_of_the_bursts(capfd):
    link = mud.Link({"users": 4, "length": 16}, payload_bytes=8)
    graph, sender = gr.top_block(), mud.transmitter(link, level=0.25, gap_chips=100)
    sent = [
        pdu(2, b"first"),
        pdu("two", b""),
        pdu(9, b""),
        pdu(0, b"123456789"),
        pdu(0, b""),
        pdu(2, b"second"),
    ]
    # This stock block passes its queued messages on, and then the word that there are no more.
    feeder = pdu_blocks.pdu_remove(pmt.intern("nothing"))
    for message in sent:
        feeder._post(pmt.intern("pdus"), message)
    feeder._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.msg_connect(feeder, "pdus", sender, "packets")
    sink = Sink(graph, sender, "c")
    graph.run()
    (_, length), (second, _) = sink.tags("packet_len")
    assert pmt.to_long(length) == second
    slots = [
        mud.modulate(link, 2, b"first") + mud.modulate(link, 0, b""),
        mud.modulate(link, 2, b"second"),
    ]
    for start, expected in zip((0, second), slots, strict=True):
        np.testing.assert_allclose(
            sink.values[start : start + second],
            np.pad(expected, (0, second - len(expected))),
            atol=1e-5,
        )
    log = "".join(capfd.readouterr())
    assert "not a whole number" in log and "user is 9" in log and "9 bytes" in log


@pytest.mark.parametrize(
    ("user", "payload", "error", "message"),
    [
        (4, b"", ValueError, "user is 4.*0 to 3"),
        (0, bytes(65), ValueError, "65 bytes.*payload_bytes is 64"),
        (0, "text", TypeError, "must be bytes"),
        (0, np.arange(3), TypeError, "must be bytes"),
    ],
)
def test_bad_packets_are_named(user, payload, error, message):
    with pytest.raises(error, match=message):
        mud.modulate(mud.Link({"users": 4, "length": 16}), user, payload)


def test_a_burst_past_the_limit_is_refused():
    link = mud.Link({"users": 1, "length": 4096}, payload_bytes=4096)
    for make in (lambda: mud.modulate(link, 0, b""), lambda: mud.receiver(link)):
        with pytest.raises(ValueError, match="limit is 67108864"):
            make()
