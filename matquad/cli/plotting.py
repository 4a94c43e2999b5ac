"""The command that draws a rule. It never touches pyplot, so it needs no display."""

import io
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from matquad_pipeline.api import make_rule
from matquad_pipeline.errors import InputError
from matquad_pipeline.plotting import require_matplotlib
from matquad_pipeline.rule import Rule
from matquad_storage import open_library

from .reading import Kind, N, P
from .sources import weight_source

ENDINGS = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 120


def plot(
    weight: Annotated[
        str, Argument(metavar="WEIGHT", help="A family, a table file or, with --library, the name of a stored weight.")
    ],
    n: N,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help=f"Ends in one of: {', '.join(ENDINGS)}.")],
    p: P = None,
    kind: Kind = "gauss",
    library: Annotated[
        str | None, Option("--library", metavar="LIBRARY", help="Read the rule from this folder or URL.")
    ] = None,
    support: Annotated[list[str] | None, Option(metavar="A..B", help="For a table, as in matquad rule.")] = None,
    columns: Annotated[str | None, Option(metavar="LIST", help="For a table, as in matquad rule.")] = None,
    layout: Annotated[str | None, Option(metavar="NAME", help="For a table, as in matquad rule.")] = None,
    clip: Annotated[float | None, Option(metavar="C", help="For a table, as in matquad rule.")] = None,
) -> None:
    """Draw a weight with the nodes and weights of its rule.

    Example: matquad plot matrix_hermite -n 10 -p 2 -o rule.png
    """
    _check_output(output)
    require_matplotlib()
    if library is None:
        rule = make_rule(weight_source(weight, support, columns, layout, clip), kind, n, p)
    elif support or any(option is not None for option in (columns, layout, clip)):
        raise InputError(
            "--support, --columns, --layout and --clip say how to read a table, but a stored rule is already computed. "
            "Leave them out, or leave out --library."
        )
    else:
        rule = open_library(library).get(weight, n, p, kind=kind)
    picture = _picture(rule, output.suffix[1:].lower())
    try:
        output.write_bytes(picture)
    except OSError as error:
        raise OSError(f"Cannot write {output}: {error.strerror}.") from None


def _check_output(output: Path) -> None:
    if output.suffix.lower() not in ENDINGS:
        raise InputError(f"No kind of picture goes with the ending of {output}. Use one of {', '.join(ENDINGS)}.")
    if output.is_dir() or not output.parent.is_dir():
        cause = "it is a folder" if output.is_dir() else f"there is no folder {output.parent}"
        raise InputError(f"Cannot write {output}: {cause}.")


def _picture(rule: Rule, form: str) -> bytes:
    from matplotlib.figure import Figure

    from matquad_pipeline.plotting.panels import SIZE

    buffer = io.BytesIO()
    rule.plot(figure=Figure(SIZE)).savefig(buffer, format=form, dpi=_DOTS_PER_INCH)
    return buffer.getvalue()
