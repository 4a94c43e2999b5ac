"""The self-energy Σ = T(z − E − Σ)⁻¹Tᴴ of a lead, which is the blocks E and T repeated for ever. A real z is z + i0."""

import numpy as np

from ..common.arrays import EPS, Array, adjoint, binary_unit, not_hermitian

# Nearer to the real axis than this, relative to T, growing and decaying waves are hard to tell apart. There Σ is
# extrapolated from further out, provided that its second difference is below the second number. It is not at the edge
# of a band, and then z is only kept the third number away from the axis.
_NEAR, _STRAIGHT, _NEAREST = 1e-6, 1e-9, 1e-13


def self_energy(E: Array, T: Array, z: Array) -> Array:
    """Σ at each z, as (len(z), p, p)."""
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
