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
    """The integral ∫ F W Gᴴ dx to a tolerance, with an estimate of its error.

    **A peak or a layer of F that no sample touches leaves no trace**, in the value or in its error. If you know of one,
    set `min_n` so that it gets nodes, or restrict the weight to its place and integrate that part by itself.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "hermite", a weight of your own, or a recurrence.
    F : callable
        A function of x that gives a (q, p) matrix, or a scalar, which stands for that multiple of I.
    G : callable, optional
        Likewise, with r rows. By default it is I.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.
    rtol, atol : float, optional
        The error allowed in each entry is the larger of `atol` and `rtol` times the largest entry.
    vectorized : bool, optional
        Call F and G with an array of x, for values with that axis first, and not with one x at a time.
    min_n : int, optional
        Sample at least as finely as the Gauss rule of this size.
    elementwise : bool, optional
        A value of F is an array of scalar integrands, and the result has its shape followed by (p, p).

    Returns
    -------
    Integral
        `value` is a (q, r) matrix, also at p = 1. `n` is that of the first Gauss rule that has the same value, or 0 if
        none comes soon.

    Raises
    ------
    NotConverged
        If the error stays above 0.1%, or the rules of a weight without values run out. Its `best` is the last
        `Integral`.
    InputError
        If an argument is not valid, or a value of F or G has the wrong shape or is not finite.

    Warns
    -----
    MatquadWarning
        If the tolerance is out of reach, with the error and its cause. Or if F jumps at a node of an exhausted weight,
        whose place is known only to rounding.

    Notes
    -----
    A weight that has values is summed over them, in cells that are divided where they fall short. Point masses and
    discrete distributions are summed at their own places. If the mass is spread over more than 2²⁰ integers, those
    further than 2¹⁶ from the median are sampled. An integrand that differs at a few of them is then missed, as is one
    that differs only within 1e-12 of a cell's width from its end.

    Moments, recurrences and operators have only rules, which are climbed as by `Library.integrate`, up to 4,096 zeros
    or as far as the data go. An operator's value is confirmed on twice the n, and at least 32, within a quarter of the
    memory; no Lanczos step is taken twice. A weight that is exhausted on the way is summed exactly, unless it only
    seems so because its moments are rounded. For rounded or noisy moments, `error` includes how far the integral moves
    when they are moved by their own errors.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> value, error, n = mq.integrate("hermite", np.cos)
    >>> value, error < 1e-9
    (array([[1.38038845]]), True)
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
