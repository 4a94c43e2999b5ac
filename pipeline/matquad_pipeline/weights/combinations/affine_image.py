"""A weight carried to y = scale·x + shift."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.arrays import Array, product_error
from ...common.errors import InputError
from ...common.log_scaled import Scaled
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density
from ...core.parts.masses import WHOLE_LINE, PointSet
from ...core.parts.placed import Placed
from ...core.parts.resolvent import Resolvent
from ...core.recurrence import Recurrence, Remainders, block_identities
from ...core.weight import Weight
from ...core.zeros import Zeros
from ...specs.written_numbers import meant_or_warn
from .derived import Derived

if TYPE_CHECKING:
    from ...multiprecision.exact.weight import ExactWeight

# A smaller one is about to lose its digits to underflow.
_SMALLEST_COUPLING = 1e-300


class AffineImage(Derived):
    """∫f(y) dW(y) is ∫f(scale·x + shift) over the `weight`."""

    _hashed_as = "Carried"

    def __init__(self, name: str, weight: Weight, scale: float, shift: float) -> None:
        super().__init__(name, weight)
        self.scale, self.shift, self._order = scale, shift, slice(None, None, 1 if scale > 0 else -1)
        if weight.support:
            left, right = sorted(scale * end + shift for end in weight.support)
            self.support = left, right

    def content(self) -> tuple[Any, ...]:
        return self.scale, self.shift, self.weight.digest

    def block_jacobi(self, n: int) -> BlockJacobi:
        return self.weight.block_jacobi(n).mapped(self.scale, self.shift)

    def _derived(self, inner: Recurrence) -> Recurrence:
        """E → scale·E + shift and D → |scale|·D, keeping what rounding takes, on which tiny weights depend."""
        if (self.scale, self.shift) == (1, 0):
            return inner
        scale, size, shifts = self.scale, abs(self.scale), self.shift * block_identities(inner)
        rest = Remainders.of(inner)
        with np.errstate(all="ignore"):
            product, D = scale * inner.E, size * inner.D
            E = product + shifts
            added = E - product
            E_rest = (product - (E - added)) + (shifts - added) + product_error(scale, inner.E) + scale * rest.E
            # Remainders of D would claim digits that a recurrence without any does not have.
            D_rest = (product_error(size, inner.D) + size * rest.D) * rest.D.any()
            # After cancellation the remainder may be the larger part.
            E, E_rest = E + E_rest, E_rest - ((E + E_rest) - E)
        underflows = (np.abs(D).max(axis=(1, 2)) < _SMALLEST_COUPLING) & inner.D.any(axis=(1, 2))
        if not (np.isfinite(E_rest).all() and np.isfinite(D_rest).all()) or underflows.any():
            raise InputError(f"The recurrence of {self.name} is beyond the range of float64. Use other units for x.")
        replica = inner.replica and self._derived(inner.replica)
        return Recurrence.unchecked(E, D, inner.mass, inner.mass_root, rest._replace(E=E_rest, D=D_rest), replica)

    def _derived_zeros(self, zeros: Zeros) -> Zeros:
        scales = None if zeros.scales is None else abs(self.scale) * zeros.scales[self._order] + abs(self.shift)
        nodes, directions, sizes, exponents = (np.ascontiguousarray(array[self._order]) for array in zeros[:4])
        nodes = self.scale * nodes + self.shift
        if self.p == 1 and not np.diff(nodes).all():
            n = len(nodes)
            raise InputError(f"At n = {n}, float64 cannot tell the nodes of {self.name} apart. Leave out the shift.")
        return Zeros(nodes, directions, sizes, exponents, scales)

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        from ...multiprecision.exact.combinations import ExactImage

        scale = meant_or_warn(f"{self.name}: scale", self.scale)
        shift = meant_or_warn(f"{self.name}: shift", self.shift)
        return ExactImage(scale, shift, self.weight.as_exact(count, digits))

    def as_densities(self) -> list[Density]:
        return [density.mapped(self.scale, self.shift) for density in self.weight.as_densities()]

    def as_points(self, window: tuple[float, float] = WHOLE_LINE) -> PointSet | None:
        left, right = sorted((end - self.shift) / self.scale for end in window)
        points = self.weight.as_points((left, right))
        return points and points.mapped(self.scale, self.shift)

    def as_parts(self) -> list[Placed]:
        return [part.mapped(self.scale, self.shift) for part in self.weight.as_parts()]

    def as_resolvent(self) -> Resolvent | None:
        known = self.weight.as_resolvent()
        return known and known.mapped(self.scale, self.shift)

    def _density(self, x: Array) -> Scaled:
        return self.weight.checked_density((x - self.shift) / self.scale).times(-math.log(abs(self.scale)))

    def point_masses(self) -> tuple[Array, Array]:
        points, masses = self.weight.checked_point_masses()
        return (self.scale * points + self.shift)[self._order], masses[self._order]

    def breaks(self) -> Array:
        return self.shift + np.multiply(self.scale, self.weight.breaks(), dtype=float)
