# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs gr-mud beside its peers, and checks both sides' answers. Start it through ./dev exec."""

import detectors
from gnuradio.mud import _native
from harness import NumpyPeer


def main() -> None:
    print(f"One core, CPU time, {_native.instruction_sets()[0]}")
    peer = NumpyPeer()
    try:
        detectors.run(peer)
    finally:
        peer.close()


if __name__ == "__main__":
    main()
