# SPDX-License-Identifier: GPL-3.0-or-later
"""What the monitor costs in CPU time at 1000 packets a second, beside a stock time sink."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, gr, mud, qtgui
from harness import check, cpu_seconds
from PyQt5 import QtCore, QtWidgets, sip

LINK = mud.Link({"users": 16, "length": 32})
PACKETS_PER_SECOND = 1000
SECONDS = 5


def core_share(graph: gr.top_block, widget: Any, feed: Callable[[float], None]) -> float:
    """Shows the widget, and every 10 ms calls `feed` with the time since the start."""
    widget.resize(900, 600)
    widget.show()
    graph.start()
    loop, start = QtCore.QEventLoop(), time.monotonic()
    QtCore.QTimer(loop, interval=10, timeout=lambda: feed(time.monotonic() - start)).start()
    QtCore.QTimer.singleShot(1000 * SECONDS + 200, QtCore.Qt.PreciseTimer, loop.quit)
    share = cpu_seconds(loop.exec) / SECONDS
    graph.stop()
    graph.wait()
    widget.close()
    return share


def monitor_share() -> float:
    rng, count = np.random.default_rng(1), PACKETS_PER_SECOND * SECONDS
    waiting = []
    for n in reversed(range(count)):
        about = {"user": int(rng.integers(LINK.users)), "time": n / PACKETS_PER_SECOND}
        about |= {"snr_db": rng.normal(10), "frequency_offset_hz": rng.normal(0, 5000)}
        waiting.append(pmt.cons(pmt.to_pmt(about), pmt.to_pmt(rng.integers(0, 256, 64, np.uint8))))
    graph, monitor, inlet = gr.top_block(), mud.monitor(LINK), gr.basic_block("inlet", None, None)
    port = pmt.intern("out")
    inlet.message_port_register_out(port)
    graph.msg_connect(inlet, "out", monitor, "packets")

    def feed(seconds: float) -> None:
        while waiting and count - len(waiting) < seconds * PACKETS_PER_SECOND:
            inlet.message_port_pub(port, waiting.pop())

    share = core_share(graph, monitor.widget(), feed)
    check(sum(monitor.passed()) == count, "the monitor fell behind")
    return share


def time_sink_share() -> float:
    graph, sink = gr.top_block(), qtgui.time_sink_f(1024, 32e3, "", 1, None)
    noise = analog.noise_source_f(analog.GR_GAUSSIAN, 0.3)
    graph.connect(noise, blocks.throttle(gr.sizeof_float, 32e3), sink)
    return core_share(graph, sip.wrapinstance(sink.qwidget(), QtWidgets.QWidget), lambda _: None)


def run() -> None:
    application = QtWidgets.QApplication(["benchmark", "-platform", "offscreen"])
    application.setQuitOnLastWindowClosed(False)
    ours, theirs = monitor_share(), time_sink_share()
    print(
        f"monitor, {PACKETS_PER_SECOND} packets/s: {ours:.1%} of a core   "
        f"stock time sink, 32 ksample/s: {theirs:.1%}   ratio {ours / theirs:.2f}"
    )


if __name__ == "__main__":
    run()
