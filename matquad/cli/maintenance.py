"""The commands that look after a library."""

from collections.abc import Sequence
from typing import Annotated

import typer
from typer import Option

from matquad_storage import maintenance

from .exits import FAILED
from .options import LibraryArgument
from .terminal import say, show

_REPAIR = "Restore the damaged files from a copy, or run `matquad verify --repair` and build again."


def verify(
    library: LibraryArgument,
    repair: Annotated[
        bool, Option("--repair", help="Set damaged packs aside, so that the next build computes what was lost.")
    ] = False,
) -> None:
    """Check every file and every rule of a library.

    The exit status is 1 if damage was found, even if it was repaired.
    """
    result = maintenance.verify(library, repair=repair)
    _conclude(str(result), result.damage, result.advice)


def compact(library: LibraryArgument) -> None:
    """Merge small packs; remove duplicates and old leftovers.

    It can be stopped at any moment, and can run beside builds and readers.
    """
    result = maintenance.compact(library)
    _conclude(str(result), result.damage, _REPAIR)


def _conclude(summary: str, damage: Sequence[str], advice: str) -> None:
    for fault in damage:
        show(f"Damaged: {fault}")
    show(summary)
    if damage:
        say(advice)
        raise typer.Exit(FAILED)
