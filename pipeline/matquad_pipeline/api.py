"""Computing recurrences and rules. The solvers, and numba with them, are loaded on first use."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import psutil

from . import costs
from .errors import AccuracyError, InputError, MatquadError
from .kinds import check_kind
from .limits import check_size
from .recurrence import Recurrence
from .rule import Rule
from .weights import spec
from .weights.base import Weight
from .zeros import collect

Source = str | Weight | Recurrence

# Rules below this size are not worth asking the system about.
_SURELY_FITS = 2**28


class _Given(Weight):
    """The weight behind a recurrence that the user brings."""

    def __init__(self, given: Recurrence) -> None:
        self.name, self.p, self.support, self._given = "recurrence", given.p, None, given

    def recurrence(self, n: int) -> Recurrence:
        return self._given.truncated(n)


def resolve(source: Source, n: int | None, p: int | None) -> tuple[Weight, int]:
    """The weight and the n that a user's arguments stand for."""
    if isinstance(source, str):
        weight = spec.weight(source, p)
    elif isinstance(source, Recurrence):
        weight, n = _Given(source), source.n if n is None else n
    elif isinstance(source, Weight):
        weight = source
    else:
        raise InputError(f"The weight must be a spec, a Weight or a Recurrence, not a {type(source).__name__}.")
    n, p = check_size(n, weight.p if p is None else p)
    if p != weight.p:
        raise InputError(f"p = {p} was asked for, but this weight is {weight.p}×{weight.p}.")
    return weight, n


def recurrence(weight: Source, n: int | None = None, p: int | None = None) -> Recurrence:
    """The recurrence coefficients E₀…Eₙ₋₁ and D₁…Dₙ of a weight, and its mass."""
    weight, n = resolve(weight, n, p)
    _require_memory(weight, n, 64 * n * weight.p**2)
    return weight.recurrence(n)


def gauss(weight: Source, n: int | None = None, p: int | None = None) -> Rule:
    """The Gauss rule with n·p zeros, exact to degree 2n − 1.

    `weight` is a spec such as "jacobi(alpha=0.5)", a `Weight` or a `Recurrence`; for the last, n defaults to its
    length. p defaults to the weight's own size, and to 1 for a family.
    """
    return make_rule(weight, "gauss", n, p)


def make_rule(weight: Source, kind: str, n: int | None = None, p: int | None = None) -> Rule:
    """One rule of any kind."""
    weight, n = resolve(weight, n, p)
    check_kind(kind)
    _require_memory(weight, n, costs.peak_bytes(weight, n))
    return _rule(weight, kind, weight.recurrence(n))


def make_rules(weight: Weight, jobs: Sequence[tuple[str, int]]) -> Iterator[Rule | Exception]:
    """For each (kind, n) in turn, its rule or the error that prevented it. All share one recurrence."""
    longest, failure = _longest_recurrence(weight, sorted({int(n) for _, n in jobs}))
    for kind, n in jobs:
        if longest is None or n > longest.n:
            yield failure
            continue
        try:
            yield _rule(weight, check_kind(kind), longest.truncated(n))
        except Exception as error:
            yield error


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    for source, n, p in [("jacobi", 2, 1), ("laguerre", 2, 1), ("matrix_gegenbauer", 2, 2), ("matrix_hermite", 30, 2)]:
        gauss(source, n, p)


def _longest_recurrence(weight: Weight, sizes: list[int]) -> tuple[Recurrence | None, Exception]:
    """The recurrence for the largest of the ascending `sizes` that can be had, and why the next one cannot."""
    longest: Recurrence | None = None
    failure: Exception = MatquadError()
    good, bad, trial = -1, len(sizes), len(sizes) - 1
    while good + 1 < bad:
        try:
            longest, good = recurrence(weight, sizes[trial]), trial
        except Exception as error:
            failure, bad = error, trial
        trial = (good + bad) // 2
    return longest, failure


def _rule(weight: Weight, kind: str, coefficients: Recurrence) -> Rule:
    from .check import check
    from .solver.solve import solve
    from .twins import require_determined

    try:
        if (zeros := weight.zeros(coefficients.n)) is None:
            zeros = solve(coefficients)
            if twin := coefficients._twin:
                require_determined(weight.name, zeros, solve(twin))
    except AccuracyError as error:
        raise AccuracyError(f"{weight.name} at n = {coefficients.n}, p = {weight.p}: {error}") from None
    rule = Rule(weight.name, kind, *collect(zeros), coefficients, 0.0, weight.support)
    return replace(rule, residual=check(rule))


def _require_memory(weight: Weight, n: int, needed: Any) -> None:
    if needed > _SURELY_FITS and needed > (present := psutil.virtual_memory().total):
        raise InputError(
            f"{weight.name} at n = {n:,}, p = {weight.p} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and this machine has {present / 1e9:,.1f} GB."
        )
