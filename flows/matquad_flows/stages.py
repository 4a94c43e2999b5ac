"""The stages of a build: plan, compute, index. They know nothing of Prefect, which only watches them."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, suppress
from contextvars import ContextVar
from typing import ClassVar, Self

from matquad_pipeline.common.display import counted
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.kernels import forms
from matquad_storage import StorageError

from .clusters.choice import Cluster, ClusterChoice
from .dispatch.trace import Trace
from .dispatch.worker import Outcome
from .plans.durations import format_duration, time_limit_seconds
from .plans.jobs import count_jobs, missing_from
from .plans.plan import read_plan
from .report import BuildError, BuildLog, Progress, Report


class Build:
    """One run of a plan. Making it reads the plan and the library, and writes nothing.

    Computing goes on in a thread of its own, so that it never waits for Prefect. Leaving the `with` block stops it.
    """

    under_way: ClassVar[ContextVar["Build | None"]] = ContextVar("matquad_build", default=None)
    """The build that a flow run should follow. It is no global of the flow, since Prefect's runner pickles those."""

    def __init__(
        self,
        plan: str | os.PathLike[str],
        library: str | os.PathLike[str] | None,
        choice: ClusterChoice,
        on_progress: Callable[[Progress], None] | None = None,
        *,
        time_limit: object = None,
        trace: str | os.PathLike[str] | None = None,
    ) -> None:
        self._began = time.monotonic()
        if not isinstance(trace, str | os.PathLike | None):
            raise InputError(f"trace must be the path of a file, such as 'trace.csv', not {trace!r:.60}.")
        given_limit = time_limit_seconds(time_limit)
        self.choice = choice
        self.plan = read_plan(plan, library)
        self.time_limit = given_limit or self.plan.time_limit
        archive, jobs = self.plan.archive, self.plan.jobs
        self.pending = missing_from(archive, jobs) if archive.exists() else jobs
        self.progress = Progress(count_jobs(self.pending))
        self.skipped = count_jobs(jobs) - self.progress.total
        self._on_progress = on_progress
        self._outcome: Future[Outcome] = Future()
        self.log = BuildLog()
        self._report: Report | None = None
        self._resources = ExitStack()
        self._started = False
        self._trace_path = trace

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    @property
    def seconds(self) -> float:
        """The time since it began to read the plan."""
        return time.monotonic() - self._began

    def start(self) -> None:
        """Begin computing, unless that has been done. With nothing to compute, no cluster is started."""
        if self._started:
            return
        self._started = True
        try:
            self._start_computing()
        except Exception as error:
            # A flow run keeps the error to itself, and `finish` must raise it again.
            self._outcome.set_exception(error)
            raise

    def _start_computing(self) -> None:
        if not self.pending:
            self._open_trace()
            self._outcome.set_result(Outcome())
            return
        forms.widest()  # Workers that we start inherit MATQUAD_CPU, and would each fail on a bad one.
        self._notify(self.progress)
        cluster = self._resources.enter_context(self.choice.open(self.progress.total, self.plan))
        trace = self._open_trace()
        self.plan.archive.create()
        limit = f" Time limit of a job: {format_duration(self.time_limit)}." if self.time_limit else ""
        to_do = counted(self.progress.total, "rule")
        self.log.info(f"{to_do} to compute; {self.skipped:,} already in {self.plan.archive}.{limit}")
        weights = (series.weight for series in self.pending)
        self.plan.archive.declare({weight.name: weight.fingerprint for weight in weights if weight.fingerprint})
        stop = threading.Event()
        thread = threading.Thread(target=self._compute, args=(cluster, trace, stop), name="matquad-build", daemon=True)
        thread.start()
        self._resources.callback(thread.join, 0.5)
        self._resources.callback(stop.set)

    def _open_trace(self) -> Trace | None:
        if self._trace_path is None:
            return None
        return self._resources.enter_context(closing(Trace(self._trace_path, self.plan, self.log)))

    def wait(self, timeout: float | None = None) -> bool:
        """Whether computing ended within `timeout` seconds. Raises the error that cut it short, if any."""
        if not wait([self._outcome], timeout).done:
            return False
        self._outcome.result()
        return True

    def finish(self) -> Report:
        """Wait for computing to end, release the cluster, and index the library. Later calls give the same report."""
        if self._report is None:
            outcome = self._outcome.result()
            self._resources.close()
            if outcome.computed:
                self._confirm(outcome)
                self.plan.archive.write_catalog()
            elif self.skipped:
                # An earlier build may have been killed before its catalog. A library can do without one.
                with suppress(StorageError):
                    self.plan.archive.write_catalog()
            failures = tuple(sorted(outcome.failures, key=lambda job: (job.weight, job.kind, job.p, job.n)))
            seconds = round(self.seconds, 3)
            library = str(self.plan.archive)
            warned = tuple(sorted(self.log.doubts))
            self._report = Report(
                library, outcome.computed, self.skipped, failures, outcome.bytes_written, seconds, warned
            )
        return self._report

    def _compute(self, cluster: Cluster, trace: Trace | None, stop: threading.Event) -> None:
        try:
            from .dispatch.dispatcher import Work, dispatch

            work = Work(self.plan.archive, self.pending, self.time_limit, self.log, trace, self._notify)
            outcome = dispatch(cluster, work, stop)
            self.log.info(f"Computing has ended after {self.seconds:.1f} s.")
            self._outcome.set_result(outcome)
        except BaseException as error:
            self._outcome.set_exception(error)

    def _notify(self, progress: Progress) -> None:
        changed = progress is self.progress or vars(progress) != vars(self.progress)
        self.progress = progress
        if changed and self._on_progress:
            self._on_progress(progress)

    def _confirm(self, outcome: Outcome) -> None:
        """A rule counts as computed only if it can be seen from here."""
        archive = self.plan.archive
        archive.refresh()
        if (unseen := count_jobs(missing_from(archive, self.pending)) - len(outcome.failures)) > 0:
            raise BuildError(
                f"The workers wrote {unseen:,} rules that are not in {archive} as this machine sees it. "
                "Put the library on a file system or an object store that all of them share."
            )
