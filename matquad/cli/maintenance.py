"""The commands that look after a library, and the display of their progress."""

import os
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Annotated

import typer
from rich import progress as bars
from rich.console import Console
from typer import Option

from matquad_pipeline.version import __version__
from matquad_storage import maintenance
from matquad_storage.maintenance.progress import Stage, watching

from .exits import FAILED
from .options import LibraryArgument
from .terminal import begin_log, remark, say, show

_REPAIR = "Restore the damaged files from a copy, or run `matquad verify --repair` and build again."

# Work that is over sooner shows nothing.
_FIRST_BAR_SECONDS, _FIRST_LINE_SECONDS = 0.5, 5.0
# Whoever watches a log should see life at least once a minute.
_BAR_SECONDS, _LINE_SECONDS = 0.25, 20.0


def verify(
    library: LibraryArgument,
    repair: Annotated[
        bool, Option("--repair", help="Set damaged packs aside, so that the next build computes what was lost.")
    ] = False,
) -> None:
    """Check every file and every rule of a library.

    The exit status is 1 if damage was found, even if it was repaired.
    """
    with showing_stages():
        result = maintenance.verify(library, repair=repair)
    _conclude(str(result), result.damage, result.advice)


def compact(library: LibraryArgument) -> None:
    """Merge small packs; remove duplicates and old leftovers.

    It can be stopped at any moment, and can run beside builds and readers.
    """
    with showing_stages():
        result = maintenance.compact(library)
    _conclude(str(result), result.damage, _REPAIR)


@contextmanager
def showing_stages() -> Iterator[None]:
    """Show the current stage on standard error: as a bar on a terminal, and now and then as a line in a log."""
    stages, ended = [Stage("opening the library")], threading.Event()

    def follow(draw: Callable[[Stage], None], first_pause: float, later_pause: float) -> None:
        pause = first_pause
        while not ended.wait(pause):
            draw(stages[-1])
            pause = later_pause

    with ExitStack() as stack:
        if sys.stderr.isatty():
            display = stack.enter_context(_bar()), _FIRST_BAR_SECONDS, _BAR_SECONDS
        else:
            display = _lines(), _FIRST_LINE_SECONDS, _LINE_SECONDS
        clock = threading.Thread(target=follow, args=display, daemon=True)
        clock.start()
        stack.callback(clock.join)
        stack.callback(ended.set)
        with watching(stages.append):
            yield


@contextmanager
def _bar() -> Iterator[Callable[[Stage], None]]:
    bar = bars.Progress(
        bars.SpinnerColumn(),
        bars.BarColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
        auto_refresh=False,
        transient=True,
    )
    task = bar.add_task("", total=1)

    def draw(stage: Stage) -> None:
        # A full bar would stop the spinner and the clock, though other stages may follow.
        fraction = min(stage.done / stage.total, 0.999) if stage.total else 0
        bar.update(task, completed=fraction, description=str(stage))
        bar.start()
        bar.refresh()

    try:
        yield draw
    finally:
        if bar.live.is_started:
            bar.stop()


def _lines() -> Callable[[Stage], None]:
    """Standard error becomes a log with the first line, so that a short run's messages stay plain."""
    is_begun = False

    def draw(stage: Stage) -> None:
        nonlocal is_begun
        if not is_begun:
            begin_log(f"matquad {__version__} on {socket.gethostname()}, process {os.getpid()}.")
            is_begun = True
        remark(str(stage))

    return draw


def _conclude(summary: str, damage: Sequence[str], advice: str) -> None:
    for fault in damage:
        show(f"Damaged: {fault}")
    show(summary)
    if damage:
        say(advice)
        raise typer.Exit(FAILED)
