"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from matquad_pipeline.files.layouts import LAYOUTS
from matquad_pipeline.files.quantities import QUANTITIES
from matquad_pipeline.specs.kinds import KINDS

from ..exports import FORMATS

LibraryArgument = Annotated[str, Argument(metavar="LIBRARY", help="The folder or URL of a library.")]
WeightArgument = Annotated[
    str, Argument(metavar="WEIGHT", help="Such as legendre or 'jacobi(alpha=0.5)'. See: matquad families.")
]
N = Annotated[int, Option("-n", metavar="N", help="The size of the rule, which has n*p zeros.")]
P = Annotated[int | None, Option("-p", metavar="P", help="The size of the matrices. Default: 1 for a family.")]
Kind = Annotated[str, Option("--kind", metavar="KIND", help=f"One of: {', '.join(KINDS)}.")]
Digits = Annotated[
    int | None, Option(metavar="D", help="A precise rule with this many digits. C and Fortran get quadruple precision.")
]
FormatName = Annotated[
    str | None,
    Option("--format", metavar="F", help=f"One of: {', '.join(FORMATS)}. Default: by the file's ending, or table."),
]
Output = Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Write here, not to standard output.")]
Identifier = Annotated[
    str | None, Option(metavar="NAME", help="Begins every name in C and Fortran. Default: made from the rule.")
]

Support = Annotated[
    list[str] | None, Option(metavar="A..B", help="The intervals of a table or a function, as in -3..-0.3,0.3..inf.")
]
Columns = Annotated[
    str | None, Option(metavar="LIST", help="A table's x and then its entries, by name or from 1, as in 1,3..5.")
]
Layout = Annotated[
    str | None, Option(metavar="NAME", help=f"Which entries a table holds. One of: {', '.join(LAYOUTS)}.")
]
Clip = Annotated[
    float | None, Option(metavar="C", help="Zero a table's negative eigenvalues down to -C times its largest.")
]
Quantity = Annotated[
    str | None, Option(metavar="NAME", help=f"What a table's entries are. One of: {', '.join(QUANTITIES)}.")
]
Lines = Annotated[
    str | None, Option(metavar="A..B", help="Read only these lines of a table, counted from 1, as in 4..6 or '4..'.")
]
Points = Annotated[bool, Option("--points", help="The rows of the file are point masses, not values of a density.")]
Atol = Annotated[float | None, Option(metavar="A", help="The largest error of an entry of Matsubara data.")]

Poles = Annotated[str | None, Option(metavar="LIST", help="Make a rational rule with these poles, as in 0.5j,-2.")]
Matsubara = Annotated[
    float | None,
    Option(metavar="BETA", help="Make a rational rule that is right at the fermionic frequencies of this beta."),
]

Exponents = Annotated[
    str | None, Option(metavar="L,R", help="Multiply a function by (x-a)^L (b-x)^R on each interval, as in -0.5,0.")
]
Factor = Annotated[bool, Option("--factor", help="The function gives R, and the weight is R R^H.")]
Vectorized = Annotated[bool, Option("--vectorized", help="The function takes an array of x.")]
LogFactor = Annotated[
    str | None, Option(metavar="FILE.py:NAME", help="Multiply a function by the exponential of this one.")
]
Rtol = Annotated[float | None, Option(metavar="R", help="The function is known only to this relative error.")]

OtherLibrary = Annotated[
    str | None, Option(metavar="PATH", help="A folder or URL to use instead of the plan's library.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use a running Dask scheduler, such as tcp://host:8786.")
]
TimeLimit = Annotated[
    str | None, Option(metavar="HH:MM:SS", help="Stop a job that runs longer; it fails alone. Default: the plan's.")
]
Workers = Annotated[int | None, Option(metavar="N", help="Local processes. Default: one per core.")]
PlanArgument = Annotated[str, Argument(metavar="PLAN", help="A TOML file that lists the rules.")]
