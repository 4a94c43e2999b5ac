"""The resolvent R [(z − J)⁻¹]₀₀ Rᴴ of a recurrence whose mass is RRᴴ, by its continued fraction."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, adjoint, as_numbers, binary_unit, not_hermitian, sparse_jacobi
from ..common.doubt import note
from ..common.errors import InputError
from ..common.limits import flag

if TYPE_CHECKING:
    from .recurrence import Recurrence

_ENTRIES_AT_ONCE = 2**16
# A partial fraction that magnifies its couplings this much has swamped the block before it.
_SWAMPED = 1e4
# Relative to the blocks: a change from site to site that is no rounding, and one of their spectra that is.
_TURNED, _SAME_SPECTRA = 1e-6, 1e-11
# Nearer to the real axis than this, relative to a lead's T, growing and decaying waves are hard to tell apart. Σ is
# extrapolated from further out, provided that its second difference is below the second number. It is not at the edge
# of a band, and then z is only kept the third number away from the axis.
_NEAR, _STRAIGHT, _NEAREST = 1e-6, 1e-9, 1e-13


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
    tails[:, :rank, :rank] = _self_energy(E[-1, :rank, :rank], D[-1, :rank, :rank], z)
    return tails


def _self_energy(E: Array, T: Array, z: Array) -> Array:
    """Σ = T(z − E − Σ)⁻¹Tᴴ of a lead, which is E and T repeated for ever, as (len(z), p, p). A real z is z + i0."""
    unit = binary_unit(np.abs(T).max())
    E, T, z = unit * E, unit * T, unit * z
    sizes, axes = np.linalg.eigh(T)
    if len(T) == 1:
        sizes = np.abs(T[0])
    elif not_hermitian(T, 4 * EPS) or sizes[0] <= 0:
        return np.array([_of_any_lead(E, T, point) / unit for point in z]).reshape(-1, *T.shape)
    # For a positive T it is T^½ φ(K) T^½, with K = T^(−½)(z − E)T^(−½) and φ the semicircle's resolvent.
    root, inverse = axes * np.sqrt(sizes), axes / np.sqrt(sizes)
    values, vectors = np.linalg.eig(adjoint(inverse) @ (z[:, None, None] * np.eye(len(T)) - E) @ inverse)
    # The eigenvalues lie on the side of z, whatever rounding does to those on the real axis.
    values.imag = np.copysign(values.imag, z.imag[:, None] + 0.0)
    fractions = 2 / (values + np.sqrt(values - 2) * np.sqrt(values - (-2)))
    return np.asarray(root @ (vectors * fractions[:, None, :]) @ np.linalg.inv(vectors) @ adjoint(root) / unit)


def _of_any_lead(E: Array, T: Array, z: complex) -> Array:
    if abs(z.imag) >= _NEAR:
        return _of_decaying_waves(E, T, z)
    away = -1j if z.imag < 0 else 1j
    first, second, third = (_of_decaying_waves(E, T, z + k * _NEAR * away) for k in (1, 2, 3))
    if np.abs(first - 2 * second + third).max() <= _STRAIGHT * np.abs(first).max():
        return np.asarray(3 * first - 3 * second + third)
    return _of_decaying_waves(E, T, z if abs(z.imag) > _NEAREST else z.real + _NEAREST * away)


def _of_decaying_waves(E: Array, T: Array, z: complex) -> Array:
    """TX, where ψₖ₊₁ = Xψₖ for the p solutions of Tᴴψₖ₋₁ + Eψₖ + Tψₖ₊₁ = zψₖ that decay."""
    from scipy.linalg import ordqz

    p, one, zero = len(T), np.eye(len(T)), np.zeros(T.shape)
    size = max(1, np.abs(z * one - E).max())  # Far from the band, X is about 1/size.
    A, B = np.block([[zero, one], [-adjoint(T), (z * one - E) / size]]), np.block([[one, zero], [zero, T / size**2]])

    def is_decaying(alpha: Array, beta: Array) -> Array:
        return np.asarray(np.argsort(np.argsort(np.arctan2(np.abs(alpha), np.abs(beta)))) < p)

    waves = ordqz(A, B, sort=is_decaying, output="complex")[-1][:, :p]  # type: ignore[call-overload]
    return np.asarray(T @ np.linalg.solve(waves[:p].T, waves[p:].T).T / size)
