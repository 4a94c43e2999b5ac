"""The cardinal functions of interpolation at the zeros of a rule, in the orthonormal basis (theorem 4.4).

They are Wᵢ(x) = Λᵢ Kₙ₋₁(x, xᵢ) = Σ v uᴴ [P₀(x); …; Pₙ₋₁(x)], summed over the root vectors v of node i,
where u = [P₀(xᵢ)v; …] is a unit eigenvector of the Jacobi matrix. The recurrence would be an unstable way to u, so it
comes from inverse iteration.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, as_numbers, read_only
from ..common.errors import InputError
from ..common.lost_digits import NOTICEABLE, LostDigits, root_sum_of_squares
from ..core.interpolant import MAGNIFIED, Accuracy, Interpolant
from ..core.orthonormal import require_finite
from ..core.recurrence import Recurrence
from ..solver.solve import eigenvectors

# The eigenvectors are held in full.
MAX_ZEROS = 12_000
# The relative error of a product of F, a root vector and an eigenvector.
_NOISE = 2 * EPS
# The bulk of a weight is where the rule's weights are at least this share of the largest.
_BULK = 1e-3
_ZEROS_AT_ONCE = 512


class CardinalBasis:
    """The root vectors (N, p), whose outer products are the weights, and the eigenvectors (N, n·p) of a rule."""

    def __init__(self, recurrence: Recurrence, nodes: Array, multiplicities: Array, log_scales: Array) -> None:
        if (count := recurrence.order) > MAX_ZEROS:
            raise InputError(f"Interpolation takes rules with up to {MAX_ZEROS:,} zeros, and this one has {count:,}.")
        self._recurrence, self._nodes, self._multiplicities = recurrence, nodes, multiplicities
        self._bulk = log_scales >= log_scales.max() + np.log(_BULK)
        # Blocks of rank 0 add nothing.
        self._n = int(np.count_nonzero(recurrence.ranks))
        self._roots, vectors = eigenvectors(recurrence.truncated(self._n))
        self._rows = np.conjugate(vectors, out=vectors)

    def cardinal_functions(self, x: ArrayLike) -> Array:
        """Wᵢ(x) as (…, k, p, p)."""
        polynomials, lost, (count, p) = self._recurrence._polynomials(), LostDigits(), self._roots.shape
        starts, sizes = np.cumsum(self._multiplicities) - self._multiplicities, np.abs(self._roots).max(axis=1)

        def piece(x: Array) -> Array:
            P, changes = (blocks.reshape(self._n * p, x.size * p) for blocks in polynomials.run(x.ravel(), 0, self._n))
            rows = (self._rows @ P).reshape(count, x.size, p).swapaxes(0, 1)
            scales = (np.abs(rows) * sizes[:, None]).max(axis=(1, 2)).clip(min=1)
            # The eigenvectors have length 1, which gives a bound that settles nearly all points at little cost.
            bounds = sizes.max() * np.linalg.norm(np.abs(changes) + _NOISE * np.abs(P), axis=0)
            if not (bounds.reshape(x.size, p) <= NOTICEABLE * scales[:, None]).all():
                errors = sizes[:, None] * (np.abs(self._rows @ changes) + _NOISE * root_sum_of_squares(self._rows, P))
                lost.add(x.ravel(), errors.reshape(count, x.size, p).max(axis=(0, 2)), scales)
            terms = self._roots[:, :, None] * rows[:, :, None, :]
            terms = terms if count == len(starts) else np.add.reduceat(terms, starts, axis=1)
            return terms.reshape(*x.shape, len(starts), p, p)

        values = require_finite(polynomials.in_pieces(piece, as_numbers("x", x)))
        lost.report("the cardinal functions are", MAGNIFIED)
        return values

    def interpolant(self, values: Array) -> Interpolant:
        """Σ F(xᵢ)Wᵢ, for values (k,) or (k, q, p)."""
        images = self._images(values, self._roots)
        noise = self._images(_NOISE * np.abs(values) + self._effect_of_rounded_nodes(values), np.abs(self._roots))
        errors = np.zeros((len(images), self._rows.shape[1]))
        for start in range(0, len(self._rows), _ZEROS_AT_ONCE):
            part = slice(start, start + _ZEROS_AT_ONCE)
            errors = np.hypot(errors, root_sum_of_squares(noise[:, part], self._rows[part]))
        sizes = np.abs(values[self._bulk]).max(axis=0)
        sizes = np.full(len(images), sizes) if values.ndim == 1 else sizes.max(axis=1)
        length = float(np.ptp(self._nodes[self._bulk]) or np.ptp(self._nodes) or 1)
        accuracy = Accuracy(self._blocks(errors), sizes, length)
        return Interpolant(self._blocks(images @ self._rows), self._recurrence, accuracy)

    def _images(self, values: Array, roots: Array) -> Array:
        """F(xⱼ)vⱼ for each zero, as (q, N)."""
        values = np.repeat(values, self._multiplicities, axis=0)
        return np.asarray(values * roots.T if values.ndim == 1 else np.einsum("iqa,ia->qi", values, roots))

    def _effect_of_rounded_nodes(self, values: Array) -> Array:
        """F is taken at the rounded nodes. Its slope is judged over p of them, since fewer can be very close."""
        x, places, p = self._nodes, np.arange(len(values)), self._recurrence.p
        left, right = (places - p).clip(min=0), (places + p).clip(max=len(x) - 1)
        shares = EPS / 2 * np.abs(x) / np.where(right > left, x[right] - x[left], np.inf)
        return np.asarray(np.abs(values[right] - values[left]) * shares.reshape(-1, *[1] * (values.ndim - 1)))

    def _blocks(self, rows: Array) -> Array:
        """Rows (q, n·p) as coefficients (n, q, p)."""
        r = self._recurrence
        blocks = np.zeros((r.n, len(rows), r.p), rows.dtype)
        blocks[: self._n] = rows.reshape(len(rows), self._n, r.p).swapaxes(0, 1)
        return read_only(blocks)
