# SPDX-License-Identifier: GPL-3.0-or-later
"""What our blocks with a Python work function share."""

from typing import ClassVar

import numpy as np
from gnuradio import gr

# The least that a stock block beside ours should hold, or it makes our calls small.
NEIGHBOUR_SAMPLES = 2**16


def ports(count: int) -> gr.io_signature:
    return gr.io_signature(count, count, gr.sizeof_gr_complex if count else 0)


class PythonBlock(gr.basic_block):
    """Complex ports and large buffers. Input i feeds output i."""

    # A flowgraph holds no reference to a block's Python half, and crashes if that is collected.
    _in_use: ClassVar[set["PythonBlock"]] = set()

    def __init__(self, name: str, inputs: int, outputs: int) -> None:
        super().__init__(name, [np.complex64] * inputs, [np.complex64] * outputs)
        # A call into Python costs about 100 µs, so each must move many samples.
        self.call_samples = max(2**18 // max(outputs, 1), 2**12)
        for port in range(outputs):
            # Without a port, this would write a line of log to standard output.
            self.set_min_output_buffer(port, 4 * self.call_samples)
        self.set_min_noutput_items(self.call_samples)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE if inputs else gr.TPP_DONT)
        self._stopped = False
        self._in_use.difference_update([block for block in list(self._in_use) if block._stopped])
        self._in_use.add(self)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def start(self) -> bool:
        self._stopped = False
        self._in_use.add(self)
        return True

    def stop(self) -> bool:
        self._stopped = True
        return True
