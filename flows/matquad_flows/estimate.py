"""What a build would take, worked out without starting it."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from matquad_pipeline import costs
from matquad_storage import stored_bytes

from .stages import Build
from .worker import COMMIT_BYTES

# An interpreter with NumPy, numba, zarr and Dask loaded.
WORKER_BYTES = 300 * 10**6


@dataclass(frozen=True)
class Estimate:
    """The result of a dry run. Sizes and times are for the jobs still to do."""

    library: str
    jobs: int
    skipped: int
    to_do: int
    disk_bytes: int
    peak_memory_bytes: int
    """Of the worker that gets the largest job."""
    core_seconds: float


def estimate(build: Build) -> Estimate:
    """Add up the cost model over the pending jobs."""
    disk, seconds, peak = 0.0, 0.0, 0
    for series in build.pending:
        weight, largest = series.weight, int(series.n[-1])
        rules = np.sum(stored_bytes(cast(Any, series.n), weight.p), dtype=np.float64)
        disk += float(rules) + 16 * largest * weight.p**2  # with E and D
        seconds += float(np.sum(costs.seconds(weight, series.n)) + costs.recurrence_seconds(weight, largest))
        peak = max(peak, int(costs.peak_bytes(weight, largest)))
    if build.pending:
        # A pack is held twice while it is written: as rules, and joined into arrays.
        peak += WORKER_BYTES + 2 * int(min(disk, COMMIT_BYTES))
    to_do = build.progress.total
    return Estimate(str(build.plan.archive), to_do + build.skipped, build.skipped, to_do, int(disk), peak, seconds)
