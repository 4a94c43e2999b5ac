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
    """Compute and store the rules of a plan that its library lacks.

    It can be stopped at any moment and run again. It works in a notebook, and in a script without a `__main__` guard.
    **A job that fails raises nothing** and stops no other, so look at the report's `failed`.

    Parameters
    ----------
    plan : str, path-like or dict
        A plan file, or a dict with the same keys. The paths of a dict are relative to the working folder, and it may
        hold tuples, ranges, arrays, `Fraction`s and `Path`s. Any functions that a plan names are run.
    library : str or path-like, optional
        A folder or a bucket, in place of the one that the plan names.
    weights : mapping of str to Weight, optional
        Weights that the plan's rules and sums then know by these names.
    workers : int, optional
        The number of local processes, by default one per core. It overrides a plan's `[slurm]` table.
    scheduler : str or distributed.Client, optional
        A running Dask scheduler to use instead.
    prefect : bool, optional
        Record the run in Prefect, which takes some seconds.
    progress : callable, optional
        It is called from another thread with a `Progress`, whenever that changes.
    time_limit : str or timedelta, optional
        A job that runs longer, as "00:30:00", is stopped and fails alone. It overrides the plan's key.
    trace : str or path-like, optional
        A CSV file, which gets a row for each attempt at a batch.

    Returns
    -------
    Report
        The numbers of jobs `computed`, `skipped` and `failed`, and the `failures` with their causes.

    Raises
    ------
    InputError
        If the plan or an argument is not valid. Nothing is written then.
    BuildError, StorageError
        If the build cannot go on, or the library cannot be written. Committed rules are kept.

    Warns
    -----
    MatquadWarning
        If a stored rule is less accurate than promised. Only the build that computes it says so.

    Examples
    --------
    >>> import matquad as mq
    >>> plan = {"rules": [{"weight": "legendre", "n": "1..5"}]}
    >>> report = mq.build(plan, "rules.zarr", workers=1, prefect=False)
    >>> report.computed, report.failed
    (5, 0)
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
