"""Matrix polynomials in the monomial basis (section 2, after Gohberg, Lancaster and Rodman)."""

import numbers
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, as_numbers, read_only
from ..common.doubt import note
from ..common.errors import InputError
from ..common.lost_digits import NOTICEABLE
from ..core.orthonormal import derivative_order
from .divisibility import divides_on_the_right
from .jordan import jordan_chains
from .pairs import as_pair, has_mirrored_spectrum, powers, solve_pair

RANK_TOLERANCE = 1e-11


class MatrixPolynomial:
    """A₀ + A₁x + … + Aₙxⁿ, from coefficients of shape (n+1, p, p). Leading blocks of zeros are dropped.

    In sums and products a constant matrix stands for a polynomial of degree 0.
    """

    # NumPy must leave `array @ polynomial` to `__rmatmul__`.
    __array_ufunc__ = None

    def __init__(self, coefficients: ArrayLike) -> None:
        blocks = as_numbers("The coefficients", coefficients)
        blocks = blocks[:, None, None] if blocks.ndim == 1 else blocks
        if blocks.ndim != 3 or not blocks.size:
            raise InputError(f"The coefficients must have shape (degree + 1, p, p), not {np.shape(coefficients)}.")
        self.coefficients = read_only(blocks[: 1 + np.flatnonzero(blocks.any(axis=(1, 2))).max(initial=0)])

    @classmethod
    def from_standard_pair(cls, X: ArrayLike, T: ArrayLike) -> Self:
        """The monic polynomial xⁿI − XTⁿ(V₁ + V₂x + … + Vₙxⁿ⁻¹), where (V₁ … Vₙ) = col(XTˡ)⁻¹ (theorem 2.3)."""
        X, T = as_pair(X, T)
        lower = solve_pair(X, T, -powers(X, T, X.shape[1] // len(X) + 1)[-1])
        is_real = np.abs(lower.imag).max() <= 100 * EPS * np.abs(lower).max() and has_mirrored_spectrum(T)
        return cls([*(lower.real if is_real else lower), np.eye(len(X))])

    @classmethod
    def from_left_pair(cls, T: ArrayLike, Y: ArrayLike) -> Self:
        """The monic polynomial xⁿI − (W₁ + W₂x + … + Wₙxⁿ⁻¹)TⁿY, where col(Wₗ) = (Y TY … Tⁿ⁻¹Y)⁻¹ (theorem 2.3)."""
        return cls.from_standard_pair(as_numbers("Y", Y).T, as_numbers("T", T).T).T

    @property
    def degree(self) -> int:
        """The highest power; 0 for the zero polynomial."""
        return len(self.coefficients) - 1

    @property
    def p(self) -> int:
        """The number of columns."""
        return int(self.coefficients.shape[2])

    @property
    def T(self) -> Self:
        """The transpose."""
        return type(self)(self.coefficients.swapaxes(1, 2))

    def __call__(self, x: ArrayLike) -> Array:
        """The value as (…, p, p); an array of x adds leading axes."""
        column = as_numbers("x", x)[..., None, None]
        value = 0 * column
        for A in self.coefficients[::-1]:
            value = value * column + A
        return value

    def at_pair(self, X: ArrayLike, T: ArrayLike) -> Array:
        """Σ AₖXTᵏ, which is zero if the columns of X are Jordan chains for the Jordan matrix T."""
        X, T = as_pair(X, T)
        if len(X) != self.p:
            raise InputError(f"X must have {self.p} rows, as the polynomial has columns, not {len(X)}.")
        return np.asarray((self.coefficients @ powers(X, T, self.degree + 1)).sum(axis=0))

    def derivative(self, order: int = 1) -> Self:
        """The derivative of that order."""
        return type(self)(np.polynomial.polynomial.polyder(self.coefficients, derivative_order(order)))

    def __add__(self, other: Any) -> Self:
        A, B = sorted([self.coefficients, _coefficients(other)], key=len)
        _require_fit("add", A, B, A.shape[1:] == B.shape[1:])
        return type(self)(np.concatenate([A + B[: len(A)], B[len(A) :]]))

    __radd__ = __add__

    def __neg__(self) -> Self:
        return type(self)(-self.coefficients)

    def __sub__(self, other: Any) -> Self:
        return self + type(self)(-_coefficients(other))

    def __rsub__(self, other: Any) -> Self:
        return (-self).__add__(other)

    def __mul__(self, factor: complex) -> Self:
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        return type(self)(as_numbers("The factor", factor) * self.coefficients)

    __rmul__ = __mul__

    def __matmul__(self, other: Any) -> Self:
        A, B = self.coefficients, _coefficients(other)
        _require_fit("multiply", A, B, A.shape[2] == B.shape[1])
        product = np.zeros((len(A) + len(B) - 1, A.shape[1], B.shape[2]), np.result_type(A, B))
        for k, block in enumerate(A):
            product[k : k + len(B)] += block @ B
        return type(self)(product)

    def __rmatmul__(self, other: Any) -> Self:
        return type(self)(_coefficients(other)) @ self

    def divide_right(self, divisor: Any) -> tuple[Self, Self]:
        """(Q, R) with P = Q D + R and R of lower degree than D, whose leading coefficient must be nonsingular."""
        D = _coefficients(divisor)
        _require_fit("divide", self.coefficients, D, self.p == D.shape[2])
        inverse, n = _inverse_of_leading(D), len(D) - 1
        R = self.coefficients.astype(np.result_type(self.coefficients, D))
        Q = np.zeros_like(R[: max(len(R) - n, 1)])
        for k in range(len(R) - n - 1, -1, -1):
            Q[k] = R[k + n] @ inverse
            R[k : k + n] -= Q[k] @ D[:n]
            R[k + n] = 0
        return type(self)(Q), type(self)(R)

    def divide_left(self, divisor: Any) -> tuple[Self, Self]:
        """(Q, R) with P = D Q + R."""
        Q, R = self.T.divide_right(type(self)(_coefficients(divisor)).T)
        return Q.T, R.T

    def has_right_divisor(self, divisor: Any, tolerance: float = 1e-10) -> bool:
        """Whether P = Q D for some polynomial Q, once each coefficient of P may change by `tolerance` of its size."""
        D = _coefficients(divisor)
        _require_fit("divide", self.coefficients, D, self.p == D.shape[2])
        _inverse_of_leading(D)
        return len(D) == 1 or divides_on_the_right(self.coefficients, D, tolerance)

    def has_left_divisor(self, divisor: Any, tolerance: float = 1e-10) -> bool:
        """Whether P = D Q for some polynomial Q."""
        return self.T.has_right_divisor(type(self)(_coefficients(divisor)).T, tolerance)

    def monic(self) -> Self:
        """Aₙ⁻¹P, which has the same zeros and right Jordan chains."""
        return type(self)([*(_inverse_of_leading(self.coefficients) @ self.coefficients[:-1]), np.eye(self.p)])

    def companion(self) -> Array:
        """The first companion matrix of the monic polynomial, of order n·p."""
        if self.degree == 0:
            raise InputError("A constant polynomial has no zeros, and so no companion matrix or Jordan pair.")
        lower, size = self.monic().coefficients[:-1], self.degree * self.p
        return np.vstack([np.eye(size - self.p, size, self.p), -np.hstack(list(lower))])

    def standard_triple(self) -> tuple[Array, Array, Array]:
        """(X, T, Y) with T the companion matrix, so that P(x)⁻¹ = X(x − T)⁻¹Y."""
        T = self.companion()
        return (
            np.eye(self.p, len(T)),
            T,
            np.eye(len(T), self.p, self.p - len(T)) @ _inverse_of_leading(self.coefficients),
        )

    def jordan_chains(self, tolerance: float = RANK_TOLERANCE) -> list[tuple[complex, Array]]:
        """A canonical set of right Jordan chains: for each, its zero and its vectors as the columns of a matrix.

        Singular values below `tolerance`, relative to the companion matrix, count as zero. If a tolerance
        10 times larger or smaller would give another structure, that is an `AccuracyError`.
        """
        chains = []
        for zero, vectors in jordan_chains(self.companion(), self.p, tolerance):
            chain = vectors[: self.p] / vectors[np.abs(vectors[: self.p, 0]).argmax(), 0]
            is_real = np.abs(chain.imag).max() <= 100 * EPS * np.abs(chain).max()
            chains.append((zero, chain.real if is_real else chain))
        self.monic()._check_chains(chains, tolerance)
        return chains

    def _check_chains(self, chains: list[tuple[complex, Array]], tolerance: float) -> None:
        """Judge each chain against the terms of the polynomial at its own zero, which large zeros do not swamp."""
        sizes = np.abs(self.coefficients).max(axis=(1, 2))
        for zero, chain in chains:
            with np.errstate(all="ignore"):
                XJ = powers(chain, zero * np.eye(len(chain.T)) + np.eye(len(chain.T), k=1), len(sizes))
                residuals, lengths = np.abs((self.coefficients @ XJ).sum(axis=0)).max(axis=0), np.abs(XJ).max(axis=1)
                terms, rounding = sizes @ lengths, 100 * EPS * sizes.max() * lengths.sum(axis=0)
                wrong = residuals > max(1e3 * tolerance, NOTICEABLE) * terms + rounding
            if wrong.any():
                note(
                    f"The chain of length {len(chain.T)} at {zero:.6g} holds only to "
                    f"{(residuals[wrong] / terms[wrong]).max():.0e} of the polynomial's terms there. The tolerance is "
                    "relative to the largest zero; a smaller one keeps the small zeros apart."
                )
                return

    def jordan_pair(self, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array]:
        """(X, J): the chains side by side, and the Jordan matrix that goes with them."""
        chains = self.jordan_chains(tolerance)
        zeros = [zero for zero, chain in chains for _ in chain.T]
        links = [float(j > 0) for _, chain in chains for j in range(chain.shape[1])]
        return np.hstack([chain for _, chain in chains]), np.diag(zeros) + np.diag(links[1:], 1)

    def jordan_triple(self, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array, Array]:
        """(X, J, Y) with P(x)⁻¹ = X(x − J)⁻¹Y. The rows of Y, in reverse, are left Jordan chains."""
        X, J = self.jordan_pair(tolerance)
        return X, J, np.linalg.solve(powers(X, J, self.degree).reshape(J.shape), self.standard_triple()[2])

    def __repr__(self) -> str:
        return f"MatrixPolynomial({self.coefficients.tolist()})"


def _coefficients(other: Any) -> Array:
    if isinstance(other, MatrixPolynomial):
        return other.coefficients
    matrix = as_numbers("The other operand", other)
    if matrix.ndim != 2:
        raise InputError(f"The other operand must be a MatrixPolynomial or a matrix, not of shape {matrix.shape}.")
    return matrix[None]


def _require_fit(verb: str, A: Array, B: Array, fits: bool) -> None:
    if not fits:
        raise InputError(f"Cannot {verb} polynomials with coefficients of shapes {A.shape[1:]} and {B.shape[1:]}.")


def _inverse_of_leading(coefficients: Array) -> Array:
    leading = coefficients[-1]
    sizes = np.abs(leading).max(axis=1, keepdims=True).clip(1e-300)
    balanced = leading / sizes / np.abs(leading / sizes).max(axis=0).clip(1e-300)
    if leading.shape[0] != leading.shape[1] or np.linalg.matrix_rank(balanced) < len(leading):
        raise InputError("This needs a polynomial whose leading coefficient is square and nonsingular.")
    return np.asarray(np.linalg.inv(leading))
