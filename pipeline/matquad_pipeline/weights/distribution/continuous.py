"""A continuous distribution as a function to be sampled: its log density, between its quantiles."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density, Search, Values
from ...core.parts.placed import Placed
from ..functions.of_density import OfDensity
from ..functions.search.tails import STEP, highest_degree, tail_power
from .description import Description
from .unit_mass import with_unit_mass

_BULK_PANELS, _TAIL_OCTAVES = 16, 10
# The outermost quantiles leave this share of the mass to each tail. SciPy may fail to find further ones.
_TAIL = 1e-3
# Cuts keep this share of the width from an end. Near 0 float64 has more room, and they keep the second of the median.
_CLEAR_OF_END, _CLEAR_OF_ZERO = 1e-3, 1e-9
# A density that drops to 0 from above this has not underflowed.
_LOG_SUDDEN = -300


class Continuous(OfDensity):
    """The standard form of a distribution that has a density."""

    def __init__(self, description: Description) -> None:
        self.name, self.p, self.support, self._description = description.name, 1, description.support, description

    def content(self) -> tuple[Any, ...]:
        return self._description.content()

    def make_density(self) -> Density:
        return Density(
            self.name,
            1,
            np.array([self.support]),
            np.zeros((1, 2)),
            at=lambda x: Values(np.ones((len(x), 1, 1)), self._description.logs(x)),
            cuts=self._divided_cuts,
            search=Search.NOWHERE_ELSE,
            symbol=f"SciPy's standard density of {self.name}",
        )

    def as_parts(self) -> list[Placed]:
        return [Placed(self.form, mass=1.0)]

    def block_jacobi(self, n: int) -> BlockJacobi:
        self._require_moments(n)
        return with_unit_mass(self.name, super().block_jacobi(n))

    def _divided_cuts(self, fineness: int) -> Array:
        """The quantiles and the tails, with each step divided into so many panels."""
        steps = np.arange((len(self._cuts) - 1) * fineness + 1) / fineness
        return np.interp(steps, np.arange(len(self._cuts)), self._cuts)

    def _require_moments(self, n: int) -> None:
        """Refuse a tail that falls as too low a power, until SciPy's quadrature for the density suddenly gives 0."""
        for side, towards in ((0, "-inf"), (-1, "+inf")):
            if math.isinf(self._description.support[side]):
                logs = self._description.logs(self._cuts[side] * STEP ** np.arange(-3, 20))
                logs = logs[: np.argmin(np.isfinite(logs))]
                if (
                    len(logs)
                    and logs[-1] > _LOG_SUDDEN
                    and (power := tail_power(logs, to_the_end=False))
                    and power < -1
                ):
                    highest_degree(self.name, n, power, towards)

    @cached_property
    def _cuts(self) -> Array:
        a, b = self._description.support
        inner = self._description.quantiles(np.r_[_TAIL, np.arange(1, _BULK_PANELS) / _BULK_PANELS, 1 - _TAIL])
        width = np.ptp(inner) or abs(inner[0]) or 1.0
        # Further octaves are taken from 0, so an infinite side must end well beyond it.
        count = _TAIL_OCTAVES + max(0, math.frexp(np.abs(inner).max() / width)[1])
        distances = width * 2.0 ** np.arange(-2, count)
        cuts = np.r_[inner[0] - distances[::-1], inner, inner[-1] + distances]
        # Densities have their kinks at 0. Quantiles crowd at a singular end, which is best met by a wide panel.
        for place in (0.0, a, b):
            clear = _CLEAR_OF_END * min(abs(place), width) if place else _CLEAR_OF_ZERO * abs(np.median(inner))
            cuts = cuts[np.abs(cuts - place) > clear]
        if cuts.min(initial=0) < 0 < cuts.max(initial=0):
            cuts = np.r_[cuts, 0.0]
        return np.unique(np.r_[cuts[(a < cuts) & (cuts < b)], [end for end in (a, b) if math.isfinite(end)]])
