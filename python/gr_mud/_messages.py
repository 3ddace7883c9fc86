# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a flowgraph's messages to the main thread."""

import queue
from collections.abc import Iterator
from typing import Any

import pmt
from gnuradio import gr


class Mailbox(gr.basic_block):
    """Holds the messages of its port "in" until take() is called."""

    def __init__(self) -> None:
        super().__init__("mailbox", None, None)
        self._port = pmt.intern("in")
        self._held: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self.hold)

    def hold(self, message: Any) -> None:
        self._held.put(message)

    def take(self, ended: bool = False) -> Iterator[Any]:
        """A flowgraph can end with messages undelivered; `ended` collects those too."""
        while ended and not self.empty_p(self._port):
            self.hold(self.delete_head_nowait(self._port))
        while not self._held.empty():
            yield self._held.get()
