"""Checking packs on all cores. Most of the time is Python's own, in zarr, so that takes processes.

The caller checks packs too, and at the end every pack for which no helper has answered. So a helper that is slow to
start, dies or meets an error costs only time.
"""

import logging
import sys
import threading
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import cache

from matquad_pipeline.common.errors import MatquadError

from ..stores import Store, is_on_the_web, open_store
from ..stores.helper_process import BROKEN, HelperProcess, answer_requests
from .pack_check import Finding, check_pack
from .progress import begin

_log = logging.getLogger("matquad")

# About what a helper takes to start. Work that is over sooner gets none.
_ALONE_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def check_packs(store: Store, names: Sequence[str]) -> dict[str, Finding | None]:
    """What `check_pack` says of each."""
    work = _PackQueue(store, names)
    helpers = [_Helper(work) for _ in range(min(_spare_cores(store), len(names) - 1))]
    try:
        for helper in helpers:
            helper.start()
        for name in work.untaken():
            work.record(name, check_pack(store, name))
        for helper in helpers:
            if helper.is_ready:
                helper.join()
    finally:
        work.is_over.set()
        for helper in helpers:
            helper.stop()
    for name in names:
        if name not in work.findings:
            work.record(name, check_pack(store, name))
    return work.findings


def serve() -> None:
    """In a helper: check the packs that are asked for. A request without one only loads what that takes."""
    import zarr  # noqa: F401

    import matquad_pipeline.assembly.self_check  # noqa: F401

    # The caller meets the same outage, and warns of it.
    warnings.simplefilter("ignore")
    store_at = cache(open_store)

    def answer(location: str, name: str | None) -> Finding | None:
        with suppress(MatquadError, MemoryError):
            return check_pack(store_at(location), name) if name else None
        return None

    answer_requests(answer)


def _spare_cores(store: Store) -> int:
    # Like the self-check, this loads the kernels.
    from matquad_pipeline.solver.threads import thread_count

    # Another process cannot open an object, and a site is owed the limit on requests at once.
    is_shareable = isinstance(store.location, str) and not is_on_the_web(store.location)
    has_interpreter = sys.executable and not getattr(sys, "frozen", False)
    return thread_count() - 1 if is_shareable and has_interpreter else 0


class _PackQueue:
    """The packs that wait, and the findings so far. Threads share it."""

    def __init__(self, store: Store, names: Sequence[str]) -> None:
        self.location = store.location
        self.findings: dict[str, Finding | None] = {}
        self.is_over = threading.Event()
        self._waiting = deque(names)
        self._stage = begin("checking packs", len(names))

    def untaken(self) -> Iterator[str]:
        with suppress(IndexError):
            while not self.is_over.is_set():
                yield self._waiting.popleft()

    def record(self, name: str, finding: Finding | None) -> None:
        self.findings[name] = finding
        self._stage.advance()


class _Helper(threading.Thread):
    """Feeds one process."""

    def __init__(self, work: _PackQueue) -> None:
        super().__init__(daemon=True)
        self._work = work
        self._process: HelperProcess | None = None
        self.is_ready = False

    def run(self) -> None:
        if self._work.is_over.wait(_ALONE_SECONDS):
            return
        try:
            with closing(HelperProcess(__name__, **_ONE_THREAD)) as self._process:
                self._feed(self._process)
        except BROKEN as error:
            if not self._work.is_over.is_set():
                _log.warning("A process that checked packs has failed (%r). The others take over.", error)

    def stop(self) -> None:
        """To be called once the work is over."""
        if self._process:
            self._process.kill()
        if self.is_alive():
            self.join()

    def _feed(self, process: HelperProcess) -> None:
        # `stop` may have come before there was a process to end.
        if self._work.is_over.is_set():
            return
        process.ask(self._work.location, None)
        self.is_ready = True
        for name in self._work.untaken():
            if finding := process.ask(self._work.location, name):
                self._work.record(name, finding)
