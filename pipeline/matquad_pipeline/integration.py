"""Integrating to a tolerance without a library, with rules that are computed as they are needed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .api import Source, gauss_of, resolve
from .common.arrays import EPS
from .common.doubt import Doubt, collected, pass_on
from .common.errors import Exhausted, MatquadError
from .common.limits import memory_present
from .core.adaptive import MUCH_LARGER, Integral, check_arguments, integrate_adaptively
from .core.recurrence import Recurrence
from .core.rule import Rule
from .core.weight import Weight

# The largest rule has about this many zeros, or a quarter of that for a weight whose recurrence must be computed.
_MOST_ZEROS = 2**14
# Each step costs products with A, so an operator's integral is confirmed on a smaller rule than others are.
_MUCH_LARGER_FOR_AN_OPERATOR = (2, 32)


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
) -> Integral:
    """∫ F W Gᴴ dx to max(rtol·|value|, atol), from ever larger Gauss rules, as `Library.integrate` finds it.

    F and G are as for `Rule.integrate`. If the rules run out first, that is `NotConverged`.
    """
    given = weight.n if isinstance(weight, Recurrence) else None
    weight, _ = resolve(weight, 1, p)
    most = given or max(64, _MOST_ZEROS // weight.p // (1 if weight.is_family else 4))
    if operator := weight.bytes_per_step:
        most = max(8, min(most, memory_present() // 4 // operator))
    check_arguments(F, G, rtol, atol, min_n, math.inf)
    rules, most = _Rules(weight, max(most, min_n)), max(most, min_n)
    larger, advice = _MUCH_LARGER_FOR_AN_OPERATOR if operator else MUCH_LARGER, "Raise rtol, or split the weight."
    while True:
        sizes = sorted({most, *(n for k in range(40) for n in (2**k, 3 * 2**k) if n < most)})
        try:
            found = integrate_adaptively(
                rules.get, sizes, F, G, rtol, atol, vectorized, min(min_n, most), larger, advice
            )
        except _NoRule as missing:
            if isinstance(missing.error, Exhausted):
                return rules.exactly(missing.error.largest, F, G, vectorized)
            most, advice = rules.largest_below(missing.n, missing.error), f"No larger one can be had: {missing.error}"
        else:
            rules.warn_as_for(found.n)
            return found


class _NoRule(Exception):
    """Unlike a failure of the integrand, this must not be taken for a reason to try a smaller rule in silence."""

    def __init__(self, n: int, error: MatquadError) -> None:
        self.n, self.error = n, error


class _Rules:
    """The rules of one weight, each computed once. Their warnings are kept back, since most rules are not used."""

    def __init__(self, weight: Weight, most: int) -> None:
        self._weight = weight.resumable(most)
        self._made: dict[int, tuple[Rule, list[Doubt]]] = {}

    def get(self, n: int) -> Rule:
        if n not in self._made:
            with collected() as doubts:
                try:
                    self._made[n] = gauss_of(self._weight, self._weight.recurrence(n)), doubts
                except MatquadError as error:
                    raise _NoRule(n, error) from None
        return self._made[n][0]

    def largest_below(self, bad: int, error: MatquadError) -> int:
        """The largest n that has a rule, by bisection."""
        good = max((n for n in self._made if n < bad), default=0)
        while bad - good > max(1, good // 16):
            try:
                good = self.get((good + bad) // 2).n
            except _NoRule as missing:
                bad = missing.n
        if not good:
            raise error
        return good

    def exactly(self, n: int, F: Any, G: Any, vectorized: bool) -> Integral:
        """The integral by the rule that is the weight itself."""
        value = self.get(n).integrate(F, G, vectorized=vectorized)
        self.warn_as_for(n)
        return Integral(value, float(EPS * n * np.abs(value).max()), n)

    def warn_as_for(self, n: int) -> None:
        pass_on(self._made[n][1])
