"""Which batch runs next, and what follows when one takes its worker down. Pure policy: nothing here needs a cluster."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

from matquad_pipeline.common.display import format_bytes

from ..plans.jobs import Series, count_jobs
from ..report import Failure, Progress
from .batches import Batch, split
from .placement import Load, Worker
from .worker import Outcome

SPLIT_PARTS = 8
TRIALS = 2

# Starting a worker is worth it for this much work.
_SECONDS_PER_WORKER = 10
# The estimates count for this much measured work.
_TRUST_SECONDS = 5.0
# A batch may exceed its estimate by this much as its worker loads modules and commits.
_OVERDUE_SECONDS = 5.0
# Rounding must not make an unfinished build look complete.
_NEARLY_ALL = 0.999


class Backlog:
    """The batches of a build, from waiting to done.

    A worker that dies loses every batch it was given, guilty or not. So a lost batch is split and tried again, and a
    lost single job becomes a suspect, which fails only if it is lost `TRIALS` times with nothing else running.
    """

    def __init__(self, batches: Iterable[Batch]) -> None:
        self.outcome = Outcome()
        self._waiting = deque(batches)
        self._suspects: deque[Batch] = deque()
        self._oversized: list[Batch] = []
        self._running: dict[Batch, Worker] = {}
        self._losses_on_trial: int | None = None
        self._most_memory: int | None = None
        self._jobs = sum(batch.size for batch in self._waiting)
        self._seconds_left = sum(batch.seconds for batch in self._waiting)
        self._timed = self._foreseen = _TRUST_SECONDS
        self._fraction = 0.0

    @property
    def finished(self) -> bool:
        """Whether every job is computed or has failed."""
        return not (self._waiting or self._suspects or self._oversized or self._running)

    @property
    def progress(self) -> Progress:
        """The counts so far."""
        fraction = 1.0 if self.finished else min(self._fraction, _NEARLY_ALL)
        return Progress(self._jobs, self.outcome.computed, len(self.outcome.failures), fraction)

    def seconds_left(self, threads: int, elapsed: Mapping[Batch, float]) -> int | None:
        """The time to the end on so many threads, given the time that each running batch has had."""
        if self.finished:
            return 0
        rests = [max(self.pace * batch.seconds - elapsed.get(batch, 0.0), 0.0) for batch in self._running]
        # Nobody can say when a thread will be free whose batch is overdue.
        threads -= sum(seconds > _OVERDUE_SECONDS + self.pace * batch.seconds for batch, seconds in elapsed.items())
        if threads <= 0 or not (self._waiting or self._suspects or any(rests)):
            return None
        waiting = self.pace * (self._seconds_left - sum(batch.seconds for batch in self._running))
        return math.ceil(max([(waiting + sum(rests)) / threads, *rests]))

    @property
    def pace(self) -> float:
        """How many times as long as estimated these workers take."""
        return self._timed / self._foreseen

    @property
    def workers_wanted(self) -> int:
        """How many workers the rest of the work would keep busy."""
        worthwhile = math.ceil(self.pace * sum(batch.seconds for batch in self._waiting) / _SECONDS_PER_WORKER)
        return max(len(set(self._running.values())) + min(len(self._waiting), worthwhile), bool(self._suspects))

    def take(self, workers: Sequence[Worker], most_memory: int | None) -> tuple[Batch, Worker] | None:
        """The next batch and its worker, unless all have to wait. No job may need more than `most_memory`."""
        self._set_aside_oversized(most_memory)
        on_trial = not (self._waiting or self._running)
        if on_trial and not self._suspects:
            self._refuse_oversized()
        candidates = self._suspects if on_trial else self._waiting
        load = Load(self._running.items())
        for worker in load.with_a_slot(workers):
            # A worker waits until it has room for the longest batch that it can hold, or small ones would starve that.
            batch = next((batch for batch in candidates if batch.peak_bytes <= worker.memory), None)
            if batch and load.admits(worker, batch):
                candidates.remove(batch)
                self._running[batch] = worker
                self._losses_on_trial = (self._losses_on_trial or 0) if on_trial else None
                return batch, worker
        return None

    def done(self, batch: Batch, outcome: Outcome) -> None:
        """Record that a worker came to the end of `batch`."""
        del self._running[batch]
        self._losses_on_trial = None
        self._advance(batch.seconds)
        # Time spent on a job that was stuck says nothing of the others.
        if outcome.seconds and not outcome.overruns:
            self._timed, self._foreseen = self._timed + outcome.seconds, self._foreseen + batch.seconds
        self.outcome.computed += outcome.computed
        self.outcome.bytes_written += outcome.bytes_written
        self.outcome.failures += outcome.failures

    def take_back(self, batch: Batch, missing: Sequence[Series]) -> None:
        """Record that, through no fault of its jobs, `batch` is no longer under way. Its `missing` jobs come next."""
        del self._running[batch]
        self._losses_on_trial = None
        if committed := batch.size - count_jobs(missing):
            self.outcome.computed += committed
            self._waiting.extendleft(self._split(batch, missing, 1))
        else:
            self._waiting.appendleft(batch)

    def lost(self, batch: Batch, missing: Sequence[Series]) -> None:
        """Record that the worker with `batch` died, having committed all of it but `missing`."""
        if not missing:
            self.done(batch, Outcome(computed=batch.size))
            return
        del self._running[batch]
        self.outcome.computed += batch.size - count_jobs(missing)
        if batch.size > 1:
            self._waiting.extendleft(self._split(batch, missing))
        elif self._losses_on_trial is None:
            self._suspects.append(batch)
        elif self._losses_on_trial + 1 < TRIALS:
            self._losses_on_trial += 1
            self._suspects.appendleft(batch)
        else:
            self._losses_on_trial = None
            needs = format_bytes(batch.peak_bytes)
            self._fail(
                batch,
                f"Its worker died every time it ran. It may lack memory (the estimate is {needs}), "
                "or take longer than a worker lives.",
            )

    def _set_aside_oversized(self, most_memory: int | None) -> None:
        """Jobs too large for every worker are kept until the end, since a larger one may yet join."""
        if most_memory is None or most_memory == self._most_memory:
            return
        self._most_memory = most_memory
        unsorted = [*self._oversized, *self._waiting]
        unsorted += [batch for batch in self._suspects if batch.peak_bytes > most_memory]
        self._suspects = deque(batch for batch in self._suspects if batch.peak_bytes <= most_memory)
        self._oversized, self._waiting = [], deque()
        while unsorted:
            batch = unsorted.pop()
            if batch.peak_bytes <= most_memory:
                self._waiting.appendleft(batch)
            elif batch.size == 1:
                self._oversized.append(batch)
            else:
                unsorted += self._split(batch, batch.jobs)

    def _refuse_oversized(self) -> None:
        while self._oversized:
            batch = self._oversized.pop()
            needs, has = format_bytes(batch.peak_bytes), format_bytes(self._most_memory or 0)
            self._fail(batch, f"It needs about {needs} of memory, and no worker has more than {has}. Use a larger one.")

    def _split(self, batch: Batch, jobs: Sequence[Series], count: int = SPLIT_PARTS) -> list[Batch]:
        parts = split(jobs, count) if jobs else []
        self._advance(batch.seconds - sum(part.seconds for part in parts))
        return parts

    def _advance(self, seconds: float) -> None:
        """Count work as done. Splitting a batch adds work, and the fraction then goes on from where it is."""
        if seconds > 0:
            self._fraction += (1 - self._fraction) * seconds / max(self._seconds_left, seconds)
        self._seconds_left -= seconds

    def _fail(self, single: Batch, cause: str) -> None:
        (job,) = single.jobs
        self.outcome.failures.append(Failure(job.weight.name, job.kind, int(job.n[0]), job.weight.p, cause))
        self._advance(single.seconds)
