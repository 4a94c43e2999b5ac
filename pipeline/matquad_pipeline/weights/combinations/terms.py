"""The terms of a sum, among which all lists of point masses are one."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Array
from ...core.block_jacobi import MASS_RANGE
from ...core.parts.masses import PointSet
from ...core.weight import Term, Weight
from ..computed_points import ComputedPoints
from ..points import Points
from .multiple import multiple

if TYPE_CHECKING:
    from ...multiprecision.exact.weight import ExactWeight


class MergedPoints(Points):
    """Lists of point masses as one. Fingerprints know it by its masses in float64."""

    _hashed_as = "Points"

    def __init__(self, terms: Sequence[Term]) -> None:
        super().__init__(*all_point_masses([as_weight(term) for term in terms]))
        # A long sum must not nest as deep as it is long.
        self._sources: list[Term] = [source for term in terms for source in _sources_of(term)]

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        return exact_sum(self._sources, count, digits)


class MergedFaintPoints(ComputedPoints):
    """The same, if float64 does not hold all the masses."""

    _hashed_as = "Points"


def with_one_list(terms: list[Term]) -> list[Term]:
    """The terms with one factor each, and with all lists of point masses as one."""
    terms = [term._replace(factors=(math.prod(term.factors, start=1.0),)) for term in terms]
    lists = [term for term in terms if term.weight.is_listed]
    if len(lists) < 2:
        return terms
    merged: Points = MergedPoints(lists)
    if any(_has_faint_masses(term) for term in lists):
        pool = PointSet.pooled([points for term in lists if (points := as_weight(term).as_points())])
        merged = MergedFaintPoints(merged.name, pool, merged.content(), max(term.weight.rtol for term in lists))
    return [*(term for term in terms if not term.weight.is_listed), Term(merged, (1.0,))]


def _has_faint_masses(term: Term) -> bool:
    """Whether some masses would underflow, or have been left out."""
    if not isinstance(term.weight, ComputedPoints):
        return False
    points = term.weight.as_points()
    return not points.is_whole or 4.0 ** min(points.runs[0].powers.min(), 0) * term.factors[0] < MASS_RANGE[0]


def _sources_of(term: Term) -> list[Term]:
    return term.weight._sources if isinstance(term.weight, MergedPoints) and not term.written else [term]


def as_weight(term: Term) -> Weight:
    """A term that has one factor, as a weight."""
    return multiple(term.factors[0], term.weight, term.written)


def all_point_masses(weights: Sequence[Weight]) -> tuple[Array, Array]:
    """The points and masses of all these, one after another."""
    x, masses = zip(*(weight.checked_point_masses() for weight in weights), strict=True)
    return np.concatenate(x), np.concatenate(masses)


def exact_sum(terms: Sequence[Term], count: int, digits: int) -> "ExactWeight":
    """The sum of the terms in the numbers that were written."""
    from ...multiprecision.exact.combinations import ExactSum

    return ExactSum([as_weight(term).as_exact(count, digits) for term in terms])
