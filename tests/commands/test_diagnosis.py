"""The plot of gr_mud receive is true to the samples."""

import numpy as np
from gnuradio import blocks, gr
from gr_mud._diagnosis import _Spectrum


def test_the_spectrum_does_not_depend_on_how_the_stream_is_cut():
    samples = np.random.default_rng(1).normal(size=2**17).astype(np.complex64)
    graph, spectra = gr.top_block(), [_Spectrum(), _Spectrum()]
    for spectrum, most in zip(spectra, (1024, 3072), strict=True):
        spectrum.set_max_noutput_items(most)
        graph.connect(blocks.vector_source_c(samples), spectrum)
    graph.run()
    assert spectra[0].count == spectra[1].count == 16
    assert np.allclose(spectra[0].total, spectra[1].total)
