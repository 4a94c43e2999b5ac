"""The commands that show rules, libraries and families."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from matquad.exports import FORMATS
from matquad_flows.sizes import Sizes
from matquad_pipeline.api import make_rule
from matquad_pipeline.kinds import KINDS
from matquad_pipeline.tables import LAYOUTS
from matquad_pipeline.weights.families import FAMILIES
from matquad_storage import open_library

from .formats import writer
from .sources import weight_source
from .terminal import show, show_columns, show_json

LibraryArgument = Annotated[str, Argument(metavar="LIBRARY", help="The folder or URL of a library.")]
WeightArgument = Annotated[
    str, Argument(metavar="WEIGHT", help="Such as legendre or 'jacobi(alpha=0.5)'. See: matquad families.")
]
N = Annotated[int, Option("-n", metavar="N", help="The degree of the polynomial. The rule has n*p zeros.")]
P = Annotated[int | None, Option("-p", metavar="P", help="The size of the matrices. Default: 1 for a family.")]
Kind = Annotated[str, Option("--kind", metavar="KIND", help=f"One of: {', '.join(KINDS)}.")]
FormatName = Annotated[
    str | None,
    Option("--format", metavar="F", help=f"One of: {', '.join(FORMATS)}. Default: by the file's ending, or table."),
]
Output = Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Write here, not to standard output.")]
Identifier = Annotated[
    str | None, Option(metavar="NAME", help="Begins every name in C and Fortran. Default: made from the rule.")
]


def rule(
    weight: Annotated[
        str,
        Argument(metavar="WEIGHT", help="A family, such as 'jacobi(alpha=0.5)', or a table file, such as bath.csv."),
    ],
    n: N,
    p: P = None,
    kind: Kind = "gauss",
    support: Annotated[
        list[str] | None, Option(metavar="A..B", help="Use only these intervals of a table, as in -3..-0.3,0.3..3.")
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="LIST", help="A table's x and then its entries, by name or from 1, as in 1,3..5.")
    ] = None,
    layout: Annotated[
        str | None, Option(metavar="NAME", help=f"Which entries a table holds. One of: {', '.join(LAYOUTS)}.")
    ] = None,
    clip: Annotated[
        float | None, Option(metavar="C", help="Zero a table's negative eigenvalues down to -C times its largest.")
    ] = None,
    form: FormatName = None,
    output: Output = None,
    identifier: Identifier = None,
) -> None:
    """Compute one rule now.

    \b
    Examples:
        matquad rule 'matrix_gegenbauer(nu=1.5)' -n 8 -p 2
        matquad rule bath.csv -n 50 --support 0.3..3
    """
    write = writer(form, output, identifier)
    write(make_rule(weight_source(weight, support, columns, layout, clip), kind, n, p))


def get(
    library: LibraryArgument,
    weight: WeightArgument,
    n: N,
    p: P = None,
    kind: Kind = "gauss",
    form: FormatName = None,
    output: Output = None,
    identifier: Identifier = None,
) -> None:
    """Read one rule from a library.

    Example: matquad get rules.zarr legendre -n 16 -o legendre.json
    """
    write = writer(form, output, identifier)
    write(open_library(library).get(weight, n, p, kind=kind))


def list_rules(
    library: LibraryArgument,
    as_json: Annotated[bool, Option("--json", help="Print a JSON list with one object per rule.")] = False,
) -> None:
    """Show which rules a library holds."""
    keys = open_library(library).keys()
    if as_json:
        show_json([{"weight": key.weight, "kind": key.kind, "n": key.n, "p": key.p} for key in keys])
        return
    sizes = defaultdict(list)
    for key in keys:
        sizes[key.weight, key.kind, key.p].append(key.n)
    rows = [(*series, f"{len(n):,}", Sizes.of(n)) for series, n in sorted(sizes.items())]
    show_columns([("weight", "kind", "p", "rules", "n"), *rows])


def families() -> None:
    """Show the named weights and their parameters."""
    show_columns((family.signature, family.description) for family in FAMILIES.values())
    show("\nEvery family exists for every p, and takes normalized=true, which scales it to trace(mass) = p.")
