# SPDX-License-Identifier: GPL-3.0-or-later
"""Where batches run: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from .._parsing import values
from ._processes import ProcessPool

_CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Workers:
    executor: Executor
    capacity: Callable[[], int]  # batches to have under way; two a worker leave none idle

    @property
    def are_processes(self) -> bool:
        return not isinstance(self.executor, _InThisProcess)


class _InThisProcess(Executor):
    def submit(self, job: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(job(*args, **keys))
        return future


@contextmanager
def _local(jobs: int) -> Iterator[Workers]:
    with ProcessPool(jobs) as pool:
        yield Workers(pool, lambda: 2 * jobs)


class _ClusterCapacity:
    """Counts a cluster's workers anew at each call, and says so when it comes to have none."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads = self._count()
        if not self._threads:
            warnings.warn(f"the scheduler at {address} has no workers yet; waiting", stacklevel=1)

    def _count(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError) as error:
            raise OSError(
                f"the scheduler at {self._address} no longer answers; run the study again"
            ) from error

    def __call__(self) -> int:
        before, self._threads = self._threads, self._count()
        if before and not self._threads:
            # The time also keeps Python from hiding a second loss as a repeated warning.
            warnings.warn(
                f"the scheduler at {self._address} lost all its workers at "
                f"{time.strftime('%H:%M:%S')}; waiting for new ones",
                stacklevel=1,
            )
        return max(2 * self._threads, 1)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError as error:
        raise ValueError(
            f"a scheduler needs Dask: pip install 'dask[distributed]' ({error})"
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            yield Workers(client.get_executor(pure=False), _ClusterCapacity(client, address))
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise OSError(f"the cluster at {address} lost a batch; run the study again") from error


def open_workers(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        if jobs is not None:
            raise ValueError("jobs counts local workers; leave it out when giving a scheduler")
        if not scheduler.strip():
            raise ValueError("scheduler is empty, but must be an address, as in tcp://HOST:8786")
        return _cluster(scheduler)
    # The workers of a multiprocessing pool or of Dask are daemons, which may have no children.
    is_daemon = multiprocessing.current_process().daemon
    if jobs is None and is_daemon:
        jobs = 1
    elif jobs is None:
        allowed = getattr(os, "sched_getaffinity", None)
        jobs = len(allowed(0)) if allowed else os.cpu_count() or 1
    jobs = values.whole("jobs", jobs, 1, 1024)
    if jobs > 1 and is_daemon:
        warnings.warn(
            f"jobs is {jobs}, but a pool's worker can start no processes, so it works alone",
            stacklevel=3,
        )
        jobs = 1
    return _local(jobs) if jobs > 1 else nullcontext(Workers(_InThisProcess(), lambda: 1))
