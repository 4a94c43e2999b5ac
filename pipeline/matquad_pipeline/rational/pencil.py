"""The rational rule from the values of the resolvent at its poles: x in the span of the functions 1/(zⱼ − x)."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import EPS, Array, adjoint
from ..weights.resolvent import pick_matrices


class Sites(NamedTuple):
    """The bath Σ vvᴴ δ(x), with the energies x (N,) and the couplings v as columns (p, N)."""

    x: Array
    V: Array

    def resolvent(self, z: Array) -> Array:
        """As (len(z), p, p)."""
        p, columns = len(self.V), self.V.T
        weights = (columns[:, :, None] * columns[:, None, :].conj()).reshape(len(columns), p * p)
        return np.asarray((1 / (z[:, None] - self.x) @ weights).reshape(len(z), p, p))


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
