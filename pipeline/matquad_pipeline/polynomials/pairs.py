"""Standard pairs (X, T): X is p×np, T is np×np, and col(XTˡ) for l < n is nonsingular (section 2)."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, as_numbers
from ..common.doubt import note
from ..common.errors import InputError
from ..common.lost_digits import NOTICEABLE


def as_pair(X: ArrayLike, T: ArrayLike) -> tuple[Array, Array]:
    """A user's pair as two matrices. A list of points stands for the diagonal T."""
    vectors, matrix = np.atleast_2d(as_numbers("X", X)), as_numbers("T", T)
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if vectors.ndim != 2 or not vectors.size or matrix.shape != (vectors.shape[1],) * 2:
        raise InputError(
            f"A pair needs X of shape (p, m) and T or J of shape (m, m), not {np.shape(X)} and {np.shape(T)}."
        )
    return vectors, matrix


def has_mirrored_spectrum(T: Array) -> bool:
    """Whether each eigenvalue has its conjugate, as those of a real polynomial do."""
    if not np.iscomplexobj(T):
        return True
    values = np.linalg.eigvals(T)
    # Rounding scatters the multiple eigenvalues of a matrix that is not triangular.
    sizes = np.abs(values) if not np.tril(T, -1).any() else np.inf
    return bool((np.abs(values[:, None] - values.conj()).min(axis=1) <= NOTICEABLE * sizes).all())


def powers(X: Array, T: Array, count: int) -> Array:
    """X, XT, XT², … as (count, p, m)."""
    stack = [X.astype(np.result_type(X, T))]
    for _ in range(count - 1):
        stack.append(stack[-1] @ T)
    return np.array(stack)


def solve_pair(X: Array, T: Array, Z: Array) -> Array:
    """The coefficients (n, q, p) with Σ Aₗ X Tˡ = Z, which are unique for a standard pair."""
    p, size = X.shape
    if size % p:
        raise InputError(
            f"A standard pair has n·p vectors, and {size} is not a multiple of p = {p}. The zeros of a rule whose "
            "blocks lose rank are no such pair; Rule.interpolate takes those."
        )
    with np.errstate(all="ignore"):
        S = powers(X, T, size // p).reshape(size, size)
        columns = 1 / np.abs(S).max(axis=0)
        rows = 1 / np.abs(S * columns).max(axis=1, keepdims=True)
        S = rows * S * columns
    error = EPS * np.linalg.cond(S) if np.isfinite(S).all() else np.inf
    if error > 1 / (10 * size):
        raise InputError(
            "These points and vectors admit no unique solution: col(XJˡ) is singular to working precision. Vectors at "
            "one point must be independent, and no subspace may hold more than its share of all the vectors. For a "
            "high degree, use Rule.interpolate, which avoids monomials."
        )
    if error > NOTICEABLE:
        note(f"col(XJˡ) is ill-conditioned, so the coefficients are uncertain by {error:.0e}.")
    A = np.linalg.solve(S.T, (Z * columns).T) * rows
    return np.asarray(A.reshape(-1, p, len(Z)).swapaxes(1, 2))
