"""The product of a weight with a scalar function."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.doubt import reporting
from ...common.errors import InputError
from ...common.limits import flag
from ...common.log_scaled import log_abs
from ...common.semidefinite import ROUNDING
from ...core.parts.density import Density, Search, Values
from ...core.weight import Weight
from ...old_pickles import Discarded
from ..functions.calling import LOWEST_POWER, fingerprint_points, rounded, scalars
from ..functions.search.first_grid import first_grid, probes
from ..functions.search.sampling import FAINT
from .termwise import ChangedDensity, changed_points, name_of, require_values, termwise


@reporting
def times(weight: Weight, f: Callable[[Any], Any], vectorized: bool, source: str) -> Weight:
    """`Weight.times`."""
    vectorized = flag("vectorized", vectorized)
    if not callable(f):
        raise InputError(f"times needs a function of x, not a {type(f).__name__}. For a number c, write c * weight.")
    name, call = f"{name_of(weight)} times f", partial(scalars, f, "f", vectorized=vectorized)

    def of_points(term: Weight) -> list[Weight]:
        if not (points := term.as_points()):
            return []
        x = np.union1d(*(run.x for run in points.runs))
        given = call(x)
        values = _not_negative(x, given, ROUNDING * _smallest(given, np.median))
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"f is NaN or infinite at x = {x[~finite][0]}, where {term.name} has a point mass.")
        products = points.changed(lambda run: run.times(log_abs(values[np.searchsorted(x, run.x)])))
        return changed_points(name, products, term, ("times", source, *rounded(values[:, None, None], LOWEST_POWER)))

    def change(term: Weight) -> list[Weight]:
        require_values(term, "times")
        return [*(Product(name, term, call, source) for _ in term.as_densities()), *of_points(term)]

    return termwise(weight, name, change)


class Product(ChangedDensity):
    """A density times the values of `call`."""

    def __init__(self, name: str, origin: Weight, call: Callable[[Array], Array], source: str) -> None:
        self._call = call
        super().__init__(name, origin, (source,))
        self.form.at(probes(self.form.intervals))

    def change(self, density: Density) -> Density:
        call = self._call
        allowance = ROUNDING * _smallest(call(probes(density.intervals)), np.min)

        def at(x: Array) -> Values:
            """f goes into the logarithms, so the product cannot underflow. It is not asked where W is zero."""
            (matrices, logs, faint), f = density.at(x), np.zeros(len(x))
            present = matrices.any(axis=(1, 2)) & (logs != -np.inf)
            if present.any():
                f[present] = _not_negative(x[present], call(x[present]), allowance)
            return Values(matrices, logs + log_abs(f), faint | (f < FAINT))

        symbol = density.symbol if density.symbol.endswith(" or f") else f"{density.symbol} or f"
        return replace(density, at=at, symbol=symbol, is_users=False, search=Search.DENSELY)

    def content(self) -> tuple[Any, ...]:
        values = self._call(fingerprint_points(first_grid(self.form.intervals)))
        return *super().content(), *rounded(values[:, None, None], LOWEST_POWER)


def _smallest(values: Array, measure: Callable[[Array], Any]) -> float:
    """A size of f beside which a negative value may be put down to rounding."""
    positive = values[(values > 0) & (values < np.inf)]
    return float(measure(positive)) if len(positive) else 0.0


def _not_negative(x: Array, values: Array, allowance: float) -> Array:
    if (negative := np.flatnonzero(values < -allowance)).size:
        i = negative[values[negative].argmin()]
        raise InputError(
            f"f({x[i]}) is {values[i]:.3g}, but a weight can only be multiplied by f ≥ 0. Restrict the weight to where "
            "that holds, or leave f in the integrand."
        )
    return np.maximum(values, 0)


# The pickles of version 0.2 name this.
_product_at = Discarded
