"""Jobs, held as arrays of n so that millions of them take little memory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.core.weight import Weight
from matquad_storage import Archive

# An interpreter with NumPy, zarr and Dask loaded.
WORKER_BYTES = 300 * 10**6


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """The jobs that differ only in n."""

    weight: Weight
    kind: str
    n: Array
    """Ascending, without repeats."""
    at_most: bool = False
    """Whether a Gauss job beyond the weight's largest n stores the weight's own exact rule, instead of failing."""
    digits: int | None = None
    """Those of precise rules; None for float64."""

    def only(self, n: Array) -> "Series":
        """The same weight and kind at other sizes."""
        return Series(self.weight, self.kind, n, self.at_most, self.digits)


def count_jobs(jobs: Iterable[Series]) -> int:
    """The number of rules that `jobs` ask for."""
    return sum(len(series.n) for series in jobs)


def missing_from(archive: Archive, jobs: Iterable[Series]) -> list[Series]:
    """The jobs whose rules the archive does not hold. It looks once; a copy of it looks again."""
    missing = []
    for series in jobs:
        weight = series.weight
        stored = archive.stored(weight.name, series.kind, weight.p, weight.fingerprint, series.digits)
        if not len(stored):
            missing.append(series)
        elif (n := np.setdiff1d(series.n, stored, assume_unique=True)).size:
            missing.append(series.only(n))
    return missing
