"""Feeding a backlog to Dask.

Each batch is tied to the worker that was chosen for it. So it never runs on one that is unfit or too small, and a job
that kills its worker is not passed from one to the next by the scheduler. In return, the dispatcher must itself take
back a batch that its worker does not start.
"""

import asyncio
import concurrent.futures
import pickle
import queue
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from distributed import Future, KilledWorker

from matquad_pipeline.common.errors import MatquadError
from matquad_storage import Archive, StorageError

from ..clusters.choice import Cluster
from ..clusters.requests import in_background
from ..plans.jobs import Series
from ..report import BuildError, BuildLog, Progress
from .backlog import Backlog
from .batches import Batch, make_batches
from .checkpoints import Checkpoint
from .placement import Worker
from .shipped_weights import ShippedWeights
from .stalls import StallReporter, Wait, WriteFailures
from .time_limit.job_process import ProcessDied
from .trace import Attempt, Trace
from .worker import CHECKPOINT, OUTCOME, WARNING, Outcome, cause_of
from .worker_pool import WorkerPool

_CANCELLED = (concurrent.futures.CancelledError, asyncio.CancelledError)
_RAISED = "raised"
_WHAT_NOW = "The rules committed so far are kept; run the build again for the rest."
_SCHEDULER_GONE = f"The Dask scheduler went away or cancelled the work. {_WHAT_NOW}"

# A worker with none of our batches under way has this long to start one. It doubles whenever that was not enough.
START_SECONDS = 20.0
# For so long, a build with nothing under way looks for workers more often.
_STARTING_SECONDS = 5.0


@dataclass(frozen=True)
class Work:
    """The jobs of a build, and who is to hear of them."""

    archive: Archive
    jobs: list[Series]
    time_limit: float | None
    log: BuildLog
    trace: Trace | None
    notify: Callable[[Progress], None]


@dataclass
class _SentBatch:
    batch: Batch
    worker: Worker
    future: "Future[Any]"
    since: float
    """When it started, or could first have."""
    checkpoint: Checkpoint | None = None
    """None until it has started."""

    @property
    def missing(self) -> list[Series]:
        return (self.checkpoint or Checkpoint()).rest_of(self.batch.jobs)


def dispatch(cluster: Cluster, work: Work, stop: threading.Event) -> Outcome:
    """Compute the jobs, unless `stop` is set first."""
    try:
        with (
            closing(WorkerPool(cluster, work.archive, work.log)) as pool,
            closing(_Dispatcher(cluster, pool, work)) as dispatcher,
        ):
            while not dispatcher.backlog.finished:
                if stop.is_set():
                    raise BuildError("The build was stopped.")
                if cluster.client.status != "running":
                    raise BuildError(_SCHEDULER_GONE)
                dispatcher.step()
                work.notify(dispatcher.progress)
            pool.name_the_unanswering()
            return dispatcher.backlog.outcome
    except MatquadError:
        raise
    except (Exception, *_CANCELLED) as error:
        if isinstance(error, (OSError, *_CANCELLED)) or cluster.client.status != "running":
            raise BuildError(_SCHEDULER_GONE) from error
        raise


class _Dispatcher:
    def __init__(self, cluster: Cluster, pool: WorkerPool, work: Work) -> None:
        self._cluster, self._pool, self._work, self._log = cluster, pool, work, work.log
        self._topic = f"matquad-{uuid.uuid4().hex}"
        self._shipped = ShippedWeights(cluster.client, work.time_limit)
        self._running: dict[str, _SentBatch] = {}
        self._news: queue.SimpleQueue[tuple[str, str, str, Any]] = queue.SimpleQueue()
        self._start_seconds = START_SECONDS
        self._began = time.monotonic()
        self._rescued: set[Batch] = set()
        self._reporter = StallReporter(self._log.warning, self._began)
        self._write_failures = WriteFailures()
        threads = pool.open()
        self.backlog = Backlog(make_batches(work.jobs, max(cluster.most_workers or threads, 1)))
        cluster.follow(self._log.info)
        cluster.client.subscribe_topic(self._topic, lambda event: self._news.put(event[1]))

    def close(self) -> None:
        for key in list(self._running):
            self._withdraw(key, "interrupted")
        self._shipped.release()
        if self._cluster.client.status == "running":
            self._cluster.client.unsubscribe_topic(self._topic)

    @property
    def progress(self) -> Progress:
        able, now = self._pool.able, time.monotonic()
        elapsed = {task.batch: now - task.since for task in self._running.values() if task.checkpoint}
        left = self.backlog.seconds_left(sum(worker.threads for worker in able), elapsed)
        return replace(self.backlog.progress, workers=len(able), seconds_left=left)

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
        self._hear_the_rest()

    def _submit(self, batch: Batch, worker: Worker) -> None:
        client: Any = self._cluster.client
        key = f"matquad-{uuid.uuid4().hex}"
        call, weights = self._shipped.task(self._work.archive, batch.jobs, self._topic, key, worker.address)
        future = client.submit(call, *weights, key=key, priority=batch.seconds, workers=[worker.address])
        self._running[key] = _SentBatch(batch, worker, future, time.monotonic())

        async def watch() -> None:
            error = await future.exception()
            if error or future.cancelled():
                self._news.put((worker.address, key, _RAISED, error or concurrent.futures.CancelledError()))

        in_background(client, watch)

    def _hear_the_rest(self) -> None:
        for _ in range(self._news.qsize()):
            self._hear(*self._news.get())

    def _hear(self, address: str, key: str, word: str, content: Any) -> None:
        if word == WARNING:
            self._log.doubt(content)
        elif (task := self._running.get(key)) is None:
            return
        elif word == OUTCOME:
            self._complete(key, pickle.loads(content))
        elif word == _RAISED:
            self._settle_error(key, content)
        elif word == CHECKPOINT:
            task.since = task.since if task.checkpoint else time.monotonic()
            task.checkpoint = Checkpoint(*content)
            if task.checkpoint.passed:
                self._write_failures.succeeded(address)
                self._reporter.progressed(time.monotonic())

    def _complete(self, key: str, outcome: Outcome) -> None:
        ending = "time limit" if outcome.overruns else "failed" if outcome.failures else "done"
        self.backlog.done(self._withdraw(key, ending, outcome).batch, outcome)
        self._reporter.progressed(time.monotonic())

    def _settle_error(self, key: str, error: BaseException) -> None:
        """A job's own errors are in its batch's outcome. So any but a death or a failed write ends the build."""
        worker = self._running[key].worker
        if isinstance(error, StorageError):
            task = self._withdraw(key, "write failed")
            everyone = [worker.address for worker in self._pool.present if not self._pool.is_stopped(worker)]
            self._write_failures.failed(worker.address, error, everyone, task.since, time.monotonic())
            self._log.doubt(f"A worker's batch will be tried again. {error}")
            self.backlog.take_back(task.batch, task.missing)
        elif isinstance(error, KilledWorker):
            if error.last_worker.address == worker.address:
                self._pool.drop(worker)
            self._lose(key)
        elif isinstance(error, ProcessDied):
            self._log.warning(f"The process that computes for {worker} died. What it had not committed is run again.")
            self._lose(key)
        elif isinstance(error, (MatquadError, *_CANCELLED)):
            raise error
        else:
            raise BuildError(f"A worker could not run its batch: {cause_of(error)}. {_WHAT_NOW}") from error

    def _lose(self, key: str) -> None:
        task = self._withdraw(key, "lost")
        self._shipped.send_again(task.worker.address)
        self.backlog.lost(task.batch, task.missing)
        self._reporter.progressed(time.monotonic())

    def _withdraw(self, key: str, ending: str, outcome: Outcome | None = None) -> _SentBatch:
        """End an attempt. It has an `outcome` only if its worker came to the end."""
        task, now = self._running.pop(key), time.monotonic()
        task.future.release()
        for other in self._running.values():
            if other.worker == task.worker and other.checkpoint is None:
                other.since = now
        if outcome is None and task.checkpoint:
            self.backlog.outcome.bytes_written += task.checkpoint.bytes_written
        if self._work.trace:
            seconds, peak = (outcome.seconds, outcome.peak_bytes) if outcome else (now - task.since, None)
            started = datetime.now(UTC) - timedelta(seconds=max(now - task.since, seconds))
            self._work.trace.add(Attempt(task.batch, task.worker.host, started, seconds, peak, ending))
        return task

    def _review(self, awaited: str) -> None:
        """Take back the batches that would wait for good, and say what the build waits for if that takes long."""
        pool, now = self._pool, time.monotonic()
        # A worker's last words come before the news that it has gone.
        self._hear_the_rest()
        working = Counter(task.worker for task in self._running.values() if task.checkpoint)
        idle = set(pool.ready) - {task.worker for task in self._running.values()}
        for key, task in list(self._running.items()):
            is_late = now > task.since + self._start_seconds
            is_due = is_late and working[task.worker] < task.worker.threads
            # It may be queued behind a job that is stuck.
            is_held_up = is_late and any(task.batch.peak_bytes <= worker.memory for worker in idle)
            # One long call can silence a worker too, and would do the same to the next.
            is_frozen = pool.is_silent(task.worker) and pool.ready and task.batch not in self._rescued
            if task.worker not in pool:
                self._lose(key)
            elif is_frozen or (task.checkpoint is None and (is_due or is_held_up or pool.is_stopped(task.worker))):
                self.backlog.take_back(self._withdraw(key, "taken back").batch, task.missing)
                self._shipped.send_again()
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
            return Wait(f"{task.worker}, which {state} for {jobs}", max(60, 4 * seconds))
        able = [worker for worker in self._pool.present if not self._pool.is_stopped(worker)]
        if any(self._write_failures.is_resting(worker.address, time.monotonic()) for worker in able):
            return Wait(f"{self._work.archive} to take the workers' rules")
        if len(self._pool.ready) < len(able):
            return Wait("a free thread: the workers are busy with other tasks, or do not answer", 60)
        if paused := self._pool.paused:
            what = f"memory: Dask has paused {len(paused):,} of its workers, such as {paused[0]}"
            return Wait(what, way_out=f"Restart them, or raise their --memory-limit. {_WHAT_NOW}")
        if unchecked := self._pool.unchecked:
            return Wait(f"the worker at {unchecked[0]} to answer the scheduler")
        return Wait(awaited)
