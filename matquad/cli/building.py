"""The command that builds a library."""

from dataclasses import asdict
from itertools import zip_longest
from typing import Annotated

import typer
from typer import Option

from matquad_flows import api as run
from matquad_flows.report import describe_failures, rough_duration
from matquad_pipeline.common.display import format_bytes

from .exits import FAILED
from .options import OtherLibrary, PlanArgument, Scheduler, TimeLimit, Workers
from .progress import progress_display
from .terminal import say, show, show_columns, show_json

# The rest are in the JSON.
_MOST_MISSING = 20


def build(
    plan: PlanArgument,
    library: OtherLibrary = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    trace: Annotated[
        str | None, Option(metavar="FILE", help="Write a CSV file with a row for each attempt at a batch.")
    ] = None,
    no_prefect: Annotated[bool, Option("--no-prefect", help="Do not record the run in Prefect.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what is missing, and its size and time.")] = False,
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
        _show_estimate(plan, library, workers, scheduler, time_limit, as_json)
        return
    with progress_display(plan) as progress:
        report = run.build(
            plan,
            library,
            workers=workers,
            scheduler=scheduler,
            prefect=not no_prefect,
            progress=progress,
            time_limit=time_limit,
            trace=trace,
        )
    for line in describe_failures(report.failures):
        say(f"Failed: {line}")
    if as_json:
        show_json(report.as_dict())
    else:
        show(str(report))
    if report.failed:
        raise typer.Exit(FAILED)


def _show_estimate(
    plan: str, library: str | None, workers: int | None, scheduler: str | None, time_limit: str | None, as_json: bool
) -> None:
    from matquad_flows.clusters.choice import ClusterChoice
    from matquad_flows.estimate import estimate, missing
    from matquad_flows.stages import Build

    planned = Build(plan, library, ClusterChoice(workers, scheduler), time_limit=time_limit)
    needs, lacking = estimate(planned), missing(planned.pending)
    if as_json:
        show_json({"computed": 0, "failed": 0, **asdict(needs), "missing": lacking})
        return
    show_columns(
        [
            ("Library", needs.library),
            ("Jobs to do", f"{needs.to_do:,} of {needs.jobs:,}"),
            ("Size on disk", f"about {format_bytes(needs.disk_bytes)} more"),
            ("Peak memory", f"about {format_bytes(needs.peak_memory_bytes)} per worker"),
            ("Time", f"about {rough_duration(needs.core_seconds)} on one core"),
            ("Start-up", f"about {rough_duration(needs.startup_seconds)} without Prefect"),
            *zip_longest(["Missing"] if lacking else [], _describe(lacking), fillvalue=""),
        ]
    )


def _describe(lacking: list[dict[str, str | int]]) -> list[str]:
    lines = []
    for row in lacking[:_MOST_MISSING]:
        digits = f", {row['digits']} digits" if "digits" in row else ""
        lines.append(f"{row['weight']}, {row['kind']}{digits}, p = {row['p']}, n = {row['n']}")
    if len(lacking) > _MOST_MISSING:
        lines.append(f"... and {len(lacking) - _MOST_MISSING:,} more, which --json lists.")
    return lines
