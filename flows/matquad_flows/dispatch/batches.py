"""Which jobs travel to a worker together. Pure policy: nothing here needs a cluster.

A task costs milliseconds to schedule and a pack tens of milliseconds to commit, so small jobs must share both.
Large batches go first, which leaves the small ones to fill the gaps at the end. The bits of a rule depend on its
batch, so batches depend on nothing but the jobs and the number of workers.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from matquad_pipeline import costs
from matquad_pipeline.common.arrays import Array
from matquad_pipeline.core.weight import Weight

from ..plans.jobs import Series, count_jobs

SHORTEST_SECONDS, LONGEST_SECONDS = 0.25, 4.0
BATCHES_PER_WORKER = 8
MAX_JOBS_PER_BATCH = 10_000

# Every batch does the work that its rules share, and must do this many times as much other work to be worth it.
_WORK_PER_SHARED = 4


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Jobs of one p, with their estimated time on one core and their memory."""

    jobs: tuple[Series, ...]
    seconds: float
    work_bytes: int
    """What the largest job takes while it is computed."""
    weight_bytes: int = 0
    """What the data of users' weights takes throughout."""

    @property
    def peak_bytes(self) -> int:
        """The most memory in use at once."""
        return self.work_bytes + self.weight_bytes

    @property
    def size(self) -> int:
        """The number of jobs."""
        return count_jobs(self.jobs)


def make_batches(jobs: Sequence[Series], workers: int) -> list[Batch]:
    """Every job in exactly one batch, the longest batch first."""
    whole = [_alone(series) for series in jobs]
    total = sum(batch.seconds for batch in whole)
    target = min(max(total / (workers * BATCHES_PER_WORKER), SHORTEST_SECONDS), LONGEST_SECONDS)
    pieces: defaultdict[int, list[Batch]] = defaultdict(list)
    for series, batch in zip(jobs, whole, strict=True):
        is_short = batch.seconds <= target and len(series.n) <= MAX_JOBS_PER_BATCH
        pieces[series.weight.p].extend([batch] if is_short else _cut(series, target))
    batches = [batch for same_p in pieces.values() for batch in _gather(same_p, target)]
    return sorted(batches, key=lambda batch: -batch.seconds)


def split(jobs: Sequence[Series], parts: int) -> list[Batch]:
    """Jobs of one p in at most `parts` runs with equally many jobs, give or take one."""
    owners = np.repeat(np.arange(len(jobs)), [len(series.n) for series in jobs])
    sizes = np.concatenate([series.n for series in jobs])
    return [
        _join(_alone(jobs[index].only(sizes[run][owners[run] == index])) for index in np.unique(owners[run]))
        for run in np.array_split(np.arange(len(sizes)), min(parts, len(sizes)))
    ]


def _seconds(series: Series) -> Array:
    return np.asarray(costs.seconds(series.weight, series.n, series.kind, series.digits))


def _shared_seconds(series: Series, largest: int) -> float:
    """Precise rules share no work."""
    return costs.shared_seconds(series.weight, largest, series.kind, series.digits)


def _alone(series: Series) -> Batch:
    weight, largest = series.weight, int(series.n[-1])
    seconds = float(_seconds(series).sum()) + _shared_seconds(series, largest)
    peak = costs.peak_bytes(weight, largest, series.digits, series.kind, stored=True)
    return Batch((series,), seconds, int(peak), _held_bytes(weight))


def _held_bytes(weight: Weight) -> int:
    """A worker has a user's weight twice: as it was sent, and unpickled."""
    if not weight.fingerprint:
        return 0
    arrays: list[pickle.PickleBuffer] = []
    rest = cloudpickle.dumps(weight, pickle.HIGHEST_PROTOCOL, buffer_callback=arrays.append)
    return 2 * (len(rest) + sum(memoryview(array).nbytes for array in arrays))


def _join(batches: Iterable[Batch]) -> Batch:
    """One batch from several of one series each."""
    batches = list(batches)
    jobs = tuple(series for batch in batches for series in batch.jobs)
    held = {batch.jobs[0].weight.name: batch.weight_bytes for batch in batches}
    work = max(batch.work_bytes for batch in batches)
    return Batch(jobs, sum(batch.seconds for batch in batches), work, sum(held.values()))


def _cut(series: Series, target: float) -> Iterator[Batch]:
    """Runs of consecutive sizes that take about `target` seconds each, from the largest size down."""
    elapsed = np.r_[0, np.cumsum(_seconds(series))]
    end = len(series.n)
    while end:
        shared = _shared_seconds(series, int(series.n[end - 1]))
        budget = max(target, _WORK_PER_SHARED * shared)
        start = min(max(int(np.searchsorted(elapsed, elapsed[end] - budget)), end - MAX_JOBS_PER_BATCH), end - 1)
        yield _alone(series.only(series.n[start:end]))
        end = start


def _gather(pieces: list[Batch], target: float) -> Iterator[Batch]:
    """Join neighbours for as long as they stay within `target` seconds."""
    gathered: list[Batch] = []
    seconds, size = 0.0, 0
    for piece in pieces:
        if gathered and (seconds + piece.seconds > target or size + piece.size > MAX_JOBS_PER_BATCH):
            yield _join(gathered)
            gathered, seconds, size = [], 0.0, 0
        gathered.append(piece)
        seconds, size = seconds + piece.seconds, size + piece.size
    if gathered:
        yield _join(gathered)
