"""Showing a build's progress: a bar on a terminal, and now and then a line in a log file."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from rich import progress as bars
from rich.console import Console

from matquad_flows.report import Progress

from .terminal import say

_LINE_SECONDS = 15.0


class _Warnings(logging.Handler):
    """Prints through whatever is standard error at the time, which keeps a warning above the bar."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            say(f"Warning: {record.getMessage()}")


def progress_display() -> AbstractContextManager[Callable[[Progress], None]]:
    """A callback for `build` that suits standard error. It shows nothing until there is work."""
    logger = logging.getLogger("matquad")
    logger.handlers, logger.propagate = [_Warnings(logging.WARNING)], False
    return _bar() if sys.stderr.isatty() else nullcontext(_lines())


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
        label = f"{progress}; finishing" if finishing else str(progress)
        bar.update(task, completed=min(progress.fraction, 0.999), description=label)
        bar.start()

    try:
        yield update
        bar.update(task, completed=1, description=bar.tasks[0].description.removesuffix("; finishing"))
    finally:
        if bar.live.is_started:
            bar.stop()


def _lines() -> Callable[[Progress], None]:
    last = -math.inf

    def update(progress: Progress) -> None:
        nonlocal last
        if progress.fraction == 1 or time.monotonic() > last + _LINE_SECONDS:
            last = time.monotonic()
            # A log that can no longer be written is no reason to stop computing.
            with suppress(OSError):
                say(f"{progress.fraction:4.0%} of the work, {progress}")

    return update
