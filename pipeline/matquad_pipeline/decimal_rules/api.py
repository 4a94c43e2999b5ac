"""`precise`: which weights have more digits to give. flint is loaded on first use."""

from typing import TYPE_CHECKING, Any

from .. import costs
from ..api import Source, resolve
from ..common.doubt import reporting
from ..common.errors import InputError
from ..common.limits import positive_integer, require_memory
from ..core.recurrence import Recurrence
from ..core.weight import Weight
from ..precise_rule import PreciseRule
from ..specs.kinds import KIND_TABLE, blocks_needed, check_kind, fixed_ends, require_size
from ..specs.parsing import parse
from ..specs.written_numbers import meant, parameters_meant

if TYPE_CHECKING:
    from ..multiprecision.exact.weight import ExactWeight

MAX_DIGITS = 100_000
_MAX_DAYS = 10


@reporting
def precise(
    weight: Source, n: int | None = None, p: int | None = None, digits: int = 50, kind: str = "gauss"
) -> PreciseRule:
    """A rule whose nodes and weights are `Decimal`s, each right to so many significant digits of its own.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family; moments; point masses; a sum, multiple or `affine` image of those; or a `Recurrence` of your own.
        Parameters, factors and shifts mean what is written, such as 0.1 or 1/3. **Arrays of floats count at their
        binary values**, so there 0.1 is 0.1000000000000000055…
    n : int
        The number of blocks. It may be left out only for a `Recurrence`.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.
    digits : int, optional
        Up to 100,000. The last may be off by one.
    kind : str, optional
        As for `gauss`. Where blocks shrink, the "averaged" rule is not unique, and may differ from that of `averaged`.

    Returns
    -------
    PreciseRule
        For a complex weight, its `weights` are the real parts only, beside `imaginary_parts`.

    Raises
    ------
    AccuracyError
        If the weight's recurrence comes from float64 values, as for functions, tables, operators, distributions, other
        changed weights and the result of `recurrence`. If the rounding of moments would change the digits, or a mass is
        singular only to within rounding. Or if the two runs never agree.
    InputError
        If an argument is not valid, or the rule would take over ten days.

    Warns
    -----
    MatquadWarning
        If a parameter in a spec seems to be a rounded float.

    Notes
    -----
    The rule is computed twice, at precisions 64 bits apart, and both must agree in two more digits than are given.
    Otherwise the precision doubles, up to 32,768 bits or eight times the first precision, whichever is more.

    A number on which the runs agree in no digit is given as 0, if it is 19 more digits below the largest node or the
    trace of its weight. Zeros that close to each other may be one node for p > 1. Nodes that agree in all their digits
    get as many more as tell them apart.

    A `Weight` and a library's key keep a parameter as a float, which stands for the shortest decimal or quotient that
    rounds to it. So a parameter is read as follows:

    - A decimal of up to 15 digits, or a quotient of up to 12 in all, means itself.
    - The printed float of such a quotient, as 0.3333333333333333, means the quotient. In a spec it draws a warning.
    - Any other printed float, as 0.7071067811865476, means exactly that decimal, and draws a warning.
    - Anything longer means itself in a spec that is passed here as text. Plans and libraries refuse it, and
      `matquad.weight` rounds it to a float.

    Examples
    --------
    >>> import matquad as mq
    >>> print(mq.precise("legendre", 2, digits=40).nodes[1])  # 1/√3
    0.5773502691896257645091487805019574556476
    """
    from ..families.precise_members import ExactMember
    from .decimals import decimal_rule
    from .given_recurrence import GivenRecurrence
    from .two_runs import Job, settle

    source, (weight, n) = weight, resolve(weight, n, p)
    kind, digits = check_kind(kind), check_digits(digits)
    if KIND_TABLE[kind].is_rational:
        raise InputError("Rational rules are for float64 only. Leave out digits.")
    require_size(kind, n, weight.p)
    fixed_ends(kind, weight.name, weight.support)
    _require_feasible(weight, n, digits)
    exact: ExactWeight
    if isinstance(source, Recurrence):
        exact = GivenRecurrence(source, *blocks_needed(kind, n))
    elif isinstance(source, str):
        spec, values = parse(source), parameters_meant(source)
        exact = ExactMember(weight, spec, values)
        if values != tuple(map(meant, spec.values)):
            weight = weight.labelled(source.strip())  # The canonical spec would name another rule.
    else:
        exact = weight.as_exact(sum(blocks_needed(kind, n)) + 1, digits)
    job = Job(weight, exact, kind, n, digits)
    return decimal_rule(job, settle(job))


def check_digits(digits: Any) -> int:
    """`digits` as an int, provided that it is within the limits."""
    if (number := positive_integer("digits", digits)) > MAX_DIGITS:
        raise InputError(f"digits = {number:,} is above the limit of {MAX_DIGITS:,}.")
    return number


def _require_feasible(weight: Weight, n: int, digits: int) -> None:
    what, advice = f"{weight.name} at n = {n:,}, p = {weight.p} to {digits:,} digits", "Reduce n, p or digits."
    if (days := float(costs.seconds(weight, n, digits=digits)) / 86400) > _MAX_DAYS:
        raise InputError(f"{what} would take about {days:,.0f} days; the limit is {_MAX_DAYS}. {advice}")
    require_memory(what, costs.peak_bytes(weight, n, digits), advice)
