"""`precise`: which weights have more digits to give. flint is loaded on first use."""

from typing import TYPE_CHECKING, Any

from ..api import Source, resolve
from ..common.doubt import reporting
from ..common.errors import AccuracyError, InputError
from ..common.limits import positive_integer, require_memory
from ..core.recurrence import Recurrence
from ..core.weight import Weight
from ..precise_rule import PreciseRule
from ..specs.kinds import blocks_needed, check_kind, fixed_ends, require_size
from ..specs.parsing import parse
from ..weights.changes.carried import Carried
from ..weights.combinations import Multiple, Sum
from ..weights.moments.weight import Moments
from ..weights.points import Points
from .costs import peak_bytes, seconds
from .written_numbers import meant, meant_or_warn, parameters_meant

if TYPE_CHECKING:
    from .exact_weights import ExactWeight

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
    from .decimals import decimal_rule
    from .exact_weights import Member
    from .given_recurrence import GivenRecurrence
    from .two_runs import Job, settle

    source, (weight, n) = weight, resolve(weight, n, p)
    kind, digits = check_kind(kind), check_digits(digits)
    require_size(kind, n, weight.p)
    fixed_ends(kind, weight.name, weight.support)
    _require_feasible(weight, n, digits)
    exact: ExactWeight
    if isinstance(source, Recurrence):
        exact = GivenRecurrence(source, *blocks_needed(kind, n))
    elif isinstance(source, str):
        spec, values = parse(source), parameters_meant(source)
        exact = Member(weight, spec, values)
        if values != tuple(map(meant, spec.values)):
            weight = weight.labelled(source.strip())  # The canonical spec would name another rule.
    else:
        exact = exact_weight(weight, sum(blocks_needed(kind, n)) + 1, digits)
    job = Job(weight, exact, kind, n, digits)
    return decimal_rule(job, settle(job))


def check_digits(digits: Any) -> int:
    """`digits` as an int, provided that it is within the limits."""
    if (number := positive_integer("digits", digits)) > MAX_DIGITS:
        raise InputError(f"digits = {number:,} is above the limit of {MAX_DIGITS:,}.")
    return number


def exact_weight(weight: Weight, count: int, digits: int) -> "ExactWeight":
    """What gives, at any precision, the blocks that so many moments of a weight determine."""
    from ..families.precise_members import spec_of
    from .exact_weights import GivenMoments, Mapped, Member, PointMasses, Scaled, Total

    if spec := spec_of(weight):
        advice = " In a spec that is passed as text, mq.precise takes any number of digits."
        pairs = zip(spec.family.parameters, spec.values, strict=True)
        values = [meant_or_warn(f"{spec.family.name}: {parameter.name}", value, advice) for parameter, value in pairs]
        return Member(weight, spec, values)
    if isinstance(weight, Multiple):
        return Scaled(
            meant_or_warn(f"{weight.name}: the factor", weight.factor), exact_weight(weight.weight, count, digits)
        )
    if isinstance(weight, Sum):
        return Total([exact_weight(operand, count, digits) for operand in weight.operands])
    if isinstance(weight, Moments):
        return GivenMoments(weight, count, digits)
    if isinstance(weight, Carried):
        scale, shift = (meant_or_warn(f"{weight.name}: {name}", getattr(weight, name)) for name in ("scale", "shift"))
        return Mapped(scale, shift, exact_weight(weight.weight, count, digits))
    if type(weight) is Points:  # Those of a subclass were computed, and so rounded.
        return PointMasses(weight)
    raise AccuracyError(
        f"{weight.name} has no precise rule: matquad computes its recurrence from float64 values, which define no more "
        "digits than mq.gauss gives. Give it as a family, as exact moments or as point masses, or as a sum of those."
    )


def _require_feasible(weight: Weight, n: int, digits: int) -> None:
    what, advice = f"{weight.name} at n = {n:,}, p = {weight.p} to {digits:,} digits", "Reduce n, p or digits."
    if (days := float(seconds(weight, n, digits)) / 86400) > _MAX_DAYS:
        raise InputError(f"{what} would take about {days:,.0f} days; the limit is {_MAX_DAYS}. {advice}")
    require_memory(what, peak_bytes(weight, n, digits), advice)
