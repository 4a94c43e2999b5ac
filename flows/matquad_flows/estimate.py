"""What a build would take, worked out without starting it."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from matquad_pipeline import costs
from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.doubt import collected
from matquad_pipeline.common.errors import MatquadError
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.specs.sizes import Sizes
from matquad_storage import stored_bytes

from .dispatch.batches import Batch, make_batches
from .dispatch.worker import COMMIT_BYTES
from .plans.jobs import WORKER_BYTES, Series
from .stages import Build

# On the reference machine of `costs`: starting and ending a cluster, loading what users' weights need, and a pack.
START_SECONDS, _OWN_WEIGHTS_SECONDS, PACK_SECONDS = 3.8, 2.0, 0.02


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
    """Computing and storing, on one core of this machine."""
    startup_seconds: float = 0.0
    """Starting and ending the workers, without Prefect or a queue."""
    compile_seconds: float = 0.0
    """Always 0. Programs written for version 0.2 read it in the JSON."""


class _Probe(NamedTuple):
    is_complex: bool
    seconds: float


def estimate(build: Build) -> Estimate:
    """Add up the cost model over the pending jobs."""
    disk = in_memory = 0.0
    own = {series.weight.name: series.weight for series in build.pending if series.weight.fingerprint}
    probes = {name: _probe(weight) for name, weight in own.items()}
    complex_names = {name for name, probe in probes.items() if probe.is_complex}
    for series in build.pending:
        disk += _bytes(series, series.weight.name in complex_names, build.plan.archive.lean)
        in_memory += _bytes(series, series.weight.name in complex_names, lean=False)
    to_do = build.progress.total
    counts = str(build.plan.archive), to_do + build.skipped, build.skipped, to_do
    if not build.pending:
        return Estimate(*counts, 0, 0, 0.0)
    batches, slowness = make_batches(build.pending, build.choice.local_workers), costs.slowness()
    # A pack is held twice while it is written: as rules, and joined into arrays.
    peak = max(batch.peak_bytes for batch in batches) + WORKER_BYTES + 2 * int(min(in_memory, COMMIT_BYTES))
    seconds = sum(_seconds(batch, probes, slowness) for batch in batches)
    starting = START_SECONDS + _OWN_WEIGHTS_SECONDS * bool(own)
    return Estimate(*counts, int(disk), peak, slowness * seconds, slowness * starting)


def missing(pending: Iterable[Series]) -> list[dict[str, str | int]]:
    """The `weight`, `kind`, `p` and ranges of `n` that a library lacks, with the `digits` of precise rules."""
    sizes: defaultdict[tuple[str, str, int, int | None], list[Array]] = defaultdict(list)
    for series in pending:
        sizes[series.weight.name, series.kind, series.weight.p, series.digits].append(series.n)
    rows: list[dict[str, str | int]] = []
    for (weight, kind, p, digits), parts in sizes.items():
        rows.append({"weight": weight, "kind": kind, "p": p, "n": str(Sizes.of(np.concatenate(parts)))})
        if digits:
            rows[-1]["digits"] = digits
    return rows


def _seconds(batch: Batch, probes: Mapping[str, _Probe], slowness: float) -> float:
    """On the reference machine. Only a trial can tell that a user's weight is complex, or slow to evaluate."""
    weights = {series.weight.name: series.weight for series in batch.jobs}
    tried = [(weight, probes[name]) for name, weight in weights.items() if name in probes]
    sampling = sum(max(0, probe.seconds / slowness - 2 * weight.recurrence_seconds(2)) for weight, probe in tried)
    complex_share = sum(probe.is_complex for _, probe in tried) / len(weights)
    return PACK_SECONDS + batch.seconds * (1 + complex_share) + sampling


def _bytes(series: Series, is_complex: bool, lean: bool) -> float:
    """The size of a series' rules, with the E and D that they share."""
    if series.digits:
        return (1 + is_complex) * float(np.sum(costs.text_bytes(series.weight, series.n, series.digits)))
    p, zeros = series.weight.p, float(np.sum(series.n, dtype=np.float64)) * series.weight.p
    blocks = 16 * int(series.n[-1]) * p**2
    real = float(np.sum(stored_bytes(cast(Any, series.n), p, lean), dtype=np.float64)) + blocks
    # The weights, the root vectors, E and D have imaginary parts.
    return real + is_complex * (8 * zeros * (p if lean else p**2 + p) + blocks)


def _probe(weight: Weight) -> _Probe:
    """The first steps of the recurrence, which cost about one pass over the weight's data."""
    try:
        with collected(), warnings.catch_warnings(action="ignore"):
            weight.recurrence(1)  # This may load modules, and the result may be kept.
            began = time.perf_counter()
            second = weight.recurrence(2)
    except MatquadError:
        return _Probe(False, 0.0)
    return _Probe(any(map(np.iscomplexobj, (second.mass, second.E, second.D))), time.perf_counter() - began)
