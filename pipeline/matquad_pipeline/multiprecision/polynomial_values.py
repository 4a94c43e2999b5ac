"""The orthonormal polynomials at a point where their recurrence is unstable, with as many digits as that takes."""

from functools import cache

import numpy as np
from flint import acb_mat, arb_mat

from ..common.arrays import EPS, Array
from ..common.rising_precision import Run, doubling, until_agreed
from .arithmetic import Matrix, precision

_FIRST_BITS, _MOST_BITS = 128, 2**14


def polynomial_values(
    E: Array, couplings: Array, ranks: Array, x: complex, derivative: int, count: int
) -> tuple[Array, Array]:
    """A derivative of the first polynomials as (count, p, p), and the error left in each column as (count, p).

    The arguments are those of `Polynomials`. The precision is doubled until that changes nothing.
    """

    @cache
    def values(bits: int) -> Array:
        with precision(bits):
            return _run(E, couplings, ranks.tolist(), x, derivative, count)

    if runs := until_agreed(values, _agree, doubling(_FIRST_BITS, _MOST_BITS)):
        return runs[1].result, np.zeros((count, E.shape[-1]))
    return values(_MOST_BITS), np.abs(values(_MOST_BITS) - values(_MOST_BITS // 2)).max(axis=1)


def _agree(rough: Run[Array], fine: Run[Array]) -> bool:
    errors, sizes = np.abs(fine.result - rough.result).max(axis=1), np.abs(fine.result).max(axis=1)
    sizes[1:] = np.maximum(sizes[1:], sizes[:-1])
    # What is exactly zero never settles relative to itself.
    sizes = np.maximum(sizes, EPS**2 * sizes.max(axis=1, keepdims=True))
    # An overflow is true if the values before it are.
    return not (errors > 4 * EPS * sizes).any()


def _run(E: Array, couplings: Array, ranks: list[int], x: complex, derivative: int, count: int) -> Array:
    p, dtype = E.shape[-1], np.result_type(E, couplings, x)
    kind, number = (acb_mat, complex) if dtype.kind == "c" else (arb_mat, float)

    def joined(parts: Array) -> Matrix:
        return kind(parts[0].tolist()) + kind(parts[1].tolist())

    def adjoint(A: Matrix) -> Matrix:
        return A.conjugate().transpose() if kind is acb_mat else A.transpose()

    def solved(C: Matrix, right: Matrix) -> Matrix:
        if C.nrows() > C.ncols():
            C, right = adjoint(C) * C, adjoint(C) * right
        return C.mid().solve(right.mid(), algorithm="approx").mid()

    values, point = np.zeros((count, p, p), dtype), number(x)  # type: ignore[arg-type]
    C = joined(couplings[:, 0, :, : ranks[0]])
    # P[j] is the j-th derivative.
    P = before = [solved(C, kind(np.eye(p).tolist())), *[kind(ranks[0], p)] * derivative]
    for k in range(count):
        values[k, : P[-1].nrows()] = np.reshape([number(entry) for entry in P[-1].entries()], (-1, p))
        if k + 1 == count or ranks[k + 1 : k + 2] == [0]:
            break
        diagonal, backward = joined(E[:, k, : ranks[k], : ranks[k]]), adjoint(C)
        following = [Q * point - diagonal * Q for Q in P]
        if k:
            following = [Q - backward * R for Q, R in zip(following, before, strict=True)]
        following[1:] = [Q + R * j for j, (Q, R) in enumerate(zip(following[1:], P, strict=False), 1)]
        if k + 1 < len(ranks):
            C = joined(couplings[:, k + 1, : ranks[k], : ranks[k + 1]])
            following = [solved(C, Q) for Q in following]
        before, P = P, following
    return values
