"""The scalar weights of Jacobi, Laguerre and Hermite, from which the families are built.

Exponents are exact fractions, so that ν − ½ and α + 1 lose nothing. Kernels and flint are imported on first use:
naming a weight, as every lookup does, must not load them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from types import ModuleType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..common.arrays import Array, packed
from ..core.zeros import Zeros
from .legendre import SMALLEST_N, legendre_rule


@cache
def _kernels() -> ModuleType:
    """Imported once, as even an import of a loaded module takes as long as a few zeros."""
    from ..kernels import compiled

    return compiled


def pairs(*values: Fraction | int) -> Array:
    """Exact numbers in double-double, as an array (count, 2)."""
    parts = []
    for value in values:
        above, below = value.as_integer_ratio()
        hi = above / below
        top, bottom = hi.as_integer_ratio()
        parts.append((hi, (above * bottom - top * below) / (below * bottom)))
    return np.array(parts)


class Mass(NamedTuple):
    """∫w and its square root, each as the sum of two floats. The former is divided by 2^exponent, to be near 1."""

    mantissa: tuple[float, float]
    exponent: int
    root: tuple[float, float]

    @classmethod
    def of(cls, mass: Any) -> Self:
        """From an `arb`, at the working precision."""
        from ..multiprecision.arithmetic import split

        exponent = math.frexp(float(mass))[1]
        return cls(split(mass / 2**exponent if exponent > 0 else mass * 2**-exponent), exponent, split(mass.sqrt()))

    def __float__(self) -> float:
        return math.ldexp(self.mantissa[0], self.exponent)


class Classical(ABC):
    """A scalar weight whose polynomials solve a differential equation of second order."""

    support: ClassVar[tuple[float, float]]

    @property
    def exponents(self) -> tuple[float, float]:
        """The powers as which w goes at the two ends."""
        return 0.0, 0.0

    def log_decay(self, x: Array) -> Array:
        """log w(x) without those powers."""
        return np.zeros_like(x)

    @abstractmethod
    def coefficients(self, n: int) -> Array:
        """a₀…aₙ₋₁ and b₁…bₙ, each in two parts: (2, 2, n)."""

    @abstractmethod
    def precise_coefficients(self, k: int) -> tuple[Fraction, Fraction]:
        """aₖ and bₖ₊₁², exactly."""

    @abstractmethod
    def mass(self) -> Any:
        """∫w, as an `arb` at the working precision."""

    @abstractmethod
    def log_value(self, x: Any) -> Any:
        """log w(x), for an `arb` inside the support."""

    def log_density(self, x: Array) -> Array:
        """log(w(x) / ∫w). With a huge exponent the two logarithms cancel to many digits, hence the precision."""
        from ..multiprecision.arithmetic import precision, real

        with precision(192):
            log_mass = self.mass().log()
            return np.array([float(self.log_value(real(point)) - log_mass) for point in x.tolist()])

    @abstractmethod
    def equation(self) -> tuple[Fraction | int, ...]:
        """The differential equation, in the form that `kernels/families/families.hpp` describes."""

    @cached_property
    def _march(self) -> tuple[Array, bool, float]:
        """The equation in double-double, whether the weight is even, and how small the polynomial is near an end.

        Where an exponent is close to −1, it is that much smaller than elsewhere.
        """
        equation = pairs(*self.equation())
        A, B = equation[4:6].tolist()
        return equation, A == B and self.support[0] < 0, min(1.0, A[0] or 1.0, B[0] or 1.0)

    def zeros(self, n: int, mass: Mass) -> Zeros:
        """The Gauss rule, in O(n), scaled to the given mass."""
        equation, is_even, smallness = self._march
        tolerance = max(1e-33, 1e-19 / n * smallness)
        march = _kernels().classical_rule
        return Zeros(*march(packed(equation), self.coefficients(n), *mass.mantissa, mass.exponent, is_even, tolerance))


@dataclass(frozen=True)
class Jacobi(Classical):
    """(1−x)^α (1+x)^β on [−1, 1]."""

    alpha: Fraction
    beta: Fraction
    support = (-1.0, 1.0)

    @property
    def exponents(self) -> tuple[float, float]:
        return float(self.beta), float(self.alpha)

    def coefficients(self, n: int) -> Array:
        return np.asarray(_kernels().jacobi_coefficients(packed(self._march[0]), n))

    def zeros(self, n: int, mass: Mass) -> Zeros:
        if n < SMALLEST_N or self.alpha or self.beta:
            return super().zeros(n, mass)
        nodes, weights = legendre_rule(n)
        weights *= mass.mantissa[0]
        return Zeros(nodes, np.broadcast_to(1.0, (n, 1)), weights, np.full(n, mass.exponent - 1))

    def precise_coefficients(self, k: int) -> tuple[Fraction, Fraction]:
        A, B = self.alpha + 1, self.beta + 1
        s = A + B + 2 * k
        square = 4 * (A + k) * (B + k) * (k + 1) / (s * s * (s + 1))
        if k == 0:
            return (B - A) / s, square
        return (B - A) * (A + B - 2) / (s * (s - 2)), square * (A + B + k - 1) / (s - 1)

    def mass(self) -> Any:
        from ..multiprecision.arithmetic import real

        A, B = real(self.alpha + 1), real(self.beta + 1)
        return real(2) ** (A + B - 1) * A.gamma() * B.gamma() / (A + B).gamma()

    def log_value(self, x: Any) -> Any:
        from ..multiprecision.arithmetic import real

        return real(self.alpha) * (1 - x).log() + real(self.beta) * (1 + x).log()

    def equation(self) -> tuple[Fraction | int, ...]:
        return 1, 1, 1, -1, self.beta + 1, self.alpha + 1, 0


@dataclass(frozen=True)
class Laguerre(Classical):
    """x^α e^(−x) on [0, ∞)."""

    alpha: Fraction
    support = (0.0, math.inf)

    @property
    def exponents(self) -> tuple[float, float]:
        return float(self.alpha), 0.0

    def log_decay(self, x: Array) -> Array:
        return -x

    def coefficients(self, n: int) -> Array:
        return np.asarray(_kernels().laguerre_coefficients(packed(self._march[0]), n))

    def precise_coefficients(self, k: int) -> tuple[Fraction, Fraction]:
        return self.alpha + 2 * k + 1, (self.alpha + k + 1) * (k + 1)

    def mass(self) -> Any:
        from ..multiprecision.arithmetic import real

        return real(self.alpha + 1).gamma()

    def log_value(self, x: Any) -> Any:
        from ..multiprecision.arithmetic import real

        return real(self.alpha) * x.log() - x

    def equation(self) -> tuple[Fraction | int, ...]:
        return 0, 1, 1, 0, self.alpha + 1, 1, 0


@dataclass(frozen=True)
class Hermite(Classical):
    """e^(−x²) on the line."""

    support = (-math.inf, math.inf)

    def log_decay(self, x: Array) -> Array:
        return -x * x

    def coefficients(self, n: int) -> Array:
        return np.asarray(_kernels().hermite_coefficients(n))

    def precise_coefficients(self, k: int) -> tuple[Fraction, Fraction]:
        return Fraction(0), Fraction(k + 1, 2)

    def mass(self) -> Any:
        from ..multiprecision.arithmetic import real

        return real(0.5).gamma()

    def log_value(self, x: Any) -> Any:
        return -x * x

    def equation(self) -> tuple[Fraction | int, ...]:
        return 1, 0, 1, 0, 0, 0, 2
