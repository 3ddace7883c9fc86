"""Slots as a radio would deliver them. Every impairment here is plain NumPy or SciPy."""

from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, gr, mud
from scipy import fft, ndimage

from support import draw_channels, gaussian


def resampled(samples, ppm, oversampling=4):
    """Sample n of the result lies at n * (1 + ppm / 1e6) of the input."""
    if not ppm:
        return samples
    size = fft.next_fast_len(len(samples) + 64)
    spectrum, dense = fft.fft(samples, size), np.zeros(size * oversampling, np.complex64)
    dense[: size // 2], dense[size // 2 - size :] = spectrum[: size // 2], spectrum[size // 2 :]
    places = np.arange(0, len(samples), 1 + ppm / 1e6)[None] * oversampling
    return ndimage.map_coordinates(fft.ifft(dense) * oversampling, places, order=1)


def through_paths(samples, taps, delays):
    """Paths at any delays, in samples; the result is as long as the longest needs."""
    length = len(samples) + int(np.max(delays)) + 1
    size = fft.next_fast_len(length + 64)
    angles = (-2 * np.pi * np.outer(delays, fft.fftfreq(size))).astype(np.float32)
    response = np.asarray(taps, np.complex64) @ (np.cos(angles) + 1j * np.sin(angles))
    return fft.ifft(fft.fft(samples, size) * response)[:length]


def shifted(samples, cycles_per_sample):
    return samples * np.exp(2j * np.pi * cycles_per_sample * np.arange(len(samples)))


def quantised(samples, bits=8):
    scale = 2 ** (bits - 1) / (4 * np.sqrt(np.mean(np.abs(samples) ** 2)))
    parts = np.rint(np.asarray(samples * scale, np.complex64).view(np.float32))
    return parts.clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1).view(np.complex64)


def noise_variance(link, ebn0_db):
    """Of a sample, for an Eb/N0 that counts the whole burst's energy against the payload."""
    energy = np.sum(np.abs(mud.modulate(link, 0, b"")) ** 2)
    return float(energy) / (8 * link.payload_bytes) / 10 ** (ebn0_db / 10)


@dataclass
class Slot:
    samples: np.ndarray
    packets: set
    taps: np.ndarray
    delays: np.ndarray  # chips


def slot(link, rng, users=None, gains_db=0, own_hz=0, own_ppm=0):
    """Each user has complex paths a chip apart, arrives anywhere within max_delay, and has its own
    offsets within ±own_hz and ±own_ppm."""
    users = range(link.users) if users is None else users
    taps = draw_channels(rng, link.users, link.paths, True) * 10 ** (
        np.reshape(gains_db, (-1, 1)) / 20
    )
    delays = rng.uniform(0, link.max_delay, (link.users, 1)) + np.arange(link.paths)
    packets = {(int(user), rng.bytes(link.payload_bytes)) for user in users}
    bursts = []
    for user, payload in sorted(packets):
        burst = through_paths(
            mud.modulate(link, user, payload), taps[user], delays[user] * link.samples_per_chip
        )
        if own_hz or own_ppm:
            burst = shifted(
                resampled(burst, rng.uniform(-1, 1) * own_ppm),
                rng.uniform(-1, 1) * own_hz / link.sample_rate,
            )
        bursts.append(burst)
    total = np.zeros(max(map(len, bursts)), np.complex64)
    for burst in bursts:
        total[: len(burst)] += burst
    return Slot(total, packets, taps, delays)


def recording(link, seed, slots, ebn0_db, offset_hz=0, ppm=0, gap=3000, **options):
    """Slots at odd times, each with its own common offsets within ±offset_hz and at ±ppm."""
    rng = np.random.default_rng(seed)
    pieces, packets = [], set()
    for _ in range(slots):
        made = slot(link, rng, **options)
        samples = resampled(made.samples, rng.choice([-ppm, ppm]))
        pieces += [
            np.zeros(rng.integers(0, gap + 1)),
            shifted(samples, rng.uniform(-1, 1) * offset_hz / link.sample_rate),
        ]
        packets |= made.packets
    samples = np.concatenate(pieces)
    return (samples + gaussian(rng, len(samples), noise_variance(link, ebn0_db))).astype(
        np.complex64
    ), packets


class Reception:
    """What mud.receiver makes of some samples."""

    def __init__(self, link, samples, folder, cut=None, **options):
        np.asarray(samples, np.complex64).tofile(folder / "air.cf32")
        graph, self.receiver, store = (
            gr.top_block(),
            mud.receiver(link, **options),
            blocks.message_debug(),
        )
        graph.connect(blocks.file_source(8, str(folder / "air.cf32")), self.receiver)
        graph.msg_connect(self.receiver, "packets", store, "store")
        graph.run(cut or 10**7)
        pdus = [store.get_message(n) for n in range(store.num_messages())]
        self.metadata = [pmt.to_python(pmt.car(pdu)) for pdu in pdus]
        self.payloads = [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in pdus]
        self.packets = {(m["user"], p) for m, p in zip(self.metadata, self.payloads, strict=True)}
        assert len(pdus) == sum(self.receiver.passed())
