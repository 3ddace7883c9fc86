"""Signals made by plain NumPy, and a way to run a flowgraph on arrays."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mud

ROOT = Path(__file__).resolve().parents[2]
PAPER_DETECTORS = [name for name in mud.DETECTORS if name != "near-ml"]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def gaussian(rng, shape, variance=1.0):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def draw_channels(rng, users, paths, complex_taps=False):
    taps = gaussian(rng, (users, paths)) if complex_taps else rng.uniform(-1, 1, (users, paths))
    return taps / np.linalg.norm(taps, axis=1, keepdims=True)


def send(codes, channels, symbols):
    """The noiseless chips of (2), for symbols (T, K)."""
    unit = codes / np.sqrt(codes.shape[1])
    each = zip(symbols.T, unit, channels, strict=True)
    return sum(np.convolve(np.outer(b, code).ravel(), taps) for b, code, taps in each) + 0j


@dataclass
class Scene:
    link: mud.Link
    channels: np.ndarray
    noise_variance: float
    symbols: np.ndarray
    chips: np.ndarray
    bits: np.ndarray | None = None

    @property
    def known(self):
        return {"channels": self.channels, "noise_variance": self.noise_variance}

    def detect(self, name="ispaspa-df", **options):
        return mud.detect(self.link, self.chips, detector=name, **self.known, **options)

    def decode(self, **options):
        return mud.decode(self.link, self.chips, **self.known, **options)

    def ber(self, soft):
        return np.mean((soft < 0) != (self.symbols[-len(soft) :] < 0))


def scene(
    seed,
    users=12,
    length=16,
    paths=3,
    count=100,
    ebn0_db=8.0,
    *,
    complex_taps=False,
    amplitudes=1.0,
    codes=None,
    pilots=0,
):
    """One run of Section VI's scenario. `symbols` starts with the pilots."""
    rng = np.random.default_rng(seed)
    codes = rng.choice([-1.0, 1.0], (users, length)) if codes is None else np.array(codes, float)
    link = mud.Link(codes, paths=paths, pilots=pilots)
    channels = draw_channels(rng, link.users, paths, complex_taps) * np.reshape(amplitudes, (-1, 1))
    symbols = np.concatenate([link.pilot_symbols, rng.choice([-1.0, 1.0], (count, link.users))])
    noise_variance = 10 ** (-ebn0_db / 10)
    chips = send(codes, channels, symbols)
    chips += gaussian(rng, len(chips), noise_variance)
    return Scene(link, channels, noise_variance, symbols, chips.astype(np.complex64))


def coded_scene(
    seed, users=12, length=16, paths=3, *, ebn0_db=8.0, fec="conv-3/4", blocks=1, **options
):
    """The same with code blocks for data, and an Eb/N0 that counts the rate."""
    s = scene(seed, users, length, paths, 1, **options)
    rng = np.random.default_rng([seed, 1])
    s.link = s.link.replace(fec=fec)
    s.bits = rng.integers(0, 2, (users, blocks * s.link.bits_per_block))
    s.symbols = np.r_[s.link.pilot_symbols, mud.encode(s.link, s.bits)]
    s.noise_variance = 10 ** (-ebn0_db / 10) / s.link.code_rate
    chips = send(s.link.codes, s.channels, s.symbols)
    s.chips = (chips + gaussian(rng, len(chips), s.noise_variance)).astype(np.complex64)
    return s


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def frame_tag(offset, pilots, symbols):
    return tag(offset, "mud_frame", pmt.to_pmt({"pilots": pilots, "symbols": symbols}))


def channel_tags(offset, channels, noise_variance):
    taps = np.ravel(channels).astype(np.complex64)
    return [
        tag(offset, "mud_channel", pmt.init_c32vector(len(taps), taps.tolist())),
        tag(offset, "mud_noise_variance", pmt.from_double(noise_variance)),
    ]


def source(values, tags=()):
    values = np.asarray(values)
    make = {"c": blocks.vector_source_c, "f": blocks.vector_source_f}.get(
        values.dtype.kind, blocks.vector_source_b
    )
    return make(
        values.ravel().tolist(), False, values.shape[1] if values.ndim > 1 else 1, list(tags)
    )


class Sink:
    """Collects an output of `block`; `kind` is GNU Radio's letter for its type."""

    def __init__(self, graph, block, kind="f", port=0):
        size = block.output_signature().sizeof_stream_item(port)
        self.width = size // {"c": 8, "f": 4, "b": 1}[kind]
        self.sink = getattr(blocks, f"vector_sink_{kind}")(self.width)
        graph.connect((block, port), self.sink)

    @property
    def rows(self):
        return np.reshape(self.sink.data(), (-1, self.width))

    @property
    def values(self):
        return np.array(self.sink.data())

    def tags(self, key):
        return [(t.offset, t.value) for t in self.sink.tags() if str(t.key) == key]


def run(*chain, kind="f", cut=None):
    """Runs the blocks in a row to the end, at most `cut` items a call."""
    graph = gr.top_block()
    if len(chain) > 1:
        graph.connect(*chain)
    sink = Sink(graph, chain[-1], kind)
    graph.run(cut or 10_000_000)
    return sink
