"""Large weights go to the cluster once, instead of with every batch."""

import pickle
import uuid
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
from distributed import Client, Future, get_worker

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.version import __version__
from matquad_storage import Archive

from ..plans.jobs import Series
from ..report import BuildError
from .worker import OUTCOME, run_batch, teller

LARGE_BYTES = 2**16


class ShippedWeights:
    """The pickles of large weights, held by the cluster.

    They are held for as long as some batch under way needs them, and count towards its memory.
    Each is the result of a task. Scattered data would need a worker to be there already, and be lost with it.
    """

    def __init__(self, client: Client, time_limit: float | None = None) -> None:
        self._client, self._time_limit = client, time_limit
        self._sent: dict[str, Future[bytes] | None] = {}
        self._homes: dict[str, str | None] = {}

    def task(
        self, archive: Archive, jobs: Sequence[Series], topic: str = "matquad", key: str = "", worker: str | None = None
    ) -> tuple[Callable[..., None], list["Future[bytes]"]]:
        """A call that runs `jobs` on `worker`, and its arguments. Its news goes under `topic`, signed with `key`."""
        pickles = {series.weight.name: future for series in jobs if (future := self._pickle_of(series.weight, worker))}
        light = [
            (job.weight.name if job.weight.name in pickles else job.weight, job.kind, job.n, job.at_most, job.digits)
            for job in jobs
        ]
        # As a partial, the jobs are pickled whole instead of being searched for futures.
        return partial(_run, __version__, topic, key, archive, self._time_limit, light), list(pickles.values())

    def release(self, needed: Iterable[Series] = ()) -> None:
        """Let the cluster forget all weights but those of the `needed` jobs."""
        if held := {name for name, future in self._sent.items() if future}:
            for name in held - {series.weight.name for series in needed}:
                self._sent.pop(name).release()  # type: ignore[union-attr]

    def send_again(self, from_worker: str | None = None) -> None:
        """Rely no longer on what was sent to this worker, or to any: it may be gone, stuck or cut off from the rest."""
        doubtful = {name for name, home in self._homes.items() if from_worker in (None, home)}
        self._sent = {name: future for name, future in self._sent.items() if not (future and name in doubtful)}

    def _pickle_of(self, weight: Weight, worker: str | None) -> "Future[bytes] | None":
        if not weight.fingerprint:
            return None
        future = self._sent.get(weight.name)
        # Dask gives up on a task whose worker died under it, and cannot redo one that was tied to a dead worker.
        if weight.name not in self._sent or (future and future.status in ("error", "lost")):
            content = cloudpickle.dumps(weight, pickle.HIGHEST_PROTOCOL)
            future = self._sent[weight.name] = self._send(content, worker) if len(content) > LARGE_BYTES else None
            self._homes[weight.name] = worker
        return future

    def _send(self, content: bytes, worker: str | None) -> "Future[bytes]":
        """Left to itself, the scheduler might choose a worker that no other can reach."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"weight-{uuid.uuid4().hex}"
            future: Future[Any] = self._client.submit(partial(bytes, content), key=key, workers=worker)
        return future


def _run(
    version: str,
    topic: str,
    key: str,
    archive: Archive,
    time_limit: float | None,
    jobs: Sequence[tuple[Weight | str, str, Array, bool, int | None]],
    *pickles: bytes,
) -> None:
    # A worker with a fixed port can be restarted between two counts, and so escape its check.
    if version != __version__:
        raise BuildError(
            f"A worker now runs matquad {__version__}, and this build {version}. Install the same on both."
        )
    weights = {weight.name: weight for weight in map(pickle.loads, pickles)}
    whole = [
        Series(weights[weight] if isinstance(weight, str) else weight, kind, n, at_most, digits)
        for weight, kind, n, at_most, digits in jobs
    ]
    tell = teller(get_worker(), topic, key)
    tell(OUTCOME, pickle.dumps(run_batch(archive, whole, tell=tell, time_limit=time_limit)))
