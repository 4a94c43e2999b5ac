"""The block Lanczos process for a given matrix, at a precision that rises until two runs agree."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from ..common.arrays import Array
from ..common.comparison import site_gaps
from ..common.rising_precision import Run, doubling, until_agreed
from .arithmetic import Matrix, Real, precision, split
from .graded_eigenpairs import adjoint, eigenpairs

_FIRST_BITS = 192
_AGREEMENT, _ZEROS_AGREE = 1e-24, 1e-13
_MOST_ZEROS = 128


def precise_blocks(A: Any, Z: Array, ranks: Sequence[int], seconds: float) -> tuple[Array, Array] | None:
    """For the measure Z f(A) Zᴴ with a sparse A: the blocks E, and the couplings from a factor of the mass on.

    Both come as sums of two, (2, …, p, p). `ranks` bounds the size of each block, and of the one after the last E.
    None if that would take longer than about so many `seconds`.
    """
    dimension, p = sum(ranks), len(Z)
    one_run = 6e-7 * dimension * (A.nnz + len(A.indptr) * (6 * p + dimension / 4)) * (3 if np.iscomplexobj(Z) else 1)
    # The time of a run grows with its bits, so all runs together take about twice as long as the last.
    most = _FIRST_BITS * (seconds / one_run + 1) / 2
    if most < 2 * _FIRST_BITS:
        return None

    def blocks(bits: int) -> tuple[Array, Array]:
        with precision(bits):
            return _Process(A, Z, bits).blocks(ranks)

    runs = until_agreed(blocks, _agree, doubling(_FIRST_BITS, most))
    return runs and runs[1].result


def precise_eigenpairs(A: Any, Z: Array, ranks: Sequence[int]) -> tuple[Array, Array] | None:
    """The zeros of the blocks of these `ranks`, and their root vectors as columns, unless that would take too long."""
    if sum(ranks) > _MOST_ZEROS:
        return None

    def found(bits: int) -> tuple[Array, Array] | None:
        with precision(bits):
            return _Process(A, Z, bits).eigenpairs(ranks)

    def agree(rough: Run[tuple[Array, Array]], fine: Run[tuple[Array, Array]]) -> bool:
        first, second = rough.result[0], fine.result[0]
        return first.shape == second.shape and np.allclose(first, second, rtol=_ZEROS_AGREE, atol=0)

    runs = until_agreed(found, agree, doubling(2 * _FIRST_BITS, 8 * _FIRST_BITS, guard=_FIRST_BITS // 2))
    return runs and runs[1].result


class _Process:
    """Vectors are matrices of one row. Each is kept with its adjoint, and is orthogonal to all before it."""

    def __init__(self, A: Any, Z: Array, bits: int) -> None:
        self._is_complex, self._Z, self._noise = np.iscomplexobj(Z), Z, arb(2) ** (-bits // 2)
        number, self._matrix = (acb, acb_mat) if self._is_complex else (arb, arb_mat)
        self._columns = A.tocsc()
        self._entries = np.array([number(entry) for entry in self._columns.data.tolist()], object)
        self._basis: list[tuple[Matrix, Matrix]] = []

    def blocks(self, ranks: Sequence[int]) -> tuple[Array, Array]:
        p = len(self._Z)
        E, C = (np.zeros((2, count, p, p), self._Z.dtype) for count in (len(ranks) - 1, len(ranks)))
        rows = [self._matrix([row]) for row in self._Z.tolist()]
        for k, rank in enumerate(ranks):
            start, images = len(self._basis), rows
            self._extend(rows, rank)
            block = self._basis[start:]
            self._write(C[:, k], images, block)
            if not block:
                return E[:, :k], C[:, : k + 1]
            if k < E.shape[1]:
                self._write(E[:, k], rows := [self._times(q) for q, _ in block], block)
        return E, C

    def eigenpairs(self, ranks: Sequence[int]) -> tuple[Array, Array] | None:
        self.blocks(ranks)
        basis, images = (
            self._matrix([row.entries() for row in rows])
            for rows in zip(*((q, self._times(q)) for q, _ in self._basis), strict=True)
        )
        return eigenpairs((images * adjoint(basis)).mid(), self._matrix(self._Z.tolist()) * adjoint(basis))

    def _times(self, q: Matrix) -> Matrix:
        A, image = self._columns, np.zeros(q.ncols(), object)
        filled = np.diff(A.indptr) > 0
        if filled.any():
            image[filled] = np.add.reduceat(
                np.array(q.entries(), object)[A.indices] * self._entries, A.indptr[:-1][filled]
            )
        return self._matrix([image.tolist()]).mid()

    def _extend(self, rows: list[Matrix], rank: int) -> None:
        """Add up to `rank` vectors in the span of the rows, taking first the row of which most is left."""
        sizes = [self._length(row) for row in rows]
        rests = [_without(_without(row, self._basis[-2 * len(self._Z) :]), self._basis) for row in rows]
        for _ in range(rank):
            shares = [
                (self._length(rest) / size).mid() if size > 0 else arb(0)
                for rest, size in zip(rests, sizes, strict=True)
            ]
            if not (share := max(shares, default=0)) > self._noise:
                return
            # Shares that differ by rounding alone must not change the choice between two runs.
            i = next(i for i, other in enumerate(shares) if other > 0.618 * share)
            q = (rests[i] / self._length(rests[i])).mid()
            self._basis.append((q, adjoint(q)))
            rests = [_without(rest, self._basis[-1:]) for rest in rests]

    def _length(self, row: Matrix) -> Real:
        return (row * adjoint(row))[0, 0].real.mid().sqrt().mid()

    def _write(self, parts: Array, rows: list[Matrix], block: list[tuple[Matrix, Matrix]]) -> None:
        for i, row in enumerate(rows):
            for j, (_, column) in enumerate(block):
                entry = (row * column)[0, 0]
                parts[:, i, j] = split(entry.real) + (
                    1j * np.array(split(entry.imag)) if self._is_complex else np.zeros(2)
                )


def _without(row: Matrix, basis: list[tuple[Matrix, Matrix]]) -> Matrix:
    for q, column in basis:
        row -= (row * column).mid() * q
    return row.mid()


def _agree(rough: Run[tuple[Array, Array]], fine: Run[tuple[Array, Array]]) -> bool:
    first, second = ((E, couplings[:, 1:]) for E, couplings in (fine.result, rough.result))
    return first[1].shape == second[1].shape and bool((site_gaps(first, second) <= _AGREEMENT).all())
