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
from ...core.weight import Weight
from ..functions.calling import fingerprint_points, rounded, scalars
from ..functions.first_grid import first_grid, probes
from ..functions.sampling import FAINT
from .changed_density import ChangedDensity
from .density import Density, Values
from .masses import Masses
from .parts import name_of, parts_of, termwise, weight_of


@reporting
def times(weight: Weight, f: Callable[[Any], Any], vectorized: bool, source: str) -> Weight:
    """`Weight.times`."""
    vectorized = flag("vectorized", vectorized)
    if not callable(f):
        raise InputError(f"times needs a function of x, not a {type(f).__name__}. For a number c, write c * weight.")
    name, call = f"{name_of(weight)} times f", partial(scalars, f, "f", vectorized=vectorized)

    def of_points(runs: list[Masses], term: Weight) -> Weight | None:
        x = np.union1d(*(run.x for run in runs))
        if not len(x):
            return None
        values = _not_negative(x, found := call(x), ROUNDING * _smallest(found, np.median))
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"f is NaN or infinite at x = {x[~finite][0]}, where {term.name} has a point mass.")
        products = [run.times(log_abs(values[np.searchsorted(x, run.x)])) for run in runs]
        return weight_of(name, products, term, ("times", source, *rounded(values[:, None, None], -900)))

    def change(term: Weight) -> list[Weight | None]:
        return [
            Product(name, part, term, call, source) if isinstance(part, Density) else of_points(part, term)
            for part in parts_of(term, "times")
        ]

    return termwise(weight, name, change)


class Product(ChangedDensity):
    """A density times the values of `call`."""

    def __init__(self, name: str, form: Density, origin: Weight, call: Callable[[Array], Array], source: str) -> None:
        at = partial(_product_at, form, call, ROUNDING * _smallest(call(x := probes(form.intervals)), np.min))
        at(x)
        symbol = form.symbol if form.symbol.endswith(" or f") else f"{form.symbol} or f"
        super().__init__(name, replace(form, at=at, symbol=symbol, is_users=False), origin, (source,))
        self._call = call

    def content(self) -> tuple[Any, ...]:
        values = self._call(fingerprint_points(first_grid(self.form.intervals)))
        return *super().content(), *rounded(values[:, None, None], -900)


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


def _product_at(density: Density, call: Callable[[Array], Array], allowance: float, x: Array) -> Values:
    """f goes into the logarithms, so the product cannot underflow. It is not asked where the density is zero."""
    (values, logs), f = density.at(x), np.zeros(len(x))
    peaks = np.abs(values).max(axis=(1, 2))
    if (present := (peaks != 0) & (logs != -np.inf)).any():
        f[present] = _not_negative(x[present], call(x[present]), allowance)
    # The mesh knows by faint values that digits are being lost, so they are made faint wherever f is.
    shares = np.where((f < FAINT) & (peaks > FAINT), FAINT / 8 / peaks.clip(FAINT, 1e15), 1)
    with np.errstate(invalid="ignore"):
        return values * shares[:, None, None], logs + log_abs(f) - (1 + density.is_factor) * np.log(shares)
