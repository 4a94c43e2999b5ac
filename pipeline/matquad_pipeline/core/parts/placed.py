"""A part of a weight in its own coordinates, where float64 resolves it best, with the map to those of the weight."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Array
from .density import Density
from .masses import PointSet


class OnIntegers(NamedTuple):
    """Scalar masses on the integers of the `support`, which may be too many to list."""

    logs: Callable[[Array], Array]
    support: tuple[float, float]
    median: float


class Placed(NamedTuple):
    """exp(log_factor) times the `part`, carried to scale·x + shift."""

    part: Density | PointSet | OnIntegers
    scale: float = 1.0
    shift: float = 0.0
    log_factor: float = 0.0
    mass: float | None = None
    """The trace of the mass of the part itself, if that is known by other means than its values."""

    def mapped(self, scale: float, shift: float) -> Self:
        """The part after a further map. Points move at once, so that they are rounded as everywhere else."""
        if isinstance(self.part, PointSet):
            return self._replace(part=self.part.mapped(scale, shift))
        return self._replace(scale=scale * self.scale, shift=scale * self.shift + shift)

    def places(self, x: Array) -> Array:
        """Where the points x of the part lie. Rounding does not put those of a density on its ends."""
        y = self.scale * x + self.shift
        if not (isinstance(self.part, Density) and self.shift):
            return y
        left, right = sorted(self.scale * end + self.shift for end in self.part.support)
        return np.asarray(y.clip(np.nextafter(left, right), np.nextafter(right, left)))

    def times(self, log_factor: float) -> Self:
        """The part times exp(log_factor)."""
        return self._replace(log_factor=self.log_factor + log_factor)
