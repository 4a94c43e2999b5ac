"""The values of a density, with their size kept apart."""

from typing import NamedTuple, Self

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ....common.log_scaled import log_abs
from ....core.parts.density import Density


class Samples(NamedTuple):
    """A density at some points, without its end factors. It is zero where it is `broken`, that is, not finite."""

    values: Array
    logs: Array
    broken: Array
    faint: Array

    def log_diagonals(self, is_factor: bool) -> Array:
        """Roughly log Wᵢᵢ, with a last axis for i."""
        sizes = self.components(is_factor)
        return np.asarray((2 if is_factor else 1) * log_abs(sizes) + self.logs[..., None])

    def components(self, is_factor: bool) -> Array:
        """The size of each component of the values."""
        return np.asarray(np.abs(self.values).max(axis=-1) if is_factor else np.abs(self.values.diagonal(0, -2, -1)))

    def in_rows(self, count: int) -> Self:
        """The samples as so many equal rows."""
        return type(self)(*(array.reshape(count, -1, *array.shape[1:]) for array in self))


def sample(function: Density, x: Array) -> Samples:
    """The density at the points x (m,)."""
    values, logs, faint = function.at(x)
    broken = empty = np.zeros(len(x), bool)
    if not (np.isfinite(values).all() and np.isfinite(logs).all()):
        broken = ~(np.isfinite(values).all(axis=(1, 2)) & (logs < np.inf))
        empty = broken | (logs == -np.inf)
        values[empty], logs = 0, np.where(empty, 0, logs)
    return Samples(values, logs, broken, faint & ~empty)


def not_finite(function: Density, x: float) -> InputError:
    """The error for a value that is missing where it matters."""
    advice = " Rewrite it, or narrow the support." if function.is_users else ""
    return InputError(
        f"{function.symbol} is NaN or infinite at x = {x}, where it cannot be neglected. The formula may overflow, "
        f"not hold or not be integrable there.{advice}"
    )
