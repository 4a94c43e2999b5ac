"""The resolvent R [(z − J)⁻¹]₀₀ Rᴴ of a recurrence whose mass is RRᴴ, by its continued fraction."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, adjoint, as_numbers, sparse_jacobi
from ..common.doubt import note
from ..common.errors import InputError
from ..common.limits import flag
from .lead import self_energy

if TYPE_CHECKING:
    from .recurrence import Recurrence

_ENTRIES_AT_ONCE = 2**16
# A partial fraction that magnifies its couplings this much has swamped the block before it.
_SWAMPED = 1e4
# Relative to the blocks: a change from site to site that is no rounding, and one of their spectra that is.
_TURNED, _SAME_SPECTRA = 1e-6, 1e-11


def resolvent(recurrence: "Recurrence", z: ArrayLike, terminator: bool) -> Array:
    """The values as (…, p, p). With a `terminator`, the last blocks go on for ever, and a real z stands for z + i0."""
    terminator = flag("terminator", terminator)
    points, p = as_numbers("z", z), recurrence.p
    flat = points.ravel().astype(complex if terminator else np.result_type(points, recurrence.E))
    values, step = np.empty((len(flat), p, p), flat.dtype), max(1, _ENTRIES_AT_ONCE // p**2)
    chain = _Chain.of(recurrence, terminator)
    if terminator and chain.is_turning():
        note(
            "The last sites of this recurrence are one site in different bases, as for a lead whose hopping is not "
            "positive definite. The terminator repeats the last blocks, and so continues another chain. Give the "
            "lead's own blocks to Recurrence."
        )
    for start in range(0, len(flat), step):
        some = flat[start : start + step]
        tails = _tails(chain, some) if terminator else np.zeros((len(some), p, p), some.dtype)
        corners, swamped = _corners(chain, some, tails)
        if swamped.any():
            J = sparse_jacobi(chain.E, chain.D[: recurrence.n - 1], chain.ranks)
            for i in np.flatnonzero(swamped):
                corners[i] = _with_pivoting(J, chain.ranks, some[i], tails[i])
        values[start : start + step] = recurrence.mass_root @ corners @ adjoint(recurrence.mass_root)
    return values.reshape(*points.shape, p, p)


class _Chain(NamedTuple):
    """Padded blocks, and their sizes."""

    E: Array
    D: Array
    ranks: Array

    @classmethod
    def of(cls, recurrence: "Recurrence", terminator: bool) -> "_Chain":
        """A terminator repeats the blocks as the user gave them. In the conventions, they differ at each site."""
        if terminator and (written := recurrence.as_written) and recurrence.has_full_rank:
            return cls(written[0][: recurrence.n], written[1][: recurrence.n], recurrence.ranks)
        return cls(recurrence.E, recurrence.D, recurrence.ranks)

    def is_turning(self) -> bool:
        """Whether the blocks of the last two sites differ, but have the same spectra."""
        if min(len(self.E), len(self.D)) < 2:
            return False
        E, D = self.E[-2:], self.D[-2:]
        spectra = np.hstack([np.linalg.eigvalsh(E), np.linalg.svd(D, compute_uv=False)])
        size, change = np.abs(spectra).max(), max(np.abs(E[1] - E[0]).max(), np.abs(D[1] - D[0]).max())
        return bool(change > _TURNED * size and np.abs(spectra[1] - spectra[0]).max() < _SAME_SPECTRA * size)


def _corners(chain: _Chain, z: Array, tails: Array) -> tuple[Array, Array]:
    """g₀ from gₖ = (z − Eₖ − Dₖ₊₁gₖ₊₁Dₖ₊₁ᴴ)⁻¹, and where a gₖ on the way was too large for that to be right."""
    (E, D, ranks), p, swamped = chain, tails.shape[1], np.zeros(len(z), bool)
    with np.errstate(all="ignore"):
        for k, rank in reversed(list(enumerate(ranks.tolist()))):
            used = np.arange(p) < rank
            pivots = z[:, None, None] * np.diag(used) + (np.diag(~used) - E[k]) - tails
            g = 1 / pivots if p == 1 else _inverses(pivots)
            if k:  # The square of a coupling may leave the range of float64.
                tails = g * D[k - 1] * D[k - 1].conj() if p == 1 else D[k - 1] @ g @ adjoint(D[k - 1])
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


def _tails(chain: _Chain, z: Array) -> Array:
    """The self-energy of the last blocks repeated for ever, padded."""
    (E, D, ranks), rank = chain, chain.ranks[-1]
    if not len(D) or (len(D) < len(E) and ranks[-2] != rank):
        raise InputError(
            "A terminator repeats the last coupling between two blocks of one size, and there is none. Raise n."
        )
    tails = np.zeros((len(z), *E.shape[1:]), complex)
    tails[:, :rank, :rank] = self_energy(E[-1, :rank, :rank], D[-1, :rank, :rank], z)
    return tails
