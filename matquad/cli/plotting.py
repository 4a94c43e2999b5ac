"""The command that draws a rule. It never touches pyplot, so it needs no display."""

import io
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from matquad_pipeline.api import gauss
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.specs.kinds import check_kind
from matquad_storage import open_library

from ..exports import check_destination, write_whole
from ..plots import require_matplotlib
from .options import (
    Atol,
    Clip,
    Columns,
    Exponents,
    Factor,
    Kind,
    Layout,
    Lines,
    LogFactor,
    Matsubara,
    N,
    P,
    Points,
    Poles,
    Quantity,
    Rtol,
    Support,
    Vectorized,
)
from .sources import FunctionOptions, TableOptions, aimed, flags_given, mention_default_p, weight_source

ENDINGS = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 120


def plot(
    weight: Annotated[
        str, Argument(metavar="WEIGHT", help="As for rule or, with --library, the name of a stored weight.")
    ],
    n: N,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help=f"Ends in one of: {', '.join(ENDINGS)}.")],
    p: P = None,
    kind: Kind = "gauss",
    library: Annotated[
        str | None, Option("--library", metavar="LIBRARY", help="Read the rule from this folder or URL.")
    ] = None,
    support: Support = None,
    columns: Columns = None,
    layout: Layout = None,
    clip: Clip = None,
    quantity: Quantity = None,
    lines: Lines = None,
    exponents: Exponents = None,
    factor: Factor = False,
    vectorized: Vectorized = False,
    log_factor: LogFactor = None,
    rtol: Rtol = None,
    points: Points = False,
    atol: Atol = None,
    poles: Poles = None,
    matsubara: Matsubara = None,
) -> None:
    """Draw a weight with the nodes and weights of its rule.

    Example: matquad plot matrix_hermite -n 10 -p 2 -o rule.png
    """
    _check_output(output)
    require_matplotlib()
    kind, table = check_kind(kind), TableOptions(support, columns, layout, clip, quantity, lines, points, atol)
    function = FunctionOptions(exponents, factor, vectorized, log_factor, rtol)
    aims = {"--poles": poles, "--matsubara": matsubara}
    if library is None:
        source, kind = aimed(weight_source(weight, table, function, output), p, kind, poles, matsubara)
        rule = gauss(source, n, p, kind)
    elif given := flags_given(table, function) + [flag for flag, value in aims.items() if value]:
        raise InputError(
            f"{given[0]} says how to compute a rule, but a stored rule is already computed. "
            "Leave it out, or leave out --library."
        )
    else:
        rule = open_library(library).get(weight, n, p, kind=kind)
    mention_default_p(rule, p)
    write_whole(output, iter([_picture(rule, output.suffix[1:].lower())]))


def _check_output(output: Path) -> None:
    if output.suffix.lower() not in ENDINGS:
        raise InputError(f"No kind of picture goes with the ending of {output}. Use one of {', '.join(ENDINGS)}.")
    check_destination(output)


def _picture(rule: Rule, form: str) -> bytes:
    from matplotlib.figure import Figure

    from ..plots.panels import SIZE

    buffer = io.BytesIO()
    rule.plot(figure=Figure(SIZE)).savefig(buffer, format=form, dpi=_DOTS_PER_INCH)
    return buffer.getvalue()
