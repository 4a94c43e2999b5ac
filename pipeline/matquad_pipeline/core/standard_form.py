"""Bringing any block Jacobi matrix to the conventions of a `Recurrence`, without changing its rule.

Each Pₖ is turned by a unitary factor, and loses the rows that nothing couples to. The result is rounded to symmetric
float64 blocks, and what that takes is kept: every array here has two parts, (2, …), whose sum is the value.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import (
    EPS,
    Array,
    adjoint,
    as_numbers,
    columns_used,
    hermitian_part,
    not_hermitian,
    padded,
    polar,
    standard_turn,
)
from ..common.errors import InputError
from ..common.graded_polar import from_smaller_rows, polar_turn

# Up to this condition number of the mass, float64 gives its root well enough for every weight.
_HARMLESS_CONDITION = 1e3
# Relative to its neighbours, an entry or an eigenvalue that ought to be zero may be this large.
_ROUNDING = 1e-13


def first_coupling(mass: Array, E: Array, D: Array) -> Array:
    """The factor R of mass = RRᴴ that belongs to a user's blocks. It is mass^(1/2), unless they are padded."""
    p, scales = len(mass), np.sqrt(np.abs(np.diagonal(mass)))
    divisors = np.where(scales > 0, scales, 1)
    squares, axes = np.linalg.eigh(mass / divisors[:, None] / divisors)
    if squares[0] < -_ROUNDING * p or squares[-1] <= 0:
        smallest = np.linalg.eigvalsh(mass)[0]
        raise InputError(f"mass has eigenvalue {smallest:.3g}, so it is not positive definite.")
    kept = squares > 4 * p * EPS
    R, rank = scales[:, None] * axes[:, kept] * np.sqrt(squares[kept]), np.count_nonzero(kept)
    if rank < p and not (E[0, rank:].any() or D[:1, rank:].any()):
        return _alone(padded([R @ adjoint(standard_turn(R))], p, mass.dtype)[0])
    if not np.tril(mass, -1).any():
        return _alone(np.diag(scales).astype(mass.dtype))
    if rank < p and _keep_to_range(R, E[0], D[:1]):  # The exact root would make a node out of the rounding.
        return _alone(polar(R)[0])
    condition = min(float(scales.max() / divisors.min()), 1e140) ** 2 * squares[-1] / max(squares[0], EPS**2)
    if condition > _HARMLESS_CONDITION:
        from ..multiprecision.changes_of_basis import root_of_mass

        if (root := root_of_mass(mass, condition)) is not None:
            return root
    return _alone(polar(R)[0])


def standard_form(E: Array, C: Array, *, ranks_known: bool) -> tuple[Array, Array]:
    """The blocks E and the couplings C = (R, D₁, D₂, …) in the conventions. A last C of zeros is left out.

    With `ranks_known`, only columns of zeros lower a rank.
    """
    p = E.shape[2]
    sizes = np.linalg.svd(_rows_alike(C[0]), compute_uv=False)
    singular = columns_used(C[0]) < p if ranks_known else sizes[:, -1] <= p * EPS * sizes[:, 0]
    wrong = singular | not_hermitian(C[0], 4 * EPS) | (np.linalg.eigvalsh(_balanced(C[0]))[:, 0] <= 0)
    shapes = np.full(C.shape[1] + 1, p)
    if wrong.any():
        start = int(wrong.argmax())
        bases = _bases(E[0], C[0], singular, start, ranks_known)
        C, shapes = C[:, : start + len(bases) - 1], np.r_[shapes[:start], [len(B) for B in bases]]
        E, C = E.copy(), C.copy()
        E[:, start:], C[:, start:] = _turned(E[:, start:], C[:, start:], bases)
    return _rounded(E, np.ones(E.shape[1], bool)), _rounded(C, shapes[1:] == shapes[:-1])


def _alone(leading: Array) -> Array:
    return np.array([leading, np.zeros_like(leading)])


def _rows_alike(matrices: Array) -> Array:
    """Each row scaled to size 1, so that a channel in small units is not taken for a missing one."""
    sizes = np.abs(matrices).max(axis=-1, keepdims=True)
    return np.asarray(matrices / np.where(sizes > 0, sizes, 1))


def _balanced(matrices: Array) -> Array:
    """Each matrix scaled alike on both sides, which keeps the signs of its eigenvalues and makes them reliable."""
    scales = np.sqrt(np.abs(matrices).max(axis=-1).clip(1e-300))
    return np.asarray(matrices / scales[:, :, None] / scales[:, None, :])


def _bases(E: Array, C: Array, singular: Array, start: int, ranks_known: bool) -> list[Array]:
    """I, and then for each block from `start` on, the orthonormal rows Bₖ for which BₖPₖ follows the conventions."""
    n, p, _ = E.shape
    bases, lost_at = [np.eye(p, dtype=E.dtype)], 0
    for k in range(start, len(C)):
        before = bases[-1]
        coupling = before @ C[k]
        if len(before) == p and not singular[k]:
            bases.append(polar_turn(coupling))
            continue
        _, sizes, axes = np.linalg.svd(_rows_alike(coupling), full_matrices=False)
        axes = np.eye(p)[C[k].any(axis=0)] if ranks_known else axes[sizes > p * EPS * sizes[0]]
        lost_at = k if len(axes) < len(before) else lost_at
        if k == n and not len(axes):
            break
        if not len(axes):
            raise InputError(
                f"D[{k - 1}] is singular, being zero, so these coefficients define rules only up to n = {k}."
            )
        B = standard_turn(coupling @ adjoint(axes)) @ axes
        if _leaks(before, C[k] @ adjoint(B), C[k]) or (k < n and _leaks(B, E[k] @ adjoint(B), E[k])):
            what = f"D[{lost_at - 1}]" if lost_at else "mass"
            raise InputError(
                f"{what} is singular, but block {k} couples to the directions that it loses, as no recurrence of "
                f"orthonormal polynomials does. These coefficients define rules only up to n = {k}. For the weight of "
                "any symmetric matrix, use from_operator."
            )
        bases.append(B)
    return bases


def _keep_to_range(R: Array, E: Array, couplings: Array) -> bool:
    """Whether the first block E and the couplings that follow it lead nowhere outside the range of R."""
    B = adjoint(np.linalg.qr(R)[0])
    return not (_leaks(B, E @ adjoint(B), E) or any(_leaks(B, D, D) for D in couplings))


def _leaks(B: Array, columns: Array, block: Array) -> bool:
    """Whether some columns have a part outside the span of Bᴴ, beyond the rounding of the block they come from."""
    return bool(np.abs(columns - adjoint(B) @ (B @ columns)).max() > _ROUNDING * np.abs(block).max())


def _turned(E: Array, C: Array, bases: list[Array]) -> tuple[Array, Array]:
    B = padded(bases, E.shape[2], E.dtype)
    if np.isin(B, (0, 1, -1, 1j, -1j)).all():  # Then float64 makes no rounding.
        own = B[1 : 1 + E.shape[1]]
        return own @ E @ adjoint(own), B[:-1] @ C @ adjoint(B[1:])
    from ..multiprecision.changes_of_basis import turned

    return turned(E, C, bases)


def _rounded(blocks: Array, square: Array) -> Array:
    """The same sums, with a first part that is exactly Hermitian in the `square` blocks."""
    leading = np.where(square[:, None, None], from_smaller_rows(blocks[0]), blocks[0])
    return np.array([leading, (blocks[0] - leading) + blocks[1]])


def given_blocks(name: str, values: ArrayLike, p: int | None = None) -> Array:
    """A user's coefficients as a stack of square blocks."""
    blocks = as_numbers(name, values)
    if blocks.ndim == 1:
        size = (p or 1) if blocks.size == 0 else 1
        blocks = blocks.reshape(-1, size, size)
    if blocks.ndim != 3 or blocks.shape[1] != blocks.shape[2] or p not in (None, blocks.shape[1]):
        raise InputError(f"{name} must have shape (n, {p or 'p'}, {p or 'p'}), not {np.shape(values)}.")
    return blocks


def given_mass(values: ArrayLike | None, p: int) -> Array:
    """A user's mass as a Hermitian p×p matrix."""
    if values is None:
        return np.eye(p)
    mass = np.atleast_2d(as_numbers("mass", values))
    if mass.shape != (p, p):
        raise InputError(f"mass must have shape ({p}, {p}), not {np.shape(values)}.")
    if not_hermitian(mass):
        raise InputError("mass is not symmetric (or, if complex, not Hermitian).")
    return hermitian_part(mass)
