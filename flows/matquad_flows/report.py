"""What a build has done so far, and what it did in the end."""

import logging
import math
import os
import socket
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from matquad_pipeline.common.display import counted
from matquad_pipeline.common.doubt import note
from matquad_pipeline.common.errors import MatquadError
from matquad_pipeline.specs.sizes import Sizes
from matquad_pipeline.version import __version__


class BuildError(MatquadError):
    """A build could not go on, as when its cluster is lost. The rules that it had committed are kept."""


@dataclass(frozen=True, slots=True)
class Failure:
    """A job that gave no rule, as `Report.failures` lists it.

    Attributes
    ----------
    weight : str
        The canonical spec of a family, or the name of a weight.
    kind : str
        Such as "gauss" or "lobatto".
    n : int
        The number of blocks of the recurrence.
    p : int
        The size of the matrices.
    cause : str
        The message of the error.
    """

    weight: str
    kind: str
    n: int
    p: int
    cause: str

    def __str__(self) -> str:
        return f"{self.weight}, {self.kind}, p = {self.p}, n = {self.n}: {self.cause}"


@dataclass(frozen=True)
class Progress:
    """The state of a running build, as `build` gives it to its `progress` function.

    Attributes
    ----------
    total : int
        The jobs that this build has to do.
    computed : int
        Those whose rules are stored.
    failed : int
        Those that gave no rule.
    fraction : float
        The share of the estimated work that is done. Large jobs go first, so it runs ahead of the counts.
    note : str
        What else the workers are busy with, if anything.
    workers : int
        The workers that can take jobs.
    seconds_left : int or None
        An estimate from the pace so far. None without workers, or when all that is left is overdue.
    """

    total: int
    computed: int = 0
    failed: int = 0
    fraction: float = 0.0
    note: str = ""
    workers: int = field(default=0, compare=False)
    seconds_left: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        failed, note = f", {self.failed:,} failed" if self.failed else "", self.note and f"; {self.note}"
        return f"{self.computed:,} of {self.total:,} rules{failed}{note}"

    def outlook(self) -> str:
        """The workers and the time left.

        Returns
        -------
        str
            A few words.
        """
        left = f", about {rough_duration(self.seconds_left)} left" if self.seconds_left else ""
        return counted(self.workers, "worker") + left

    def line(self) -> str:
        """All of the state, for a log.

        Returns
        -------
        str
            One line.
        """
        return f"{math.floor(100 * self.fraction)}% of the work, {self}; {self.outlook()}"


@dataclass(frozen=True)
class Report:
    """The result of a build. Each job of the plan is counted once: as computed, skipped or failed.

    Attributes
    ----------
    library : str
        The library's path or URL, without credentials.
    computed : int
        The rules that this build stored.
    skipped : int
        The rules that the library had already.
    failures : tuple of Failure
        The jobs that gave no rule, with their causes.
    failed : int
        Their number.
    bytes_written : int
        The size of the new packs.
    seconds : float
        The time from reading the plan to the end.
    warnings : tuple of str
        Doubts that did not stop a job, such as a stored rule that is slightly less accurate than promised.
    """

    library: str
    computed: int
    skipped: int
    failures: tuple[Failure, ...] = field(repr=False)
    failed: int = field(init=False)
    bytes_written: int
    seconds: float
    warnings: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "failed", len(self.failures))

    def as_dict(self) -> dict[str, Any]:
        """The report as plain data for JSON.

        Returns
        -------
        dict
            The fields, as `matquad build --json` prints them.
        """
        return asdict(self)

    def __str__(self) -> str:
        return (
            f"{self.computed:,} computed, {self.skipped:,} skipped, {self.failed:,} failed "
            f"in {self.seconds:.1f} s. Library: {self.library}"
        )


def describe_failures(failures: Sequence[Failure], limit: int = 20) -> list[str]:
    """At most `limit` lines, with the sizes that share a cause on one, and then a count of the rest."""
    groups = defaultdict(list)
    for failure in failures:
        groups[failure.weight, failure.kind, failure.p, failure.cause].append(failure.n)
    shown = list(groups.items())[:limit]
    lines = [f"{weight}, {kind}, p = {p}, n = {Sizes.of(n)}: {cause}" for (weight, kind, p, cause), n in shown]
    if rest := len(failures) - sum(len(n) for _, n in shown):
        lines.append(f"... and {rest:,} more.")
    return lines


def rough_duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds} s" if isinstance(seconds, int) else f"{seconds:.1f} s"


def opening_line(plan: str | os.PathLike[str]) -> str:
    """What a log begins with."""
    return f"matquad {__version__} on {socket.gethostname()}, process {os.getpid()}. Plan: {os.path.abspath(plan)}"


class Event(NamedTuple):
    """A line of a build's log."""

    time: float
    level: int
    message: str


class BuildLog:
    """What one build has to say. Events go to the logger "matquad" at once, and are kept for Prefect's record."""

    def __init__(self) -> None:
        self.events: deque[Event] = deque()
        self.doubts: set[str] = set()

    def info(self, message: str) -> None:
        """Tell of an ordinary event."""
        self._add(logging.INFO, message)

    def warning(self, message: str) -> None:
        """Tell of trouble that the build deals with."""
        self._add(logging.WARNING, message)

    def doubt(self, message: str) -> None:
        """Add to the report's warnings. Each is given in this process, the first time that it is heard."""
        if message not in self.doubts:
            self.doubts.add(message)
            note(message)

    def _add(self, level: int, message: str) -> None:
        self.events.append(Event(time.time(), level, message))
        logging.getLogger("matquad").log(level, "%s", message)
