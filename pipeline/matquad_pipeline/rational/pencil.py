"""The rational rule from the values of the resolvent at its poles: x in the span of the functions 1/(zⱼ − x)."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import EPS, Array, adjoint
from ..weights.resolvent import pick_matrices

# The pencil loses half the digits, which may show below this share of the resolvent.
PENCIL_HOLDS = 1e-6


class Sites(NamedTuple):
    """The bath Σ vvᴴ δ(x), with the energies x (N,) and the couplings v as columns (p, N)."""

    x: Array
    V: Array

    def resolvent(self, z: Array) -> Array:
        """As (len(z), p, p)."""
        p, columns = len(self.V), self.V.T
        weights = (columns[:, :, None] * columns[:, None, :].conj()).reshape(len(columns), p * p)
        return np.asarray((1 / (z[:, None] - self.x) @ weights).reshape(len(z), p, p))

    def directions(self) -> Array:
        """The ways in which one coupling can change, as rows."""
        identity = np.eye(len(self.V))
        return np.vstack([identity, 1j * identity]) if np.iscomplexobj(self.V) else identity

    def derivatives(self, z: Array) -> tuple[Array, Array, Array]:
        """Those of the resolvent by the energies, and then by each direction of each coupling.

        The k-th is functions[:, which[k]] times matrices[k], and these three arrays are returned.
        """
        columns, directions, places = self.V.T, self.directions(), np.arange(len(self.x))
        halves = directions[None, :, :, None] * columns[:, None, None, :].conj()
        weights = columns[:, :, None] * columns[:, None, :].conj()
        matrices = np.concatenate([weights, (halves + adjoint(halves)).reshape(-1, *weights.shape[1:])])
        fractions = 1 / (z[:, None] - self.x)
        which = np.concatenate([places, len(places) + places.repeat(len(directions))])
        return np.hstack([fractions**2, fractions]), which, matrices


def pencil_sites(z: Array, G: Array, noise: float, moments: Array | None = None) -> Sites:
    """The sites with the resolvent G at the poles z, whose entries have this noise.

    With the first two `moments`, the constant joins the span, and the sites have those too.
    """
    p, (S, H), heads = G.shape[1], pick_matrices(z, G), np.hstack(list(G))
    errors = noise / z.imag.repeat(p)
    if moments is not None:
        times_x = np.hstack(list(z[:, None, None] * G - moments[0]))
        S, H = (
            np.block([[moments[0], heads], [adjoint(heads), S]]),
            np.block([[moments[1], times_x], [adjoint(times_x), H]]),
        )
        heads, errors = S[:p], np.r_[np.zeros(p), errors]
    diagonal = S.diagonal().real
    used = diagonal > errors
    units = np.where(used, 1 / np.sqrt(np.where(used, diagonal, 1)), 0)
    sizes, axes = np.linalg.eigh(S * np.outer(units, units))
    kept = sizes > np.maximum(2 * EPS * sizes[-1], errors * units**2 @ np.abs(axes) ** 2)
    basis = units[:, None] * axes[:, kept] / np.sqrt(sizes[kept])
    x, turn = np.linalg.eigh(adjoint(basis) @ H @ basis)
    return Sites(x, heads @ basis @ turn)


def made_real(sites: Sites, z: Array) -> Sites:
    """The same sites with real couplings, given that their resolvent is symmetric at z."""
    V = (sites.V * np.exp(-0.5j * np.angle((sites.V**2).sum(axis=0)))).real
    is_apart = np.diff(sites.x) > PENCIL_HOLDS * np.abs(z[:, None] - sites.x[1:]).min(axis=0)
    if len(V) == 1 or is_apart.all():
        return Sites(sites.x, V)
    # Sites that nearly share an energy may be mixed by any unitary matrix, so each such group is turned as a whole.
    for group in np.split(np.arange(len(sites.x)), 1 + np.flatnonzero(is_apart)):
        mixed = sites.V[:, group]
        axes, sizes, _ = np.linalg.svd(np.hstack([mixed.real, mixed.imag]), full_matrices=False)
        V[:, group] = np.pad(axes * sizes, ((0, 0), (0, len(group))))[:, : len(group)]
    return Sites(sites.x, V)
