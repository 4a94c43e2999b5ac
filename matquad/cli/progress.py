"""Showing a build's progress: a bar on a terminal, and now and then a line in a log file."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from rich import progress as bars
from rich.console import Console

from matquad_flows.report import Progress, opening_line

from .terminal import begin_log, remark

# Whoever watches a log should see life at least once a minute.
_LINE_SECONDS = 20.0


class _Events(logging.Handler):
    """Prints through whatever is standard error at the time, which keeps a line above the bar."""

    def emit(self, record: logging.LogRecord) -> None:
        remark(f"Warning: {record.getMessage()}" if record.levelno >= logging.WARNING else record.getMessage())


def progress_display(plan: str) -> AbstractContextManager[Callable[[Progress], None]]:
    """A callback for `build` that suits standard error. It shows nothing for a build that soon finds nothing to do."""
    logger = logging.getLogger("matquad")
    logger.handlers, logger.propagate = [_Events()], False
    logger.setLevel(logging.INFO)
    if sys.stderr.isatty():
        return _bar()
    begin_log(opening_line(plan))
    return _lines()


@contextmanager
def _bar() -> Iterator[Callable[[Progress], None]]:
    bar = bars.Progress(
        bars.SpinnerColumn(),
        bars.BarColumn(),
        bars.TaskProgressColumn("{task.percentage:>3.0f}% of the work,"),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task("", total=1)

    def update(progress: Progress) -> None:
        # A full bar would stop the spinner and the clock while the index and the record are still being written.
        finishing = progress.fraction == 1
        label = f"{progress}; finishing" if finishing else f"{progress}; {progress.outlook()}"
        bar.update(task, completed=min(progress.fraction, 0.999), description=label)
        bar.start()

    try:
        yield update
        bar.update(task, completed=1, description=bar.tasks[0].description.removesuffix("; finishing"))
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _lines() -> Iterator[Callable[[Progress], None]]:
    """A line when the first workers are there, one at the end, and others by the clock, whatever the build is doing."""
    latest: Progress | None = None
    has_had_workers = False
    ended, in_order = threading.Event(), threading.Lock()

    def update(progress: Progress) -> None:
        nonlocal latest, has_had_workers
        with in_order:
            if progress.fraction == 1 or (progress.workers and not has_had_workers):
                remark(progress.line())
            latest = progress
            has_had_workers = has_had_workers or progress.workers > 0

    def tick() -> None:
        while not ended.wait(_LINE_SECONDS):
            with in_order:
                if latest is None:
                    remark("Still reading the plan, its weights and the library.")
                else:
                    remark(f"{latest}; finishing" if latest.fraction == 1 else latest.line())

    threading.Thread(target=tick, name="matquad-log", daemon=True).start()
    try:
        yield update
    finally:
        ended.set()
