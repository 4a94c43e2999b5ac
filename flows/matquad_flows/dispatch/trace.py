"""The trace of a build: a CSV file with a row for each attempt at a batch, written as the attempt ends."""

import csv
import os
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from matquad_pipeline.common.display import for_spreadsheets
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.specs.sizes import Sizes

from ..plans.jobs import WORKER_BYTES
from ..plans.plan import Plan
from ..report import BuildLog
from .batches import Batch

_COLUMNS = "weight kind p n rules host started seconds estimated_seconds peak_bytes estimated_bytes outcome"
# A batch may hold thousands of weights, and readers of CSV limit the length of a cell.
_MOST_NAMES = 100


class Attempt(NamedTuple):
    """What became of a batch on one worker."""

    batch: Batch
    host: str
    started: datetime
    seconds: float
    peak_bytes: int | None
    """Known only if the worker came to the end."""
    outcome: str


class Trace:
    """Making one replaces the file. If it later cannot be written, the build warns and goes on without it."""

    def __init__(self, path: str | os.PathLike[str], plan: Plan, log: BuildLog) -> None:
        self._path, self._log = Path(os.path.expanduser(path)), log
        _refuse_inputs(self._path, plan)
        try:
            self._file = self._path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
        except OSError as error:
            raise InputError(f"Cannot write the trace to {self._path}: {error.strerror}.") from None
        self._write(_COLUMNS.split())

    def add(self, attempt: Attempt) -> None:
        """Write the row of an attempt."""
        batch, jobs = attempt.batch, attempt.batch.jobs
        self._write(
            [
                _listed(series.weight.name for series in jobs),
                _listed(series.kind for series in jobs),
                jobs[0].weight.p,
                Sizes.of(np.concatenate([series.n for series in jobs])),
                batch.size,
                attempt.host,
                attempt.started.astimezone().isoformat(timespec="milliseconds"),
                f"{attempt.seconds:.6f}",
                f"{batch.seconds:.6f}",
                attempt.peak_bytes,
                batch.peak_bytes + WORKER_BYTES,
                attempt.outcome,
            ]
        )

    def close(self) -> None:
        """Write no more."""
        with suppress(OSError):
            self._file.close()

    def _write(self, row: Iterable[object]) -> None:
        if self._file.closed:
            return
        try:
            csv.writer(self._file, lineterminator="\n").writerow(row)
            self._file.flush()
        except OSError as error:
            self.close()
            self._log.warning(f"The build goes on, but its trace ends here. {self._path}: {error.strerror}.")


def _refuse_inputs(path: Path, plan: Plan) -> None:
    place = os.path.realpath(path)
    if place == os.path.realpath(plan.path):
        raise InputError(f"The trace would replace the plan {path}. Name another file, such as trace.csv.")
    if Path(place).is_relative_to(os.path.realpath(plan.archive.location)):
        raise InputError(f"The trace {path} would be inside the library. Name a file outside it.")
    # A plan's tables are CSV files too, and may be the only copy of a measurement.
    if path.is_file() and _holds_other_data(path):
        raise InputError(f"{path} exists and is not a trace, so it is left alone. Delete it, or name another file.")


def _holds_other_data(path: Path) -> bool:
    header = ",".join(_COLUMNS.split()).encode()
    with suppress(OSError), path.open("rb") as file:
        return not header.startswith(file.read(len(header)))
    return False


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _MOST_NAMES:
        distinct[_MOST_NAMES:] = [f"and {len(distinct) - _MOST_NAMES} more"]
    return for_spreadsheets("; ".join(distinct))
