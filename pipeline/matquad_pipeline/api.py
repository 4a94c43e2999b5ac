"""The calls that compute recurrences and rules."""

import numbers
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .common.arrays import Array, as_numbers
from .common.doubt import Doubt, collected, pass_on, reporting
from .common.errors import AccuracyError, Exhausted, InputError, MatquadError
from .common.limits import check_size, flag
from .core.recurrence import Recurrence
from .core.rule import Rule
from .core.weight import Weight
from .families import members
from .one_rule import marked, marked_by_doubts, one_rule, require_room, rule_from
from .specs.kinds import KIND_TABLE, blocks_needed, check_kind, fixed_ends
from .specs.not_weights import names_a_file, not_a_weight
from .specs.parsing import is_family

if TYPE_CHECKING:
    pass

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
    require_room(weight, n, 64 * n * weight.p**2)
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
        return one_rule(weight, kind, n, fixed_ends(kind, weight.name, weight.support))
    except Exhausted as error:
        if not at_most:
            raise
        return one_rule(weight, kind, error.largest, ())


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
    return one_rule(weight, kinds.get(fixed[0], "radau"), n, fixed)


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
    return one_rule(weight, "lobatto", n, _places("ends", ends, 2))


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
        return marked_by_doubts(lambda: with_poles(weight, n, _complex_places("poles", poles)))
    if (n is None) == (atol is None):
        raise InputError("Give n, or else atol to get the smallest n whose error is below that; or give poles.")
    if not (atol is None or (isinstance(atol, numbers.Real) and atol > 0)):
        raise InputError(f"atol must be a positive number, not {atol!r}.")
    if z is None and not weight.as_resolvent():
        raise InputError(f"A rational rule of {weight.name} needs poles, or the points z at which it is to be right.")
    points, keep_mass = None if z is None else _complex_places("z", z), flag("keep_mass", keep_mass)
    return marked_by_doubts(lambda: with_chosen_poles(weight, n, points, atol, keep_mass))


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
            yield marked(
                rule_from(weight, kind, int(n), partial(first, doubts), fixed, shared if is_shared else None), doubts
            )
        except Exception as error:
            yield error


def gauss_of(weight: Weight, coefficients: Recurrence) -> Rule:
    """The Gauss rule of a weight whose recurrence is at hand."""
    return rule_from(weight, "gauss", coefficients.n, lambda _: coefficients, ())


def _recurrence_and_doubts(weight: Weight, n: int) -> tuple[Recurrence, list[Doubt]]:
    require_room(weight, n, 64 * n * weight.p**2)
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
