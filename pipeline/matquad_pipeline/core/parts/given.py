"""What a weight's own `density` and `point_masses` give, which may be a user's, checked and in one form."""

from typing import Any

import numpy as np

from ...common.arrays import Array, as_numbers
from ...common.errors import InputError
from ...common.log_scaled import Scaled, scaled
from ...common.semidefinite import clipped, rows_of
from .masses import summed


def given_density(name: str, p: int, count: int, values: Any) -> Scaled:
    """From an array of `count` matrices or numbers, or from a pair (logs, matrices)."""
    if isinstance(values, Scaled):
        return values
    logs, matrices = values if isinstance(values, tuple) and len(values) == 2 else (np.zeros(count), values)
    logs, matrices = (as_numbers(f"The density of {name}", one, finite=False) for one in (logs, matrices))
    if p == 1 and matrices.shape == (count,):
        matrices = matrices[:, None, None]
    if (logs.shape, matrices.shape) != ((count,), (count, p, p)):
        raise InputError(
            f"For {count} points, the density of {name} must have the shape ({count}, {p}, {p}), not {matrices.shape}."
        )
    return scaled(matrices).times(logs)


def given_point_masses(name: str, p: int, x: Any, masses: Any) -> tuple[Array, Array]:
    """Distinct, ascending points and positive semidefinite masses (k, p, p)."""
    if not np.size(x):
        return np.empty(0), np.empty((0, p, p))
    places, matrices = rows_of(x, masses)
    if matrices.shape[1] != p:
        raise InputError(f"The point masses of {name} must have the shape (k, {p}, {p}), not {np.shape(masses)}.")
    return summed(places, clipped(matrices, None, lambda i: f"The point mass of {name} at x = {places[i]}"))
