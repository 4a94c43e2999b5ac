"""The Prefect flow. To deploy it, use the entry point `matquad_flows.flow.build_library`.

Its tasks are the stages of a build. A task per job would cost more than most jobs do, so the compute stage hands them
to Dask in batches. Nothing is cached: what is left to do is always the plan minus the library.
"""

import logging
import os
import re
import textwrap
import time
from contextlib import nullcontext, suppress
from typing import Any, cast
from uuid import UUID

import httpx
from prefect import flow, get_client, get_run_logger, task
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext
from prefect.exceptions import FailedRun
from prefect.states import Completed, Failed

from matquad_pipeline.common.display import format_bytes
from matquad_pipeline.common.errors import MatquadError
from matquad_pipeline.version import __version__
from matquad_storage import Archive

from .clusters.choice import ClusterChoice
from .plans.durations import format_duration
from .report import Event, Report, describe_failures, opening_line
from .stages import Build

STAGES = ("plan", "compute", "index", "report")
JOBS_FAILED = "JobsFailed"
"""The state of a compute stage that ran to its end with failures. Unlike after an error, the other stages follow."""
PROGRESS_SECONDS = 2.0
LOG_SECONDS = 30.0
MAX_LINES = 100

# The UI cuts off the lines of a code block instead of wrapping them.
_WRAPPER = textwrap.TextWrapper(70, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
LIBRARY_URL_VARIABLE = "MATQUAD_LIBRARY_URL"
"""How a schedule hands its runs the credentials that it left out of their `library`."""


@flow(name="matquad-build", version=__version__, persist_result=False)
def build_library(
    plan: str,
    library: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: str | None = None,
) -> State[Any]:
    """Compute the rules of a plan that its library lacks. The run fails if any job does."""
    title = os.path.basename(plan)
    _rename_run(title)
    try:
        build = _plan(plan, library, workers, scheduler, time_limit)
        # A build under way is not ours to stop: it outlasts a run that loses its server.
        with nullcontext() if Build.under_way.get() else build:
            with suppress(FailedRun):
                _compute(build)
            _index(build)
            _report(build)
    except MatquadError as error:
        return Failed(message=str(error))
    report = build.finish()
    counts = f"{report.computed:,} computed, {report.skipped:,} skipped, {report.failed:,} failed"
    _rename_run(f"{title}: {counts}" + (", with warnings" if report.warnings else ""))
    if report.failed:
        total = report.computed + report.failed
        failed = f"{report.failed:,} of {total:,} jobs failed in {report.seconds:.1f} s"
        return Failed(message=f"{failed}. The first: {report.failures[0]}")
    return Completed(message=str(report))


def _rename_run(name: str) -> None:
    """A list of runs shows little but their names, which Prefect would draw at random."""
    if (context := FlowRunContext.get()) and context.flow_run:
        with get_client(sync_client=True) as client:
            client.set_flow_run_name(context.flow_run.id, name)


def record(build: Build) -> UUID | None:
    """Follow a build as a run of the flow, which starts it if need be. Returns the id of that run."""
    plan, library, choice = str(build.plan.path.absolute()), str(build.plan.archive), build.choice
    time_limit = format_duration(build.time_limit) if build.time_limit else None
    # Prefect stores a flow's parameters, so the build itself, with its client and credentials, cannot be one.
    token = Build.under_way.set(build)
    try:
        state = build_library(plan, library, choice.workers, choice.address, time_limit, return_state=True)
    finally:
        Build.under_way.reset(token)
    return state.state_details.flow_run_id


@task(name="plan", task_run_name="plan", cache_policy=NO_CACHE, persist_result=False)
def _plan(plan: str, library: str | None, workers: int | None, scheduler: str | None, time_limit: str | None) -> Build:
    build = Build.under_way.get()
    _log(Event(time.time() - (build.seconds if build else 0), logging.INFO, opening_line(plan)))
    return build or Build(plan, _with_credentials(library), ClusterChoice(workers, scheduler), time_limit=time_limit)


def _log(event: Event) -> None:
    """Add to the run's log, at the time of the event. That may be before the run began."""
    adapter = cast("logging.LoggerAdapter[logging.Logger]", get_run_logger())
    if adapter.isEnabledFor(event.level):
        logger = adapter.logger
        line = logger.makeRecord(logger.name, event.level, "", 0, event.message, (), None, extra=adapter.extra)
        line.created = event.time
        logger.handle(line)


def _with_credentials(library: str | None) -> str | None:
    url = os.environ.get(LIBRARY_URL_VARIABLE)
    return url if url and str(Archive(url)) == library else library


@task(name="compute", task_run_name="compute", cache_policy=NO_CACHE, persist_result=False)
def _compute(build: Build) -> State[Any]:
    shown, logged = build.progress, time.monotonic()
    try:
        build.start()
        bar = cast(UUID, create_progress_artifact(100 * shown.fraction, description=str(shown)))
        while not build.wait(PROGRESS_SECONDS):
            _pass_on_events(build)
            if build.progress != shown:
                shown = build.progress
                # A server that restarts during a long build should not end it.
                with suppress(httpx.HTTPError):
                    update_progress_artifact(bar, 100 * shown.fraction, description=str(shown))
            if time.monotonic() > logged + LOG_SECONDS:
                logged = time.monotonic()
                get_run_logger().info("%s", build.progress.line())
    finally:
        _pass_on_events(build)
    update_progress_artifact(bar, 100.0, description=str(build.progress))
    message = f"Computed {build.progress}" if build.pending else "Nothing to compute"
    return Failed(name=JOBS_FAILED, message=message) if build.progress.failed else Completed(message=message)


def _pass_on_events(build: Build) -> None:
    while build.log.events:
        _log(build.log.events.popleft())


@task(name="index", task_run_name="index", cache_policy=NO_CACHE, persist_result=False)
def _index(build: Build) -> State[Any]:
    return Completed(message="Indexed the new rules" if build.finish().computed else "Nothing to index")


@task(name="report", task_run_name="report", cache_policy=NO_CACHE, persist_result=False)
def _report(build: Build) -> State[Any]:
    report, logger = build.finish(), get_run_logger()
    for line in describe_failures(report.failures):
        logger.error("Failed: %s", line)
    for line in _warnings(report):
        logger.warning("%s", line)
    logger.info("%s", report)
    create_markdown_artifact(summary(report), key="matquad-summary", description="What the build did")
    return Completed(message="The summary is under Artifacts")


def summary(report: Report) -> str:
    """The report in Markdown."""
    parts = [
        "# Rule library",
        _verbatim(report.library),
        "| Computed | Skipped | Failed | Written | Time |\n|---:|---:|---:|---:|---:|\n"
        f"| {report.computed:,} | {report.skipped:,} | {report.failed:,} "
        f"| {format_bytes(report.bytes_written)} | {report.seconds:.1f} s |",
    ]
    if report.failed:
        parts += [
            "## Failed jobs",
            "Every other rule is in the library. The next build tries these again.",
            _verbatim("\n".join(map(_WRAPPER.fill, describe_failures(report.failures, MAX_LINES)))),
        ]
    if report.warnings:
        parts += ["## Warnings", _verbatim("\n".join(map(_WRAPPER.fill, _warnings(report))))]
    return "\n\n".join(parts)


def _warnings(report: Report) -> list[str]:
    rest = len(report.warnings) - MAX_LINES
    return [*report.warnings[:MAX_LINES], *([f"... and {rest:,} more."] if rest > 0 else [])]


def _verbatim(text: str) -> str:
    """A code block with a fence that nothing in `text` can close."""
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}\n{text}\n{fence}"
