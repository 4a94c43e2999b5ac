"""A distribution of `scipy.stats` as a weight. Its rule is computed for the standard form, then shifted and scaled."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.display import counted
from ...common.doubt import note, reporting
from ...common.errors import AccuracyError
from ...common.log_scaled import Scaled, from_logs
from ...core.block_jacobi import BlockJacobi
from ...core.weight import Weight
from ...core.zeros import Zeros
from ...families.closed_forms import Diagonal
from ..functions.mesh import density_seconds, jacobi_of_density
from ..own_weight import OwnWeight
from ..points import Points
from .description import Description, describe
from .exact import CLASSICAL, DISCRETE, discrete_jacobi
from .lattice import lattice_jacobi
from .log_density import LogDensity

# How far the mass of SciPy's density may be from 1 without a warning, and at all.
_MASS_PROMISED, _MASS_USELESS = 1e-9, 0.03


@reporting
def from_distribution(distribution: Any) -> Weight:
    """A distribution of `scipy.stats`, frozen or new-style, continuous or discrete, as a weight of mass 1."""
    return Distribution(describe(distribution))


class Distribution(OwnWeight):
    """The distribution of shift + stretch·t, where t has an `exact` weight or else the standard form."""

    def __init__(self, description: Description) -> None:
        self.name, self.p, self._description = description.name, 1, description
        self._shift, self._stretch = description.loc, description.scale
        a, b = (self._shift + self._stretch * end for end in description.support)
        self.support, self.has_values = (a, b), not description.is_discrete
        self._exact: Weight | None = None
        if description.family in CLASSICAL:
            image = CLASSICAL[description.family](*map(Fraction, description.shapes))
            self._exact = Diagonal(self.name, 1, [image.weight], normalized=True)
            self._shift, self._stretch = self._shift + self._stretch * image.shift, self._stretch * image.stretch
        elif hasattr(getattr(description.standard, "dist", None), "xk"):  # From rv_discrete(values=...).
            listed = description.standard.dist
            self._exact = Points(np.array(listed.xk, float), np.reshape(listed.pk / listed.pk.sum(), (-1, 1, 1)))
        self.has_own_zeros = description.family in CLASSICAL

    def content(self) -> tuple[Any, ...]:
        if isinstance(self._exact, Points):
            return *self._exact.content(), self._shift
        return self._description.content()

    def block_jacobi(self, n: int) -> BlockJacobi:
        return self._standard(n).mapped(self._stretch, self._shift)

    def _standard(self, n: int) -> BlockJacobi:
        description = self._description
        if self._exact is not None:
            return self._exact.block_jacobi(n)
        if description.family in DISCRETE:
            return discrete_jacobi(description.family, description.shapes, n)
        if description.is_discrete:
            return self._normalized(lattice_jacobi(self.name, description, n))
        density = LogDensity(self.name, description)
        density.require_moments(n)
        return self._normalized(jacobi_of_density(density, n))

    def _normalized(self, jacobi: BlockJacobi) -> BlockJacobi:
        """The matrix for mass 1, which also checks that all of the density has been found."""
        mass = float(jacobi.D[0][0, 0]) ** 2
        finding = f"SciPy's density of {self.name} adds up to {mass:.12g} and not to 1"
        if abs(mass - 1) > _MASS_USELESS:
            raise AccuracyError(f"{finding}. It is not normalised, or has point masses or peaks that were not found.")
        if abs(mass - 1) > _MASS_PROMISED:
            note(f"{finding}, so the rule is uncertain by {abs(mass - 1):.0e} or more.", abs(mass - 1))
        return replace(jacobi.times(1 / mass), D=[np.ones((1, 1)), *jacobi.D[1:]])

    def shortfall(self, jacobi: BlockJacobi) -> str:
        if self._description.is_discrete:
            return f"to within rounding, it takes only {counted(len(jacobi.E), 'value')}"
        return super().shortfall(jacobi)

    def zeros(self, n: int) -> Zeros | None:
        zeros = self._exact.zeros(n) if self._exact else None
        return zeros and zeros._replace(nodes=self._shift + self._stretch * zeros.nodes, scales=None)

    def recurrence_seconds(self, n: int) -> float:
        is_known = self._description.family in CLASSICAL or self._description.family in DISCRETE
        return 1e-3 + 1e-5 * n if is_known else density_seconds(n, 1)

    def _density(self, x: Array) -> Scaled:
        loc, scale = self._description.loc, self._description.scale
        return from_logs((self._description.logs((x - loc) / scale) - np.log(scale))[:, None, None])
