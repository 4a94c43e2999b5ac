"""All eigenpairs of a Hermitian matrix, each eigenvalue right to its own size, however many decades they span.

Each round finds a unitary turn in float64, from entries that are right to their own size, and applies it at the working
precision. Rows that are strongly coupled are turned by LAPACK, and all others to first order.
"""

import numpy as np
from flint import acb_mat, arb_mat, ctx

from ..common.arrays import EPS, Array
from .arithmetic import Matrix

# An entry is strong beside this share of the gap between its diagonal entries. It is left alone below the second share
# of their geometric mean, or below rounding if it is strong.
_STRONG, _GONE = 1e-4, 1e-60
_MOST_ROUNDS = 80


def eigenpairs(A: Matrix, rows: Matrix) -> tuple[Array, Array] | None:
    """The ascending eigenvalues of A, and `rows` times its eigenvectors, unless they do not settle."""
    from scipy.sparse.csgraph import connected_components

    order, noise = A.nrows(), np.abs(_floats(A)).max() * 2.0 ** max(-0.75 * ctx.prec, -1000)
    for _ in range(_MOST_ROUNDS):
        F = _floats(A)
        d = F.diagonal().real
        sizes, gaps, roots = np.abs(F - np.diag(F.diagonal())), d - d[:, None], np.sqrt(np.abs(d))
        is_strong, means = sizes > _STRONG * np.abs(gaps), np.outer(roots, roots)
        is_left = sizes > np.where(is_strong, 4 * order * EPS, _GONE) * means + noise
        if not is_left.any():
            ascending = np.argsort(d)
            return np.where(np.abs(d) > noise, d, 0)[ascending], _floats(rows)[:, ascending]
        turn = np.eye(order, dtype=F.dtype)
        if (is_left & is_strong).any():
            labels = connected_components(is_left & is_strong)[1]
            for group in (np.flatnonzero(labels == label) for label in np.unique(labels)):
                turn[np.ix_(group, group)] = np.linalg.eigh(F[np.ix_(group, group)])[1]
        # A group's small eigenvalues are spoilt by its coupling to larger ones, so the two kinds of turn go together.
        weak = np.where(is_left & ~is_strong, F, 0) / np.where(gaps, gaps, 1)
        turn = (np.eye(order) + weak) @ turn
        Q = _unitary(type(A)(turn.tolist()))
        A, rows = (adjoint(Q) * A * Q).mid(), (rows * Q).mid()
    return None


def adjoint(matrix: Matrix) -> Matrix:
    """Of a real or complex matrix."""
    return matrix.transpose() if isinstance(matrix, arb_mat) else matrix.conjugate().transpose()


def _unitary(Q: Matrix) -> Matrix:
    """The nearest unitary matrix, by the iteration of Newton and Schulz, from ten bits or more."""
    one = type(Q)(np.eye(Q.nrows()).tolist())
    for _ in range((ctx.prec // 10).bit_length()):
        Q = (Q + Q * (one - adjoint(Q) * Q).mid() / 2).mid()
    return Q


def _floats(matrix: Matrix) -> Array:
    number = complex if isinstance(matrix, acb_mat) else float
    return np.array([number(entry) for entry in matrix.entries()]).reshape(matrix.nrows(), -1)
