"""Which job is to blame when time runs out.

The jobs of a weight share work, such as the recurrence of the largest, and whichever comes first does it for all. So a
job fails only if it overruns with nothing to do for others. After an overrun the jobs go one by one, and then in groups
that double for as long as all is well.
"""

from collections.abc import Generator, Iterator, Sequence

from ...plans.durations import format_duration
from ...plans.jobs import Series, count_jobs
from ...report import Failure
from ..checkpoints import by_weight, jobs_between
from ..peak_memory import peak_of, reset_peak
from .job_process import JobProcess, Result


class LimitedJobs:
    """The jobs of one batch, of which each may take so many `seconds`. Close it after use."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._process: JobProcess | None = None
        self._is_midway = False
        self.peak_bytes = 0
        """Of the processes that have computed them, once this is closed."""
        self.overruns = 0
        """The jobs that have failed for lack of time."""

    def results(self, jobs: Sequence[Series]) -> Iterator[Result]:
        """As `worker.results_of`."""
        for alike in by_weight(jobs):
            total = count_jobs(alike)
            done, group_size = 0, total
            while done < total:
                group = jobs_between(alike, done, done + group_size)
                passed = yield from self._until_overrun(group)
                done += passed
                if passed == count_jobs(group):
                    group_size *= 2
                    continue
                group_size = 1
                rest = jobs_between(group, passed, total)
                # Precise rules share no work.
                if count_jobs(rest) == 1 or rest[0].digits:
                    yield self._failure(rest[0])
                    done += 1

    def close(self) -> None:
        """Keep the process for the next batch, unless it is in the middle of something."""
        if process := self._process:
            self._process = None
            self.peak_bytes = max(self.peak_bytes, peak_of(process.pid))
            if self._is_midway:
                process.close()
            else:
                process.put_back()

    def _until_overrun(self, group: Sequence[Series]) -> Generator[Result, None, int]:
        """The results that come in time, and then their number."""
        if self._process is None:
            self._process = JobProcess.take()
            reset_peak(self._process.pid)
        self._is_midway = True
        self._process.begin(group)
        for passed in range(count_jobs(group)):
            try:
                result = self._process.next_result(self._seconds)
            except TimeoutError:
                self.close()
                return passed
            yield result
        self._is_midway = False
        return count_jobs(group)

    def _failure(self, series: Series) -> Failure:
        self.overruns += 1
        cause = (
            f"It was stopped at the time limit of {format_duration(self._seconds)}. "
            "Raise time_limit if it needs longer, or see whether a function of its weight never returns."
        )
        return Failure(series.weight.name, series.kind, int(series.n[0]), series.weight.p, cause)
