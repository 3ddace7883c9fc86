"""What waits in the transmitter, the mailbox and the tag queues, and how much may."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr, mud
from gnuradio.mud._native import mailbox
from support import Sink, channel_tags, frame_tag, run, source, tag
from support.every_block import LINK, Relay, pdu, wait_until

MOST_WAITING = 2**16


def with_entry(packet, key, value):
    return pmt.cons(pmt.dict_add(pmt.car(packet), pmt.intern(key), value), pmt.cdr(packet))


def at_time(seconds):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.25))


def sent(block, kind, pdus, key, slots):
    graph = gr.top_block()
    relay, sink = Relay(graph, block), Sink(graph, block, kind)
    graph.start()
    relay.send(*pdus)
    wait_until(lambda: len(sink.tags(key)) >= slots)
    graph.stop()
    graph.wait()
    return sink


def test_tx_time_is_a_tag_on_the_first_sample_of_its_own_burst():
    times = [at_time(5), None, at_time(7)]
    pdus = [pdu(b"a", user=user) for user in range(3)]
    pdus = [with_entry(p, "tx_time", t) if t else p for p, t in zip(pdus, times, strict=True)]
    sink = sent(mud.transmitter(LINK), "c", pdus, "packet_len", 3)
    starts = [offset for offset, _ in sink.tags("packet_len")]
    found = [(offset, pmt.to_python(value)) for offset, value in sink.tags("tx_time")]
    assert found == [(starts[0], (5, 0.25)), (starts[2], (7, 0.25))]


def test_pdus_with_one_tx_time_share_a_slot_and_a_user_may_be_a_uint64():
    framer = mud.packet_framer(LINK)
    for user in 1, 2**63, 3:
        packet = with_entry(pdu(b"a"), "user", pmt.from_uint64(user))
        framer._post(pmt.intern("packets"), with_entry(packet, "tx_time", at_time(5)))
    [(_, frame)] = sent(framer, "b", [], "mud_frame", 1).tags("mud_frame")
    assert list(pmt.to_python(frame)["users"]) == [1, 3]


def test_a_flood_of_pdus_is_cut_and_counted_and_spares_other_users(capfd):
    framer, packet = mud.packet_framer(LINK), pdu(b"a", user=0)
    for each in [packet] * (MOST_WAITING + 100) + [pdu(b"b", user=1)]:
        framer._post(pmt.intern("packets"), each)
    head = blocks.head(LINK.users, 1)
    [(_, frame)] = run(framer, head, kind="b").tags("mud_frame")
    assert list(pmt.to_python(frame)["users"]) == [0, 1]
    log = "".join(capfd.readouterr()).splitlines()
    assert "100 dropped" in log[-1] and len(log) < 10


def test_a_full_mailbox_holds_the_sender_back():
    graph, box = gr.top_block(), mailbox()
    packet, count = pmt.cons(pmt.make_dict(), pmt.make_u8vector(2**20, 0)), 200
    strobe = blocks.message_strobe(packet, 0)
    graph.msg_connect(strobe, "strobe", box, "in")
    assert box.take() == []
    graph.start()
    taken = []
    while sum(taken) < count:
        time.sleep(0.05)
        taken.append(len(box.take()))
    graph.stop()
    box.take()  # frees the strobe's thread, which stopping does not interrupt
    graph.wait()
    assert max(taken) <= 64


def test_tags_between_frames_do_not_pile_up(capfd):
    idle = 4 * MOST_WAITING
    tags = [frame_tag(0, 0, 0), *channel_tags(0, np.ones((4, 1)), 0.1), frame_tag(idle, 0, 4)]
    tags += [tag(at, "mark", pmt.PMT_T) for at in range(2 * MOST_WAITING)]
    sink = run(source(np.ones(idle + 64, complex), tags), mud.mmse_feedforward(LINK))
    assert len(sink.rows) == 4 and len(sink.tags("mark")) == MOST_WAITING
    assert "the oldest are dropped" in "".join(capfd.readouterr())
