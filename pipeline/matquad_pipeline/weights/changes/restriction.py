"""The part of a weight on an interval."""

import numbers
from typing import Any

from ...common.doubt import reporting
from ...common.errors import InputError
from ...core.parts.density import Density
from ...core.weight import Weight
from .termwise import ChangedDensity, changed_points, name_of, require_values, termwise


@reporting
def restricted(weight: Weight, a: Any, b: Any) -> Weight:
    """`Weight.restricted`."""
    if not (isinstance(a, numbers.Real) and isinstance(b, numbers.Real) and float(a) < float(b)):
        raise InputError(f"restricted needs real numbers a < b, not {a!r} and {b!r}.")
    left, right = float(a) + 0.0, float(b) + 0.0
    name = f"{name_of(weight)} on [{left:g}, {right:g}]"

    recipe = "restricted", left, right

    def change(term: Weight) -> list[Weight]:
        if term.support and left <= term.support[0] and term.support[1] <= right:
            return [term]
        if (own := term.cut_to(left, right)) is not None:
            return own
        require_values(term, "restricted")
        densities = [Restricted(name, term, recipe) for one in term.as_densities() if one.part(left, right)]
        points = term.as_points((left, right))
        return [*densities, *changed_points(name, points and points.part(left, right), term, recipe)]

    return termwise(weight, name, change)


class Restricted(ChangedDensity):
    """A density on an interval that holds some of it."""

    _hashed_as = "ChangedDensity"

    def change(self, density: Density) -> Density:
        part = density.part(*self._recipe[1:])
        assert part
        return part
