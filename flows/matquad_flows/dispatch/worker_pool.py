"""The workers that a build may use, as they come and go.

A worker that we did not start on this machine gets no work until it has shown that it runs our version of matquad and
sees our library. For the second it must read a file written a moment before, which no copy of the library has.
"""

import asyncio
import concurrent.futures
import logging
import pkgutil
import time
import uuid
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from matquad_pipeline.version import __version__
from matquad_storage import Archive
from matquad_storage.stores import open_store

from ..clusters.choice import Cluster
from ..plans.jobs import WORKER_BYTES
from ..report import BuildError
from .placement import Worker
from .stalls import QUIET_SECONDS
from .worker import cause_of, read_probe, wait_for_a_thread

logger = logging.getLogger("matquad")

T = TypeVar("T")

# Asked for through the standard library, which works whatever is installed on the other side.
_VERSION, _MACHINE_MEMORY = "matquad_pipeline.version:__version__", "matquad_flows.clusters.memory:MEMORY_LIMIT"
_INSTALL = f"Install matquad {__version__} there, and restart it."

_RECOUNT_SECONDS, _FIRST_RECOUNT_SECONDS = 0.5, 0.02
# After this long without a sign of life Dask itself takes a worker for dead.
SILENT_SECONDS = 300.0
_PATIENCE_SECONDS = 20.0
# A nanny kills its worker at this share of the memory limit.
_USABLE = 0.95


class WorkerPool:
    """Making one checks the scheduler and the workers that are there, and raises if any is unfit."""

    def __init__(self, cluster: Cluster, archive: Archive, warn: Callable[[str], None]) -> None:
        self._cluster, self._archive, self._warn = cluster, archive, warn
        self._greetings: dict[str, concurrent.futures.Future[Any]] = {}
        self._silent: set[str] = set()
        self._present: dict[str, Worker] = {}
        self._refused: dict[str, str] = {}
        self._stopped: dict[str, str] = {}
        self._sizes_seen: dict[int, float] = {}
        self._counted = self._last_seen = time.monotonic()
        if not cluster.own:
            self._check_scheduler()
        self._recount()
        if self._refused:
            others = f" In all, {len(self._refused)} workers are unfit." if len(self._refused) > 1 else ""
            raise BuildError(next(iter(self._refused.values())) + others)

    def __contains__(self, worker: Worker) -> bool:
        return worker.address in self._present

    @property
    def present(self) -> list[Worker]:
        """The workers that have passed their checks."""
        return list(self._present.values())

    @property
    def ready(self) -> list[Worker]:
        """The workers that would start on a batch."""
        return [
            worker
            for address, worker in self._present.items()
            if not (self.is_stopped(worker) or self.is_silent(worker)) and self._greetings[address].done()
        ]

    @property
    def paused(self) -> list[str]:
        """The addresses of the workers that Dask has paused for lack of memory."""
        return sorted(address for address, status in self._stopped.items() if status == "paused")

    def is_stopped(self, worker: Worker) -> bool:
        """Whether it starts no task, being paused or about to close."""
        return worker.address in self._stopped

    def is_silent(self, worker: Worker) -> bool:
        """Whether the scheduler has long heard nothing from it."""
        return worker.address in self._silent

    def greet(self, address: str) -> None:
        """Give a worker nothing until it has had a thread free."""
        client: Any = self._cluster.client
        self._greetings[address] = in_background(
            client, lambda: client.run(wait_for_a_thread, workers=[address], asynchronous=True)
        )

    @property
    def most_memory(self) -> int | None:
        """What the largest job may take, once that is known. A worker that is just restarting still counts."""
        if self._cluster.memory is not None:
            return self._cluster.memory
        recent = [size for size, seen in self._sizes_seen.items() if seen > self._counted - _PATIENCE_SECONDS]
        return max(recent) if self._present else None

    def drop(self, worker: Worker) -> None:
        """Forget a worker that is known to have died."""
        self._present.pop(worker.address, None)

    def refresh(self) -> bool:
        """Ask the scheduler who is there, unless that was done a moment ago. Returns whether it was asked."""
        is_starting = self._cluster.local and len(self._greetings) < (self._cluster.most_workers or 0)
        if time.monotonic() < self._counted + (_FIRST_RECOUNT_SECONDS if is_starting else _RECOUNT_SECONDS):
            return False
        self._recount()
        if self._present:
            self._last_seen = self._counted
        deserted = self._counted > self._last_seen + _PATIENCE_SECONDS
        for reason in self._refused.values():
            # Our own Slurm jobs are all alike, so there is no point in waiting for a better one.
            if deserted or (self._cluster.own and not self._present):
                raise BuildError(reason)
            self._warn(f"{reason} Until then it gets no work.")
        return True

    def _recount(self) -> None:
        client: Any = self._cluster.client
        identity = self._answer("The Dask scheduler", lambda: client.scheduler.identity(n_workers=-1))
        listed = identity["workers"]
        self._present = {address: worker for address, worker in self._present.items() if address in listed}
        self._refused = {address: reason for address, reason in self._refused.items() if address in listed}
        self._stopped = {address: facts["status"] for address, facts in listed.items() if facts["status"] != "running"}
        # Times are the scheduler's. Its clock is known to be ours only if we started it.
        heard = {address: facts["last_seen"] for address, facts in listed.items()}
        now = time.time() if self._cluster.own else max(heard.values(), default=0.0)
        self._silent = {address for address, last in heard.items() if last < now - SILENT_SECONDS}
        if new := sorted(listed.keys() - self._present.keys() - self._refused.keys() - self._stopped.keys()):
            fit = new if self._cluster.local else self._seeing_the_library(self._of_our_version(new))
            is_known = self._cluster.memory is not None
            machines = dict.fromkeys(fit, 0) if is_known else self._ask(fit, pkgutil.resolve_name, _MACHINE_MEMORY)
            for address, machine in machines.items():
                self._present[address] = self._describe(address, listed[address], machine)
                self.greet(address)
        self._counted = time.monotonic()
        self._sizes_seen |= {worker.memory: self._counted for worker in self._present.values()}

    def _describe(self, address: str, facts: dict[str, Any], machine: int) -> Worker:
        if self._cluster.memory is not None:
            # The workers of a Slurm job are named after it, with a number added.
            pool, memory = "" if self._cluster.local else str(facts["name"]).partition("-")[0], self._cluster.memory
        elif limit := facts["memory_limit"]:
            pool, memory = address, max(int(_USABLE * limit) - WORKER_BYTES, 0)
        else:
            pool, memory = facts["host"], machine
        return Worker(address, facts["nthreads"], pool, memory)

    def _check_scheduler(self) -> None:
        """The scheduler unpickles every task on its way to a worker."""
        try:
            version = self._cluster.client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
        except ImportError as error:
            raise BuildError(f"The Dask scheduler cannot load matquad ({cause_of(error)}). {_INSTALL}") from None
        if version != __version__:
            raise BuildError(f"The Dask scheduler runs matquad {version}, and this build {__version__}. {_INSTALL}")

    def _of_our_version(self, addresses: list[str]) -> list[str]:
        versions = self._ask(addresses, pkgutil.resolve_name, _VERSION)
        for address, version in versions.items():
            if version != __version__:
                self._refuse(address, f"runs matquad {version}, and this build {__version__}. {_INSTALL}")
        return [address for address in versions if address not in self._refused]

    def _seeing_the_library(self, addresses: list[str]) -> list[str]:
        if not addresses:
            return []
        store, key = open_store(self._archive.location), f".probe-{uuid.uuid4().hex}"
        try:
            store.commit(key, key.encode())
            answers = self._ask(addresses, read_probe, store.location, key)
        finally:
            store.delete(key)
        for address, answer in answers.items():
            if answer != key.encode():
                self._refuse(
                    address,
                    f"does not see {store} as this machine does: "
                    f"{answer if isinstance(answer, str) else 'a file just written there is missing'}. "
                    "Put the library on a file system or an object store that all workers share.",
                )
        return [address for address in answers if address not in self._refused]

    def _ask(self, addresses: list[str], question: Callable[..., object], *arguments: str) -> dict[str, Any]:
        """The answers of those that give one. A worker that cannot be reached is asked again at the next count."""
        if not addresses:
            return {}
        client: Any = self._cluster.client
        answers: dict[str, Any] = self._answer(
            "A new worker",
            lambda: client.run(question, *arguments, workers=addresses, on_error="return", asynchronous=True),
        )
        for address, answer in answers.items():
            if isinstance(answer, Exception) and not isinstance(answer, OSError):
                self._refuse(address, f"cannot load matquad ({cause_of(answer)}). {_INSTALL}")
        return {address: answer for address, answer in answers.items() if not isinstance(answer, Exception)}

    def _answer(self, who: str, request: Callable[[], Awaitable[T]]) -> T:
        """Dask would wait for ever for a process that is frozen."""
        answer, began, has_spoken = in_background(self._cluster.client, request), time.monotonic(), False
        while not (answer.cancelled() or concurrent.futures.wait([answer], 0.1).done):
            waited = time.monotonic() - began
            if self._cluster.client.status != "running":
                answer.cancel()
            elif waited > SILENT_SECONDS:
                answer.cancel()
                raise BuildError(f"{who} has stopped answering. Restart it, and run the build again for the rest.")
            elif waited > QUIET_SECONDS and not has_spoken:
                logger.warning("%s does not answer. Waiting for it.", who)
                has_spoken = True
        return answer.result()

    def _refuse(self, address: str, reason: str) -> None:
        self._refused[address] = f"The worker at {address} {reason}"


def in_background(client: Any, request: Callable[[], Awaitable[T]]) -> concurrent.futures.Future[T]:
    """Make a request in the client's event loop."""

    async def make() -> T:
        return await request()

    return asyncio.run_coroutine_threadsafe(make(), client.loop.asyncio_loop)
