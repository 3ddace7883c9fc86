"""Takes 10⁹ samples through the receiver: ./dev exec python tests/soak.py [SAMPLES]"""

import resource
import sys
import tempfile
import time

import numpy as np
from gnuradio import blocks, gr, mud
from gnuradio.mud import _native
from support import air

link = mud.Link({"users": 4, "length": 32}, max_frequency_offset=2000)
samples, sent = air.recording(link, 1, 1, 15, offset_hz=1500)
# An odd length puts the slot at every chip phase in turn.
samples = np.pad(samples, (0, 200_001 - len(samples)))
repeats = int(float(sys.argv[1]) if len(sys.argv) > 1 else 1e9) // len(samples) + 1
with tempfile.NamedTemporaryFile() as file:
    samples.tofile(file.name)
    graph, receiver, mailbox = gr.top_block(), mud.receiver(link), _native.mailbox()
    graph.connect(
        blocks.file_source(8, file.name, True), blocks.head(8, repeats * len(samples)), receiver
    )
    graph.msg_connect(receiver, "packets", mailbox, "in")
    graph.start()
    counts, offsets, peaks = np.zeros(4, int), np.zeros((repeats, 4)), []
    while counts.sum() < 4 * repeats and not sum(receiver.failed()):
        time.sleep(0.1)
        for metadata, _ in mailbox.take():
            user = metadata["user"]
            offsets[counts[user], user] = metadata["time"] * link.sample_rate - counts[user] * len(
                samples
            )
            counts[user] += 1
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    graph.wait()

early, wander = peaks[len(peaks) // 10], np.ptp(offsets, axis=0).max()
print(
    f"{counts.sum()} packets; times within {wander:.2f} samples; "
    f"{early:.0f} MB, then {peaks[-1]:.0f} MB"
)
assert counts.sum() == 4 * repeats and wander < link.samples_per_chip and peaks[-1] < early + 5
