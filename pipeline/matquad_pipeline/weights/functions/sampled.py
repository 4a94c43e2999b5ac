"""The values of a density on panels, with their size kept apart."""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.log_scaled import exp_times_power
from ...core.parts.density import Density


class Samples(NamedTuple):
    """A density at points (k, q), without its end factors. It is zero where it is `broken`, that is, not finite."""

    values: Array
    logs: Array
    broken: Array
    faint: Array

    def log_diagonals(self, is_factor: bool) -> Array:
        """Roughly log Wᵢᵢ, as (k, q, p)."""
        with np.errstate(divide="ignore"):
            return np.asarray((1 + is_factor) * np.log(self.components(is_factor)) + self.logs[..., None])

    def components(self, is_factor: bool) -> Array:
        """The size of each component of the values, as (k, q, p)."""
        return np.asarray(np.abs(self.values).max(axis=3) if is_factor else np.abs(self.values.diagonal(0, 2, 3)))


def sample(function: Density, x: Array) -> Samples:
    """The density at the points x (k, q)."""
    values, logs, faint = function.at(x.ravel())
    broken = ~(np.isfinite(values).all(axis=(1, 2)) & (logs < np.inf))
    empty = broken | (logs == -np.inf)
    values[empty], logs = 0, np.where(empty, 0, logs)
    per_point = (one.reshape(x.shape) for one in (logs, broken, faint & ~empty))
    return Samples(values.reshape(*x.shape, *values.shape[1:]), *per_point)


def rescaled(samples: Samples, is_factor: bool) -> tuple[Array, Array]:
    """(V, L) such that V[k, q]·exp(L[k]) is the density, or V[k, q]·exp(L[k]/2) its factor, and V is at most 1."""
    peaks, degree = np.abs(samples.values).max(axis=(2, 3)), 1 + is_factor
    # Powers of two are taken out exactly, and only differences of logarithms are exponentiated.
    powers = np.frexp(peaks)[1].clip(-1000)
    sizes = np.where(peaks > 0, degree * math.log(2) * powers + samples.logs, -np.inf)
    top = np.arange(len(peaks))[:, None], sizes.argmax(axis=1)[:, None]
    rests = np.where(peaks > 0, samples.logs - samples.logs[top], -np.inf) / degree
    scales = exp_times_power(rests, powers - powers[top])
    return samples.values * np.ldexp(1.0, -powers)[..., None, None] * scales[..., None, None], sizes[top][:, 0]
