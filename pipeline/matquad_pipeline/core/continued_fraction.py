"""The resolvent R [(z − J)⁻¹]₀₀ Rᴴ of a recurrence whose mass is RRᴴ, by its continued fraction."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, adjoint, as_numbers
from ..common.errors import InputError
from ..common.limits import flag

if TYPE_CHECKING:
    from .recurrence import Recurrence

_ENTRIES_AT_ONCE = 2**16
# A partial fraction that magnifies its couplings this much has swamped the block before it.
_SWAMPED = 1e4


def resolvent(recurrence: "Recurrence", z: ArrayLike, terminator: bool) -> Array:
    """The values as (…, p, p). With a `terminator`, the last blocks go on for ever, and a real z stands for z + i0."""
    terminator = flag("terminator", terminator)
    points, p = as_numbers("z", z), recurrence.p
    flat = points.ravel().astype(complex if terminator else np.result_type(points, recurrence.E))
    values, step = np.empty((len(flat), p, p), flat.dtype), max(1, _ENTRIES_AT_ONCE // p**2)
    for start in range(0, len(flat), step):
        some = flat[start : start + step]
        tails = _tails(recurrence, some) if terminator else np.zeros((len(some), p, p), some.dtype)
        corners, swamped = _corners(recurrence, some, tails)
        if swamped.any():
            J = recurrence.matrix()
            for i in np.flatnonzero(swamped):
                corners[i] = _with_pivoting(J, recurrence.ranks, some[i], tails[i])
        values[start : start + step] = recurrence.mass_root @ corners @ adjoint(recurrence.mass_root)
    return values.reshape(*points.shape, p, p)


def _corners(recurrence: "Recurrence", z: Array, tails: Array) -> tuple[Array, Array]:
    """g₀ from gₖ = (z − Eₖ − Dₖ₊₁gₖ₊₁Dₖ₊₁ᴴ)⁻¹, and where a gₖ on the way was too large for that to be right."""
    p, D, swamped = recurrence.p, recurrence.D, np.zeros(len(z), bool)
    with np.errstate(all="ignore"):
        for k, rank in reversed(list(enumerate(recurrence.ranks.tolist()))):
            used = np.arange(p) < rank
            pivots = z[:, None, None] * np.diag(used) + (np.diag(~used) - recurrence.E[k]) - tails
            g = 1 / pivots if p == 1 else _inverses(pivots)
            if k:
                tails = g * abs(D[k - 1]) ** 2 if p == 1 else D[k - 1] @ g @ adjoint(D[k - 1])
            # A single number swamps nothing that matters, even if it is huge.
            if k and p > 1:
                swamped |= np.abs(tails).max(axis=(1, 2)) > _SWAMPED * (np.abs(D[k - 1]).max() + np.abs(z))
    return g, swamped | ~np.isfinite(g).all(axis=(1, 2))


def _inverses(matrices: Array) -> Array:
    """NaN for a singular one."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices).sign == 0)[:, None, None]
        return np.where(singular, np.nan, np.linalg.inv(np.where(singular, np.eye(matrices.shape[1]), matrices)))


def _with_pivoting(J: Any, ranks: Array, z: Any, tail: Array) -> Array:
    """g₀ from a sparse factorisation of z − J, less the tail in its last block."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    order, first, last = J.shape[0], ranks[0], ranks[-1]
    end = sparse.eye_array(last, order, k=order - last)
    matrix = z * sparse.eye_array(order) - J - end.T @ sparse.csr_array(tail[:last, :last]) @ end
    try:
        corner = splu(matrix.tocsc()).solve(np.eye(order, first, dtype=matrix.dtype))[:first]
    except RuntimeError:
        raise InputError(f"z = {z} is a pole of the resolvent. Move it off the real axis.") from None
    return np.pad(corner, (0, len(tail) - first))


def _tails(recurrence: "Recurrence", z: Array) -> Array:
    """DgD for the g = (z − E − DgD)⁻¹ of the last blocks. That is D^½ φ(K) D^½, with K = D^(−½)(z − E)D^(−½)."""
    rank, tails = recurrence.ranks[-1], np.zeros((len(z), recurrence.p, recurrence.p), complex)
    if not len(recurrence.D) or (len(recurrence.D) < recurrence.n and recurrence.ranks[-2] != rank):
        raise InputError(
            "A terminator repeats the last coupling between two blocks of one size, and there is none. Raise n."
        )
    sizes, axes = np.linalg.eigh(recurrence.D[-1, :rank, :rank])
    root, inverse = axes * np.sqrt(sizes), axes / np.sqrt(sizes)
    values, vectors = np.linalg.eig(
        adjoint(inverse) @ (z[:, None, None] * np.eye(rank) - recurrence.E[-1, :rank, :rank]) @ inverse
    )
    # The eigenvalues lie on the side of z, whatever rounding does to those on the real axis.
    values.imag = np.copysign(values.imag, z.imag[:, None] + 0.0)
    fractions = 2 / (values + np.sqrt(values - 2) * np.sqrt(values - (-2)))
    tails[:, :rank, :rank] = root @ (vectors * fractions[:, None, :]) @ np.linalg.inv(vectors) @ adjoint(root)
    return tails
