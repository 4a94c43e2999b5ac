"""Computing recurrences and rules. The solvers and their kernels are loaded on first use."""

import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import costs
from .common.arrays import Array, as_numbers
from .common.doubt import Doubt, collected, pass_on, reporting
from .common.errors import AccuracyError, Exhausted, InputError, MatquadError
from .common.limits import check_size, flag, is_small, require_memory
from .core.parts.density import Density
from .core.recurrence import Recurrence
from .core.rule import Rule
from .core.weight import Weight
from .core.zeros import Zeros
from .families import members
from .specs.kinds import KIND_TABLE, blocks_needed, check_kind, fixed_ends, require_size
from .specs.not_weights import names_a_file, not_a_weight
from .specs.parsing import is_family

if TYPE_CHECKING:
    from .solver.bound_states import BoundState
    from .solver.shared_work import SharedWork

Source = str | Weight | Recurrence
_MOST_PLACES = 10**5


class _Given(Weight):
    """The weight behind a recurrence that the user brings."""

    def __init__(self, given: Recurrence) -> None:
        self.name, self.p, self.support, self._given = "recurrence", given.p, None, given

    def recurrence(self, n: int) -> Recurrence:
        return self._given.truncated(n)


# Reading a spec and finding the mass take longer than a small rule.
_member = lru_cache(maxsize=256)(members.weight)


def resolve(source: Source, n: int | None, p: int | None) -> tuple[Weight, int]:
    """The weight and the n that a user's arguments stand for."""
    if isinstance(source, str):
        try:
            weight = _member(source, p) if p is None or type(p) is int else members.weight(source, p)
        except InputError:
            if not is_family(source) and names_a_file(source):
                raise not_a_weight(source) from None
            raise
    elif isinstance(source, Recurrence):
        weight, n = _Given(source), source.n if n is None else n
    elif isinstance(source, Weight):
        weight = source
    else:
        raise not_a_weight(source)
    n, p = check_size(n, weight.p if p is None else p)
    if p != weight.p:
        raise InputError(f"p = {p} was asked for, but this weight is {weight.p}×{weight.p}.")
    return weight, n


@reporting
def recurrence(weight: Source, n: int | None = None, p: int | None = None) -> Recurrence:
    """The recurrence coefficients E₀…Eₙ₋₁ and D₁…Dₙ of a weight, and its mass.

    Each block is right relative to the blocks at its site, or a warning says from which site on they are not.
    """
    weight, n = resolve(weight, n, p)
    _require_memory(weight, n, 64 * n * weight.p**2)
    return weight.confirmed_recurrence(n)


@reporting
def gauss(
    weight: Source, n: int | None = None, p: int | None = None, kind: str = "gauss", *, at_most: bool = False
) -> Rule:
    """The Gauss rule with n·p zeros, or fewer where the weight loses rank, exact to degree 2n − 1.

    `weight` is a spec such as "jacobi(alpha=0.5)", a `Weight` or a `Recurrence`; for the last, n defaults to its
    length. p defaults to the weight's own size, and to 1 for a family. `kind` may name a companion rule instead, as in
    a plan. A weight with too few points for n is an error, unless `at_most` asks for its largest Gauss rule instead,
    which is the weight itself.
    """
    (weight, n), kind = resolve(weight, n, p), check_kind(kind)
    if flag("at_most", at_most) and kind != "gauss":
        raise InputError(f"at_most is for Gauss rules only, not for kind = {kind!r}.")
    try:
        return _one_rule(weight, kind, n, fixed_ends(kind, weight.name, weight.support))
    except Exhausted as error:
        if not at_most:
            raise
        return _one_rule(weight, kind, error.largest, ())


@reporting
def radau(weight: Source, n: int | None = None, p: int | None = None, end: str | float = "left") -> Rule:
    """The Gauss–Radau rule with n·p zeros, exact to degree 2n − 2.

    It has a node of multiplicity p at `end`: the "left" or "right" end of the support, or any number.
    """
    if isinstance(end, str):
        if end not in ("left", "right"):
            raise InputError(f'end must be "left", "right" or a number, not {end!r}.')
        return gauss(weight, n, p, f"radau_{end}")
    weight, n = resolve(weight, n, p)
    fixed = _places("end", [end], 1)
    kinds = dict(zip(weight.support or (), ("radau_left", "radau_right"), strict=False))
    return _one_rule(weight, kinds.get(fixed[0], "radau"), n, fixed)


@reporting
def lobatto(
    weight: Source, n: int | None = None, p: int | None = None, ends: tuple[float, float] | None = None
) -> Rule:
    """The Gauss–Lobatto rule with n·p zeros, exact to degree 2n − 3.

    It has nodes of multiplicity p at both ends of the support, or at the given `ends`.
    """
    if ends is None:
        return gauss(weight, n, p, "lobatto")
    weight, n = resolve(weight, n, p)
    return _one_rule(weight, "lobatto", n, _places("ends", ends, 2))


def anti_gauss(weight: Source, n: int | None = None, p: int | None = None) -> Rule:
    """The rule with n·p zeros whose error, up to degree 2n − 1, is minus that of the Gauss rule for n − 1."""
    return gauss(weight, n, p, "anti_gauss")


def kronrod(weight: Source, n: int | None = None, p: int | None = None) -> Rule:
    """For a scalar weight and n = 2m + 1, the rule of degree 3m + 1 whose nodes include the m of the Gauss rule.

    Many weights have none with real nodes and positive weights, which is an `InputError`.
    """
    return gauss(weight, n, p, "kronrod")


def averaged(weight: Source, n: int | None = None, p: int | None = None) -> Rule:
    """For n = 2m + 1, Spalević's generalised averaged rule of degree 2m + 2. It needs only m + 1 blocks."""
    return gauss(weight, n, p, "averaged")


@reporting
def rational(
    weight: Source,
    n: int | None = None,
    p: int | None = None,
    *,
    poles: ArrayLike | None = None,
    z: ArrayLike | None = None,
    atol: float | None = None,
    keep_mass: bool = False,
) -> Rule:
    """The rule with at most n·p zeros whose resolvent is that of the weight at given or chosen poles."""
    from .rational.rules import with_chosen_poles, with_poles

    weight, _ = resolve(weight, 1 if n is None else n, p)
    if poles is not None:
        if z is not None or atol is not None or keep_mass:
            raise InputError("poles fixes the rule, so z, atol and keep_mass, which choose poles, do not go with it.")
        return _marked_by_doubts(lambda: with_poles(weight, n, _complex_places("poles", poles)))
    if (n is None) == (atol is None):
        raise InputError("Give n, or else atol to get the smallest n whose error is below that; or give poles.")
    if not (atol is None or (isinstance(atol, numbers.Real) and atol > 0)):
        raise InputError(f"atol must be a positive number, not {atol!r}.")
    if z is None and not weight.as_resolvent():
        raise InputError(f"A rational rule of {weight.name} needs poles, or the points z at which it is to be right.")
    points, keep_mass = None if z is None else _complex_places("z", z), flag("keep_mass", keep_mass)
    return _marked_by_doubts(lambda: with_chosen_poles(weight, n, points, atol, keep_mass))


def _complex_places(name: str, values: ArrayLike) -> Array:
    places = as_numbers(name, values).astype(complex).ravel()
    if not 0 < len(places) <= _MOST_PLACES:
        raise InputError(f"{name} must hold 1 to {_MOST_PLACES:,} numbers, not {len(places):,}.")
    return places


def make_rules(weight: Weight, jobs: Sequence[tuple[str, int]]) -> Iterator[Rule | Exception]:
    """For each (kind, n) in turn, its rule or the error that prevented it.

    They share one recurrence as far as there is no doubt of it. A doubtful one depends on its length, so each larger
    rule gets its own, and only the doubts of the largest are passed on.
    """
    from .solver.shared_work import SharedWork

    sizes = sorted({blocks_needed(kind, int(n))[0] for kind, n in jobs if not KIND_TABLE[kind].is_rational})
    blocks = cache(partial(_recurrence_and_doubts, weight))
    possible, failure = _as_far_as(sizes, blocks)
    sure, _ = _as_far_as(possible, lambda count: _require_no_error(blocks(count)[1]))
    pass_on(blocks(possible[-1])[1] if possible else ())
    longest = blocks(sure[-1])[0] if sure else None
    blocks.cache_clear()
    shared = SharedWork(sure, longest)

    def first(doubts: list[Doubt], count: int) -> Recurrence:
        if longest and count <= longest.n:
            return longest.truncated(count)
        if count in sizes[len(possible) :]:
            raise failure.with_traceback(None)
        own, own_doubts = _recurrence_and_doubts(weight, count)
        doubts += own_doubts
        return own

    for kind, n in jobs:
        try:
            fixed, doubts = fixed_ends(kind := check_kind(kind), weight.name, weight.support), list[Doubt]()
            is_shared = longest and n <= longest.n and not KIND_TABLE[kind].extends
            yield _marked(
                _rule(weight, kind, int(n), partial(first, doubts), fixed, shared if is_shared else None), doubts
            )
        except Exception as error:
            yield error


def gauss_of(weight: Weight, coefficients: Recurrence) -> Rule:
    """The Gauss rule of a weight whose recurrence is at hand."""
    return _rule(weight, "gauss", coefficients.n, lambda _: coefficients, ())


def _recurrence_and_doubts(weight: Weight, n: int) -> tuple[Recurrence, list[Doubt]]:
    _require_memory(weight, n, 64 * n * weight.p**2)
    with collected() as doubts:
        return weight.recurrence(n), doubts


def _require_no_error(doubts: list[Doubt]) -> None:
    if any(doubt.error for doubt in doubts):
        raise AccuracyError


def _as_far_as(sizes: list[int], attempt: Callable[[int], Any]) -> tuple[list[int], Exception]:
    """The ascending sizes up to the last for which `attempt` raises nothing, and what it raises for the next."""
    failure: Exception = MatquadError()
    good, bad, trial = -1, len(sizes), len(sizes) - 1
    while good + 1 < bad:
        try:
            attempt(sizes[trial])
            good = trial
        except Exception as error:
            failure, bad = error, trial
        trial = (good + bad) // 2
    return sizes[:bad], failure


def _marked(rule: Rule, doubts: list[Doubt]) -> Rule:
    """The rule with a residual that is no less than these doubts, which a library keeps when the warning is gone."""
    error = max((doubt.error for doubt in doubts), default=0.0)
    return replace(rule, residual=error) if error > rule.residual else rule


def _places(name: str, values: Any, count: int) -> tuple[float, ...]:
    """The fixed nodes that a user names."""
    places = as_numbers(name, values, finite=False)
    if places.shape != (count,) or np.iscomplexobj(places) or not (np.diff(places) > 0).all():
        raise InputError(f"{name} must be {'a real number' if count == 1 else '(a, b) with a < b'}, not {values!r}.")
    if not np.isfinite(places).all():
        raise InputError(
            f"A node cannot be fixed at an infinite or undefined place, as {name} = {places.tolist()} asks."
        )
    return tuple(places.tolist())


def _one_rule(weight: Weight, kind: str, n: int, fixed: tuple[float, ...]) -> Rule:
    if not is_small(n, weight.p):
        _require_memory(weight, n, costs.peak_bytes(weight, n))
    if weight.is_family:
        return _rule(weight, kind, n, weight.recurrence, fixed)
    return _marked_by_doubts(lambda: _rule(weight, kind, n, weight.recurrence, fixed))


def _marked_by_doubts(make: Callable[[], Rule]) -> Rule:
    with collected() as doubts:
        rule = make()
    pass_on(doubts)
    return _marked(rule, doubts)


def _rule(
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

        return _marked_by_doubts(lambda: aimed_rule(weight, n))
    from .solver.companions import altered, nested, pinned

    require_size(kind, n, weight.p)
    given = _blocks_for(kind, n, first)
    states = _states_at(weight, given, n, fixed)
    given = max([given, *(state.recurrence for state in states if state)], key=lambda recurrence: recurrence.n)
    coefficients = altered(given, kind, n, fixed, states)
    zeros, doubt = _zeros(weight, kind, coefficients, shared)
    if KIND_TABLE[kind].is_nested:
        zeros = nested(zeros, _zeros(weight, "gauss", given.truncated(n // 2), None)[0], coefficients)
    return _assembler()(weight, kind, coefficients, pinned(zeros, fixed, coefficients), doubt)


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


def _require_memory(weight: Weight, n: int, needed: Any) -> None:
    require_memory(f"{weight.name} at n = {n:,}, p = {weight.p}", needed)
