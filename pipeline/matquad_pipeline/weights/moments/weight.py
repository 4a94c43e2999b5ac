"""The weight that has given moments: which route finds its recurrence, and what the user is told."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, adjoint, as_numbers, hermitian_part, padded
from ...common.display import counted
from ...common.doubt import note, reporting
from ...common.errors import AccuracyError, Exhausted, InputError
from ...core.block_jacobi import MASS_RANGE, BlockJacobi
from ...core.recurrence import REFINED, Recurrence, Remainders
from ...core.weight import Weight
from .entries import Entries
from .hankel import SUDDEN, solve_in_floats
from .high_precision import solve_precisely
from .problem import Basis, MomentProblem, Solution

if TYPE_CHECKING:
    from ...multiprecision.exact.weight import ExactWeight

# Nodes that rounding can move by more than this share of the largest draw a warning.
DETERMINED = 1e-11

# Up to this p and n, high precision takes no noticeable time, and gives floats that happen to be exact their due.
_SMALL_P, _SMALL_N = 3, 40
# Rounding moves the nodes by up to about this many times the doubt of the last polynomial.
_NODES_PER_DOUBT = 3
# A polynomial whose norm is this doubtful may have none.
_LOST = 1e-2
# The square of the mass's root differs from M[0] by up to this share from rounding alone.
_SAME_MASS = 1e-14


@reporting
def from_moments(
    M: ArrayLike | Sequence[object], chebyshev: tuple[float, float] | None = None, *, atol: float = 0.0
) -> Weight:
    """The weight with the moments M[k] = ∫xᵏ dW. A rule needs 2n of them, and Dₙ one more.

    Exact moments give rules of full accuracy. **Rounded ones lose a digit or more for each block**: in float64, the
    warning begins at about n = 9 for a weight on [−1, 1], and at n = 5 on [0, 1]. Their rule still reproduces them.

    Parameters
    ----------
    M : sequence
        Numbers or p×p matrices, real or complex, as integers, `Fraction`s, strings, `Decimal`s or floats. M[0] may be
        singular.
    chebyshev : (float, float), optional
        With (a, b), M[k] = ∫Tₖ((2x − a − b)/(b − a)) dW. If the weight fills that interval, these lose almost no
        digits, and floats serve for any n.
    atol : float, optional
        Each entry is known only to within this, as measured or sampled moments are. It takes the place of the rounding.

    Returns
    -------
    Weight
        It has no values and no known support. Most errors and warnings come with its rules.

    Raises
    ------
    InputError
        If no positive weight has these moments, with the degree at which they fail. Or if there are fewer than 2n. Or
        if they are those of too few points for n, exactly or to within rounding, in which case `at_most` of `gauss`
        gives the largest rule.

    Warns
    -----
    MatquadWarning
        If rounding can move the nodes by over 1e-11 of the largest. The message gives the figure, which is typically 10
        times too high if the moments are right to their last digit, and the n up to which it cannot. Also if the
        moments are indefinite by up to 1e-8, as computed ones can be; the rule is then that of a weight nearby.

    Notes
    -----
    Integers, `Fraction`s and strings such as "1/3" count as exact. So do decimals that are all binary fractions
    ("0.25"), have a digit or two, or get longer with each moment ("0.1", "1.01", "0.301"). Other decimal strings,
    `Decimal`s and mpmath floats, and any with 12 digits or more, count as rounded to the digits or decimal places that
    they show. Floats count as rounded to their type, or to float32 or their few digits if they seem to have been.

    Moments of lower rank, to within rounding, give a rule with fewer than n·p zeros. If only more zeros reproduce them,
    it has further nodes, whose weights are near the rounding.

    Examples
    --------
    >>> import matquad as mq
    >>> uniform = mq.from_moments([1, "1/2", "1/3", "1/4"])
    >>> mq.gauss(uniform, 2).scalar()
    (array([0.21132487, 0.78867513]), array([0.5, 0.5]))
    """
    if not (isinstance(atol, numbers.Real) and 0 <= atol < math.inf):
        raise InputError(f"atol must be a number from 0 up, the largest error of an entry, not {atol!r}.")
    if chebyshev is None:
        return Moments(Entries(M, float(atol)), Basis(None))
    ends = as_numbers("chebyshev", chebyshev)
    if ends.shape != (2,) or np.iscomplexobj(ends) or not ends[0] < ends[1]:
        raise InputError(f"chebyshev must be the polynomials' interval (a, b) with a < b, not {chebyshev!r}.")
    return Moments(Entries(M, float(atol)), Basis((float(ends[0]), float(ends[1]))))


class TooFewDigits(Exhausted, AccuracyError):
    """Rounded moments cannot be told from those of a weight with too few points."""


class Moments(Weight):
    """The integrals `entries` of the polynomials of a `basis`."""

    is_family = False

    def __init__(self, entries: Entries, basis: Basis) -> None:
        self.name, self.p, self.support = "moments", entries.p, None
        self._entries, self._basis = entries, basis

    def content(self) -> tuple[Any, ...]:
        texts = (f"{entry.numerator:x}/{entry.denominator:x}" for part in self._entries.exact for entry in part.flat)
        stated = ("atol", self._entries.atol) if self._entries.atol else ()
        return *texts, *(self._basis.interval or ()), *stated

    def problem(self, n: int) -> MomentProblem:
        """The moments and their basis, with the number of blocks that is wanted of them."""
        return MomentProblem(self._entries, self._basis, n)

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        from .exact import ExactMoments

        exact = ExactMoments(self.name, self.problem(count // 2), count, digits)
        if not self._entries.is_rounded:
            self.block_jacobi(count // 2)  # This says why, if they belong to no weight.
        return exact

    def shaken(self, seed: int) -> Weight:
        if self._entries.floats is None:
            return self
        return Moments(self._entries.shaken(seed), self._basis)

    def recurrence_seconds(self, n: int) -> float:
        if self._entries.floats is not None and not self._is_small(n):
            return 1e-3 * n + 1e-9 * (n * self.p) ** 3
        return 1e-3 + n * n * (2e-5 + 1e-8 * n * self.p**3)

    def recurrence(self, n: int) -> Recurrence:
        found = self._possible(n)
        if found.n < n:
            raise self._exhausted(n, found)
        return self._recurrence(found)

    def block_jacobi(self, n: int) -> BlockJacobi:
        found = self._possible(n)
        jacobi = BlockJacobi.of(self._recurrence(found))
        return jacobi if found.n == n else replace(jacobi, D=[*jacobi.D[: found.n], jacobi.E[-1][:, :0]])

    def _is_small(self, n: int) -> bool:
        may_be_exact = self._entries.is_typed_exact and self._basis.interval is None
        return self.p <= _SMALL_P and (n <= _SMALL_N or may_be_exact)

    def _solve(self, n: int) -> Solution:
        entries, problem = self._entries, self.problem(n)
        if entries.floats is None:
            return solve_precisely(problem, margin=4)
        if fewer := entries.in_range_of_mass():
            found = Moments(fewer[0], self._basis)._solve(n)
            blocks = [fewer[1] @ root for root in found.blocks[:1]] + found.blocks[1:]
            return found._replace(blocks=blocks, is_standard=False)
        if self._is_small(n) and not entries.atol:
            found = solve_precisely(problem, margin=0)
            doubts = np.array([2**entries.log_precision, *found.doubts[:n]])
            loses_rank = ((doubts[1:] > _LOST) & (doubts[1:] > SUDDEN * doubts[:-1])).any()
            if found.n == n and found.ranks[n - 1] == self.p and (entries.is_typed_exact or not loses_rank):
                return found
        return solve_in_floats(problem)

    def _possible(self, n: int) -> Solution:
        """n blocks, or all that an exhausted weight has."""
        count, is_zero = self._entries.count, self._entries.log_sizes == -np.inf
        if is_zero[0].all():
            cause = "are all zero" if is_zero.all() else "belong to no weight, since the mass M[0] is zero"
            raise InputError(f"These moments {cause}. They support no rule.")
        found = self._solve(wanted := min(n, count // 2))
        if found.impossible is not None and found.impossible < 2 * wanted:
            raise self._impossible(found.impossible)
        if not found.n:
            raise InputError(
                f"M[0] cannot be told from zero if it is rounded to {self._entries.source}. Give more digits."
            )
        if found.n == wanted < n:
            raise InputError(f"n = {n} needs {2 * n} moments, and there are {count}. {_limit(wanted)}")
        return found

    def _largest(self, n: int) -> int:
        """The largest n up to this one that has a rule. With fewer moments, rounding may hide more."""
        while n and (found := self._solve(n)).n < n:
            n = min(n - 1, found.n if found.impossible is None else found.impossible // 2)
        return n

    def _impossible(self, degree: int) -> InputError:
        beyond = ", by more than their rounding explains" if self._entries.is_rounded else ""
        cause = (
            f"M[0] is {'negative' if self.p == 1 else 'not positive semidefinite'}"
            if degree == 0
            else f"up to degree {degree}, they give the square of a polynomial a negative integral, or contradict "
            "one whose square has none"
        )
        meaning = "the Chebyshev polynomials of that interval" if self._basis.interval else "plain powers of x"
        return InputError(
            f"These moments belong to no positive weight: {cause}{beyond}. {_limit(self._largest(degree // 2))} "
            f"Check their signs and their order, and that they are the integrals of {meaning}. If they have noise, "
            f"{'raise' if self._entries.atol else 'state it as'} atol."
        )

    def _exhausted(self, n: int, found: Solution) -> Exhausted:
        total = sum(found.ranks[: found.n])
        points = counted(total, "point") if self.p == 1 else f"point masses whose ranks add up to {total:,}"
        if not self._entries.is_rounded:
            return Exhausted.of(self.name, n, found.n, f"these are the moments of {points}")
        largest = self._largest(found.n)
        within = f"atol = {self._entries.atol:g}" if self._entries.atol else f"their rounding to {self._entries.source}"
        within = f"{found.misfit:.0e} of their size" if found.misfit else within
        return TooFewDigits(
            f"{self.name} has no rule with n = {n}: to within {within}, these are the moments of {points}. "
            f"{_limit(largest)} Set at_most to get that rule. If the weight has more points, {self._way_out()}",
            largest,
        )

    def _way_out(self) -> str:
        if self._entries.atol:
            return "give moments with less noise."
        other = "" if self._basis.interval else ", or give Chebyshev moments"
        return f'give the moments exactly, as Fractions or as text like "1/3", or as text with more digits{other}.'

    def _recurrence(self, found: Solution) -> Recurrence:
        n, blocks = found.n, found.blocks
        doubts = _doubts_of_nodes(found)
        self._warn(doubts[:n], found.misfit)
        # Dₙ is no part of the rule, and is left out where it is less certain than the user has been told.
        if len(blocks) % 2 and doubts[n] >= (1 if doubts[n - 1] > DETERMINED else 100 * DETERMINED):
            blocks = blocks[:-1]
        if not MASS_RANGE[0] ** 0.5 < np.abs(blocks[0][0]).max() < MASS_RANGE[1] ** 0.5:
            raise InputError(f"M[0] is outside {MASS_RANGE[0]:g} to {MASS_RANGE[1]:g}. Rescale the moments.")
        parts = np.array([padded((block[i] for block in blocks), self.p, blocks[0].dtype) for i in (0, 1)])
        mass = self._mass(parts[0, 0])
        if not found.is_standard:
            return Recurrence.of_parts(parts[:, 1::2], parts[:, ::2], mass)
        hi, lo = parts
        rest = Remainders(lo[1::2], lo[2::2], lo[0], REFINED) if lo.any() else None
        return Recurrence.unchecked(hi[1::2], hi[2::2], mass, hi[0], rest)

    def _mass(self, root: Array) -> Array:
        """M[0], unless the rule had to depart from it."""
        if (floats := self._entries.floats) is not None:
            own = hermitian_part(root @ adjoint(root))
            return own if np.abs(own - floats[0]).max() > _SAME_MASS * np.abs(own).max() else np.array(floats[0])
        real, imaginary = (part[0].astype(float) for part in self._entries.exact[:2])
        return np.asarray(real + 1j * imaginary if self._entries.is_complex else real)

    def _largest_sure(self, sure: int, unsure: int) -> int:
        """The largest n between these whose rule draws no warning. A long fit is less sure of its first blocks."""
        step = 1
        while sure + 1 < unsure:
            found = self._solve(n := min(sure + step, (sure + unsure) // 2))
            if found.n == n and not found.misfit and _doubts_of_nodes(found)[n - 1] <= DETERMINED:
                sure, step = n, 2 * step
            else:
                unsure = n
        return sure

    def _warn(self, doubts: Array, misfit: float) -> None:
        if doubts[-1] <= DETERMINED and not misfit:
            return
        n, entries = len(doubts), self._entries
        sure = 0 if misfit else self._largest_sure(int(np.count_nonzero(doubts <= DETERMINED)), n)
        fit = f"only to {misfit:.0e} of their size, as no closer weight was found" if misfit else "to their rounding"
        how_far = "as much as" if doubts[-1] == 1 else f"up to {max(doubts[-1], misfit):.0e} of"
        smaller = f" Rules up to n = {sure} are good to {DETERMINED:.0e}." if sure else ""
        known = "are known" if entries.atol else "seem rounded" if entries.printing else "are rounded"
        note(
            f"{self.name} at n = {n}: the moments {known} to {entries.source}, "
            f"which leaves the nodes uncertain by {how_far} the largest. The rule reproduces the moments {fit}."
            f"{smaller} For surer nodes, {self._way_out()}",
            max(doubts[-1], misfit),
        )


def _limit(n: int) -> str:
    return f"The largest n that they support is {n}." if n else "They support no rule."


def _doubts_of_nodes(found: Solution) -> Array:
    """For each n, how far rounding can move the nodes, as a share of the largest."""
    return np.maximum.accumulate(np.minimum(_NODES_PER_DOUBT * np.array(found.doubts), 1))
