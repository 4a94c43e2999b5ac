"""The workers that a build may use, as they come and go."""

import concurrent.futures
import socket
import time
from typing import Any

from matquad_storage import Archive

from ..clusters.choice import Cluster
from ..clusters.requests import in_background
from ..clusters.slurm.session import job_name
from ..plans.jobs import WORKER_BYTES
from ..report import BuildError, BuildLog
from .admission import Admission, Check, Machine, check_scheduler
from .placement import Worker
from .stalls import QUIET_SECONDS, Heartbeats
from .worker import wait_for_a_thread

_RECOUNT_SECONDS, _FIRST_RECOUNT_SECONDS = 0.5, 0.02
# After this long without a sign of life Dask itself takes a worker for dead.
SILENT_SECONDS = 300.0
# Long enough for a nanny to restart its worker, and for a connection whose first packets were lost.
PATIENCE_SECONDS = 20.0
# A worker in good health gives its version within the first. To read the library it must load modules, maybe over NFS.
_VERSION_SECONDS, _LIBRARY_SECONDS = 2.0, 10.0
# A nanny kills its worker at this share of the memory limit.
_USABLE = 0.95


class WorkerPool:
    """Call `open` first, and `close` in any case."""

    def __init__(self, cluster: Cluster, archive: Archive, log: BuildLog) -> None:
        self._cluster, self._log = cluster, log
        self._admission = Admission(cluster.client, archive)
        self._heartbeats = Heartbeats()
        self._greetings: dict[str, concurrent.futures.Future[Any]] = {}
        self._listed: dict[str, dict[str, Any]] = {}
        """What the scheduler says of each worker."""
        self._present: dict[str, Worker] = {}
        self._refused: dict[str, str] = {}
        self._stopped: dict[str, str] = {}
        self._sizes_seen: dict[int, float] = {}
        self._counted = self._last_seen = time.monotonic()

    def open(self) -> int:
        """Check the scheduler and the workers that answer soon, and raise if any is unfit. Returns the threads."""
        if not self._cluster.own:
            check_scheduler(self._cluster.client)
        self._log.info(self._cluster.describe())
        self._recount()
        while any(map(_is_prompt, self._admission.checks.values())):
            time.sleep(_FIRST_RECOUNT_SECONDS)
            self._admit()
        if self._refused:
            others = f" In all, {len(self._refused)} workers are unfit." if len(self._refused) > 1 else ""
            raise BuildError(next(iter(self._refused.values())) + others)
        return sum(facts["nthreads"] for address, facts in self._listed.items() if address not in self._stopped)

    def name_the_unanswering(self, seconds: float = _VERSION_SECONDS) -> None:
        """Warn of the workers that have not given their version in so long."""
        for address, check in self._admission.checks.items():
            if not check.probe and time.monotonic() > check.since + seconds:
                self._log.doubt(f"{self._unanswering(address)} Until it answers it gets no work.")

    def close(self) -> None:
        """Withdraw the questions that are still open."""
        self._admission.close()

    def __contains__(self, worker: Worker) -> bool:
        return worker.address in self._present

    @property
    def present(self) -> list[Worker]:
        """The workers that have passed their checks."""
        return list(self._present.values())

    @property
    def able(self) -> list[Worker]:
        """Those of them that are neither stopped nor silent."""
        return [worker for worker in self.present if not (self.is_stopped(worker) or self.is_silent(worker))]

    @property
    def ready(self) -> list[Worker]:
        """The workers that would start on a batch."""
        return [worker for worker in self.able if self._greetings[worker.address].done()]

    @property
    def paused(self) -> list[str]:
        """The addresses of the workers that Dask has paused for lack of memory."""
        return sorted(address for address, status in self._stopped.items() if status == "paused")

    @property
    def unchecked(self) -> list[str]:
        """The addresses of the workers that have yet to answer."""
        return sorted(self._admission.checks)

    def is_stopped(self, worker: Worker) -> bool:
        """Whether it starts no task, being paused or about to close."""
        return worker.address in self._stopped

    def is_silent(self, worker: Worker) -> bool:
        """Whether the scheduler has long heard nothing from it."""
        return self._heartbeats.silent_for(worker.address) > SILENT_SECONDS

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
        recent = [size for size, seen in self._sizes_seen.items() if seen > self._counted - PATIENCE_SECONDS]
        return max(recent) if self._present else None

    def drop(self, worker: Worker) -> None:
        """Forget a worker that has gone, and say so unless it was sent away."""
        if self._present.pop(worker.address, None) and not self._cluster.has_released(worker.pool):
            self._log.warning(f"Lost {worker}. What it had not committed will be run again.")

    def refresh(self) -> bool:
        """Ask the scheduler who is there, unless that was done a moment ago. Returns whether it was asked."""
        self._admit()
        is_starting = self._cluster.local and len(self._greetings) < (self._cluster.most_workers or 0)
        if time.monotonic() < self._counted + (_FIRST_RECOUNT_SECONDS if is_starting else _RECOUNT_SECONDS):
            return False
        self._recount()
        if self._present:
            self._last_seen = self._counted
        deserted = self._counted > self._last_seen + PATIENCE_SECONDS
        self._give_up_on_the_unreachable(deserted)
        for reason in self._refused.values():
            # Our own Slurm jobs are all alike, so there is no point in waiting for a better one.
            if (deserted and not self._has_candidates()) or (self._cluster.own and not self._present):
                raise BuildError(reason)
            self._log.doubt(f"{reason} Until then it gets no work.")
        self.name_the_unanswering(PATIENCE_SECONDS / 2)
        return True

    def _give_up_on_the_unreachable(self, deserted: bool) -> None:
        # A Slurm job is of use if any of its workers is.
        of_use = {worker.pool for worker in self.present}
        unreachable = [one for one in self.unchecked if self._is_unreachable(one) and self._job_of(one) not in of_use]
        jobs = {self._job_of(address): self._unanswering(address) for address in unreachable}
        if jobs and not self._cluster.replace(jobs) and deserted and not self._has_candidates():
            raise BuildError(f"{self._unanswering(unreachable[0])} No other worker can be used.")

    def _has_candidates(self) -> bool:
        return not all(map(self._is_unreachable, self.unchecked))

    def _is_unreachable(self, address: str) -> bool:
        """One that is busy or frozen misses its heartbeats too, and gets longer than one behind a firewall."""
        waited = time.monotonic() - self._admission.checks[address].since
        return min(waited, self._heartbeats.steady_for(address)) > PATIENCE_SECONDS or waited > SILENT_SECONDS

    def _unanswering(self, address: str) -> str:
        return (
            f"The worker at {address} has joined, but does not answer the scheduler. Unless it is frozen or busy, "
            "see whether a firewall blocks connections to it, or whether it gives the wrong address."
        )

    def _recount(self) -> None:
        listed = self._listed = self._ask_who_is_there()
        self._counted = time.monotonic()
        for worker in self.present:
            if worker.address not in listed:
                self.drop(worker)
        self._admission.keep_only(listed)
        self._refused = {address: reason for address, reason in self._refused.items() if address in listed}
        self._stopped = {address: facts["status"] for address, facts in listed.items() if facts["status"] != "running"}
        self._heartbeats.update({address: facts["last_seen"] for address, facts in listed.items()}, self._counted)
        known = {*self._present, *self._refused, *self._stopped, *self._admission.checks}
        for address in sorted(listed.keys() - known):
            if self._cluster.local:
                self._welcome(address, Machine(socket.gethostname(), 0))
            else:
                self._admission.begin(address, self._counted)
        self._sizes_seen |= {worker.memory: self._counted for worker in self.present}

    def _admit(self) -> None:
        for address, verdict in self._admission.verdicts():
            if isinstance(verdict, Machine):
                self._welcome(address, verdict)
            else:
                self._refused[address] = f"The worker at {address} {verdict}"

    def _welcome(self, address: str, machine: Machine) -> None:
        facts = self._listed[address]
        if self._cluster.memory is not None:
            pool, memory = "" if self._cluster.local else self._job_of(address), self._cluster.memory
        elif limit := facts["memory_limit"]:
            pool, memory = address, max(int(_USABLE * limit) - WORKER_BYTES, 0)
        else:
            pool, memory = facts["host"], machine.memory
        self._present[address] = Worker(address, facts["nthreads"], pool, memory, machine.host)
        self._sizes_seen[memory] = self._counted
        self.greet(address)

    def _job_of(self, address: str) -> str:
        return job_name(self._listed[address]["name"])

    def _ask_who_is_there(self) -> dict[str, dict[str, Any]]:
        client: Any = self._cluster.client
        answer = in_background(client, lambda: client.scheduler.identity(n_workers=-1))
        began, has_spoken = time.monotonic(), False
        while not (answer.cancelled() or concurrent.futures.wait([answer], 0.1).done):
            waited = time.monotonic() - began
            if client.status != "running":
                answer.cancel()
            elif waited > SILENT_SECONDS:
                answer.cancel()
                raise BuildError(
                    "The Dask scheduler has stopped answering. Restart it, and run the build again for the rest."
                )
            elif waited > QUIET_SECONDS and not has_spoken:
                self._log.warning("The Dask scheduler does not answer. Waiting for it.")
                has_spoken = True
        return dict(answer.result()["workers"])


def _is_prompt(check: Check) -> bool:
    return time.monotonic() < check.since + (_LIBRARY_SECONDS if check.probe else _VERSION_SECONDS)
