"""The stages of a build: plan, compute, index. They know nothing of Prefect, which only watches them."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from typing import ClassVar, Self

from matquad_pipeline.kernels import forms
from matquad_storage import StorageError

from .clusters.choice import Cluster, ClusterChoice
from .dispatch.worker import Outcome
from .plans.jobs import count_jobs, missing_from
from .plans.plan import read_plan
from .report import BuildError, Progress, Report, WarningLog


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
    ) -> None:
        self._began = time.monotonic()
        self.choice = choice
        self.plan = read_plan(plan, library)
        archive, jobs = self.plan.archive, self.plan.jobs
        self.pending = missing_from(archive, jobs) if archive.exists() else jobs
        self.progress = Progress(count_jobs(self.pending))
        self.skipped = count_jobs(jobs) - self.progress.total
        self._on_progress = on_progress
        self._outcome: Future[Outcome] = Future()
        self._warnings = WarningLog()
        self._report: Report | None = None
        self._resources = ExitStack()
        self._started = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def start(self) -> None:
        """Begin computing, unless that has been done. With nothing to compute, no cluster is started."""
        if self._started:
            return
        self._started = True
        if not self.pending:
            self._outcome.set_result(Outcome())
            return
        forms.widest()  # Workers that we start inherit MATQUAD_CPU, and would each fail on a bad one.
        self._notify(self.progress)
        cluster = self._resources.enter_context(self.choice.open(self.progress.total, self.plan))
        self.plan.archive.create()
        weights = (series.weight for series in self.pending)
        self.plan.archive.declare({weight.name: weight.fingerprint for weight in weights if weight.fingerprint})
        stop = threading.Event()
        thread = threading.Thread(target=self._compute, args=(cluster, stop), name="matquad-build", daemon=True)
        thread.start()
        self._resources.callback(thread.join, 0.5)
        self._resources.callback(stop.set)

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
            seconds = round(time.monotonic() - self._began, 3)
            library = str(self.plan.archive)
            warned = tuple(sorted(self._warnings.messages))
            self._report = Report(
                library, outcome.computed, self.skipped, failures, outcome.bytes_written, seconds, warned
            )
        return self._report

    def _compute(self, cluster: Cluster, stop: threading.Event) -> None:
        try:
            from .dispatch.dispatcher import dispatch

            outcome = dispatch(cluster, self.plan.archive, self.pending, self._warnings, self._notify, stop)
            self._outcome.set_result(outcome)
        except BaseException as error:
            self._outcome.set_exception(error)

    def _notify(self, progress: Progress) -> None:
        changed = progress is self.progress or progress != self.progress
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
