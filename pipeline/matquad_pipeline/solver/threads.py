"""How many cores one rule may use."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from ..kernels.stopping import stopped_by

T = TypeVar("T")

_single = ContextVar("single", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep the solver to the calling thread, as a worker must when its neighbours have the other cores."""
    token = _single.set(True)
    try:
        yield
    finally:
        _single.reset(token)


def thread_count() -> int:
    """The cores that this process may run on, capped by `OMP_NUM_THREADS` and `NUMBA_NUM_THREADS`."""
    if _single.get():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # The second served version 0.2, and users' job scripts may rely on it.
    caps = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"))
    return max(1, min([cores, *(int(cap) for cap in caps if cap.isdecimal())]))


def share(count: int, work: Callable[[int, int], T], *, worthwhile: bool) -> list[T]:
    """The results of work(first, last) on ranges that cover `count` items, side by side if that is `worthwhile`."""
    threads = min(count, thread_count()) if worthwhile else 1
    if threads <= 1:
        return [work(0, count)]
    stop = threading.Event()

    def work_until_stopped(first: int, last: int) -> T:
        with stopped_by(stop):
            return work(first, last)

    cuts = [count * i // threads for i in range(threads + 1)]
    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(work_until_stopped, cuts[:-1], cuts[1:]))
        finally:
            # After Ctrl-C or an error, the pool would wait for the other ranges to the end.
            stop.set()
