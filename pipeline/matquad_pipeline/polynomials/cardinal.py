"""The cardinal functions of interpolation at the zeros of a rule, in the orthonormal basis (theorem 4.4).

They are Wᵢ(x) = Λᵢ Kₙ₋₁(x, xᵢ) = Σ v uᴴ [P₀(x); …; Pₙ₋₁(x)], summed over the root vectors v of node i,
where u = [P₀(xᵢ)v; …] is a unit eigenvector of the Jacobi matrix. The recurrence would be an unstable way to u, so it
comes from inverse iteration.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import EPS, Array, as_numbers, read_only
from ..errors import InputError, MatquadWarning
from ..recurrence import Recurrence
from .orthonormal import derivative_order, polynomials, require_finite

# The eigenvectors are held in full.
MAX_ZEROS = 12_000
_NOTICEABLE = 1e-8


@dataclass(frozen=True, eq=False)
class Interpolant:
    """The polynomial Σ coefficients[k] Pₖ(x) of degree n − 1, where the Pₖ belong to `recurrence`."""

    coefficients: Array
    recurrence: Recurrence

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """The value, or a derivative, as (…, q, p). It warns where rounding is magnified beyond 1e-8."""
        r, points = self.recurrence, as_numbers("x", x)
        values = np.zeros((*points.shape, *self.coefficients.shape[1:]))
        first = largest = np.zeros(points.shape)
        each = polynomials(r.E[:-1], r.D, r.mass_root, points, derivative_order(derivative))
        with np.errstate(all="ignore"):
            for A, P in zip(self.coefficients, each, strict=True):
                values, largest = values + A @ P, np.maximum(largest, np.abs(P).max(axis=(-1, -2)))
                first = np.where(first > 0, first, largest)
        size = np.abs(self.coefficients).max()
        errors, scales = EPS * size * largest, np.abs(require_finite(values)).max(axis=(-1, -2)) + size * first
        if (lost := errors > _NOTICEABLE * scales).any():
            warnings.warn(
                f"At x = {points[lost].flat[0]:.6g} the interpolant is uncertain by {errors[lost].flat[0]:.0e}, since "
                "the orthonormal polynomials are huge where the weight is tiny or of low rank.",
                MatquadWarning,
                stacklevel=2,
            )
        return values


class Basis:
    """The root vectors (N, p), whose outer products are the weights, and the eigenvectors (N, n·p) of a rule."""

    def __init__(self, recurrence: Recurrence, multiplicities: Array) -> None:
        from ..solver.solve import eigenvectors

        if (count := recurrence.n * recurrence.p) > MAX_ZEROS:
            raise InputError(f"Interpolation takes rules with up to {MAX_ZEROS:,} zeros, and this one has {count:,}.")
        self._recurrence, self._multiplicities = recurrence, multiplicities
        self._roots, self._vectors = eigenvectors(recurrence)

    def cardinal_functions(self, x: ArrayLike) -> Array:
        """Wᵢ(x) as (…, k, p, p)."""
        r = self._recurrence
        P = r.evaluate(x)[..., :-1, :, :]
        rows = self._vectors.conj() @ P.reshape(*P.shape[:-3], r.n * r.p, r.p)
        starts = np.cumsum(self._multiplicities) - self._multiplicities
        return np.add.reduceat(self._roots[:, :, None] * rows[..., None, :], starts, axis=-3)

    def interpolant(self, values: Array) -> Interpolant:
        """Σ F(xᵢ)Wᵢ, for values (k,) or (k, q, p)."""
        r, values = self._recurrence, np.repeat(values, self._multiplicities, axis=0)
        images = values[:, None] * self._roots if values.ndim == 1 else np.einsum("iqa,ia->iq", values, self._roots)
        return Interpolant(read_only((images.T @ self._vectors.conj()).reshape(-1, r.n, r.p).swapaxes(0, 1)), r)
