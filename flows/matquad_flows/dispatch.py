"""Feeding a backlog to Dask, a few batches per worker at a time."""

import logging
import queue
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from copy import copy
from typing import Any

from distributed import Future, KilledWorker

from matquad_pipeline.errors import MatquadError
from matquad_storage import Archive

from .backlog import Backlog
from .batches import Batch
from .clusters import Cluster
from .jobs import missing_from
from .parcels import Parcels
from .report import BuildError, Progress
from .worker import cause_of

logger = logging.getLogger("matquad")

# One batch to run and one to start on at once, without a round trip to the driver.
BATCHES_PER_THREAD = 2

_RECOUNT_SECONDS = 2.0
_PATIENCE_SECONDS = 20.0
_WHAT_NOW = "The rules committed so far are kept; run the build again for the rest."


def dispatch(
    cluster: Cluster, archive: Archive, backlog: Backlog, notify: Callable[[Progress], None], stop: threading.Event
) -> None:
    """Run the backlog until it is finished or `stop` is set."""
    running: dict[Future[Any], Batch] = {}
    ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    capacity, parcels = _Capacity(cluster), Parcels(cluster.client)
    try:
        while not (backlog.finished or stop.is_set()):
            if cluster.client.status != "running":
                raise BuildError(f"The connection to the Dask scheduler was lost. {_WHAT_NOW}")
            while batch := backlog.take(capacity.batches()):
                future = _submit(cluster, parcels, archive, batch)
                running[future] = batch
                future.add_done_callback(ended.put)
            with suppress(queue.Empty):
                future = ended.get(timeout=0.1)
                _settle(future, running.pop(future), archive, backlog)
            notify(backlog.progress)
    except (CancelledError, OSError) as error:
        raise BuildError(f"The Dask scheduler went away or cancelled the work. {_WHAT_NOW}") from error
    finally:
        for future in running:
            future.release()
        parcels.release()


def _submit(cluster: Cluster, parcels: Parcels, archive: Archive, batch: Batch) -> "Future[Any]":
    call, weights = parcels.task(archive, batch.jobs)
    key = f"matquad-{uuid.uuid4().hex}"
    future: Future[Any] = cluster.client.submit(call, *weights, key=key, priority=batch.seconds)
    return future


def _settle(future: "Future[Any]", batch: Batch, archive: Archive, backlog: Backlog) -> None:
    """Enter an ended batch in the backlog. An error here is not one job's fault, so it ends the build."""
    try:
        backlog.done(batch, future.result())
    except KilledWorker:
        logger.warning("A worker died. What is left of its batch of %d will be tried again.", batch.size)
        backlog.lost(batch, missing_from(copy(archive), batch.jobs))
    except (MatquadError, CancelledError):
        raise
    except Exception as error:
        raise BuildError(f"A worker could not run its batch: {cause_of(error)}. {_WHAT_NOW}") from error
    finally:
        future.release()


class _Capacity:
    """How many batches to keep in flight, as workers come and go."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._threads = cluster.threads()
        self._counted = self._last_seen = time.monotonic()

    def batches(self) -> int:
        now = time.monotonic()
        if now > self._counted + _RECOUNT_SECONDS:
            self._threads, self._counted = self._cluster.threads(), now
            if self._threads:
                self._last_seen = now
            elif now > self._last_seen + _PATIENCE_SECONDS:
                logger.warning("The Dask scheduler has no workers. Waiting for some to join.")
                self._last_seen = float("inf")
        # An adaptive cluster starts its first worker only when it has been given work.
        return BATCHES_PER_THREAD * max(self._threads, 1)
