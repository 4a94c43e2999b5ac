"""The families whose recurrences are known in closed form."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.arrays import Array, adjoint
from ..common.errors import InputError
from ..common.log_scaled import Scaled, from_logs, log_abs, scaled
from ..core.block_jacobi import MASS_RANGE
from ..core.parts.density import Density, Values
from ..core.recurrence import REFINED, Recurrence, Remainders
from ..core.zeros import Zeros
from .classical import Classical, Jacobi, Mass
from .member import Member

# The gamma function of an exponent near 10¹² needs some 45 bits beyond those that are kept.
MASS_BITS = 192


def require_representable(name: str, masses: Sequence[Any]) -> None:
    """Refuse a weight whose mass, given by `arb`s for its diagonal, does not fit float64."""
    for mass in masses:
        if not MASS_RANGE[0] < float(mass) < MASS_RANGE[1]:
            advice = "" if "normalized" in name else " Add normalized=true, which scales it to trace(mass) = p."
            raise InputError(f"{name} has a mass near 1e{float(mass.log_base(10)):.0f}, beyond float64.{advice}")


def _with_diagonal_mass(blocks: Array, masses: Sequence[Mass]) -> Recurrence:
    """A recurrence from E and D in double-double, (2, 2, n, p, p), and the diagonal of its mass."""
    p = len(masses)
    mass = np.zeros((3, p, p))
    for j, entry in enumerate(masses):
        mass[0, j, j], (mass[1, j, j], mass[2, j, j]) = float(entry), entry.root
    return Recurrence.unchecked(
        blocks[0, 0], blocks[1, 0], mass[0], mass[1], Remainders(blocks[0, 1], blocks[1, 1], mass[2], REFINED)
    )


class Diagonal(Member):
    """Classical weights, repeated down the diagonal."""

    has_own_zeros = True

    def __init__(self, name: str, p: int, entries: Sequence[Classical], normalized: bool) -> None:
        from ..multiprecision.arithmetic import precision, real

        super().__init__(name, p, entries[0].support)
        self._entries = tuple(entries[:p])
        with precision(MASS_BITS):
            masses = [real(1) if normalized else entry.mass() for entry in self._entries]
            require_representable(name, masses)
            self._masses = [Mass.of(mass) for mass in masses]

    @property
    def nodes_per_block(self) -> int:
        return len(self._entries)

    def _repeated(self, items: list[Any]) -> list[Any]:
        return [items[j % len(items)] for j in range(self.p)]

    def recurrence(self, n: int) -> Recurrence:
        if self.p == 1:
            return _with_diagonal_mass(self._entries[0].coefficients(n).reshape(2, 2, n, 1, 1), self._masses)
        blocks = np.zeros((2, 2, n, self.p, self.p))
        for j, coefficients in enumerate(self._repeated([entry.coefficients(n) for entry in self._entries])):
            blocks[..., j, j] = coefficients
        return _with_diagonal_mass(blocks, self._repeated(self._masses))

    def zeros(self, n: int) -> Zeros:
        if self.p == 1:
            return self._entries[0].zeros(n, self._masses[0])
        scalars = [entry.zeros(n, mass) for entry, mass in zip(self._entries, self._masses, strict=True)]
        return Zeros.of_diagonal(self._repeated(scalars))

    def as_densities(self) -> list[Density]:
        if len(self._entries) > 1:  # The other exponents exceed the least by whole numbers.
            return [self._with_exponents(np.min([entry.exponents for entry in self._entries], axis=0))]

        def identities(x: Array) -> Values:
            return Values(np.tile(np.eye(self.p), (len(x), 1, 1)), np.zeros(len(x)))

        return [self._classical_times(self._entries[0], identities)]

    def _density(self, x: Array) -> Scaled:
        scalars = [e.log_density(x) + math.log(mass) for e, mass in zip(self._entries, self._masses, strict=True)]
        logs, diagonals = from_logs(np.column_stack(self._repeated(scalars))[:, :, None])
        return Scaled(logs, diagonals * np.eye(self.p))


class MatrixGegenbauer(Member):
    """The weight of Koelink, de los Ríos and Román, with ℓ = (p − 1)/2."""

    def __init__(self, name: str, p: int, nu: float, normalized: bool) -> None:
        from ..multiprecision.arithmetic import precision, real

        super().__init__(name, p, Jacobi.support)
        self._nu = nu
        if p > 2:
            self.refined_share = 0.6
        m, exponent = p - 1, Fraction(nu) - Fraction(1, 2)
        with precision(MASS_BITS):
            masses = [Jacobi(exponent, exponent).mass() * (m + real(nu))]
            for j in range(m):
                masses.append(masses[-1] * (j + 1) * (real(nu) + (m - j)) / ((m - j) * (real(nu) + (j + 1))))
            scale = p / sum(masses) if normalized else 1
            masses = [mass * scale for mass in masses]
            require_representable(name, masses)
            self._masses = [Mass.of(mass) for mass in masses]

    def recurrence(self, n: int) -> Recurrence:
        from ..kernels.compiled import matrix_gegenbauer_coefficients

        beside, diagonal = matrix_gegenbauer_coefficients(n, self.p, self._nu)
        blocks, j = np.zeros((2, 2, n, self.p, self.p)), np.arange(self.p)
        E, D = blocks
        E[:, :, j[1:], j[:-1]] = E[:, :, j[:-1], j[1:]] = beside
        D[:, :, j, j] = diagonal
        return _with_diagonal_mass(blocks, self._masses)

    def as_densities(self) -> list[Density]:
        return [self._with_exponents([self._nu - 0.5] * 2)]

    def _density(self, x: Array) -> Scaled:
        """L T Lᵀ, with L[i,k] = (i choose k) cᵢ₋ₖ(x), where c are the polynomials C^(ν+k) scaled to c(1) = 1."""
        p, nu, k = self.p, self._nu, np.arange(self.p)
        log_factorials = np.cumsum(np.log(k.clip(1)))
        log_binomials = log_factorials[:, None] - log_factorials - log_factorials[np.abs(k[:, None] - k)]
        c, before, current = np.zeros((len(x), p, p)), np.zeros((len(x), p)), np.ones((len(x), p))
        for n in range(p):
            c[:, k[n:], k[: p - n]] = current[:, : p - n]
            before, current = current, (2 * (n + k + nu) * x[:, None] * current - n * before) / (n + 2 * (k + nu))
        log_T = np.outer(np.log1p(-x) + np.log1p(x), k) + [self._log_pivot(j) for j in range(p)]
        factor = from_logs(log_binomials + log_abs(c) + log_T[:, None, :] / 2, np.sign(c))
        exponent = Fraction(nu) - Fraction(1, 2)
        return factor.squared().times(Jacobi(exponent, exponent).log_density(x) + math.log(self._masses[0]))

    def _log_pivot(self, k: int) -> float:
        """log(T[k,k] / T[0,0]) at x = 0."""
        m, nu, j = self.p - 1, self._nu, np.arange(k)
        above, below = (j + 1, nu + j, 2 * nu + (m + j)), (nu + 0.5 + j, m - k + 1 + j, 2 * nu + (k - 1 + j))
        return float(np.log(above).sum() - np.log(below).sum())


class MatrixChebyshev(Member):
    """Durán's weight with constant coefficients Eₖ = B and Dₖ = A, and mass I."""

    def __init__(self, name: str, p: int, a: float, b: float) -> None:
        self.p, self._a, self._b = p, a, b
        A, B = self._blocks()
        super().__init__(name, p, (float(np.linalg.eigvalsh(B - 2 * A)[0]), float(np.linalg.eigvalsh(B + 2 * A)[-1])))

    def _blocks(self) -> tuple[Array, Array]:
        p = self.p
        A = np.eye(p) + self._a * (np.eye(p, k=1) + np.eye(p, k=-1))
        return A, np.diag(self._b * np.arange(1 - p, p, 2) / max(p - 1, 1)) + 0.0

    def recurrence(self, n: int) -> Recurrence:
        A, B = self._blocks()
        return Recurrence.unchecked(np.tile(B, (n, 1, 1)), np.tile(A, (n, 1, 1)), np.eye(self.p), np.eye(self.p))

    def _density(self, x: Array) -> Scaled:
        """A^(−½) (4 − K²)^½ A^(−½) / 2π with K = A^(−½) (x − B) A^(−½), over the eigenvalues of K in (−2, 2)."""
        A, B = self._blocks()
        values, vectors = np.linalg.eigh(A)
        inverse_root = (vectors / np.sqrt(values)) @ vectors.T
        t, U = np.linalg.eigh(inverse_root @ (x[:, None, None] * np.eye(self.p) - B) @ inverse_root)
        V, heights = inverse_root @ U, np.sqrt(4 - t.clip(-2, 2) ** 2) / (2 * np.pi)
        return scaled((V * heights[:, None, :]) @ adjoint(V))
