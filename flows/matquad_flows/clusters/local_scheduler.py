"""A Dask scheduler and its workers on this machine. The one argument is the number of workers.

Importing takes most of a small build's time. So it is done once, and the workers are forked from a process that has
everything loaded and runs nothing itself. That process also replaces a worker that dies, at once.
"""

import asyncio
import gc
import importlib
import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..child_processes import announce, follow_parent

SCHEDULER_SETTINGS: dict[str, object] = {
    # The driver retries, because it can split a batch and knows what was already committed.
    "distributed.scheduler.allowed-failures": 0,
    # A long kernel can keep a worker from its heartbeat. A real death closes its connection.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
}
NO_WEB_PAGES: dict[str, object] = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
_LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_SECONDS_WITHOUT_WORKERS = 120


def main(workers: int) -> None:
    """Serve until the parent ends this process, or until there has long been no worker."""
    # Imports make many objects that stay, and the collector would visit them again and again.
    gc.disable()
    folder = follow_parent()
    # Workers are ended by a signal, and would leave their scratch files behind anywhere else.
    os.environ["TMPDIR"] = str(folder)
    # The scheduler unpickles the tasks too.
    importlib.import_module("matquad_flows.dispatch.shipped_weights")
    import dask

    dask.config.set({**SCHEDULER_SETTINGS, **NO_WEB_PAGES, "temporary-directory": str(folder)})
    reading, writing = os.pipe()
    _fork(lambda: _keep_workers(workers, reading, folder))
    gc.freeze()
    gc.enable()
    asyncio.run(_schedule(writing))


async def _schedule(pipe: int) -> None:
    from distributed import Scheduler

    async with Scheduler(port=0, **_LOOPBACK) as scheduler:
        os.write(pipe, scheduler.address.encode())
        announce(scheduler.address)
        idle = 0
        while idle < _SECONDS_WITHOUT_WORKERS:
            await asyncio.sleep(1)
            idle = 0 if scheduler.workers else idle + 1


def _keep_workers(count: int, pipe: int, folder: Path) -> None:
    # Should the scheduler die together with the parent, this ends the rest.
    follow_parent()
    importlib.import_module("matquad_pipeline.solver.solve")
    gc.freeze()
    # A pack of small rules is many objects without cycles. The default would spend a sixth of the time on them.
    gc.set_threshold(100_000)
    gc.enable()
    address = os.read(pipe, 1024).decode()
    while True:
        for _ in range(count):
            _fork(lambda: asyncio.run(_work(address, folder)))
        count = 1
        # A worker that ended by itself may well do so again.
        if not os.WIFSIGNALED(os.wait()[1]):
            time.sleep(0.5)


async def _work(address: str, folder: Path) -> None:
    from distributed import Worker

    # The driver shares out the memory, so that one large job may use nearly all of it.
    async with Worker(address, nthreads=1, memory_limit=0, local_directory=str(folder), **_LOOPBACK) as worker:
        await worker.finished()


def _fork(life: Callable[[], None]) -> None:
    if os.fork() == 0:
        try:
            life()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]))
