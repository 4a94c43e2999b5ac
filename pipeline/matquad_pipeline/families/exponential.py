"""A classical weight times e^(Ax) e^(Aᵀx), where A has one number on its first superdiagonal.

The recurrence can be very ill-conditioned, above all on the half-line. It is computed twice, with different rounding,
and the precision rises until the two agree: first in double-double, then with flint.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Array, adjoint, mirrored
from ..common.comparison import site_gaps
from ..common.errors import AccuracyError
from ..common.log_scaled import Scaled, from_logs, log_abs
from ..common.rising_precision import doubling, until_agreed
from ..core.parts.density import Density, Values
from ..core.recurrence import REFINED, Recurrence, Remainders
from .classical import Classical, Hermite, Laguerre, Mass
from .closed_forms import MASS_BITS, require_representable
from .member import Member

# Far beyond float64, because the smallest weights magnify errors in the recurrence.
_AGREEMENT = 1e-24
_FIRST_BITS, _MOST_BITS = 192, 1536
_MAX_SECONDS = 1800
# Beyond this p, the recursion for Hermite's weight on flint is faster than the Lanczos process in double-double.
_WIDEST_HERMITE = 40
# A root vector is mass^(1/2) times a vector known to 31 digits, and must keep 13 of them.
_MAX_ROOT_CONDITION = 1e18


class Exponential(Member):
    """w(x) e^(Ax) e^(Aᵀx), after Durán and Grünbaum."""

    def __init__(self, name: str, p: int, scalar: Classical, a: float, normalized: bool) -> None:
        super().__init__(name, p, scalar.support)
        self._scalar, self._a, self._normalized = scalar, a, normalized
        self._scalar_mass()

    def _scalar_mass(self) -> Any:
        from ..multiprecision.arithmetic import precision, real

        with precision(MASS_BITS):
            mass = real(1) if self._normalized else self._scalar.mass()
        require_representable(self.name, [mass])
        return mass

    def as_densities(self) -> list[Density]:
        return [self._classical_times(self._scalar, self._factor)]

    def _density(self, x: Array) -> Scaled:
        R, logs, _ = self._factor(x)
        return Scaled(logs, R @ adjoint(R)).times(self._scalar.log_density(x) + self._log_scalar_mass)

    def _factor(self, x: Array) -> Values:
        """e^(Ax), with the logarithm of the square of its size kept apart."""
        (logs, signs), k = self._first_row(x), np.arange(self.p)
        shift = k - k[:, None]
        sizes, R = from_logs(np.where(shift >= 0, logs[:, shift], -np.inf), signs[:, shift])
        return Values(R, 2 * sizes)

    def _first_row(self, x: Array) -> tuple[Array, Array]:
        """The logarithms and the signs of (ax)ʲ/j!, as (k, p). The other rows of e^(Ax) are shifts of this one."""
        j = np.arange(self.p)
        steps = math.log(abs(self._a)) + log_abs(x)[:, None] - np.log(j[1:])
        return np.cumsum(np.c_[np.zeros(len(x)), steps], axis=1), (np.sign(self._a) * np.sign(x)[:, None]) ** j

    @cached_property
    def _log_scalar_mass(self) -> float:
        """log ∫w after any normalisation. The trace of e^(Ax) e^(Aᵀx) needs a Gauss rule of p points."""
        if not self._normalized:
            return math.log(self._scalar_mass())
        nodes, _, sizes, exponents, _ = self._scalar.zeros(self.p, Mass.of(self._scalar_mass()))
        terms = 2 * self._first_row(nodes)[0] + np.log(np.arange(self.p, 0, -1) / self.p)
        return -float(np.logaddexp.reduce(terms + (np.log(sizes) + math.log(2) * exponents)[:, None], axis=None))

    def recurrence_seconds(self, n: int) -> float:
        if self._skips_double_double():
            return 2 * self._precise_seconds(n, _FIRST_BITS)
        compiled = 1e-4 + n * (1e-5 + 1e-8 * self.p**3 * min(self.p, 32))
        outgrows_double_double = isinstance(self._scalar, Laguerre) and (self.p - 1) * math.log10(n) > 7
        return compiled + (3 * self._precise_seconds(n, 256) if outgrows_double_double else 0)

    def _precise_seconds(self, n: int, bits: int) -> float:
        products = 4 * n + 100 if isinstance(self._scalar, Hermite) else (n + 1) * (10 * self.p + 40)
        return products * (3e-6 + 3e-8 * self.p**3 * math.sqrt(bits / 192))

    def _skips_double_double(self) -> bool:
        return isinstance(self._scalar, Hermite) and self.p > _WIDEST_HERMITE

    def recurrence(self, n: int) -> Recurrence:
        from ..multiprecision.arithmetic import join_matrix, precision, split_matrix

        quick = None if self._skips_double_double() else self._in_double_double(n)
        E, D = quick or self._in_high_precision(n)
        with precision(MASS_BITS):
            root = join_matrix(D[:, 0])
            mass = root * root.transpose()
            scale = self.p / mass.trace() if self._normalized else self._scalar_mass()
            require_representable(self.name, [mass[j, j] * scale for j in range(self.p)])
            D[:, 0], mass = split_matrix(root * scale.sqrt()), split_matrix(mass * scale)[0]
        (E, E_rest), (D, D_rest) = mirrored(E), mirrored(D)
        rest = Remainders(E_rest, D_rest[1:], D_rest[0], REFINED)
        return Recurrence.unchecked(E, D[1:], mirrored(mass), D[0], rest)

    def _in_double_double(self, n: int) -> tuple[Array, Array] | None:
        from ..kernels.compiled import exponential_lanczos

        scalar = self._scalar.coefficients(n + self.p)
        # Ill-conditioning usually shows within a few blocks, so a long run is tried on those first.
        for length in [*(short for short in (16, 256) if 8 * short <= n), n]:
            first = exponential_lanczos(scalar, length, self.p, self._a, 1.0, 1e-40)
            if not np.isfinite(first[1]).all():
                return None
            if not _agree(first, exponential_lanczos(scalar, length, self.p, self._a, 1.1, 1e-34)):
                return None
        return first

    def _in_high_precision(self, n: int) -> tuple[Array, Array]:
        from .exponential_precise import mass_condition, rounded_blocks

        what = f"The recurrence of {self.name} at p = {self.p}, n = {n}"
        if mass_condition(self._scalar, self.p, self._a) > _MAX_ROOT_CONDITION**2:
            raise AccuracyError(
                f"{what} is out of reach: its mass has a condition number above {_MAX_ROOT_CONDITION**2:.0e}, "
                "so its smaller weights would be lost. Reduce |a| or p."
            )

        def blocks(bits: int) -> tuple[Array, Array] | None:
            if (seconds := 2 * self._precise_seconds(n, bits)) > _MAX_SECONDS:
                raise AccuracyError(
                    f"{what} is so ill-conditioned that it needs {bits} bits or more, which would take about "
                    f"{seconds / 60:,.0f} minutes; the limit is {_MAX_SECONDS // 60}. Reduce n, p or |a|."
                )
            return rounded_blocks(self._scalar, n, self.p, self._a, bits)

        precisions = doubling(_FIRST_BITS, _MOST_BITS, guard=32)
        if runs := until_agreed(blocks, lambda rough, fine: _agree(rough.result, fine.result), precisions):
            return runs[1].result
        raise AccuracyError(f"{what} does not settle even with {_MOST_BITS} bits. Reduce n, p or |a|.")


def _agree(first: tuple[Array, Array], second: tuple[Array, Array]) -> bool:
    """Whether two runs give the same E and D. Far from the origin, the weights feel an error in E as one in D."""
    chains = ((E, couplings[:, 1:]) for E, couplings in (first, second))
    return bool((site_gaps(*chains, diagonal_share=1e-6) <= _AGREEMENT).all())
