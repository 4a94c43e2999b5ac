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
    """A rule of any kind whose nodes and weights are `Decimal`s, each right to so many significant digits.

    `weight` is a family, moments, point masses, a sum, multiple or `affine` image of those, or a `Recurrence` of your
    own. Parameters and factors mean what is written, such as 0.1 or 1/3. Arrays of floats count at their binary values.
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
