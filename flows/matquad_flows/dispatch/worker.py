"""What runs on a Dask worker: compute a batch, commit its rules, and send back only counts and causes."""

import importlib
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from matquad_pipeline.api import make_rules
from matquad_pipeline.common.doubt import Doubt, listening
from matquad_pipeline.common.errors import Exhausted, MatquadError
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.decimal_rules.api import precise
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.solver.threads import one_thread
from matquad_storage import Archive, stored_bytes
from matquad_storage.stores import open_store

from ..plans.jobs import Series
from ..plans.own_weights.frozen_weight import FrozenWeight
from ..report import Failure
from .checkpoints import Checkpoint, by_weight
from .exhausted import ExactRules, padded
from .peak_memory import peak_of, reset_peak
from .time_limit.limited import LimitedJobs

COMMIT_SECONDS = 5.0
COMMIT_BYTES = 2**26

# What a worker tells while it works: one of these words, and then a message, a `Checkpoint` or a pickled `Outcome`.
WARNING, CHECKPOINT, OUTCOME = "warning", "checkpoint", "outcome"
Tell = Callable[[str, Any], None]


@dataclass
class Outcome:
    """What became of some jobs. `computed` counts only committed rules."""

    computed: int = 0
    bytes_written: int = 0
    failures: list[Failure] = field(default_factory=list)
    seconds: float = 0.0
    peak_bytes: int = 0
    """Of the worker's process, and of the one in which it computes under a time limit."""
    overruns: int = 0
    """How many of the failures were for lack of time."""


def run_batch(
    archive: Archive,
    jobs: Sequence[Series],
    commit_seconds: float = COMMIT_SECONDS,
    tell: Tell = lambda word, content: None,
    time_limit: float | None = None,
) -> Outcome:
    """Compute jobs of one p. A pack is committed whenever enough time or memory is at stake, and at the end."""
    outcome, began = Outcome(), time.monotonic()
    failed: list[int] = []
    limited = LimitedJobs(time_limit) if time_limit else None

    def hear(doubt: Doubt) -> None:
        tell(WARNING, doubt.message)

    def rules() -> Iterator[Rule | PreciseRule]:
        for position, result in enumerate(limited.results(jobs) if limited else results_of(jobs)):
            if isinstance(result, Failure):
                outcome.failures.append(result)
                failed.append(position)
            else:
                yield result

    tell(CHECKPOINT, tuple(Checkpoint()))
    fingerprints = {series.weight.name: series.weight.fingerprint for series in jobs}
    with _in_a_batch, one_thread(), listening(hear), closing(limited) if limited else nullcontext():
        for pack in _packs(rules(), commit_seconds):
            for sort in dict.fromkeys(map(type, pack)):  # Precise rules have packs of their own.
                alike = [rule for rule in pack if type(rule) is sort]
                outcome.bytes_written += archive.write_pack(alike, fingerprints=fingerprints).nbytes
            outcome.computed += len(pack)
            tell(CHECKPOINT, tuple(Checkpoint(outcome.computed + len(failed), tuple(failed), outcome.bytes_written)))
        outcome.peak_bytes = peak_of(os.getpid())
    if limited:
        outcome.peak_bytes += limited.peak_bytes
        outcome.overruns = limited.overruns
    outcome.seconds = time.monotonic() - began
    return outcome


async def wait_for_a_thread(dask_worker: Any) -> None:
    """Take a turn on the worker's threads, to show that one is free."""
    await dask_worker.loop.run_in_executor(dask_worker.executor, lambda: None)


def teller(dask_worker: Any, topic: str, key: str) -> Tell:
    """How a task tells its build. News takes the worker's own connection, whereas a result would have to be fetched."""
    return lambda word, content: dask_worker.log_event(topic, (dask_worker.address, key, word, content))


def read_probe(location: str, key: str) -> bytes | str | None:
    """A file of the library as this worker sees it, or why it cannot look."""
    try:
        return open_store(location).read(key)
    except (MatquadError, OSError) as error:
        return cause_of(error).removesuffix(".")


class _InABatch:
    """BLAS's limit and the peak of memory belong to the process: the first batch in sets them, for all that overlap."""

    def __init__(self) -> None:
        self._lock, self._batches, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._batches:
                self._limit.enter_context(_thread_pools().limit(limits=1))
                reset_peak(os.getpid())
            self._batches += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._batches -= 1
            if not self._batches:
                self._limit.close()


_in_a_batch = _InABatch()


@cache
def _thread_pools() -> ThreadpoolController:
    """The BLAS libraries of this process. SciPy has its own, which a job may load later."""
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        importlib.import_module("scipy.linalg")
    return ThreadpoolController()


def results_of(jobs: Sequence[Series]) -> Iterator[Rule | PreciseRule | Failure]:
    """One for each job, in the order of `by_weight`."""
    for alike in by_weight(jobs):
        weight = alike[0].weight
        floats = [(series.kind, n) for series in alike if not series.digits for n in series.n.tolist()]
        results, exact = make_rules(weight, floats), ExactRules(weight)
        for series, n in ((one, size) for one in alike for size in one.n.tolist()):
            found = _precise_rule(series, n, series.digits) if series.digits else next(results)
            result = (
                exact.instead_of(found, series.kind, n) if series.at_most and isinstance(found, Exhausted) else found
            )
            yield (
                Failure(weight.name, series.kind, n, weight.p, cause_of(result))
                if isinstance(result, Exception)
                else padded(result, n)
                if isinstance(result, Rule)
                else result
            )


def _precise_rule(series: Series, n: int, digits: int) -> PreciseRule | Exception:
    try:
        weight = series.weight.opened if isinstance(series.weight, FrozenWeight) else series.weight
        return precise(weight, n, None, digits, series.kind)
    except Exception as error:
        return error


def _packs(rules: Iterator[Rule | PreciseRule], seconds: float) -> Iterator[list[Rule | PreciseRule]]:
    pack: list[Rule | PreciseRule] = []
    size, due = 0, time.monotonic() + seconds
    for rule in rules:
        pack.append(rule)
        size += int(stored_bytes(rule.n, rule.p)) if isinstance(rule, Rule) else rule.weights.size * 2 * rule.digits
        if size >= COMMIT_BYTES or time.monotonic() >= due:
            yield pack
            pack, size, due = [], 0, time.monotonic() + seconds
    if pack:
        yield pack


def cause_of(error: BaseException) -> str:
    """Our own errors explain themselves; any other needs its type as well."""
    return str(error) if isinstance(error, MatquadError) else f"{type(error).__name__}: {error}".removesuffix(": ")
