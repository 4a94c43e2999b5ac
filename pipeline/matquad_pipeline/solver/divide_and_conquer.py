"""Eigenvalues of a block Jacobi matrix, and the first block of each eigenvector, by divide and conquer.

For N = n·p this takes O(N p² log n) time and O(N p) memory. Only pieces of a few blocks are ever dense.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, adjoint, real_form
from ..kernels import stopping
from ..kernels.compiled import LANES, merge_pieces, solve_tridiagonals, tridiagonalise
from .threads import share

# A dense piece has about this many blocks, up to the order beside it. The QL iteration takes parts of the last order.
_DENSE_BLOCKS, _DENSE_ORDER, _QL_ORDER = 32, 256, 32
# It has room for at least this many. If it is then larger, or if it is complex, LAPACK solves pieces of so many.
_LAPACK_BLOCKS = 8
_BATCH_ENTRIES = 2**20
# Below this N·p, starting threads costs more than it saves.
_THREADED_SIZE = 8192


class Piece(NamedTuple):
    """The eigenpairs of a run of blocks, from whose ends the couplings to its neighbours have been subtracted."""

    values: Array
    """(2, N): ascending, in double-double."""
    rows: Array
    """(N, width), real: the first block of each eigenvector, and its last unless the matrix ends there."""


def dense_matrix(E: Array, D: Array) -> Array:
    """The block Jacobi matrices (…, n·p, n·p) of stacks E (…, n, p, p) and Hermitian D (…, n−1, p, p)."""
    *stack, n, p, _ = E.shape
    J, k = np.zeros((*stack, n, n, p, p), E.dtype), np.arange(n)
    J[..., k, k, :, :] = E
    J[..., k[1:], k[:-1], :, :] = J[..., k[:-1], k[1:], :, :] = D
    return J.swapaxes(-2, -3).reshape(*stack, n * p, n * p)


def eigenpairs(E: Array, D: Array, ranks: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues (N,) of a matrix of norm near 1, and N real rows that begin with first blocks.

    Those belong to unit eigenvectors. The eigenvalues that pad blocks of low rank are left out.
    """
    if ranks[-1] == E.shape[1]:
        return first_blocks(solved(E, D, 0, len(E)))
    # Nothing reaches beyond the first block's rank. Turning the blocks before a loss makes its D Hermitian.
    rank, heads = ranks[0], np.zeros((ranks.sum(), E.shape[1]), E.dtype)
    E, D, basis = E[:, :rank, :rank].copy(), D[:, :rank, :rank].copy(), np.eye(rank)
    for k in np.flatnonzero(np.diff(ranks))[::-1].tolist():
        rows, columns, turn = ranks[k], ranks[k + 1], np.eye(rank, dtype=E.dtype)
        turn[:rows, :rows], _, right = np.linalg.svd(D[k, :rows, :columns])
        turn[:, :columns] = turn[:, :columns] @ right
        E[: k + 1], D[:k], D[k] = adjoint(turn) @ E[: k + 1] @ turn, adjoint(turn) @ D[:k] @ turn, adjoint(turn) @ D[k]
        basis = basis @ turn
    values, vectors = first_blocks(solved(E, D, 0, len(E)))
    heads[:, :rank] = vectors.view(E.dtype)[: len(heads), :rank] @ basis.T
    return values[: len(heads)], heads.view(float)


def first_blocks(piece: Piece) -> tuple[Array, Array]:
    """What `eigenpairs` gives, from the piece that is the whole matrix."""
    return piece.values[0], piece.rows


def dense_blocks(p: int) -> int:
    """The most blocks that are solved as one dense matrix."""
    return max(min(_DENSE_BLOCKS, _DENSE_ORDER // p), _LAPACK_BLOCKS)


def solved(E: Array, D: Array, first: int, last: int) -> Piece:
    """The piece of a matrix with Hermitian couplings that runs from block `first` up to `last`."""
    n, p, parts = last - first, E.shape[1], E.itemsize // 8
    is_own = parts == 1 and min(n, _LAPACK_BLOCKS) * p <= _DENSE_ORDER
    levels = ((n - 1) // (dense_blocks(p) if is_own else _LAPACK_BLOCKS)).bit_length()
    cuts, end = _cuts(n, levels), n * p if last == len(E) else -1
    diagonal, couplings = E[first:last], D[first : last - 1]
    if levels or n < len(E):
        places = first + cuts[(first == 0) : len(cuts) - (last == len(E))]
        diagonal, before, after = diagonal.copy(), places[places > first], places[places < last]
        diagonal[before - 1 - first] -= D[before - 1]
        diagonal[after - first] -= D[after - 1]
    piece = Piece(np.zeros((2, n * p)), np.zeros((n * p, -(-max(3 * p * parts, 2 * p + 3) // LANES) * LANES)))
    if is_own:
        dense = partial(_by_reflections, diagonal, couplings, cuts, p if end > 0 and not levels else 2 * p, piece)
    else:
        dense = partial(_by_lapack, diagonal, couplings, cuts, piece)
    share(2**levels, dense, worthwhile=n * p * p >= _THREADED_SIZE)
    if levels:
        _merge_levels(piece, p * cuts, real_form(_factor(couplings[cuts[1:-1] - 1])), parts, end)
    return piece


def joined(left: Piece, right: Piece, coupling: Array, *, is_whole: bool) -> Piece:
    """Two neighbouring pieces as one."""
    piece = Piece(np.concatenate([left.values, right.values], axis=1), np.concatenate([left.rows, right.rows]))
    bounds, factor = np.array([0, len(left.rows), len(piece.rows)]), real_form(_factor(coupling[None]))
    merge_pieces(*piece, bounds, factor, coupling.itemsize // 8, 0, len(piece.rows) if is_whole else -1)
    return piece


def _cuts(size: int, levels: int) -> Array:
    return np.arange(0, size * 2**levels + 1, size) >> levels if levels else np.array([0, size])


def _factor(D: Array) -> Array:
    """C with CCᴴ = D, also where rounding has taken a block's smallest eigenvalue."""
    try:
        return np.linalg.cholesky(D)
    except np.linalg.LinAlgError:
        sizes, directions = np.linalg.eigh(D)
        return np.asarray(directions * np.sqrt(sizes.clip(0))[:, None, :])


def _by_reflections(E: Array, D: Array, cuts: Array, width: int, piece: Piece, first: int, last: int) -> None:
    """Fill in the dense pieces `first` to `last`. Each is made tridiagonal, and then divided in its turn."""
    p = E.shape[1]
    levels, cuts = ((len(E) // (len(cuts) - 1) * p - 1) // _QL_ORDER).bit_length(), cuts[first : last + 1]
    bands = tridiagonalise(E, D, cuts, width, piece.rows)
    bounds = p * cuts
    if levels:
        inner = bounds[:-1, None] + (np.diff(bounds)[:, None] * np.arange(2**levels) >> levels)
        bounds = np.append(inner, bounds[-1])
    solve_tridiagonals(bands, bounds, width, *piece)
    for level in range(levels):
        stride = 2**level
        factors = np.sqrt(bands[1, bounds[stride :: 2 * stride] - 1]).reshape(-1, 1, 1)
        merge_pieces(*piece, bounds[::stride].copy(), factors, 1, width, -1)


def _by_lapack(E: Array, D: Array, cuts: Array, piece: Piece, first: int, last: int) -> None:
    """Fill in the dense pieces `first` to `last`."""
    p, starts, lengths = E.shape[1], cuts[first:last], np.diff(cuts[first : last + 1])
    values, rows = piece.values[0], piece.rows.view(E.dtype)
    for length in range(lengths.min(), lengths.max() + 1):
        chosen, batch = starts[lengths == length], max(1, _BATCH_ENTRIES // (length * p) ** 2)
        for i in range(0, len(chosen), batch):
            stopping.check()
            blocks = chosen[i : i + batch, None] + np.arange(length)
            places = p * blocks[:, :1] + np.arange(length * p)
            values[places], vectors = np.linalg.eigh(dense_matrix(E[blocks], D[blocks[:, :-1]]))
            rows[places, :p], rows[places, p : 2 * p] = vectors[:, :p].swapaxes(1, 2), vectors[:, -p:].swapaxes(1, 2)


def _merge_levels(piece: Piece, bounds: Array, factors: Array, parts: int, end: int) -> None:
    """Join the pieces between `bounds` in pairs, until one is left."""

    def merge(first: int, last: int) -> None:
        merge_pieces(
            *piece, bounds[2 * first : 2 * last + 1].copy(), factors[2 * first : 2 * last : 2].copy(), parts, 0, end
        )

    while len(factors):
        share(len(bounds) // 2, merge, worthwhile=len(piece.rows) * factors.shape[1] >= _THREADED_SIZE)
        bounds, factors = bounds[::2], factors[1::2]
