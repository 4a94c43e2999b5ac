"""Running a plan from start to end."""

import os
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from matquad_pipeline.common.errors import InputError
from matquad_pipeline.common.limits import flag
from matquad_pipeline.core.weight import Weight

from .report import Progress, Report

if TYPE_CHECKING:
    from distributed import Client


def build(
    plan: str | os.PathLike[str] | Mapping[str, Any],
    library: str | os.PathLike[str] | None = None,
    *,
    weights: Mapping[str, Weight] | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    prefect: bool = True,
    progress: Callable[[Progress], None] | None = None,
    time_limit: str | timedelta | None = None,
    trace: str | os.PathLike[str] | None = None,
) -> Report:
    """Compute the rules of a plan that its library lacks.

    `plan` is the path of a plan file, or a dict with the same keys. `weights` names `Weight` objects for its rules.

    `library` overrides the one that the plan names. The jobs run on `workers` local processes (by default one per
    core), or on an existing Dask `scheduler`, given as an address or a live client. The run is recorded in Prefect
    unless `prefect` is false. `progress` is called, from another thread, whenever the `Progress` changes.

    A job that runs longer than `time_limit`, such as "00:30:00", is stopped and fails; this overrides the plan's key.
    `trace` names a CSV file, which gets a row for each attempt at a batch.

    A job that fails raises nothing and stops no other: look at the report's `failed` and `failures`.
    """
    # Programs that only read a library import this module too, and should not pay for these.
    from .clusters.choice import ClusterChoice
    from .orchestration.recording import run_recorded
    from .plans.python_plan import PythonPlan
    from .stages import Build

    prefect = flag("prefect", prefect)
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function that takes a Progress, such as print, not {progress!r:.60}.")
    source, choice = PythonPlan(plan, weights), ClusterChoice(workers, scheduler)
    with Build(source, library, choice, progress, time_limit=time_limit, trace=trace) as run:
        if prefect and run.pending:
            run_recorded(run)
        else:
            run.start()
        return run.finish()
