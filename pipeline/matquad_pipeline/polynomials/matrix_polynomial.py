"""Matrix polynomials in the monomial basis (section 2, after Gohberg, Lancaster and Rodman)."""

import numbers
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, as_numbers, read_only
from ..common.errors import InputError
from ..core.orthonormal import derivative_order
from .divisibility import divides_on_the_right
from .jordan import check_chains, jordan_chains
from .pairs import as_pair, has_mirrored_spectrum, powers, solve_pair

RANK_TOLERANCE = 1e-11

Operand: TypeAlias = "MatrixPolynomial | ArrayLike"


class MatrixPolynomial:
    """The matrix polynomial A₀ + A₁x + … + Aₙxⁿ.

    It supports calls, `+`, `-`, `@` and multiples; a constant matrix stands for a polynomial of degree 0. Values and
    quotients are computed in monomials, so they are right relative to the sum of their terms, not to themselves. Shapes
    that do not fit are an `InputError`. So is a singular leading coefficient in a divisor, or in a polynomial whose
    monic form, companion matrix, pairs or chains are asked for.

    Parameters
    ----------
    coefficients : array_like, shape (n + 1, p, p)
        By ascending power; for p = 1, a plain list will do. Leading blocks of zeros are dropped, and the rest are kept
        as the attribute of this name.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> P = mq.MatrixPolynomial([[[0, 1], [0, 0]], np.eye(2)])
    >>> (P @ P)(3)
    array([[9., 6.],
           [0., 9.]])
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
        """The monic polynomial with the standard pair (X, T), by the first representation formula.

        Parameters
        ----------
        X, T : array_like
            Of shapes (p, n·p) and (n·p, n·p). A singular col(XTˡ) is an `InputError`.

        Returns
        -------
        MatrixPolynomial
            xⁿI − XTⁿ(V₁ + V₂x + … + Vₙxⁿ⁻¹), where (V₁ … Vₙ) = col(XTˡ)⁻¹.
        """
        X, T = as_pair(X, T)
        lower = solve_pair(X, T, -powers(X, T, X.shape[1] // len(X) + 1)[-1])
        is_real = np.abs(lower.imag).max() <= 100 * EPS * np.abs(lower).max() and has_mirrored_spectrum(T)
        return cls([*(lower.real if is_real else lower), np.eye(len(X))])

    @classmethod
    def from_left_pair(cls, T: ArrayLike, Y: ArrayLike) -> Self:
        """The monic polynomial with the left pair (T, Y), by the second representation formula.

        Parameters
        ----------
        T, Y : array_like
            Of shapes (n·p, n·p) and (n·p, p). A singular (Y TY … Tⁿ⁻¹Y) is an `InputError`.

        Returns
        -------
        MatrixPolynomial
            xⁿI − (W₁ + W₂x + … + Wₙxⁿ⁻¹)TⁿY, where col(Wₗ) = (Y TY … Tⁿ⁻¹Y)⁻¹.
        """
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
        """The value of the polynomial.

        Parameters
        ----------
        x : array_like
            Real or complex points.

        Returns
        -------
        ndarray, shape x.shape + (p, p)
            The value at each.
        """
        column = as_numbers("x", x)[..., None, None]
        value = 0 * column
        for A in self.coefficients[::-1]:
            value = value * column + A
        return value

    def at_pair(self, X: ArrayLike, T: ArrayLike) -> Array:
        """The value Σ AₖXTᵏ at a pair of matrices.

        Parameters
        ----------
        X, T : array_like
            Of shapes (p, m) and (m, m).

        Returns
        -------
        ndarray, shape (p, m)
            It is zero for a standard pair of a right divisor, such as Jordan chains and their Jordan matrix.
        """
        X, T = as_pair(X, T)
        if len(X) != self.p:
            raise InputError(f"X must have {self.p} rows, as the polynomial has columns, not {len(X)}.")
        return np.asarray((self.coefficients @ powers(X, T, self.degree + 1)).sum(axis=0))

    def derivative(self, order: int = 1) -> Self:
        """A derivative with respect to x.

        Parameters
        ----------
        order : int, optional
            How often to differentiate.

        Returns
        -------
        MatrixPolynomial
            The derivative.
        """
        return type(self)(np.polynomial.polynomial.polyder(self.coefficients, derivative_order(order)))

    def __add__(self, other: Operand) -> Self:
        A, B = sorted([self.coefficients, _coefficients(other)], key=len)
        _require_fit("add", A, B, A.shape[1:] == B.shape[1:])
        return type(self)(np.concatenate([A + B[: len(A)], B[len(A) :]]))

    __radd__ = __add__

    def __neg__(self) -> Self:
        return type(self)(-self.coefficients)

    def __sub__(self, other: Operand) -> Self:
        return self + type(self)(-_coefficients(other))

    def __rsub__(self, other: Operand) -> Self:
        return (-self).__add__(other)

    def __mul__(self, factor: complex) -> Self:
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        return type(self)(as_numbers("The factor", factor) * self.coefficients)

    __rmul__ = __mul__

    def __matmul__(self, other: Operand) -> Self:
        A, B = self.coefficients, _coefficients(other)
        _require_fit("multiply", A, B, A.shape[2] == B.shape[1])
        product = np.zeros((len(A) + len(B) - 1, A.shape[1], B.shape[2]), np.result_type(A, B))
        for k, block in enumerate(A):
            product[k : k + len(B)] += block @ B
        return type(self)(product)

    def __rmatmul__(self, other: Operand) -> Self:
        return type(self)(_coefficients(other)) @ self

    def divide_right(self, divisor: Operand) -> tuple[Self, Self]:
        """Divide with a remainder, so that P = QD + R.

        Parameters
        ----------
        divisor : MatrixPolynomial or array_like
            D, with a nonsingular leading coefficient.

        Returns
        -------
        Q, R : MatrixPolynomial
            R has a lower degree than D.

        Examples
        --------
        >>> mq.MatrixPolynomial([1, 0, 1]).divide_right(mq.MatrixPolynomial([-1, 1]))
        (MatrixPolynomial([[[1.0]], [[1.0]]]), MatrixPolynomial([[[2.0]]]))
        """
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

    def divide_left(self, divisor: Operand) -> tuple[Self, Self]:
        """Divide with a remainder, so that P = DQ + R.

        Parameters
        ----------
        divisor : MatrixPolynomial or array_like
            D, with a nonsingular leading coefficient.

        Returns
        -------
        Q, R : MatrixPolynomial
            R has a lower degree than D.
        """
        Q, R = self.T.divide_right(type(self)(_coefficients(divisor)).T)
        return Q.T, R.T

    def has_right_divisor(self, divisor: Operand, tolerance: float = 1e-10) -> bool:
        """Whether P = QD for some polynomial Q.

        Parameters
        ----------
        divisor : MatrixPolynomial or array_like
            D, with a nonsingular leading coefficient.
        tolerance : float, optional
            Each row of P, at each zero λ of D, is judged by this share of its own terms Σ|Aₖ||λ|ᵏ. So a large zero does
            not hide a small one.

        Returns
        -------
        bool
            If it depends on whether very small entries are only rounding, a `MatquadWarning` gives both figures.
        """
        D = _coefficients(divisor)
        _require_fit("divide", self.coefficients, D, self.p == D.shape[2])
        _inverse_of_leading(D)
        return len(D) == 1 or divides_on_the_right(self.coefficients, D, tolerance)

    def has_left_divisor(self, divisor: Operand, tolerance: float = 1e-10) -> bool:
        """Whether P = DQ for some polynomial Q.

        Parameters
        ----------
        divisor : MatrixPolynomial or array_like
            D, with a nonsingular leading coefficient.
        tolerance : float, optional
            As for `has_right_divisor`, with columns for rows.

        Returns
        -------
        bool
            It warns as `has_right_divisor` does.
        """
        return self.T.has_right_divisor(type(self)(_coefficients(divisor)).T, tolerance)

    def monic(self) -> Self:
        """The polynomial with the leading coefficient I that has the same zeros and right Jordan chains.

        Returns
        -------
        MatrixPolynomial
            Aₙ⁻¹P.
        """
        return type(self)([*(_inverse_of_leading(self.coefficients) @ self.coefficients[:-1]), np.eye(self.p)])

    def companion(self) -> Array:
        """The first companion matrix of the monic polynomial.

        Returns
        -------
        ndarray, shape (n·p, n·p)
            Its eigenvalues are the zeros of det P. A constant has none, which is an `InputError`.
        """
        if self.degree == 0:
            raise InputError("A constant polynomial has no zeros, and so no companion matrix or Jordan pair.")
        lower, size = self.monic().coefficients[:-1], self.degree * self.p
        return np.vstack([np.eye(size - self.p, size, self.p), -np.hstack(list(lower))])

    def standard_triple(self) -> tuple[Array, Array, Array]:
        """The standard triple of the companion matrix.

        Returns
        -------
        X, T, Y : ndarray
            T is the companion matrix, and P(x)⁻¹ = X(x − T)⁻¹Y.
        """
        T = self.companion()
        return (
            np.eye(self.p, len(T)),
            T,
            np.eye(len(T), self.p, self.p - len(T)) @ _inverse_of_leading(self.coefficients),
        )

    def jordan_chains(self, tolerance: float = RANK_TOLERANCE) -> list[tuple[complex, Array]]:
        """A canonical set of right Jordan chains.

        Parameters
        ----------
        tolerance : float, optional
            Singular values below this count as zero, relative to the companion matrix with x scaled to the largest
            zero. So do monic coefficients that are all below it.

        Returns
        -------
        list of (complex, ndarray)
            For each chain, its zero and its vectors as the columns of a matrix.

        Raises
        ------
        AccuracyError
            If a tolerance 10 times larger or smaller would give another structure.

        Warns
        -----
        MatquadWarning
            If a large zero makes small ones merge.

        Examples
        --------
        >>> P = mq.MatrixPolynomial([[[0, 0], [0, 0]], [[0, 1], [0, 0]], np.eye(2)])  # [[x², x], [0, x²]]
        >>> [chain.shape[1] for zero, chain in P.jordan_chains()]
        [3, 1]
        """
        chains = []
        for zero, vectors in jordan_chains(self.companion(), self.p, tolerance):
            chain = vectors[: self.p] / vectors[np.abs(vectors[: self.p, 0]).argmax(), 0]
            is_real = np.abs(chain.imag).max() <= 100 * EPS * np.abs(chain).max()
            chains.append((zero, chain.real if is_real else chain))
        check_chains(self.monic().coefficients, chains, tolerance)
        return chains

    def jordan_pair(self, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array]:
        """The Jordan chains as one pair of matrices.

        Parameters
        ----------
        tolerance : float, optional
            As for `jordan_chains`, whose errors and warnings apply too.

        Returns
        -------
        X, J : ndarray
            The chains side by side, and the Jordan matrix that goes with them.
        """
        chains = self.jordan_chains(tolerance)
        zeros = [zero for zero, chain in chains for _ in chain.T]
        links = [float(j > 0) for _, chain in chains for j in range(chain.shape[1])]
        return np.hstack([chain for _, chain in chains]), np.diag(zeros) + np.diag(links[1:], 1)

    def jordan_triple(self, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array, Array]:
        """The Jordan pair, with the matrix that completes it to P(x)⁻¹ = X(x − J)⁻¹Y.

        Parameters
        ----------
        tolerance : float, optional
            As for `jordan_chains`, whose errors and warnings apply too.

        Returns
        -------
        X, J, Y : ndarray
            The rows of Y, in reverse, are left Jordan chains.
        """
        X, J = self.jordan_pair(tolerance)
        return X, J, np.linalg.solve(powers(X, J, self.degree).reshape(J.shape), self.standard_triple()[2])

    def __repr__(self) -> str:
        return f"MatrixPolynomial({self.coefficients.tolist()})"


def _coefficients(other: Operand) -> Array:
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
