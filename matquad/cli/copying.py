"""The commands that move rules into a library, and out of one."""

import sys
from typing import Annotated

import typer
from typer import Argument, Option

from matquad_pipeline.common.display import counted
from matquad_storage import Removal, maintenance

from .exits import FAILED
from .maintenance import showing_stages
from .options import LibraryArgument
from .terminal import say, show

_Weights = Annotated[
    list[str] | None, Option("--weight", metavar="W", help="A family's spec or your weight's name. May be repeated.")
]
_N = Annotated[str | None, Option("-n", metavar="RANGE", help="Only these n, as in 1..64,128.")]
_P = Annotated[str | None, Option("-p", metavar="P", help="Only this size of matrix, or a range of them.")]
_Kinds = Annotated[list[str] | None, Option("--kind", metavar="K", help="Only this kind. May be repeated.")]
_SERIES_SHOWN = 40


def copy(
    source: Annotated[str, Argument(metavar="SOURCE", help="The folder, zip or URL of a library.")],
    target: Annotated[str, Argument(metavar="TARGET", help="A folder, bucket or .zip, which is created if need be.")],
    weight: _Weights = None,
    n: _N = None,
    p: _P = None,
    kind: _Kinds = None,
    lean: Annotated[
        bool | None,
        Option("--lean/--no-lean", help="Leave out the weights, which a reader forms. Default: as they are."),
    ] = None,
    prefer: Annotated[
        str | None, Option(metavar="SIDE", help="source or target: whose content to serve, if a name has two.")
    ] = None,
) -> None:
    """Add all or some rules of one library to another.

    What it writes can be published on any web server. If it is stopped, run it again.
    """
    with showing_stages():
        result = maintenance.copy(source, target, weight or None, n, p, kind or None, lean=lean, prefer=prefer)
    show(str(result))


def remove(
    library: LibraryArgument,
    weight: _Weights = None,
    n: _N = None,
    p: _P = None,
    kind: _Kinds = None,
    old_contents: Annotated[
        bool, Option("--old-contents", help="Only the rules that an edit of your weights has hidden.")
    ] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Delete rules from a library.

    It says what it will take, and on a terminal asks first.
    """

    def confirm(removal: Removal) -> bool:
        shown = removal.series if dry_run else removal.series[:_SERIES_SHOWN]
        for line in shown:
            (show if dry_run else say)(line)
        if more := len(removal.series) - len(shown):
            say(f"… and {more:,} more, which --dry-run lists.")
        if not (dry_run or yes) and sys.stdin is not None and sys.stdin.isatty():
            say(f"Remove {counted(removal.rules, 'rule')} from {removal.library}? [y/N]")
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                say("Nothing was removed.")
                raise typer.Exit(FAILED)
        return not dry_run

    show(
        str(maintenance.remove(library, weight or None, n, p, kind or None, old_contents=old_contents, confirm=confirm))
    )
