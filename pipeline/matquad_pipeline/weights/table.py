"""A table of values, joined by straight lines."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, hermitian_part
from ..common.doubt import note, reporting
from ..common.errors import InputError
from ..common.log_scaled import Scaled, scaled
from ..common.semidefinite import (
    NotAWeight,
    Where,
    clipped,
    factors,
    intervals_of,
    printed_error,
    printing_error,
    rows_of,
)
from ..core.block_jacobi import BlockJacobi
from ..core.parts.density import Density, Values
from ..core.weight import Weight
from ..files.quantities import advice_on_quantity, check_quantity, density_of, matsubara_advice, weight_at_frequencies
from .discretisation.panels import DEFINITE, Panels, pivots_of, quick_factors, unit_rules
from .discretisation.settling import settled_jacobi
from .own_weight import OwnWeight
from .resolvent import from_resolvent

# A step is taken for a gap in the table if it is this many times wider than the steps on both sides, and holds this
# share of the mass.
_GAP_RATIO, _GAP_SHARE = 10, 0.001
_FEWEST_STEPS_TO_JUDGE = 8
_NEARLY_SINGULAR = 1e-4


class Unordered(InputError):
    """The x of a table neither rise nor fall."""


@reporting
def from_table(
    x: ArrayLike,
    W: ArrayLike,
    support: ArrayLike | None = None,
    *,
    clip: float | None = None,
    where: Where | None = None,
    quantity: str = "density",
    atol: float = 0.0,
) -> Weight:
    """The weight that runs in straight lines between the rows (x[i], W[i]), and is zero outside them.

    Its rules are those of that broken line, however coarse it is. Their time grows linearly with the rows.

    Parameters
    ----------
    x : array_like, shape (m,)
        Ascending or descending. A repeated x is a jump.
    W : array_like, shape (m,) or (m, p, p)
        Positive semidefinite values, real symmetric or complex Hermitian.
    support : array_like, optional
        An interval (a, b) or a list of them. Only the segments that lie wholly inside one of them count.
    clip : float, optional
        Set negative eigenvalues to zero, down to −clip times the largest eigenvalue of all rows. Those from rounding,
        of float64 or of five or more printed digits, need no clip.
    where : callable, optional
        `where(i)` gives the text that names row i in messages.
    quantity : {"density", "retarded", "imaginary", "matsubara"}, optional
        What the entries are: W itself; a retarded function G, for W = (Gᴴ − G)/2πi; Im G of a real symmetric problem,
        for W = −Im G/π; or G(iω) with ω in place of x, which gives a weight as `from_resolvent` does.
    atol : float, optional
        With "matsubara", the largest error of an entry.

    Returns
    -------
    Weight
        A density. For masses at the points themselves, use `from_points`.

    Raises
    ------
    InputError
        If x is out of order, the shapes do not fit, or a value is not finite, not Hermitian or indefinite.

    Warns
    -----
    MatquadWarning
        If `clip` changes the mass. Or if, without `support`, a step ten times wider than its neighbours holds over 0.1%
        of the mass: a table often has no rows where W is zero, and the line then bridges that gap.

    Examples
    --------
    >>> import matquad as mq
    >>> tent = mq.from_table([0, 1, 2], [0, 1, 0])
    >>> mq.gauss(tent, 2).scalar()
    (array([0.59175171, 1.40824829]), array([0.5, 0.5]))
    """
    quantity, (points, given) = check_quantity(quantity), rows_of(x, W)
    try:
        return table_of(points, given, quantity, support, clip, atol, where, "The table")
    except NotAWeight as error:
        other = advice_on_quantity(points, given, quantity, "The table")
        raise NotAWeight(error.fact, f" {other}" if other else error.advice) from None
    except Unordered as error:
        raise Unordered(f"{error} For point masses, which may come in any order, use from_points.") from None


def table_of(
    x: Array,
    given: Array,
    quantity: str,
    support: Any,
    clip: float | None,
    atol: float,
    where: Where | None,
    source: str,
) -> Weight:
    """The weight of rows that hold a `quantity`."""
    if quantity == "matsubara":
        if support is not None or clip is not None:
            raise InputError('support and clip are for values on the real axis, not for quantity="matsubara".')
        z, G = weight_at_frequencies(x, given, source)
        return from_resolvent(z, G, atol=atol or printed_error(G))
    if atol:
        raise InputError('atol is for quantity="matsubara". For noise on the real axis, set clip.')
    W = density_of(given, quantity, source)
    rounding = None if quantity == "density" else printing_error(given) / np.pi + np.zeros(len(W))
    table = _rounded_table(x, W, support, clip, where, rounding)
    if quantity != "density" and (advice := matsubara_advice(x, given)):
        note(f"{source} was read as values on the real axis. {advice}")
    return table


def _rounded_table(
    x: ArrayLike, W: ArrayLike, support: Any, clip: float | None, where: Where | None, rounding: Array | None
) -> Weight:
    """The same for a W that was computed from printed numbers, and so does not show the `rounding` of each row."""
    points, values = rows_of(x, W)
    name = where or (lambda i: f"Row {i} (x = {points[i]})")
    rows = _ascending_rows(points, name)
    lefts, rights = rows[:-1], rows[1:]
    counted = points[rights] > points[lefts]
    if support is not None:
        a, b = intervals_of(support).T
        counted &= ((points[lefts, None] >= a) & (points[rights, None] <= b)).any(axis=1)
    if not counted.any():
        within = "" if support is None else f" in one interval of support = {support}"
        raise InputError(
            f"A table needs two rows with different x{within}. Its x run from {min(points)} to {max(points)}."
        )

    lefts, rights = lefts[counted], rights[counted]
    if clip is None and pivots_of(values).min() > DEFINITE:
        values = hermitian_part(values)
    else:
        used = np.union1d(lefts, rights)
        lengths = np.bincount(np.r_[lefts, rights], np.tile(points[rights] / 2 - points[lefts] / 2, 2))[used]
        values[used] = clipped(
            values[used], clip, lambda i: name(used[i]), lengths, None if rounding is None else rounding[used]
        )
    table = Table(points[lefts], points[rights], values[lefts], values[rights])
    if support is None:
        _warn_of_gap(points[lefts], points[rights], table, lambda i: name(lefts[i]))
    return table


def _ascending_rows(x: Array, where: Where) -> Array:
    """The rows in ascending order of x, which must already rise or fall throughout."""
    steps = np.diff(x)
    rising = np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0)
    if (wrong := np.flatnonzero(steps < 0 if rising else steps > 0)).size:
        i = wrong[0] + 1
        raise Unordered(
            f"{where(i)}: x = {x[i]} follows {x[i - 1]}, but x must rise or fall throughout. Sort the rows."
        )
    if (thrice := np.flatnonzero((steps[1:] == 0) & (steps[:-1] == 0))).size:
        raise Unordered(
            f"{where(thrice[0] + 2)}: x = {x[thrice[0]]} comes a third time. Two rows make a jump, but one between "
            "them would be lost. Print x with more digits, or remove the row."
        )
    return np.arange(len(x))[:: 1 if rising else -1]


def _warn_of_gap(lefts: Array, rights: Array, table: "Table", where: Where) -> None:
    widths, shares = rights - lefts, np.zeros(len(lefts))
    shares[np.searchsorted(lefts, table.lefts)] = table.masses / table.masses.sum()
    wide = widths[1:-1] > _GAP_RATIO * np.maximum(widths[:-2], widths[2:])
    gaps = 1 + np.flatnonzero(wide & (shares[1:-1] > _GAP_SHARE))
    if gaps.size and len(widths) >= _FEWEST_STEPS_TO_JUDGE:
        i = gaps[shares[gaps].argmax()]
        bands = np.column_stack([np.r_[lefts[0], rights[gaps]], np.r_[lefts[gaps], rights[-1]]]).tolist()
        suggestion = f"support = {bands}" if len(bands) < 6 else "support to the intervals where it is not"
        note(
            f"{where(i)}: the table has no rows between x = {lefts[i]:.6g} and {rights[i]:.6g}, and the straight line "
            f"across that gap holds {100 * shares[i]:.5g}% of the mass. If W is zero there, set {suggestion}."
        )


class Table(OwnWeight, Panels):
    """Segments from `lefts` to `rights`, with the values of W at both ends."""

    has_values = True

    def __init__(self, lefts: Array, rights: Array, starts: Array, ends: Array) -> None:
        self.name, self.p, self.support = "table", starts.shape[1], (float(lefts[0]), float(rights[-1]))
        masses = np.einsum("kii->k", starts / 2 + ends / 2).real * (rights - lefts)
        if not (used := masses > 0).any():
            if starts.any() or ends.any():
                raise InputError("The mass of the table is too small for double precision. Rescale W or x.")
            raise InputError("W is zero throughout the table, or the part of it that support leaves.")
        self.lefts, self.rights, self.masses = lefts[used], rights[used], masses[used]
        self._starts, self._ends = starts[used], ends[used]

    def content(self) -> tuple[Any, ...]:
        return self.support, self.lefts, self.rights, self._starts, self._ends

    def factors(self, chosen: slice, orders: Array, centre: float) -> tuple[Array, Array]:
        t, weights = unit_rules(orders)
        lefts, starts, ends = self.lefts[chosen], self._starts[chosen], self._ends[chosen]
        widths = (self.rights[chosen] - lefts).repeat(orders)
        before, after = (1 - t)[:, None, None], t[:, None, None]
        if self.is_nearly_singular:
            # Factoring at each point takes half the columns, but rounds the small eigenvalues anew for each order.
            first, second = (quick_factors(W)[0].repeat(orders, axis=0) for W in (starts, ends))
            R = np.concatenate([np.sqrt(before) * first, np.sqrt(after) * second], axis=2)
        else:
            W = before * starts.repeat(orders, axis=0) + after * ends.repeat(orders, axis=0)
            R = np.sqrt(W) if self.p == 1 else quick_factors(W)[0]
        R *= np.sqrt(widths * weights)[:, None, None]
        return (lefts - centre).repeat(orders) + widths * t, R

    @cached_property
    def is_nearly_singular(self) -> bool:
        """Whether W is so on some segment, as a printed table of low rank is throughout."""
        return self.p > 1 and bool((pivots_of(self._starts / 2 + self._ends / 2) < _NEARLY_SINGULAR).any())

    def as_densities(self) -> list[Density]:
        def at(x: Array) -> Values:
            return Values(self.values(x, self.is_nearly_singular), np.zeros(len(x)))

        ends = np.array([[self.lefts[0], self.rights[-1]]])
        return [
            Density(self.name, self.p, ends, 0 * ends, at, lambda _: self.breaks(), is_factor=self.is_nearly_singular)
        ]

    def _density(self, x: Array) -> Scaled:
        return scaled(self.values(x))

    def values(self, x: Array, as_factors: bool = False) -> Array:
        """W at the points x, or factors (m, p, 2p) of it that keep the small eigenvalues of the rows."""
        i = (np.searchsorted(self.lefts, x, side="right") - 1).clip(0)
        inside = (self.lefts[i] <= x) & (x <= self.rights[i])
        before, after = (share * inside[:, None, None] for share in self._shares(i, x))
        if not as_factors:
            return np.asarray(before * self._starts[i] + after * self._ends[i])
        rows, i = np.unique(i, return_inverse=True)
        halves = [np.sqrt(before) * factors(self._starts[rows])[i], np.sqrt(after) * factors(self._ends[rows])[i]]
        return np.concatenate(halves, axis=2)

    def _shares(self, i: Array, x: Array) -> Array:
        """How much of the start and of the end of segment i is in W(x), as (2, m, 1, 1), each to its own size."""
        lefts, rights = self.lefts[i], self.rights[i]
        return np.asarray(np.array([rights - x, x - lefts]) / (rights - lefts))[..., None, None]

    def cut_to(self, a: float, b: float) -> list[Weight]:
        i = np.flatnonzero((self.lefts < b) & (self.rights > a))
        if not len(i) or a == b:
            return []
        ends = self.lefts[i].clip(a), self.rights[i].clip(max=b)
        starts, stops = (s * self._starts[i] + t * self._ends[i] for s, t in (self._shares(i, x) for x in ends))
        table = Table(*ends, starts, stops)
        left, right = self.support or (a, b)
        table.support = max(a, left), min(b, right)
        return [table]

    def breaks(self) -> Array:
        return np.union1d(self.lefts, self.rights)

    def block_jacobi(self, n: int) -> BlockJacobi:
        return settled_jacobi(self.name, self, self.p, n)

    def recurrence_seconds(self, n: int) -> float:
        return float((n + 25) * (3e-4 + 1.2e-7 * (len(self.lefts) + 2 * n) * self.p**2.4))
