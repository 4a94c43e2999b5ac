"""The command that builds a library."""

from dataclasses import asdict
from typing import Annotated

import typer
from typer import Option

from matquad_flows import api as run
from matquad_flows.report import describe_failures
from matquad_pipeline.common.display import format_bytes

from .exits import FAILED
from .options import OtherLibrary, PlanArgument, Scheduler, Workers
from .progress import progress_display
from .terminal import say, show, show_columns, show_json


def build(
    plan: PlanArgument,
    library: OtherLibrary = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: Annotated[bool, Option("--no-prefect", help="Do not record the run in Prefect.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show jobs to do, size, memory and time.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the result as one JSON object.")] = False,
) -> None:
    """Compute the rules of a plan that its library lacks.

    A job that fails does not stop the others. A build can be stopped at any moment; running it again does the rest.

    \b
    Example: matquad build plan.toml, where the file holds
        library = "rules.zarr"
        [[rules]]
        weight = ["legendre", "matrix_hermite(a=0.5)"]
        n = "1..64, 128"
        p = [2, 4]
    """
    if dry_run:
        _show_estimate(plan, library, workers, scheduler, as_json)
        return
    with progress_display() as progress:
        report = run.build(
            plan, library, workers=workers, scheduler=scheduler, prefect=not no_prefect, progress=progress
        )
    for line in describe_failures(report.failures):
        say(f"Failed: {line}")
    if as_json:
        show_json(report.as_dict())
    else:
        show(str(report))
    if report.failed:
        raise typer.Exit(FAILED)


def _show_estimate(plan: str, library: str | None, workers: int | None, scheduler: str | None, as_json: bool) -> None:
    from matquad_flows.clusters.choice import ClusterChoice
    from matquad_flows.estimate import estimate
    from matquad_flows.stages import Build

    needs = estimate(Build(plan, library, ClusterChoice(workers, scheduler)))
    if as_json:
        show_json({"computed": 0, "failed": 0, **asdict(needs)})
        return
    show_columns(
        [
            ("Library", needs.library),
            ("Jobs to do", f"{needs.to_do:,} of {needs.jobs:,}"),
            ("Size on disk", f"about {format_bytes(needs.disk_bytes)} more"),
            ("Peak memory", f"about {format_bytes(needs.peak_memory_bytes)} per worker"),
            ("Time", f"about {_duration(needs.core_seconds)} on one core"),
            ("Start-up", f"about {_duration(needs.startup_seconds)} without Prefect"),
        ]
    )


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.1f} s"
