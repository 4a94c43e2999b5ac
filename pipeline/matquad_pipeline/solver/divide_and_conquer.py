"""Eigenvalues of a block Jacobi matrix, and the first block of each eigenvector, by divide and conquer.

For N = n·p this takes O(N p² log n) time and O(N p) memory. Pieces of up to a few hundred blocks are made
tridiagonal, which is faster than dividing them further.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, adjoint, real_form
from ..kernels.compiled import LANES, merge_pieces, solve_pieces
from .piece_lengths import longest_piece
from .threads import share

# The kernel works in so many columns after those that it fills.
_TRIDIAGONAL_COLUMNS = 3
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


def solved(E: Array, D: Array, first: int, last: int) -> Piece:
    """The piece of a matrix with Hermitian couplings that runs from block `first` up to `last`."""
    n, p, parts = last - first, E.shape[1], E.itemsize // 8
    levels, is_end = ((n - 1) // longest_piece(len(E), p, n < len(E))).bit_length(), last == len(E)
    if n == len(E) and not levels:
        piece = _blank(n * p, p * parts + _TRIDIAGONAL_COLUMNS)
        solve_pieces(E, D, np.array((0, n)), False, *piece)
        return piece
    cuts = np.arange(0, n * 2**levels + 1, n) >> levels
    places = first + cuts[(first == 0) : len(cuts) - is_end]
    diagonal, couplings = E[first:last].copy(), D[first : last - 1]
    before, after = places[places > first], places[places < last]
    diagonal[before - 1 - first] -= D[before - 1]
    diagonal[after - first] -= D[after - 1]
    # A merge needs room for the blocks at both ends, and for the products with its coupling.
    piece = _blank(n * p, 2 * p * parts + max(p * parts, _TRIDIAGONAL_COLUMNS))

    def solve_some(start: int, stop: int) -> None:
        solve_pieces(diagonal, couplings, cuts[start : stop + 1], levels > 0 or not is_end, *piece)

    share(2**levels, solve_some, worthwhile=n * p * p >= _THREADED_SIZE)
    if levels:
        factors = real_form(_factor(couplings[cuts[1:-1] - 1]))
        _merge_levels(piece, p * cuts, factors, parts, n * p if is_end else -1)
    return piece


def joined(left: Piece, right: Piece, coupling: Array, *, is_whole: bool) -> Piece:
    """Two neighbouring pieces as one."""
    piece = Piece(np.concatenate([left.values, right.values], axis=1), np.concatenate([left.rows, right.rows]))
    bounds, factor = np.array([0, len(left.rows), len(piece.rows)]), real_form(_factor(coupling[None]))
    merge_pieces(*piece, bounds, factor, coupling.itemsize // 8, 0, len(piece.rows) if is_whole else -1)
    return piece


def _blank(order: int, columns: int) -> Piece:
    return Piece(np.zeros((2, order)), np.zeros((order, -(-columns // LANES) * LANES)))


def _factor(D: Array) -> Array:
    """C with CCᴴ = D, also where rounding has taken a block's smallest eigenvalue."""
    try:
        return np.linalg.cholesky(D)
    except np.linalg.LinAlgError:
        sizes, directions = np.linalg.eigh(D)
        return np.asarray(directions * np.sqrt(sizes.clip(0))[:, None, :])


def _merge_levels(piece: Piece, bounds: Array, factors: Array, parts: int, end: int) -> None:
    """Join the pieces between `bounds` in pairs, until one is left."""

    def merge(first: int, last: int) -> None:
        merge_pieces(
            *piece, bounds[2 * first : 2 * last + 1].copy(), factors[2 * first : 2 * last : 2].copy(), parts, 0, end
        )

    while len(factors):
        share(len(bounds) // 2, merge, worthwhile=len(piece.rows) * factors.shape[1] >= _THREADED_SIZE)
        bounds, factors = bounds[::2], factors[1::2]
