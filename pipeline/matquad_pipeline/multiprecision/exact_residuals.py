"""Eigenvectors to as many digits as their first blocks need, by Newton's method with a float64 factorisation.

Only the residual is exact, so a step costs O(n p²) operations on long numbers, where a solve would cost O(n p³). Each
step gains the digits of the zero's distance from the next over the rounding, so the zero must stand clear of others.
"""

import math
from typing import Any

import numpy as np
from flint import arb, arb_mat

from ..common.arrays import EPS, Array
from .arithmetic import join_matrix, precision
from .rayleigh_iteration import Eigenvector

# Corrections are floats, so a root vector must lie well above their underflow. This many bits hold all that they reach.
_SMALLEST_ROOT, _BITS = 1e-270, 1200
# A root vector is accepted when the last correction of the whole vector was below this share of it.
_SETTLED = 1e-14
# Each correction must be below this share of the one before.
_PROGRESS = 1e-2


class ExactResiduals:
    """For a matrix of norm near 1 and the root of its mass, each in two parts, (2, …)."""

    def __init__(self, E: Array, D: Array, mass_root: Array) -> None:
        with precision(_BITS):
            self._E, self._D = ([join_matrix(block) for block in blocks.swapaxes(0, 1)] for blocks in (E, D))
            self._below, self._mass_root = [block.transpose() for block in self._D], join_matrix(mass_root)
        self._band, self._dtype, self._p = _band_of(E[0], D[0]), E.dtype, E.shape[2]

    def eigenvector(self, value: float) -> Eigenvector | None:
        """That of the zero which `value` gives to rounding, or None if it does not settle."""
        from scipy.linalg import get_lapack_funcs

        width, band = 2 * self._p - 1, self._band.copy(order="F")
        band[2 * width] -= value + 8 * EPS  # On the zero itself, a pivot could vanish.
        functions: Any = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factor, substitute = functions
        factors, pivots, _ = factor(band, width, width, overwrite_ab=True)

        def solve(b: Array) -> Array:
            return np.asarray(substitute(factors, width, width, b, pivots)[0])

        start = solve(solve(np.array(np.random.default_rng(0).normal(size=band.shape[1]), self._dtype)))
        start /= np.linalg.norm(start)
        with precision(_BITS):
            y, level, last = self._blocks(start), arb(value), math.inf
            while last > _SETTLED * _SMALLEST_ROOT:
                residual = self._residual(y, level)
                level = (level + np.vdot(start, residual).real).mid()
                z = solve(residual - np.vdot(start, residual) * start)
                z -= np.vdot(start, z) * start
                if not (size := np.abs(z).sum()) < _PROGRESS * last:
                    return None
                y = [(block - change).mid() for block, change in zip(y, self._blocks(z), strict=True)]
                root, is_first, last = self._floats([self._mass_root * y[0]]), last == math.inf, size
                if size < _SETTLED * np.abs(root).max() and not is_first:
                    exponent = math.frexp(np.abs(root).max())[1]
                    return Eigenvector(root * 2.0**-exponent, exponent, self._floats(y))
        return None

    def _residual(self, y: list[arb_mat], level: arb) -> Array:
        """(J − level)y, rounded only at the end."""
        images = [E * block - block * level for E, block in zip(self._E, y, strict=True)]
        for k, (above, below) in enumerate(zip(self._D, self._below, strict=True)):
            images[k] += above * y[k + 1]
            images[k + 1] += below * y[k]
        return self._floats(images)

    def _blocks(self, vector: Array) -> list[arb_mat]:
        """In real form."""
        return [arb_mat(len(block), 1, block) for block in vector.view(float).reshape(len(self._E), -1).tolist()]

    def _floats(self, blocks: list[arb_mat]) -> Array:
        return np.array([float(entry) for block in blocks for entry in block.entries()]).view(self._dtype)


def _band_of(E: Array, D: Array) -> Array:
    """The matrix as LAPACK holds a band of 2p − 1 on each side, with as much room above it for pivoting."""
    n, p, _ = E.shape
    middle, band = 2 * (2 * p - 1), np.zeros((6 * p - 2, n * p), E.dtype, order="F")
    k, i, j = np.ogrid[:n, :p, :p]
    band[middle + i - j, k * p + j] = E
    band[middle + i - j - p, k[1:] * p + j] = D
    band[middle + i - j + p, k[:-1] * p + j] = D.conj().swapaxes(1, 2)
    return band
