"""Keeping as many Slurm jobs as the work that is left calls for.

Dask's own adaptive scaling sees only the few batches in flight. It also never learns of a job that ended before its
workers connected, and would wait for it all night.
"""

import asyncio
import itertools
import math
import re
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dask_jobqueue.slurm import SLURMJob
from distributed import Scheduler

from ...plans.schema import SlurmTable
from ...report import BuildError
from .script import worker_job
from .session import NEWS, REASONS, RELEASED, job_name, own_jobs

FALSE_STARTS = 3
_SQUEUE_SECONDS = 10.0
_IDLE_SECONDS = 5.0
# A nanny restarts its worker well within this. Slurm takes minutes to miss a node, and calls its job running meanwhile.
_DESERTED_SECONDS = 30.0
# The reasons for which Slurm accepts a job and never starts it.
_NEVER = re.compile(r"Partition(Time|Node)Limit|DependencyNeverSatisfied|BadConstraints|(Assoc|QOS)Max\w+PerJob\w*")


class _Listed(NamedTuple):
    """A line of squeue."""

    state: str
    node: str
    reason: str


@dataclass
class _SlurmJob:
    submitted: SLURMJob
    node: str = ""
    """Known once Slurm has started it."""
    last_connected: float = -math.inf
    last_busy: float = -math.inf

    @property
    def has_connected(self) -> bool:
        return self.last_connected > -math.inf

    def __str__(self) -> str:
        return f"Slurm job {self.submitted.job_id}" + (f" on {self.node}" if self.node else "")


class JobScaler:
    """The jobs of one build, by the name of their workers."""

    def __init__(self, scheduler: Scheduler, table: SlurmTable, build: str, keys: Path) -> None:
        self._scheduler, self._table, self._build, self._keys = scheduler, table, build, keys
        self._names = (f"job{number}" for number in itertools.count())
        self._jobs: dict[str, _SlurmJob] = {}
        self._avoided: dict[str, str] = {}
        """The nodes whose workers could not be reached, each with an account of that."""
        self._false_starts = 0
        self._asked_slurm = self._refused = -math.inf

    async def adapt(self, workers: int, unreachable: Mapping[str, str]) -> None:
        """Take a step towards that many workers, and give up the `unreachable` jobs. Raises if there is no hope."""
        wanted, now = min(math.ceil(workers / self._table.cores), self._table.max_jobs), time.monotonic()
        has_news = self._see_workers(now)
        if self._jobs and (has_news or now > self._asked_slurm + _SQUEUE_SECONDS):
            self._asked_slurm = now
            await self._ask_slurm()
        for name, job in list(self._jobs.items()):
            if name in unreachable:
                await self._avoid(name, unreachable[name])
            elif job.has_connected and now > job.last_connected + _DESERTED_SECONDS:
                await self._cancel(name, "its workers are lost")
        if len(self._jobs) < wanted and now > self._refused + _SQUEUE_SECONDS:
            await self._submit()
        elif len(self._jobs) > wanted:
            # A job that is still queued has never been busy, and goes first.
            name = min(reversed(self._jobs), key=lambda name: self._jobs[name].last_busy)
            if self._jobs[name].last_busy < now - _IDLE_SECONDS:
                self._scheduler.set_metadata([RELEASED, name], True)
                await self._cancel(name, "no work is left for it")

    def _see_workers(self, now: float) -> bool:
        """Returns whether those of some job are new."""
        any_new = False
        for worker in self._scheduler.workers.values():
            if job := self._jobs.get(job_name(worker.name)):
                if not job.has_connected:
                    any_new, self._false_starts = True, 0
                if worker.processing or not job.has_connected:
                    job.last_busy = now
                job.last_connected = now
        return any_new

    async def _submit(self) -> None:
        name = next(self._names)
        job = worker_job(self._table, self._scheduler.address, name, self._build, self._keys, self._avoided)
        try:
            await job.start()
        except RuntimeError as error:
            # With other jobs in the queue, this is likely to be a limit on their number.
            self._refused = time.monotonic()
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            if self._avoided and not self._jobs:
                raise self._no_other_node(f"Slurm refuses a job on any other node ({said}).") from None
            self._false_start(f"Slurm refused the workers' job ({said}). Check the plan's [slurm] table.")
        else:
            self._jobs[name] = _SlurmJob(job)
            self._tell(f"{self._jobs[name]} is submitted. Its log is {self._log_of(self._jobs[name])}")

    async def _avoid(self, name: str, account: str) -> None:
        """Cancel a job that cannot be used, so that the next goes to another node."""
        job = self._jobs[name]
        self._avoided[job.node] = f"{job}: {account}"
        await self._cancel(name, "its workers cannot be reached. No more jobs go to that node")
        if len(self._avoided) >= FALSE_STARTS and not any(job.has_connected for job in self._jobs.values()):
            raise self._no_other_node(f"So it was on {len(self._avoided)} nodes.")

    def _no_other_node(self, why: str) -> BuildError:
        return BuildError(f"{list(self._avoided.values())[-1]} {why}")

    async def _cancel(self, name: str, why: str) -> None:
        job = self._jobs.pop(name)
        self._tell(f"{job} is cancelled: {why}.")
        await job.submitted.close()

    async def _ask_slurm(self) -> None:
        command = ["squeue", "--noheader", "--all", "--format=%i|%T|%N|%r", *own_jobs(self._build)]
        listing = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
        if listing.returncode:
            return
        lines = (line.split("|", 3) for line in listing.stdout.splitlines())
        queue = {number: _Listed(*facts) for number, *facts in lines}
        for name, job in list(self._jobs.items()):
            await self._follow(name, queue.get(str(job.submitted.job_id)))
        reasons = {queue[str(job.submitted.job_id)].reason for job in self._jobs.values()}
        self._scheduler.set_metadata([REASONS], ", ".join(sorted(reasons - {"None"})))
        if reasons and not self._scheduler.workers and all(map(_NEVER.fullmatch, reasons)):
            if self._avoided:
                raise self._no_other_node(f"Slurm will never start a job on another node ({min(reasons)}).")
            raise BuildError(
                f"Slurm will never start the workers' jobs, for the reason {min(reasons)}. "
                "Check walltime, cores, memory, partition and options under [slurm]."
            )

    async def _follow(self, name: str, listed: _Listed | None) -> None:
        """Take note of what Slurm says of a job. One that is over makes way for another."""
        job = self._jobs[name]
        # A job is completing for as long as its node is away, and may be requeued afterwards.
        if listed is None or listed.state == "COMPLETING":
            self._tell(f"{self._jobs.pop(name)} has ended.")
            await job.submitted.close()
        # Slurm holds a requeued job back for minutes, or until somebody releases it.
        elif listed.state == "PENDING" and (job.node or "requeue" in listed.reason.lower()):
            await self._cancel(name, "Slurm has requeued it")
        else:
            if listed.node and not job.node:
                job.node = listed.node
                self._tell(f"{job} has started.")
            return
        if not job.has_connected:
            self._false_start(
                f"Slurm jobs keep ending before their workers reach {self._scheduler.address}. "
                f"Check setup, python and interface under [slurm]. {_ending(self._log_of(job))}"
            )

    def _log_of(self, job: _SlurmJob) -> Path:
        return self._keys.parent / f"{self._build}-{job.submitted.job_id}.log"

    def _tell(self, line: str) -> None:
        self._scheduler.log_event(NEWS, line)

    def _false_start(self, explanation: str) -> None:
        """Give up if no job has ever been accepted, or if several in a row came to nothing and none is at work."""
        self._false_starts += 1
        never_accepted = self._asked_slurm == -math.inf and not self._jobs
        if never_accepted or (self._false_starts >= FALSE_STARTS and self._hopeless()):
            raise BuildError(explanation)

    def _hopeless(self) -> bool:
        waiting_out_a_limit = self._jobs and time.monotonic() < self._refused + _SQUEUE_SECONDS
        return not (self._scheduler.workers or waiting_out_a_limit)


def _ending(log: Path) -> str:
    try:
        return "\n".join([f"{log} ends with:", *log.read_text(errors="replace").strip().splitlines()[-5:]])
    except OSError:
        return f"There is no {log}: the nodes may not share that folder."
