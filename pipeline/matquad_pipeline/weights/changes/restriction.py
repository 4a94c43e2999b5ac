"""The part of a weight on an interval."""

import numbers
from typing import Any

from ...common.doubt import reporting
from ...common.errors import InputError
from ...core.weight import Weight
from ..table import Table
from .density import Density
from .parts import Part, name_of, parts_of, termwise, weight_of


@reporting
def restricted(weight: Weight, a: Any, b: Any) -> Weight:
    """`Weight.restricted`."""
    if not (isinstance(a, numbers.Real) and isinstance(b, numbers.Real) and float(a) < float(b)):
        raise InputError(f"restricted needs real numbers a < b, not {a!r} and {b!r}.")
    left, right = float(a) + 0.0, float(b) + 0.0
    name = f"{name_of(weight)} on [{left:g}, {right:g}]"

    def cut(part: Part) -> Part | None:
        if isinstance(part, Density):
            return part.part(left, right)
        return [run.chosen((left <= run.x) & (run.x <= right)) for run in part]

    def change(term: Weight) -> list[Weight | None]:
        if term.support and left <= term.support[0] and term.support[1] <= right:
            return [term]
        if isinstance(term, Table):
            return [term.part(left, right)]
        parts = parts_of(term, "restricted", (left, right))
        return [weight_of(name, cut(part), term, ("restricted", left, right)) for part in parts]

    return termwise(weight, name, change)
