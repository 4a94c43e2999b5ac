"""Feeding a backlog to Dask.

Each batch is tied to the worker that was chosen for it. So it never runs on one that is unfit or too small, and a job
that kills its worker is not passed from one to the next by the scheduler. In return, the dispatcher must itself take
back a batch that its worker does not start.
"""

import asyncio
import concurrent.futures
import logging
import queue
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from distributed import Future, KilledWorker

from matquad_pipeline.common.errors import MatquadError
from matquad_storage import Archive, StorageError

from ..clusters.choice import Cluster
from ..plans.jobs import Series
from ..report import BuildError, Progress, WarningLog
from .backlog import Backlog
from .batches import Batch, make_batches
from .checkpoints import Checkpoint
from .placement import Worker
from .shipped_weights import ShippedWeights
from .stalls import StallReporter, Wait, WriteFailures
from .worker import CHECKPOINT, WARNING, Outcome, cause_of
from .worker_pool import WorkerPool, in_background

logger = logging.getLogger("matquad")

Result: TypeAlias = concurrent.futures.Future[Outcome]

_CANCELLED = (concurrent.futures.CancelledError, asyncio.CancelledError)
_ENDED = "ended"
_WHAT_NOW = "The rules committed so far are kept; run the build again for the rest."
_SCHEDULER_GONE = f"The Dask scheduler went away or cancelled the work. {_WHAT_NOW}"


# A worker with none of our batches under way has this long to start one. It doubles whenever that was not enough.
START_SECONDS = 20.0
# For so long, a build with nothing under way looks for workers more often.
_STARTING_SECONDS = 5.0


@dataclass
class _Task:
    batch: Batch
    worker: Worker
    future: "Future[Any]"
    result: Result
    since: float
    """When it started, or could first have."""
    checkpoint: Checkpoint | None = None
    """None until it has started."""

    @property
    def missing(self) -> list[Series]:
        return (self.checkpoint or Checkpoint()).rest_of(self.batch.jobs)


def dispatch(
    cluster: Cluster,
    archive: Archive,
    jobs: list[Series],
    warned: WarningLog,
    notify: Callable[[Progress], None],
    stop: threading.Event,
) -> Outcome:
    """Compute `jobs`, unless `stop` is set first."""
    try:
        with closing(_Dispatcher(cluster, archive, jobs, warned)) as dispatcher:
            while not dispatcher.backlog.finished:
                if stop.is_set():
                    raise BuildError("The build was stopped.")
                if cluster.client.status != "running":
                    raise BuildError(_SCHEDULER_GONE)
                dispatcher.step()
                notify(dispatcher.backlog.progress)
            return dispatcher.backlog.outcome
    except MatquadError:
        raise
    except (Exception, *_CANCELLED) as error:
        if isinstance(error, (OSError, *_CANCELLED)) or cluster.client.status != "running":
            raise BuildError(_SCHEDULER_GONE) from error
        raise


class _Dispatcher:
    def __init__(self, cluster: Cluster, archive: Archive, jobs: list[Series], warned: WarningLog) -> None:
        self._cluster, self._archive, self._warnings = cluster, archive, warned
        self._topic = f"matquad-{uuid.uuid4().hex}"
        self._shipped = ShippedWeights(cluster.client)
        self._running: dict[str, _Task] = {}
        self._news: queue.SimpleQueue[tuple[str, str, str, Any]] = queue.SimpleQueue()
        self._start_seconds = START_SECONDS
        self._began = time.monotonic()
        self._rescued: set[Batch] = set()
        self._reporter, self._write_failures = (
            StallReporter(partial(logger.warning, "%s"), time.monotonic()),
            WriteFailures(),
        )
        self._pool = WorkerPool(cluster, archive, warned.add)
        threads = cluster.most_workers or sum(worker.threads for worker in self._pool.present)
        self.backlog = Backlog(make_batches(jobs, max(threads, 1)))
        cluster.client.subscribe_topic(self._topic, lambda event: self._news.put(event[1]))

    def close(self) -> None:
        for task in self._running.values():
            task.future.release()
        self._shipped.release()
        if self._cluster.client.status == "running":
            self._cluster.client.unsubscribe_topic(self._topic)

    def step(self) -> None:
        """Place what can be placed, and wait a moment for news."""
        if self._pool.refresh():
            self._review(self._cluster.ask_for(self.backlog.workers_wanted))
        ready = self._pool.ready
        willing = [worker for worker in ready if not self._write_failures.is_resting(worker.address, time.monotonic())]
        while placed := self.backlog.take(willing, self._pool.most_memory):
            self._submit(*placed)
        self._shipped.release(series for task in self._running.values() for series in task.batch.jobs)
        is_starting = not self._running and time.monotonic() < self._began + _STARTING_SECONDS
        with suppress(queue.Empty):
            self._hear(*self._news.get(timeout=0.01 if is_starting else 0.1))

    def _submit(self, batch: Batch, worker: Worker) -> None:
        client: Any = self._cluster.client
        key = f"matquad-{uuid.uuid4().hex}"
        call, weights = self._shipped.task(self._archive, batch.jobs, self._topic, key)
        future = client.submit(call, *weights, key=key, priority=batch.seconds, workers=[worker.address])
        # Fetched in the background: the worker may die between finishing and handing over, and the fetch then
        # ends only when the future is released.
        result = in_background(client, lambda: future)
        self._running[key] = _Task(batch, worker, future, result, time.monotonic())
        result.add_done_callback(lambda _: self._news.put((worker.address, key, _ENDED, None)))

    def _hear(self, address: str, key: str, word: str, content: Any) -> None:
        if word == WARNING:
            self._warnings.add(content)
        elif word == _ENDED and key in self._running:
            self._settle(key)
        elif word == CHECKPOINT and (task := self._running.get(key)):
            task.checkpoint = Checkpoint(*content)
            if task.checkpoint.passed:
                self._write_failures.succeeded(address)
                self._reporter.progressed(time.monotonic())

    def _settle(self, key: str) -> None:
        """Enter a batch that has ended, or whose worker has. An error is not one job's fault, so it ends the build."""
        result = self._running[key].result
        abandoned = not result.done()
        error = None if abandoned else result.exception()
        task, now = self._withdraw(key), time.monotonic()
        if abandoned or error:
            self.backlog.outcome.bytes_written += (task.checkpoint or Checkpoint()).bytes_written
        if isinstance(error, StorageError):
            everyone = [worker.address for worker in self._pool.present if not self._pool.is_stopped(worker)]
            self._write_failures.failed(task.worker.address, error, everyone, task.since, now)
            self._warnings.add(f"A worker's batch will be tried again. {error}")
            self.backlog.take_back(task.batch, task.missing)
            return
        self._reporter.progressed(now)
        if abandoned or isinstance(error, KilledWorker):
            logger.warning("A worker died. What is left of its batch of %d will be tried again.", task.batch.size)
            if isinstance(error, KilledWorker) and error.last_worker.address == task.worker.address:
                self._pool.drop(task.worker)
            self.backlog.lost(task.batch, task.missing)
        elif isinstance(error, (MatquadError, *_CANCELLED)):
            raise error
        elif error:
            raise BuildError(f"A worker could not run its batch: {cause_of(error)}. {_WHAT_NOW}") from error
        else:
            for message in result.result().warnings:
                self._warnings.add(message)
            self.backlog.done(task.batch, result.result())

    def _withdraw(self, key: str) -> _Task:
        task = self._running.pop(key)
        task.future.release()
        for other in self._running.values():
            if other.worker == task.worker and other.checkpoint is None:
                other.since = time.monotonic()
        return task

    def _review(self, awaited: str) -> None:
        """Take back the batches that would wait for good, and say what the build waits for if that takes long."""
        pool, now = self._pool, time.monotonic()
        working = Counter(task.worker for task in self._running.values() if task.checkpoint)
        for key, task in list(self._running.items()):
            is_due = working[task.worker] < task.worker.threads and now > task.since + self._start_seconds
            # One long call can silence a worker too, and would do the same to the next.
            is_frozen = pool.is_silent(task.worker) and pool.ready and task.batch not in self._rescued
            if task.worker not in pool:
                self._settle(key)
            elif is_frozen or (task.checkpoint is None and (is_due or pool.is_stopped(task.worker))):
                self.backlog.take_back(self._withdraw(key).batch, task.missing)
                self._shipped.forget_unfinished()
                pool.greet(task.worker.address)
                self._rescued |= {task.batch} if is_frozen else set()
                self._start_seconds *= 2 if is_due else 1
        self._reporter.waiting(self._wait(awaited), now)

    def _wait(self, awaited: str) -> Wait:
        if self._running:
            task = min(self._running.values(), key=lambda task: (task.checkpoint is None, task.since))
            series, seconds = task.batch.jobs[0], self.backlog.pace * task.batch.seconds
            state = "does not answer" if self._pool.is_silent(task.worker) else f"should need about {seconds:,.0f} s"
            jobs = f"its batch of {task.batch.size:,} with {series.weight.name} at n = {series.n[-1]:,}"
            return Wait(f"the worker at {task.worker.address}, which {state} for {jobs}", max(60, 4 * seconds))
        able = [worker for worker in self._pool.present if not self._pool.is_stopped(worker)]
        if any(self._write_failures.is_resting(worker.address, time.monotonic()) for worker in able):
            return Wait(f"{self._archive} to take the workers' rules")
        if len(self._pool.ready) < len(able):
            return Wait("a free thread: the workers are busy with other tasks, or do not answer", 60)
        if paused := self._pool.paused:
            what = f"memory: Dask has paused {len(paused):,} of its workers, such as {paused[0]}"
            return Wait(what, way_out=f"Restart them, or raise their --memory-limit. {_WHAT_NOW}")
        return Wait(awaited)
