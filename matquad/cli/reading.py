"""The commands that show rules, libraries and families."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from matquad_flows.sizes import Sizes
from matquad_pipeline.api import make_rule
from matquad_pipeline.kinds import KINDS
from matquad_pipeline.weights.families import FAMILIES
from matquad_storage import open_library

from .formats import FORMATS, writer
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


def rule(
    weight: WeightArgument, n: N, p: P = None, kind: Kind = "gauss", form: FormatName = None, output: Output = None
) -> None:
    """Compute one rule now.

    Example: matquad rule 'matrix_gegenbauer(nu=1.5)' -n 8 -p 2
    """
    write = writer(form, output)
    write(make_rule(weight, kind, n, p))


def get(
    library: LibraryArgument,
    weight: WeightArgument,
    n: N,
    p: P = None,
    kind: Kind = "gauss",
    form: FormatName = None,
    output: Output = None,
) -> None:
    """Read one rule from a library.

    Example: matquad get rules.zarr legendre -n 16 -o legendre.json
    """
    write = writer(form, output)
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
