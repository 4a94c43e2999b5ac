"""A positive multiple of a weight."""

import math
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.arrays import Array, product_error
from ...common.errors import InputError
from ...common.log_scaled import Scaled
from ...core.block_jacobi import BlockJacobi, require_mass
from ...core.parts.density import Density
from ...core.parts.masses import WHOLE_LINE, PointSet
from ...core.parts.placed import Placed
from ...core.parts.resolvent import Aim, Resolvent
from ...core.recurrence import Recurrence
from ...core.weight import Term, Weight
from ...core.zeros import Zeros
from ...specs.written_numbers import meant_or_warn
from .derived import Derived

if TYPE_CHECKING:
    from ...multiprecision.exact.weight import ExactWeight


class Multiple(Derived):
    """factor · W. If the factor is a rounded product, `written` has the numbers that were multiplied."""

    written: Sequence[float] = ()

    def __init__(self, factor: Any, weight: Weight, written: Sequence[float] = ()) -> None:
        if not (isinstance(factor, numbers.Real) and 0 < float(factor) < math.inf):
            raise InputError(f"A weight can only be multiplied by a positive number, not by {factor!r}.")
        self.factor, self.written = float(factor), written
        is_sum = len(weight.as_terms()) > 1 and not isinstance(weight, Multiple)
        super().__init__(f"{self.factor:g} * " + (f"({weight.name})" if is_sum else weight.name), weight)

    def content(self) -> tuple[Any, ...]:
        return self.factor, self.weight.digest

    def block_jacobi(self, n: int) -> BlockJacobi:
        return self.weight.block_jacobi(n).times(self.factor)

    def _derived(self, inner: Recurrence) -> Recurrence:
        with np.errstate(over="ignore"):
            scale, mass = math.sqrt(self.factor), self.factor * inner.mass
        require_mass(mass, inner.mass_root)
        if rest := inner.remainders:
            rest = rest._replace(mass_root=product_error(scale, inner.mass_root) + scale * rest.mass_root)
        return Recurrence.unchecked(inner.E, inner.D, mass, scale * inner.mass_root, rest, inner.replica)

    def _derived_zeros(self, zeros: Zeros) -> Zeros:
        mantissa, exponent = math.frexp(self.factor)
        return zeros._replace(sizes=zeros.sizes * mantissa, exponents=zeros.exponents + exponent)

    def as_terms(self) -> list[Term]:
        own = self.written or [self.factor]
        return [Term(one.weight, (self.factor, *one.factors), (*own, *one.written)) for one in self.weight.as_terms()]

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        from ...multiprecision.exact.combinations import ExactMultiple

        factors = [meant_or_warn(f"{self.name}: the factor", factor) for factor in self.written or [self.factor]]
        return ExactMultiple(math.prod(factors[1:], start=factors[0]), self.weight.as_exact(count, digits))

    def as_densities(self) -> list[Density]:
        return [density.times(math.log(self.factor)) for density in self.weight.as_densities()]

    def as_points(self, window: tuple[float, float] = WHOLE_LINE) -> PointSet | None:
        points = self.weight.as_points(window)
        return points and points.times(math.log(self.factor))

    def as_parts(self) -> list[Placed]:
        return [part.times(math.log(self.factor)) for part in self.weight.as_parts()]

    def as_resolvent(self) -> Resolvent | None:
        known = self.weight.as_resolvent()
        return known and known.times(self.factor)

    def _density(self, x: Array) -> Scaled:
        return self.weight.checked_density(x).times(math.log(self.factor))

    def point_masses(self) -> tuple[Array, Array]:
        points, masses = self.weight.checked_point_masses()
        if self.factor * float(np.abs(masses).max(initial=0)) == math.inf:
            raise InputError(f"The point masses of {self.name} are beyond the range of float64. Rescale it.")
        return points, self.factor * masses

    def breaks(self) -> Array:
        return self.weight.breaks()


def multiple(factor: float, weight: Weight, written: Sequence[float]) -> Weight:
    """factor · W, or W itself if the factor is 1."""
    return weight if factor == 1 else Multiple(factor, weight, written)


class Aimed(Multiple):
    """A weight with an `aim`, which is part of its fingerprint."""

    def __init__(self, weight: Weight, aim: Aim) -> None:
        super().__init__(1, weight)
        self.name, self.aim = weight.name, aim

    def content(self) -> tuple[Any, ...]:
        return *(self.aim or ()), self.weight.digest
