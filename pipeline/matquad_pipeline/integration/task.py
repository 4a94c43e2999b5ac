"""What is asked of an integration, and what the route by values answers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array


class Task(NamedTuple):
    """The arguments of `integrate`."""

    F: Callable[[Any], Any]
    G: Callable[[Any], Any] | None
    p: int
    rtol: float
    atol: float
    vectorized: bool
    min_n: int

    def allowed(self, value: Array, rounding: float) -> float:
        """The error that a value may have."""
        return max(self.rtol * float(np.abs(value).max(initial=0)), self.atol, rounding)


class SummedIntegral(NamedTuple):
    """An integral that was summed from the values of the weight."""

    value: Array
    error: float
    rounding: float
    """What no summation can avoid. The error may be less."""
    size: float
    """The integral of the modulus."""
    is_smooth: bool
    cause: str
    """Where most of the error comes from, as sentences."""
    n: int
    """For a finite list of points, the size of the rule that is that list; else 0."""
