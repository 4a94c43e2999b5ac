"""A linear change of a weight is made term by term, to the density and to the point masses of each."""

import math
import operator
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density
from ...core.parts.masses import PointSet
from ...core.recurrence import Recurrence
from ...core.weight import Weight
from ..combinations.multiple import multiple
from ..computed_points import ComputedPoints
from ..functions.of_density import OfDensity
from ..functions.search.survey import Vanishes


def termwise(weight: Weight, name: str, change: Callable[[Weight], Sequence[Weight]]) -> Weight:
    """The sum of the weights that a change makes of each term."""
    changed = [(term, new) for term in weight.as_terms() for new in change(term.weight)]
    if not changed:
        where = f" {weight.name} lies on [{weight.support[0]:g}, {weight.support[1]:g}]." if weight.support else ""
        raise InputError(f"{name} is zero, so it has no rule.{where}")
    label = name if len(changed) == 1 else f"a term of {name}"
    multiples = [multiple(math.prod(term.factors[::-1]), new.labelled(label), term.written) for term, new in changed]
    total: Weight = reduce(operator.add, multiples).labelled(name)
    total.has_loose_digest = weight.has_loose_digest
    return total


def name_of(weight: Weight) -> str:
    """The name of the weight within a longer one. It refuses what is no weight."""
    if not isinstance(weight, Weight):
        advice = " Make one of a spec with mq.weight." if isinstance(weight, str) else ""
        raise InputError(f"The weight must be a Weight, not a {type(weight).__name__}.{advice}")
    return f"({weight.name})" if " + " in weight.name else weight.name


def require_values(term: Weight, change: str) -> None:
    """Refuse a term whose values are not known, for the change of that name."""
    if not (term.has_values and term.support):
        raise InputError(
            f"{change} needs the values of the weight, and those of {term.name} are not known: it gives only "
            "integrals of polynomials. To change one of its rules instead, give that rule's nodes and weights to "
            "from_points."
        )


def changed_points(name: str, points: PointSet | None, origin: Weight, recipe: tuple[Any, ...]) -> list[Weight]:
    """The points that a change has made of those of `origin`, as a term, unless there are none."""
    return [ComputedPoints(name, points, (origin.digest, *recipe), origin.rtol)] if points else []


class ChangedDensity(OfDensity):
    """What a change, which the `recipe` describes, makes of the density of a term."""

    def __init__(self, name: str, origin: Weight, recipe: tuple[Any, ...]) -> None:
        self.name, self.p, self._origin, self._recipe = name, origin.p, origin, recipe
        self.support, self.rtol = self.form.support, self.form.rtol

    @abstractmethod
    def change(self, density: Density) -> Density:
        """The change itself."""

    def make_density(self) -> Density:
        (density,) = self._origin.as_densities()
        return self.change(density)

    def content(self) -> tuple[Any, ...]:
        return self._origin.digest, *self._recipe

    def recurrence(self, n: int) -> Recurrence:
        return self.first_blocks(super().block_jacobi(n), n)

    def block_jacobi(self, n: int) -> BlockJacobi:
        """As a term of a sum, the density may well be zero."""
        try:
            return super().block_jacobi(n)
        except Vanishes:
            return BlockJacobi([], [np.zeros((self.p, 0))])

    def breaks(self) -> Array:
        inner = np.asarray(self._origin.breaks(), float)
        return np.concatenate([super().breaks(), inner[self.form.holds(inner)]])
