"""Arithmetic at any precision, on python-flint's `arb` and `arb_mat`.

Only the midpoints of its balls are used: the radii of a long recurrence grow far faster than its true error, which
is measured instead by running twice.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import arb, arb_mat, ctx

from ..common.arrays import Array, complex_form, real_form

Real: TypeAlias = Any
Matrix: TypeAlias = Any

_lock = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work with this many bits. flint's setting belongs to the whole process, so threads take turns."""
    with _lock:
        usual, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = usual


def real(value: Fraction | float) -> Real:
    """A number at the working precision."""
    numerator, denominator = value.as_integer_ratio()
    return arb(numerator) / denominator


def split(value: Real) -> tuple[float, float]:
    """A number as the sum of two floats."""
    hi = float(value)
    return hi, float(value - hi)


def split_matrix(matrix: Matrix, *, is_complex: bool = False) -> Array:
    """A matrix as the sum of two, in an array (2, rows, columns). A complex one is taken out of its real form."""
    parts = np.array([split(entry) for entry in matrix.entries()]).T.reshape(2, matrix.nrows(), matrix.ncols())
    return complex_form(parts) if is_complex else parts


def join_matrix(parts: Array) -> Matrix:
    """The inverse of `split_matrix`."""
    hi, lo = real_form(parts)
    return arb_mat(hi.tolist()) + arb_mat(lo.tolist())


def symmetrised(matrix: Matrix) -> Matrix:
    """(A + Aᵀ)/2."""
    return ((matrix + matrix.transpose()) / 2).mid()


def norm(matrix: Matrix) -> Real:
    """The Frobenius norm."""
    return (matrix * matrix.transpose()).trace().mid().sqrt().mid()


def identity(p: int) -> Matrix:
    """The p×p identity."""
    return arb_mat(p, p, 1)


def diagonal_matrix(entries: Sequence[Real], offset: int = 0) -> Matrix:
    """As `numpy.diag`."""
    order = len(entries) + abs(offset)
    matrix = arb_mat(order, order)
    for i, entry in enumerate(entries):
        matrix[i + max(-offset, 0), i + max(offset, 0)] = entry
    return matrix.mid()


def square_roots(G: Matrix) -> tuple[Matrix, Matrix] | None:
    """G^(1/2) and G^(−1/2) by the coupled Newton–Schulz iteration; None unless G is positive definite."""
    size, one = norm(G), identity(G.nrows())
    if not size > 0:
        return None
    Y, Z, small = (G / size).mid(), one, arb(2) ** (-ctx.prec // 2)
    for _ in range(ctx.prec):
        step = ((one - Z * Y) / 2).mid()
        Y, Z, change = (Y + Y * step).mid(), (Z + step * Z).mid(), norm(step)
        if change < small:
            return (Y * size.sqrt()).mid(), (Z / size.sqrt()).mid()
        if not change < G.nrows():
            break
    return None
