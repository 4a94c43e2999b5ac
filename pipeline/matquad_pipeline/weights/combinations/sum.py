"""A sum of weights.

Its Jacobi matrix follows from those of its terms. That would split a point that two terms share, since each has it only
to within rounding, and it would blur the places of an exhausted sum. So such point masses are first pooled.
"""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import AccuracyError, InputError
from ...common.log_scaled import Scaled, total
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density
from ...core.parts.masses import OTHER_ROUNDING, WHOLE_LINE, PointSet, summed
from ...core.parts.placed import Placed
from ...core.parts.resolvent import Resolvent
from ...core.recurrence import Recurrence
from ...core.weight import Term, Weight
from ...core.zeros import Zeros
from ...lanczos.block_lanczos import jacobi_of_sum
from ..computed_points import ComputedPoints
from ..functions.mesh import jacobi_of_density
from ..own_weight import OwnWeight
from ..resolvent import resolvent_of_sum
from .terms import all_point_masses, as_weight, exact_sum, with_one_list

if TYPE_CHECKING:
    from ...multiprecision.exact.weight import ExactWeight

# N zeros resolve single points of a lattice of about N² points, so more are not pooled; but this many cost little.
_FEW_POINTS = 4096


class Sum(OwnWeight):
    """W₁ + W₂ + …"""

    def __init__(self, first: Weight, second: Weight) -> None:
        if first.p != second.p:
            raise InputError(
                f"Cannot add {first.name}, of size p = {first.p}, to {second.name}, of size p = {second.p}. "
                "A family takes its size from mq.weight(spec, p)."
            )
        self.name, self.p = f"{first.name} + {second.name}", first.p
        ends = [*first.support, *second.support] if first.support and second.support else None
        self.support = (min(ends), max(ends)) if ends else None
        self.has_values, self.rtol = first.has_values and second.has_values, max(first.rtol, second.rtol)
        self.has_loose_digest = first.has_loose_digest or second.has_loose_digest
        self._terms = with_one_list([*first.as_terms(), *second.as_terms()])

    def content(self) -> tuple[Any, ...]:
        return tuple((term.factors[0], term.weight.digest) for term in self._terms)

    def as_terms(self) -> list[Term]:
        return self._terms

    @cached_property
    def _addends(self) -> list[Weight]:
        return [as_weight(term) for term in self._terms]

    @cached_property
    def _point_sets(self) -> dict[int, PointSet]:
        """The point masses of each addend that has some and can list them."""
        found = {}
        for i, addend in enumerate(self._addends):
            with suppress(InputError):
                if addend.has_values and (points := addend.as_points()):
                    found[i] = points
        return found

    def _pooled(self, n: int) -> tuple[list[Weight], list[Density]]:
        """The sum as weights and densities, with one weight for the points that n blocks need together."""
        most = max(_FEW_POINTS, (n * self.p) ** 2)
        sets = {i: points for i, points in self._point_sets.items() if len(points.x) <= most}
        places, counts = np.unique(
            np.concatenate([[], *(np.unique(one.x) for one in sets.values())]), return_counts=True
        )
        opened = [
            i
            for i, points in sets.items()
            if np.isin(points.x, places[counts > 1]).any() or (points.is_whole and not self._addends[i].as_densities())
        ]
        if len(opened) < 2:
            return self._addends, []
        pool = ComputedPoints(self.name, PointSet.pooled([sets[i] for i in opened]), (), self.rtol)
        others = [addend for i, addend in enumerate(self._addends) if i not in opened]
        return [*others, pool], [density for i in opened for density in self._addends[i].as_densities()]

    def _as_one(self, n: int) -> Weight | None:
        """The sum as one weight, if it is nothing but a finite list of point masses."""
        weights, densities = self._pooled(n)
        is_finite = len(weights) == 1 and not densities and all(one.is_whole for one in self._point_sets.values())
        return weights[0].labelled(self.name) if is_finite else None

    def recurrence(self, n: int) -> Recurrence:
        return points.recurrence(n) if (points := self._as_one(n)) else super().recurrence(n)

    def confirmed_recurrence(self, n: int) -> Recurrence:
        return points.confirmed_recurrence(n) if (points := self._as_one(n)) else super().confirmed_recurrence(n)

    def zeros(self, n: int) -> Zeros | None:
        points = self._as_one(n)
        return points.zeros(n) if points else None

    def resolved_zeros(self, recurrence: Recurrence) -> Zeros | None:
        points = self._as_one(recurrence.n)
        return points.resolved_zeros(recurrence) if points else None

    def block_jacobi(self, n: int) -> BlockJacobi:
        weights, densities = self._pooled(n)
        try:
            matrices = [weight.block_jacobi(n) for weight in weights]
        except AccuracyError:
            if weights is self._addends:
                raise
            # The far masses of a lattice underflow in a pool, though its own recurrence may be known.
            matrices, densities = [addend.block_jacobi(n) for addend in self._addends], []
        matrices += [jacobi_of_density(density, n) for density in densities]
        if len(matrices) == 1:
            return matrices[0]
        others = [(matrix.replica or matrix).times(OTHER_ROUNDING) for matrix in reversed(matrices)]
        return replace(jacobi_of_sum(matrices, n), replica=jacobi_of_sum(others, n).times(1 / OTHER_ROUNDING))

    def recurrence_seconds(self, n: int) -> float:
        return sum(addend.recurrence_seconds(n) for addend in self._addends) + 5e-4 * n + 2e-9 * (n * self.p) ** 3

    @property
    def bytes_per_step(self) -> int:
        return sum(addend.bytes_per_step for addend in self._addends)

    def resumable(self, most: int) -> Weight:
        return self._of([addend.resumable(most) for addend in self._addends])

    def shaken(self, seed: int) -> Weight:
        return self._of([addend.shaken(seed) for addend in self._addends])

    def _of(self, addends: list[Weight]) -> Weight:
        if addends == self._addends:
            return self
        other = copy(self)
        other._addends = addends
        return other

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        return exact_sum(self._terms, count, digits)

    def as_densities(self) -> list[Density]:
        return [density for addend in self._addends for density in addend.as_densities()]

    def as_points(self, window: tuple[float, float] = WHOLE_LINE) -> PointSet | None:
        sets = [points for addend in self._addends if (points := addend.as_points(window))]
        return PointSet.pooled(sets) if sets else None

    def as_parts(self) -> list[Placed]:
        return [part for addend in self._addends for part in addend.as_parts()]

    def as_resolvent(self) -> Resolvent | None:
        return resolvent_of_sum(self._addends)

    def _density(self, x: Array) -> Scaled:
        return total([addend.checked_density(x) for addend in self._addends])

    def point_masses(self) -> tuple[Array, Array]:
        return summed(*all_point_masses(self._addends))

    def breaks(self) -> Array:
        return np.concatenate([addend.breaks() for addend in self._addends])

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_addends", "_point_sets")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if operands := vars(self).pop("operands", None):  # From version 0.2.
            self._terms = sum(operands[1:], operands[0]).as_terms()
