"""Runs a flowgraph on arrays and tags."""

import numpy as np
import pmt
from gnuradio import blocks, gr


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
