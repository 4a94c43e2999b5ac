"""Integrating to a tolerance with ever larger rules (Sinap and Van Assche, section 5.2).

The rules come from a function of n, which may read them or compute them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import EPS, Array
from ..common.doubt import note
from ..common.errors import AccuracyError, InputError
from ..common.limits import positive_integer
from .quadrature_sum import AtNodes, Elementwise, values_at
from .rule import Rule

# Rules of nearly equal size agree long before they are right, so each is this much larger than the last, and the
# error is judged against all down to half the size. Smaller rules than this can miss a function altogether.
_GROWTH, _SMALLEST_TRUSTED = 1.4, 8
# A value that has settled is confirmed on a rule this many times larger, and with at least this n, provided that
# the latter's weights have no more entries than this.
MUCH_LARGER, _CONFIRMING_ENTRIES = (8, 1024), 2**22
# Between two nodes the integrand is taken to jump if its slope is this many times that on either side, and the weight
# to have a gap if their distance is that many times the next. A node is at rest if it moves by this share of that.
_STEEP, _AT_REST = 8, 1e-3
_FASTER_THAN_LINEAR = 1.02


class Integral(NamedTuple):
    """The result of integrating to a tolerance, as a named tuple.

    Attributes
    ----------
    value : ndarray
        The matrix ∫ F W Gᴴ dx. From `trace`, it is a plain number.
    error : float
        An estimate of the largest error in its entries.
    n : int
        The size of the Gauss rule that gave it, or 0 if none could and it was summed from the weight's values.
    """

    value: Array
    error: float
    n: int


class NotConverged(AccuracyError):
    """An integral did not settle. It is an `AccuracyError`.

    Attributes
    ----------
    best : Integral or None
        The last value, with its error.
    """

    def __init__(self, message: str, best: Integral | None = None) -> None:
        super().__init__(message)
        self.best = best


class _RuleSum(NamedTuple):
    """What one rule says of the integral."""

    value: Array
    rounding: float
    jumps: float
    """What depends on where, between two nodes, the integrand jumps."""


class _RuleSums(dict[int, _RuleSum]):
    """The sum of each rule, formed when it is first asked for."""

    def __init__(self, get: Callable[[int], Rule], F: Any, G: Any, vectorized: bool, larger: tuple[int, int]) -> None:
        self._get, self._F, self._G, self._vectorized, self._larger = get, F, G, vectorized, larger
        self._failures: dict[int, Exception] = {}
        self._nodes_before = np.zeros(0)
        self.weight, self.p = "", 1

    def __missing__(self, n: int) -> _RuleSum:
        rule = self._get(n)
        self.weight, self.p = rule.weight, rule.p
        f = AtNodes.of("F", self._F, rule.nodes, rule.p, self._vectorized)
        g = None if self._G is None else AtNodes.of("G", self._G, rule.nodes, rule.p, self._vectorized)
        terms, noise = rule._terms.rounding(f, g)
        jumps = _jumps(rule, f, g, self._nodes_before) + (_jumps(rule, g, f, self._nodes_before) if g else 0)
        self._nodes_before = rule.nodes
        self[n] = _RuleSum(rule._terms.sum(f, g), 200 * EPS * terms + 4 * noise, jumps)
        return self[n]

    def confirming(self, n: int, sizes: Sequence[int]) -> int:
        """The size that confirms a value found at n, which is n itself if there is no larger one.

        Its nodes may lie so far out that the integrand overflows or is not defined, and then a smaller one has to do.
        """
        wanted = max(self._larger[0] * n, min(self._larger[1], _CONFIRMING_ENTRIES // self.p**3))
        top = min((m for m in sizes if m >= wanted), default=sizes[-1])
        for m in reversed(sizes):
            if n < m <= top and m not in self._failures:
                try:
                    with np.errstate(all="ignore"):
                        self[m]
                    return m
                except (ArithmeticError, ValueError, LookupError) as error:
                    self._failures[m] = error
        return n

    def failure_after(self, n: int) -> str:
        """Why the next rule after n could not be used, if it was tried."""
        m = min((m for m in self._failures if m > n), default=0)
        return f"at n = {m}, the integrand fails with {self._failures[m]!r}" if m else ""


def sizes_to_try(sizes: Sequence[int]) -> list[int]:
    """The sizes to use, ascending. They are chosen from the top, so that the last step is a full one."""
    chosen = [sizes[-1]]
    for n in reversed(sizes):
        if n * _GROWTH <= chosen[-1]:
            chosen.append(n)
    return chosen[::-1]


def integrate_adaptively(
    get: Callable[[int], Rule],
    sizes: Sequence[int],
    F: Any,
    G: Any,
    rtol: float,
    atol: float,
    vectorized: bool,
    min_n: int = 1,
    much_larger: tuple[int, int] = MUCH_LARGER,
    advice: str = "Build larger rules, or raise rtol.",
) -> Integral:
    """The first integral from n ≥ `min_n` that agrees with those of the smaller rules and of a much larger one.

    They must agree to max(rtol·|value|, atol), or to rounding. `get` gives the rule for any of the ascending `sizes`.
    """
    check_arguments(F, G, rtol, atol, min_n, sizes[-1])
    sizes, sums, first_settled = sizes_to_try(sizes), _RuleSums(get, F, G, vectorized, much_larger), 0
    for n in (n for n in sizes if n >= min_n):
        half = max((m for m in sizes if 2 * m <= n), default=0)
        others, (value, rounding, _) = [sums[m].value for m in sizes if half <= m < n], sums[n]
        error = max((_distance(value, other) for other in others), default=math.inf)
        allowed = max(rtol * float(np.abs(value).max(initial=0)), atol, rounding)
        if error <= allowed and (n >= _SMALLEST_TRUSTED or n == sizes[-1]):
            first_settled, m = first_settled or n, sums.confirming(n, sizes)
            # The larger rule has an error too, which for a jump falls only as 1/n.
            error = max(error, 2 * _distance(value, sums[m].value) + sums[m].jumps)
            if error <= max(allowed, 2 * sums[m].rounding):
                if m == n and (failure := sums.failure_after(n)):
                    note(f"The integral settled at n = {n}, but no larger rule confirms it: {failure}.")
                return Integral(value, error, n)
        best = Integral(value, max(error, sums[n].jumps), n)
        if first_settled and n == sums.confirming(n, sizes):
            break
    found = f"an error of about {best.error:.1e}, where {allowed:.1e} was asked" if others else "no error estimate"
    if not first_settled:
        raise NotConverged(
            f"The search runs out of rules for {sums.weight} at p = {sums.p} before the integral settles: the "
            f"largest, n = {n}, leaves {found}. {advice}",
            best,
        )
    note(
        f"The rules for {sums.weight} up to n = {first_settled} agree on the integral, but the largest that can be "
        f"used, n = {n}, leaves {found}. The integrand has a jump or a narrow feature: split the weight there, use "
        "larger rules, or raise rtol."
    )
    return best


def of_each(integrate: Callable[[Any, Any], Integral], F: Any, G: Any, p: int, vectorized: bool) -> Integral:
    """The integrals of an array of scalar integrands, from a way to `integrate` vectorized matrices F and G."""
    many = Elementwise(F, p, vectorized)
    try:
        found = integrate(many, G and (lambda x: values_at("G", G, x, p, vectorized)))
    except NotConverged as error:
        error.best = error.best and error.best._replace(value=many.shaped(error.best.value))
        raise
    return found._replace(value=many.shaped(found.value))


def may_be_indeterminate(rule: Rule) -> bool:
    """Whether the couplings grow so fast that Σ 1/‖Dₖ‖ may converge. Only then can two weights have the same moments
    (Carleman), and Gauss rules converge to the wrong one."""
    sizes = np.abs(rule.recurrence.D).max(axis=(1, 2))
    if len(sizes) < 2 or (rule.support and np.isfinite(rule.support).all()):
        return False
    half = len(sizes) // 2
    return bool(sizes[-1] / sizes[half - 1] > (len(sizes) / half) ** _FASTER_THAN_LINEAR)


def check_arguments(F: Any, G: Any, rtol: float, atol: float, min_n: int, largest: float) -> None:
    """Refuse what `integrate_adaptively` cannot take, given the `largest` n."""
    if not (callable(F) and (G is None or callable(G))):
        raise InputError("F and G must be callables here, since the nodes change from rule to rule.")
    if not (
        all(np.asarray(tolerance).dtype.kind in "biuf" and not np.ndim(tolerance) for tolerance in (rtol, atol))
        and 0 <= rtol < 1
        and 0 <= atol < math.inf
    ):
        raise InputError(f"rtol must lie in [0, 1) and atol must be at least 0, unlike {rtol!r} and {atol!r}.")
    if positive_integer("min_n", min_n) > largest:
        raise InputError(f"min_n is {min_n}, but the largest rule has n = {largest}. Lower it, or build larger rules.")


def _distance(a: Array, b: Array) -> float:
    return float(np.abs(a - b).max(initial=0))


def _jumps(rule: Rule, f: AtNodes, other: AtNodes | None, other_nodes: Array) -> float:
    """The sum over the jumps of f of their height times the weights on both sides.

    Rules can agree on a jump by symmetry, wherever it lies between their middle nodes. That the weights beside it bound
    the error is the inequality of Chebyshev, Markov and Stieltjes. Nodes are taken in runs, one for each degree.
    A jump does no harm where the weight is empty: in a gap, or between points that another rule has as nodes too.
    """
    k = len(rule.nodes)
    starts = np.arange(0, k, -(-k // rule.n))
    if len(starts) < _SMALLEST_TRUSTED:
        return 0.0
    x = rule.nodes[starts]
    widths = np.diff(x)
    with np.errstate(all="ignore"):
        heights = np.abs(np.diff(f.array[starts].reshape(len(starts), -1), axis=0))
        slopes = heights / widths[:, None]
        steep = slopes[1:-1] > _STEEP * np.maximum(slopes[:-2], slopes[2:])
    if not steep.any():
        return 0.0
    steep[widths[1:-1] > _STEEP * np.minimum(widths[:-2], widths[2:])] = False
    for i in np.flatnonzero(steep.any(axis=1)):
        moves = np.abs(other_nodes[:, None] - x[i + 1 : i + 3]).min(axis=0, initial=math.inf)
        steep[i] &= moves.max() > _AT_REST * widths[i + 1]
    steps = np.zeros((len(starts), heights.shape[1]))
    steps[1:-2] = heights[1:-1] * steep
    steps = np.maximum(steps, np.roll(steps, 1, axis=0))
    at_nodes = np.repeat(steps, np.diff(starts, append=k), axis=0).reshape(f.array.shape)
    return rule._terms.rounding(AtNodes(at_nodes, float(steps.max())), other)[0] / 2
