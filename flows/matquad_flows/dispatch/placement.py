"""Which worker has room for a batch. Pure policy: nothing here needs a cluster."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from .batches import LONGEST_SECONDS, Batch


@dataclass(frozen=True, slots=True)
class Worker:
    """A process that runs batches."""

    address: str
    threads: int
    pool: str
    """Workers with the same pool share its memory: they are on one machine, or in one Slurm job."""
    memory: int
    """The bytes that the pool has for jobs."""
    host: str = ""
    """The name of its machine."""

    def __str__(self) -> str:
        return f"the worker at {self.address} on {self.host}"


class Load:
    """What the workers have been given and have not finished."""

    def __init__(self, running: Iterable[tuple[Batch, Worker]]) -> None:
        self._seconds: defaultdict[str, list[float]] = defaultdict(list)
        self._bytes: Counter[str] = Counter()
        for batch, worker in running:
            self._seconds[worker.address].append(batch.seconds)
            self._bytes[worker.pool] += batch.peak_bytes

    def with_a_slot(self, workers: Iterable[Worker]) -> list[Worker]:
        """The workers that could take another batch, the least busy first."""
        free = [worker for worker in workers if self._batches_per_thread(worker) < 2]
        return sorted(free, key=lambda worker: (self._batches_per_thread(worker), -worker.memory))

    def admits(self, worker: Worker, batch: Batch) -> bool:
        """Whether `batch` should go to `worker` now.

        A short batch may queue behind another, which saves a round trip. A long one waits for a free thread.
        """
        queued = (sum(self._seconds[worker.address]) + batch.seconds) / worker.threads
        soon = self._batches_per_thread(worker) < 1 or queued <= 2 * LONGEST_SECONDS
        return soon and self._bytes[worker.pool] + batch.peak_bytes <= worker.memory

    def _batches_per_thread(self, worker: Worker) -> float:
        return len(self._seconds[worker.address]) / worker.threads
