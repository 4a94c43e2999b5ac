"""What all weights that are computed from a density share."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.log_scaled import Scaled
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density
from ..own_weight import OwnWeight
from .mesh import density_seconds, jacobi_of_density


class OfDensity(OwnWeight):
    """A weight that is one density."""

    has_values = True

    @abstractmethod
    def make_density(self) -> Density:
        """The density. It is made anew in each copy of the weight, so it need not be fit to pickle."""

    @cached_property
    def form(self) -> Density:
        """The density, under the name of the weight."""
        return replace(self.make_density(), name=self.name)

    def as_densities(self) -> list[Density]:
        return [self.form]

    def block_jacobi(self, n: int) -> BlockJacobi:
        return jacobi_of_density(self.form, n)

    def recurrence_seconds(self, n: int) -> float:
        return density_seconds(n, self.p)

    def _has_density_at(self, x: Array) -> Array:
        return self.form.holds(x)

    def _density(self, x: Array) -> Scaled:
        return self.form.whole(x)

    def breaks(self) -> Array:
        return np.ravel(self.form.intervals)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "form"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("form", None)  # Version 0.2 pickled one.
