"""The packet losses that both the tests and packet_rates.py measure."""

import numpy as np
from gnuradio import mud
from gnuradio.mud import _native

from support import air, gaussian, run, source

LINK = mud.Link({"users": 16, "length": 32}, samples_per_chip=2)

RADIO = {"offset_hz": 20e3, "ppm": 50}


def genie_errors(link, seed, slots, ebn0_db):
    """The share of packets that our decoder loses, given the true timing, offset and channels."""
    rng, burst, wide = (
        np.random.default_rng(seed),
        _native.burst_format(link),
        link.replace(paths=12),
    )
    pulse = run(source([1 + 0j]), mud.pulse_shaper(link), kind="c").values
    noise, rate, lost = air.noise_variance(link, ebn0_db), link.samples_per_chip, 0
    for _ in range(slots):
        slot = air.slot(link, rng)

        def true_taps(timing, slot=slot):
            t = np.arange(-4, 8)[:, None, None] + timing - slot.delays + 1e-9
            raised_cosine = (
                np.sinc(t) * np.cos(np.pi * link.rolloff * t) / (1 - (2 * link.rolloff * t) ** 2)
            )
            return np.sum(raised_cosine * slot.taps, axis=2).T

        timing = max(np.arange(8) / 8, key=lambda t: np.linalg.norm(true_taps(t)))
        samples = air.through_paths(np.pad(slot.samples, (0, 100)), [1], [(1 - timing) * rate])
        chips = np.correlate(samples + gaussian(rng, len(samples), noise), pulse)[rate::rate]
        data = chips[burst.chips - burst.data_symbols * 32 - 4 : burst.chips + 7]
        bits = mud.decode(wide, data, channels=true_taps(timing), noise_variance=noise)
        lost += sum(
            (bits[user] != burst.pack(user, payload))[:560].any() for user, payload in slot.packets
        )
    return lost / slots / link.users


SEPARATE_LINK = mud.Link(
    {"users": 8, "length": 32}, samples_per_chip=2, max_delay=32, max_frequency_offset=2000
)


def lost_users(tmp_path, spread_db, slots):
    samples, sent = air.recording(
        SEPARATE_LINK,
        spread_db,
        slots,
        12,
        own_hz=2000,
        own_ppm=20,
        gains_db=np.linspace(0, spread_db, 8),
    )
    got = air.Reception(SEPARATE_LINK, samples, tmp_path).packets
    assert got <= sent
    return [user for user, _ in sent - got]
