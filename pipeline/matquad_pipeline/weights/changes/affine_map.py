"""Carrying a weight to y = scale·x + shift."""

import math
import numbers
from typing import Any

from ...common.doubt import reporting
from ...common.errors import InputError
from ...core.weight import Weight
from ..points import Points
from .carried import Carried
from .density import Density
from .parts import name_of, parts_of, termwise, weight_of


@reporting
def affine(weight: Weight, scale: Any, shift: Any) -> Weight:
    """`Weight.affine`."""
    if not (all(isinstance(value, numbers.Real) and math.isfinite(value) for value in (scale, shift)) and scale):
        raise InputError(
            f"affine needs a real scale other than 0 and a real shift, both finite, not {scale!r} and {shift!r}."
        )
    scale, shift = float(scale), float(shift) + 0.0
    name = f"{name_of(weight)} carried to {scale:g}x" + (f"{shift:+g}" if shift else "")
    if any(math.isfinite(end) and math.isinf(scale * end + shift) for end in weight.support or ()):
        raise InputError(f"The support of {name} is beyond the range of float64. Use other units for x.")

    def change(term: Weight) -> list[Weight | None]:
        if not isinstance(term, Points):
            return [Carried(name, term, scale, shift)]
        # Point masses stay such, so that a sum can merge them with others.
        (runs,) = parts_of(term, "affine")
        assert not isinstance(runs, Density)
        return [weight_of(name, [run.mapped(scale, shift) for run in runs], term, ("affine", scale, shift))]

    return termwise(weight, name, change)
