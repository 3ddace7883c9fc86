# SPDX-License-Identifier: GPL-3.0-or-later
"""Times a block by its own work alone, as GNU Radio's performance counters measure it."""

import os
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from gnuradio import blocks, gr


@mock.patch.dict(os.environ, GR_CONF_PERFCOUNTERS_ON="True", GR_CONF_PERFCOUNTERS_CLOCK="thread")
def run_block(
    block: Any, inputs: list[np.ndarray], dtype: Any, repeats: int = 1
) -> tuple[float, np.ndarray]:
    """The CPU seconds of one pass over the inputs, and that pass's output."""
    with tempfile.TemporaryDirectory() as folder:
        graph = gr.top_block()
        for port, values in enumerate(inputs):
            np.tile(values.ravel(), repeats).tofile(Path(folder, str(port)))
            size = block.input_signature().sizeof_stream_item(port)
            graph.connect(blocks.file_source(size, f"{folder}/{port}"), (block, port))
        sink = blocks.file_sink(block.output_signature().sizeof_stream_item(0), f"{folder}/out")
        graph.connect(block, sink)
        graph.run()
        sink.close()
        sink.do_update()
        seconds = block.pc_work_time_total() / gr.high_res_timer_tps()
        output = np.fromfile(f"{folder}/out", dtype)
    return seconds / repeats, output[: len(output) // repeats]
