"""What a build has done so far, and what it did in the end."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from matquad_pipeline.common.doubt import note
from matquad_pipeline.common.errors import MatquadError
from matquad_pipeline.specs.sizes import Sizes


class BuildError(MatquadError):
    """A build could not go on. The rules it had committed are kept."""


@dataclass(frozen=True, slots=True)
class Failure:
    """A job that gave no rule."""

    weight: str
    """The canonical spec of a family, or the name of a weight."""
    kind: str
    """Such as "gauss" or "lobatto"."""
    n: int
    """The number of blocks of the recurrence."""
    p: int
    """The size of the matrices."""
    cause: str
    """The message of the error."""

    def __str__(self) -> str:
        return f"{self.weight}, {self.kind}, p = {self.p}, n = {self.n}: {self.cause}"


@dataclass(frozen=True)
class Progress:
    """The state of a running build."""

    total: int
    """The jobs that this build has to do."""
    computed: int = 0
    """Those whose rules are stored."""
    failed: int = 0
    """Those that gave no rule."""
    fraction: float = 0.0
    """The share of the estimated work that is done. Large jobs go first, so it runs ahead of the counts."""
    note: str = ""
    """What else the workers are busy with, if anything."""

    def __str__(self) -> str:
        failed, note = f", {self.failed:,} failed" if self.failed else "", self.note and f"; {self.note}"
        return f"{self.computed:,} of {self.total:,} rules{failed}{note}"


@dataclass(frozen=True)
class Report:
    """The result of a build. Each job of the plan is counted once: as computed, skipped or failed."""

    library: str
    """The library's path or URL, without credentials."""
    computed: int
    """The rules that this build stored."""
    skipped: int
    """The rules that the library had already."""
    failures: tuple[Failure, ...] = field(repr=False)
    """The jobs that gave no rule, with their causes."""
    failed: int = field(init=False)
    """Their number."""
    bytes_written: int
    """The size of the new packs."""
    seconds: float
    """The time from reading the plan to the end."""
    warnings: tuple[str, ...] = field(default=(), repr=False)
    """Doubts that did not stop a job, such as a stored rule that is slightly less accurate than promised."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "failed", len(self.failures))

    def as_dict(self) -> dict[str, Any]:
        """The fields, as plain data for JSON."""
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


class WarningLog:
    """The warnings of one build. Each is given in this process, the first time that it is heard."""

    def __init__(self) -> None:
        self.messages: set[str] = set()

    def add(self, message: str) -> None:
        """Take note of a warning."""
        if message not in self.messages:
            self.messages.add(message)
            note(message)
