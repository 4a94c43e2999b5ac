"""Which batch runs next, and what follows when one takes its worker down. Pure policy: nothing here needs a cluster."""

from collections import deque
from collections.abc import Iterable, Sequence

from .batches import Batch, split
from .jobs import Series, count_jobs
from .report import Failure, Progress, format_bytes
from .worker import Outcome

SPLIT_PARTS = 8
TRIALS = 2


class Backlog:
    """The batches of a build, from waiting to done.

    A worker that dies loses every batch it was given, guilty or not. So a lost batch is split and tried again, and a
    lost single job becomes a suspect, which fails only if it is lost `TRIALS` times with nothing else running.
    """

    def __init__(self, batches: Iterable[Batch], memory: int | None = None) -> None:
        self.outcome = Outcome()
        self._waiting = deque(batches)
        self._suspects: deque[Batch] = deque()
        self._running: list[Batch] = []
        self._losses_on_trial: int | None = None
        self._memory = memory
        self._jobs = sum(batch.size for batch in self._waiting)
        self._seconds = self._seconds_left = sum(batch.seconds for batch in self._waiting)

    @property
    def finished(self) -> bool:
        """Whether every job is computed or has failed."""
        return not (self._waiting or self._suspects or self._running)

    @property
    def progress(self) -> Progress:
        """The counts so far."""
        fraction = 1.0 if self.finished else min(max(1 - self._seconds_left / self._seconds, 0.0), 1.0)
        return Progress(self._jobs, self.outcome.computed, len(self.outcome.failures), fraction)

    def take(self, most_running: int) -> Batch | None:
        """The next batch, unless it has to wait for a running one to end."""
        self._refuse_oversized()
        if self._waiting:
            if len(self._running) >= most_running or not self._fits([*self._running, self._waiting[0]]):
                return None
            self._running.append(self._waiting.popleft())
        elif self._suspects and not self._running:
            self._losses_on_trial = self._losses_on_trial or 0
            self._running.append(self._suspects.popleft())
        else:
            return None
        return self._running[-1]

    def done(self, batch: Batch, outcome: Outcome) -> None:
        """Record that a worker came to the end of `batch`."""
        self._running.remove(batch)
        self._losses_on_trial = None
        self._seconds_left -= batch.seconds
        self.outcome.computed += outcome.computed
        self.outcome.bytes_written += outcome.bytes_written
        self.outcome.failures += outcome.failures

    def lost(self, batch: Batch, missing: Sequence[Series]) -> None:
        """Record that the worker with `batch` died, having committed all of it but `missing`."""
        if not missing:
            self.done(batch, Outcome(computed=batch.size))
            return
        self._running.remove(batch)
        self.outcome.computed += batch.size - count_jobs(missing)
        if batch.size > 1:
            self._replace(batch, missing)
        elif self._losses_on_trial is None:
            self._suspects.append(batch)
        elif self._losses_on_trial + 1 < TRIALS:
            self._losses_on_trial += 1
            self._suspects.appendleft(batch)
        else:
            self._losses_on_trial = None
            needs = format_bytes(batch.peak_bytes)
            self._fail(batch, f"Its worker died every time it ran. It may lack memory: the estimate is {needs}.")

    def _fits(self, batches: Iterable[Batch]) -> bool:
        return self._memory is None or sum(batch.peak_bytes for batch in batches) <= self._memory

    def _refuse_oversized(self) -> None:
        while self._memory is not None and self._waiting and not self._fits([self._waiting[0]]):
            batch = self._waiting.popleft()
            if batch.size > 1:
                self._replace(batch, batch.jobs)
            else:
                needs, has = format_bytes(batch.peak_bytes), format_bytes(self._memory)
                self._fail(batch, f"It needs about {needs} of memory, and this machine has {has}. Use a larger one.")

    def _replace(self, batch: Batch, jobs: Sequence[Series]) -> None:
        parts = split(jobs, SPLIT_PARTS)
        self._waiting.extendleft(parts)
        self._seconds_left += sum(part.seconds for part in parts) - batch.seconds

    def _fail(self, single: Batch, cause: str) -> None:
        (job,) = single.jobs
        self.outcome.failures.append(Failure(job.weight.name, job.kind, int(job.n[0]), job.weight.p, cause))
        self._seconds_left -= single.seconds
