"""Carrying a weight to y = scale·x + shift."""

import math
import numbers
from typing import Any

from ...common.doubt import reporting
from ...common.errors import InputError
from ...core.weight import Weight
from ..combinations import AffineImage
from ..computed_points import ComputedPoints
from .termwise import name_of, termwise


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

    def change(term: Weight) -> list[Weight]:
        image = AffineImage(name, term, scale, shift)
        if not (term.is_listed and (points := image.as_points())):
            return [image]
        # A list of points stays one, so that a sum can merge it with others.
        moved = ComputedPoints(name, points, (term.digest, "affine", scale, shift), term.rtol)
        moved.as_written = image
        return [moved]

    return termwise(weight, name, change)
