"""The steps from a weight to one checked rule of any kind. The solvers are loaded on first use."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from . import costs
from .common.doubt import Doubt, collected, note, pass_on
from .common.errors import AccuracyError, InputError, MatquadError
from .common.limits import is_small, require_memory
from .core.parts.density import Density
from .core.recurrence import Recurrence
from .core.rule import Rule
from .core.weight import Weight
from .core.zeros import Zeros
from .specs.kinds import KIND_TABLE, blocks_needed, require_size

if TYPE_CHECKING:
    from .solver.bound_states import BoundState
    from .solver.shared_work import SharedWork

# Free nodes that differ by the first share from those of another route draw a warning, and by the second a refusal.
_CONFIRMED, _ASTRAY = 1e-11, 1e-3


def one_rule(weight: Weight, kind: str, n: int, fixed: tuple[float, ...]) -> Rule:
    if not is_small(n, weight.p):
        require_room(weight, n, costs.peak_bytes(weight, n, kind=kind))
    if weight.is_family:
        return rule_from(weight, kind, n, weight.recurrence, fixed)
    return marked_by_doubts(lambda: rule_from(weight, kind, n, weight.recurrence, fixed))


def marked_by_doubts(make: Callable[[], Rule]) -> Rule:
    with collected() as doubts:
        rule = make()
    pass_on(doubts)
    return marked(rule, doubts)


def rule_from(
    weight: Weight,
    kind: str,
    n: int,
    first: Callable[[int], Recurrence],
    fixed: tuple[float, ...],
    shared: "SharedWork | None" = None,
) -> Rule:
    """`first(k)` gives the first k blocks of the weight's recurrence."""
    if kind == "gauss":
        coefficients = first(n)
        return _assembler()(weight, kind, coefficients, *_zeros(weight, kind, coefficients, shared))
    if KIND_TABLE[kind].is_rational:
        from .rational.rules import aimed_rule

        return marked_by_doubts(lambda: aimed_rule(weight, n))
    from .solver.companions import altered, nested, pinned

    require_size(kind, n, weight.p)
    given = _blocks_for(kind, n, first)
    states = _states_at(weight, given, n, fixed)
    given = max([given, *(state.recurrence for state in states if state)], key=lambda recurrence: recurrence.n)
    coefficients = altered(given, kind, n, fixed, states)
    zeros, doubt = _zeros(weight, kind, coefficients, shared)
    if KIND_TABLE[kind].is_nested:
        zeros = nested(zeros, _zeros(weight, "gauss", given.truncated(n // 2), None)[0], coefficients)
    rule = _assembler()(weight, kind, coefficients, pinned(zeros, fixed, coefficients), doubt)
    if any(states) and weight.p > 1:
        _confirm_free_nodes(weight, rule, fixed)
    return rule


def _confirm_free_nodes(weight: Weight, rule: Rule, fixed: tuple[float, ...]) -> None:
    """The blocks may not show a faint direction of a point mass at a fixed node a, and the free nodes then go astray.

    Unless a lies within the support, they are also the Gauss nodes of |x − a|W, which has no mass there.
    """
    left, right = weight.support or (-math.inf, math.inf)
    if not weight.has_values or any(left < a < right for a in fixed) or rule.n == len(fixed):
        return
    others = weight.times(lambda x: math.prod(abs(x - a) for a in fixed), vectorized=True)
    try:
        with collected():
            expected = one_rule(others, "gauss", rule.n - len(fixed), ()).nodes
    except MatquadError:  # The rule may have used up the weight.
        return
    gap = np.abs(rule.nodes[:, None] - np.r_[fixed, expected]).min(axis=1).max() / np.abs(rule.nodes).max()
    finding = (
        f"off by {gap:.0e} of the largest, since a fixed node lies on a point mass that is faint in some direction"
    )
    if gap > _ASTRAY:
        raise AccuracyError(f"The free nodes of {rule} are {finding}. Reduce n, or move that node.")
    if gap > max(_CONFIRMED, weight.rtol):
        note(f"The free nodes of {rule} are uncertain. They may be {finding}.", gap)


def _states_at(weight: Weight, given: Recurrence, n: int, fixed: tuple[float, ...]) -> "list[BoundState | None]":
    """For each fixed node, the point mass that it lies on. A density has none."""
    from .solver.bound_states import bound_state

    if not fixed or (weight.has_values and all(isinstance(part, Density) for part, *_ in weight.as_parts())):
        return []
    with collected():  # The later blocks matter less the later they are.
        return [bound_state(weight.recurrence, given, n, a) for a in fixed]


def _blocks_for(kind: str, n: int, first: Callable[[int], Recurrence]) -> Recurrence:
    blocks, couplings = blocks_needed(kind, n)
    try:
        given = first(blocks)
        # A last D that loses rank comes only with the next block.
        return given if len(given.D) >= couplings else first(blocks + 1)
    except InputError as error:
        if not KIND_TABLE[kind].extends:
            raise
        degree = blocks + couplings
        raise InputError(
            f"The {kind} rule with n = {n} needs the weight's moments up to degree {degree}. {error}"
        ) from None


def _zeros(weight: Weight, kind: str, coefficients: Recurrence, shared: "SharedWork | None") -> tuple[Zeros, float]:
    """The zeros of a recurrence, by the weight's own way if it has one, and how uncertain its rounding leaves them."""
    try:
        zeros = weight.zeros(coefficients.n) if kind == "gauss" else None
        if zeros is not None and len(zeros.nodes) == coefficients.order:
            return zeros, 0.0
        solve = _solver()
        resolved = weight.resolved_zeros if kind == "gauss" else None
        zeros = solve(coefficients, shared, refine_all=KIND_TABLE[kind].is_nested, resolved=resolved)
        if not (replica := coefficients.replica):
            return zeros, 0.0
        from .solver.repeatability import require_determined

        return zeros, require_determined(weight, coefficients.n, zeros, solve(replica, shared and shared.of_replica))
    except AccuracyError as error:
        raise AccuracyError(f"{weight.name} at n = {coefficients.n}, p = {weight.p}: {error}") from None


@cache
def _assembler() -> Callable[[Weight, str, Recurrence, Zeros, float], Rule]:
    """`checked_rule`. An import statement takes a microsecond or two, even once its module is loaded."""
    from .assembly.checked_rule import checked_rule

    return checked_rule


@cache
def _solver() -> Callable[..., Zeros]:
    """`solve`, likewise."""
    from .solver.solve import solve

    return solve


def require_room(weight: Weight, n: int, needed: Any) -> None:
    require_memory(f"{weight.name} at n = {n:,}, p = {weight.p}", needed)


def marked(rule: Rule, doubts: list[Doubt]) -> Rule:
    """The rule with a residual that is no less than these doubts, which a library keeps when the warning is gone."""
    error = max(doubt.error for doubt in doubts) if doubts else 0.0
    return replace(rule, residual=error) if error > rule.residual else rule
