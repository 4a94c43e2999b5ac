"""Which route gives an integral, and which confirms it."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..api import Source, resolve
from ..common.doubt import collected, note, pass_on, reporting
from ..common.errors import AccuracyError, MatquadError
from ..common.limits import flag
from ..core.adaptive import Integral, NotConverged, check_arguments, of_each
from ..core.recurrence import Recurrence
from ..core.weight import Weight
from .by_rules import INTEGRAND_FAILS, GaussRules
from .task import SummedIntegral, Task

# A result of the rules is wrong if it lies this many times its stated error from the sum over the values.
_REFUTED = 3
# An integral with a larger error than this share of itself has not begun to converge.
_USELESS = 1e-3
# The rtol that the user has stated for a weight explains an error this many times as large.
_EXPLAINED = 10


@reporting
def integrate(
    weight: Source,
    F: Callable[[Any], Any],
    G: Callable[[Any], Any] | None = None,
    p: int | None = None,
    rtol: float = 1e-10,
    atol: float = 0.0,
    *,
    vectorized: bool = False,
    min_n: int = 1,
    elementwise: bool = False,
) -> Integral:
    """∫ F W Gᴴ dx to max(rtol·|value|, atol).

    F and G are as for `Rule.integrate`. If the tolerance is out of reach, that is a warning or `NotConverged`.
    """
    given = weight.n if isinstance(weight, Recurrence) else None
    source, (weight, _) = weight, resolve(weight, 1, p)
    check_arguments(F, G, rtol, atol, min_n, math.inf)
    if flag("elementwise", elementwise):
        whole = partial(integrate, source, p=p, rtol=rtol, atol=atol, vectorized=True, min_n=min_n)
        return of_each(whole, F, G, weight.p, vectorized)
    task = Task(F, G, weight.p, rtol, atol, vectorized, min_n)
    rules = GaussRules(weight, task, given)
    if not weight.has_values:
        return rules.integral()

    from .by_values import is_laborious

    with collected():
        rules_first = is_laborious(weight)
    if rules_first:
        with suppress(AccuracyError), collected() as doubts:
            rules.integral(briefly=True)  # Rules that need more than that are no quicker than the values.
            if not doubts:
                found = rules.integral()
                if not doubts:
                    return found
    return _by_both_routes(weight, task, rules)


def _by_both_routes(weight: Weight, task: Task, rules: GaussRules) -> Integral:
    from .by_values import by_values

    with collected() as doubts:
        estimate = by_values(weight, task)
    if estimate is None:
        return rules.integral()
    if estimate.error <= task.allowed(estimate.value, estimate.rounding):
        pass_on(doubts)
        return rules.agreeing_with(estimate) or Integral(estimate.value, estimate.error, estimate.n)

    # The values leave too large an error, but can still refute the rules.
    found = None
    with suppress(MatquadError, *INTEGRAND_FAILS), collected() as doubts_of_rules:
        found = rules.integral(briefly=True)
    if doubts_of_rules:  # Their error then leaves out that of the weight.
        found = None
    gap = np.abs(found.value - estimate.value).max(initial=0) if found else math.inf
    if found and found.error < estimate.error and gap <= _REFUTED * estimate.error:
        return found
    pass_on(doubts)
    return _short_of_tolerance(weight, task, estimate)


def _short_of_tolerance(weight: Weight, task: Task, estimate: SummedIntegral) -> Integral:
    best, allowed = Integral(estimate.value, estimate.error, 0), task.allowed(estimate.value, estimate.rounding)
    finding = f"an error of about {best.error:.1e}, where {allowed:.1e} was asked. {estimate.cause}"
    if not best.error < _USELESS * estimate.size:
        raise NotConverged(f"The integral over {weight.name} does not settle, and is left with {finding}", best)
    if best.error > _EXPLAINED * weight.rtol * estimate.size:
        note(f"The integral over {weight.name} has {finding}")
    return best
