"""An integral from Gauss rules that are computed as they are needed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..api import gauss, gauss_of
from ..common.arrays import EPS, Array
from ..common.doubt import Doubt, collected, note, pass_on
from ..common.errors import AccuracyError, Exhausted, MatquadError
from ..common.limits import memory_present
from ..companion_rules import radau
from ..core.adaptive import MUCH_LARGER, Integral, integrate_adaptively, may_be_indeterminate, sizes_to_try
from ..core.rule import Rule
from ..core.weight import Weight
from .task import SummedIntegral, Task

# The largest rule has about this many zeros, or a quarter of that for a weight whose recurrence must be computed.
_MOST_ZEROS, _FEWEST_BLOCKS = 2**14, 64
# Where the values have given the integral, or an estimate of it, rules get this share of that; or the second, if the
# integrand is not smooth.
_BRIEF, _BRIEFER = 1 / 8, 1 / 64
_SMALLEST_TRUSTED = 8
# The root of float64's rounding: how far, relative to the largest node, mass may be spread and leave the same moments.
_SPREAD = 1e-7
# The data are moved so many times, and their error is taken to do this many times as much as the worst of those.
_SHAKES, _BEYOND_SHAKES = 3, 2
# Rounding may move a node by this share of the largest, but not by more than the second of the way to the next one.
_ROUNDED_NODE, _OF_THE_GAP = 64 * EPS, 1e-7
# Once the values have given the integral, a rule that has it too is not worth more seconds than this.
_SOON = 0.5
# Another rule with the same moments may differ by so many times the error of a Gauss rule that has converged.
_UNLIKE_RULES = 10
# A node is fixed this share of the way from an end to the first node. At the end itself, the integrand may be singular.
_NEAR_THE_END = 1e-3
# Each step costs products with A, so an operator's integral is confirmed on a smaller rule than others are.
_MUCH_LARGER_FOR_AN_OPERATOR = (2, 32)
# What a user's integrand raises where it is not defined.
INTEGRAND_FAILS = ArithmeticError, ValueError, LookupError, TypeError


class _NoRule(Exception):
    """Unlike a failure of the integrand, this must not be taken for a reason to try a smaller rule in silence."""

    def __init__(self, n: int, error: MatquadError) -> None:
        self.n, self.error = n, error


class GaussRules:
    """The rules of one weight, each computed once. Their warnings are kept back, since most rules are not used."""

    def __init__(self, weight: Weight, task: Task, most: int | None) -> None:
        most = most or max(_FEWEST_BLOCKS, _MOST_ZEROS // weight.p // (1 if weight.is_family else 4))
        if weight.bytes_per_step:
            most = max(_SMALLEST_TRUSTED, min(most, memory_present() // 4 // weight.bytes_per_step))
        self._task, self._most = task, max(most, task.min_n)
        self._weight = weight.resumable(self._most)
        self._made: dict[int, tuple[Rule, list[Doubt]]] = {}

    def integral(self, *, briefly: bool = False) -> Integral:
        """The first value that smaller rules agree with, and a much larger one confirms."""
        with collected() as doubts:
            found = self._of_data_as_given(briefly)
        pass_on(doubts)
        error = self._error_of_data(found)
        if not doubts and error > max(self._task.allowed(found.value, found.error), _rounding(found.value)):
            note(f"The rounding of the data of {self._weight.name} leaves the integral uncertain by {error:.0e}.")
        return found._replace(error=max(found.error, error))

    def _error_of_data(self, found: Integral) -> float:
        """How far the integral moves with the data of the weight, on which all of its rules agree."""
        task, gaps = self._task, [0.0]
        for seed in range(_SHAKES):
            if (other := self._weight.shaken(seed)) is not self._weight:
                with suppress(MatquadError, *INTEGRAND_FAILS), collected():
                    value = gauss(other, found.n, at_most=True).integrate(task.F, task.G, vectorized=task.vectorized)
                    gaps.append(_distance(value, found.value))
        return _BEYOND_SHAKES * max(gaps)

    def _of_data_as_given(self, briefly: bool) -> Integral:
        F, G, _, rtol, atol, vectorized, min_n = self._task
        larger = _MUCH_LARGER_FOR_AN_OPERATOR if self._weight.bytes_per_step else MUCH_LARGER
        most, advice = self._share(_BRIEF if briefly else 1), "Raise rtol, or split the weight."
        while True:
            try:
                found = integrate_adaptively(
                    self._get, _sizes(most), F, G, rtol, atol, vectorized, min(min_n, most), larger, advice
                )
            except _NoRule as missing:
                n, error = missing.n, missing.error
            else:
                pass_on(self._made[found.n][1])
                return checked_for_other_weights(found, self._get(found.n), self._task)
            if isinstance(error, Exhausted):
                try:
                    if found_exactly := self._exactly(error):
                        return found_exactly
                except _NoRule as missing:
                    n, error = missing.n, missing.error
            most, advice = self._largest_below(n, error), f"No larger one can be had: {error}"

    def agreeing_with(self, estimate: SummedIntegral) -> Integral | None:
        """The first rule that has the value of the estimate, as all have down to half its size, if one comes soon."""
        task, allowed = self._task, self._task.allowed(estimate.value, estimate.rounding)
        share = _BRIEFER if not estimate.is_smooth else 1 if self._weight.is_family else _BRIEF
        last_off = 0
        for n in sizes_to_try(_sizes(self._share(share))):
            if 2 * n < _SMALLEST_TRUSTED:
                continue
            if self._weight.recurrence_seconds(n) > _SOON and not self._weight.is_family and n > 2 * task.min_n:
                return None
            try:
                with collected():
                    value = self._get(n).integrate(task.F, task.G, vectorized=task.vectorized)
            except (_NoRule, *INTEGRAND_FAILS):
                return None
            error = _distance(value, estimate.value) + estimate.error
            if self._made[n][1]:
                return None
            if not error <= allowed:
                last_off = n
                if n >= 2 * _SMALLEST_TRUSTED and not self._weight.is_family and may_be_indeterminate(self._get(n)):
                    return None
            elif n >= max(task.min_n, _SMALLEST_TRUSTED) and n > 2 * last_off:
                return Integral(value, error, n)
        return None

    def _share(self, share: float) -> int:
        return min(self._most, max(int(share * self._most), _FEWEST_BLOCKS // 2, self._task.min_n))

    def _get(self, n: int) -> Rule:
        if n not in self._made:
            with collected() as doubts:
                try:
                    self._made[n] = gauss_of(self._weight, self._weight.recurrence(n)), doubts
                except MatquadError as error:
                    raise _NoRule(n, error) from None
        return self._made[n][0]

    def _largest_below(self, bad: int, error: MatquadError) -> int:
        """The largest n that has a rule, by bisection to within a sixteenth."""
        good = max((n for n in self._made if n < bad), default=0)
        while bad - good > max(1, good // 16):
            try:
                good = self._get((good + bad) // 2).n
            except _NoRule as missing:
                bad = missing.n
        if not good:
            raise error from None
        return good

    def _exactly(self, end: Exhausted) -> Integral | None:
        """The integral by the rule that is the weight itself, unless the weight only seems to end with it.

        Where moments are rounded, each node may stand for mass that is spread by the root of that rounding.
        """
        rule, task, n = self._get(end.largest), self._task, end.largest
        if any(doubt.error > _SPREAD for doubt in self._made[n][1]):
            return None
        value = rule.integrate(task.F, task.G, vectorized=task.vectorized)
        error = max(EPS * n, rule.residual) * float(np.abs(value).max(initial=0))
        only_seems, reach = isinstance(end, AccuracyError), np.abs(rule.nodes).max()
        moves = _SPREAD * reach if only_seems else np.minimum(_ROUNDED_NODE * reach, _OF_THE_GAP * _gaps(rule.nodes))
        try:
            left, right = (
                replace(rule, nodes=nodes).integrate(task.F, task.G, vectorized=task.vectorized)
                for nodes in (rule.nodes - moves, rule.nodes + moves)
            )
        except INTEGRAND_FAILS:
            if only_seems:
                return None
            left = right = value
        if (blur := _distance(left - value, value - right)) > 2 * task.allowed(value, 100 * error):
            if only_seems:
                return None
            note(
                f"The integrand jumps or is singular at a node of {self._weight.name}, whose place is known only to "
                f"rounding. That leaves the integral uncertain by {blur:.1e}. Move the jump between two nodes."
            )
        pass_on(self._made[n][1])
        return Integral(value, max(error, blur), n)


def checked_for_other_weights(found: Integral, rule: Rule, task: Task) -> Integral:
    """The integral that this rule gave, with a warning if another weight with the same moments has another.

    Radau rules are such weights. Their fixed nodes lie where the Gauss rule leaves the most mass unresolved.
    """
    if not may_be_indeterminate(rule):
        return found
    try:
        with collected():
            others = [radau(rule.recurrence, end=place) for place in _between_nodes(rule)]
            values = [other.integrate(task.F, task.G, vectorized=task.vectorized) for other in others]
        gap = max(_distance(found.value, value) for value in values)
        size = f"by {gap:.0e} or more"
    except (MatquadError, *INTEGRAND_FAILS):
        gap, size = float(np.abs(found.value).max(initial=0)), "by any amount"
    widened = found._replace(error=max(found.error, 2 * gap))
    if gap <= task.allowed(found.value, _UNLIKE_RULES * max(found.error, _rounding(found.value))):
        return widened
    note(
        f"The Gauss rules of {rule.weight} agree, but cannot determine this integral: its tail is so heavy that other "
        f"weights have the same moments, and their integrals differ {size}. mq.integrate does not rest on moments "
        "if it is given a function, a table or a distribution."
    )
    return widened


def _between_nodes(rule: Rule) -> list[float]:
    """A place next to a finite end of the support, or else one on each side of the heaviest node."""
    x, (left, right) = rule.nodes, rule.support or (-np.inf, np.inf)
    for end, node in ((left, x[0]), (right, x[-1])):
        if np.isfinite(end):
            return [float(end + _NEAR_THE_END * (node - end))]
    heaviest = int(rule.log_scales.argmax())
    return [float(x[k] / 2 + x[k + 1] / 2) for k in (heaviest - 1, heaviest) if 0 <= k < len(x) - 1]


def _sizes(most: int) -> list[int]:
    return sorted({most, *(n for k in range(most.bit_length()) for n in (2**k, 3 * 2**k) if n < most)})


def _gaps(nodes: Array) -> Array:
    """The distance of each node from the nearest other."""
    steps = np.diff(nodes, prepend=-np.inf, append=np.inf)
    return np.asarray(np.minimum(steps[:-1], steps[1:]))


def _rounding(value: Array) -> float:
    return 100 * EPS * float(np.abs(value).max(initial=0))


def _distance(a: Array, b: Array) -> float:
    return float(np.abs(a - b).max(initial=0))
