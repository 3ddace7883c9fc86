# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts the waiting runs into batches and keeps the workers fed."""

from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import Any

from ._draw import signal_of
from ._own import OwnDetectors
from ._simulate import simulate
from ._tally import Tally
from ._workers import Workers

# Long enough to hide the cost of sending and saving a batch, and about all that a kill can undo.
_BATCH_SECONDS = 0.4
# How often to count the workers while no batch comes back, since they may have come or gone.
_RECOUNT_SECONDS = 1.0


@dataclass
class _Group:
    """Points that share their draws."""

    tallies: list[Tally] = field(default_factory=list)
    batch_runs: int = 1

    def next_batch(self) -> tuple[list[Tally], range] | None:
        waiting = [tally for tally in self.tallies if tally.waiting]
        if not waiting:
            return None
        first = min(tally.waiting[0].start for tally in waiting)
        served = [tally for tally in waiting if tally.waiting[0].start == first]
        # Stopping where another point's runs start lets it share the next batch.
        edges = [
            t.waiting[0].stop if t.waiting[0].start == first else t.waiting[0].start
            for t in waiting
        ]
        runs = range(first, min(first + self.batch_runs, *edges))
        for tally in served:
            tally.hand_out(runs)
        return served, runs


def work_off(
    tallies: Sequence[Tally], workers: Workers, functions: OwnDetectors | None = None
) -> Iterator[list[Tally]]:
    """Runs until no tally waits, and yields those that changed whenever batches come back."""
    groups: dict[Hashable, _Group] = {}
    for tally in tallies:
        groups.setdefault(signal_of(tally.point), _Group()).tallies.append(tally)
    own = functions.packed() if functions and workers.are_processes else functions
    queue = deque(groups.values())
    running: dict[Future[Any], tuple[_Group, list[Tally], range]] = {}
    while True:
        passed, capacity = 0, workers.capacity()
        while len(running) < capacity and passed < len(queue):
            group = queue[0]
            queue.rotate(-1)
            batch = group.next_batch()
            passed = 0 if batch else passed + 1
            if batch:
                points = [tally.point for tally in batch[0]]
                running[workers.executor.submit(simulate, points, batch[1], own)] = (group, *batch)
        if not running:
            return
        finished = wait(running, _RECOUNT_SECONDS, FIRST_COMPLETED).done
        if not finished:
            continue
        changed = []
        for future in (future for future in finished if not future.exception()):
            group, served, runs = running.pop(future)
            counts, seconds = future.result()
            group.batch_runs = max(1, int(_BATCH_SECONDS * len(runs) / seconds))
            for tally in served:
                tally.add(runs, counts[tally.point])
            changed += served
        yield changed
        for future in finished:
            future.result()  # raises a batch's failure, now that the others are saved
