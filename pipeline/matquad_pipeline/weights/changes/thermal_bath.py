"""The spectral density on the whole line that stands for a bosonic bath at a temperature.

A bath in its ground state with this density acts as the warm one does.
"""

import math
import numbers
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.doubt import reporting
from ...common.errors import InputError
from ...core.weight import Weight
from ..functions.power_laws import singularity
from .changed_density import ChangedDensity
from .density import Density, ForMesh, Values
from .masses import Masses
from .parts import Part, name_of, parts_of, termwise, weight_of


@reporting
def thermal(weight: Weight, beta: float) -> Weight:
    """For J on x ≥ 0: J(x)(1 + N(x)) at x > 0 and J(−x)ᵀN(−x) at x < 0, with N(x) = 1/(e^(βx) − 1).

    `beta` is the inverse temperature, in the inverse units of x. If it is infinite, the result is J.
    """
    if not (isinstance(beta, numbers.Real) and float(beta) > 0):
        raise InputError(f"beta must be a positive number, or inf for zero temperature, not {beta!r}.")
    beta = float(beta)
    name = f"{name_of(weight)} at beta = {beta:g}"

    def warmed(part: Part, term: Weight) -> Weight | None:
        if not isinstance(part, Density):
            return weight_of(name, [_warm_masses(run, beta, term.name) for run in part], term, ("thermal", beta))
        return Thermal(name, _warm_density(part, beta, term.name), term, (beta,))

    def change(term: Weight) -> list[Weight | None]:
        parts = parts_of(term, "thermal") if beta < math.inf or term.has_values else []
        lefts = [part.intervals[0, 0] if isinstance(part, Density) else part[0].x[0] for part in parts]
        if (left := min(lefts, default=(term.support or (0, 0))[0])) < 0:
            raise InputError(
                f"thermal needs a weight on x ≥ 0, but {term.name} begins at {left:g}. Restrict it to [0, inf] first."
            )
        return [term] if beta == math.inf else [warmed(part, term) for part in parts]

    return termwise(weight, name, change)


class Thermal(ChangedDensity):
    """A density on both sides of 0."""

    def breaks(self) -> Array:
        return np.concatenate([super().breaks(), -super().breaks()])


def _log_occupations(x: Array, beta: float) -> Array:
    """log(1 + N(x)) at x > 0 and log N(−x) at x < 0, without underflow at either end."""
    with np.errstate(all="ignore"):
        t = beta * np.abs(x)
        return np.where(t < 1e-100, -math.log(beta) - np.log(np.abs(x)), -np.log(-np.expm1(-t)) - np.where(x < 0, t, 0))


def _warm_masses(masses: Masses, beta: float, name: str) -> Masses:
    if masses.x[0] == 0:
        raise InputError(
            f"{name} has a point mass at x = 0, where the occupation 1/(exp(beta x) - 1) is infinite. "
            "Restrict it to x > 0."
        )
    both = Masses.together([masses.mapped(-1)._replace(vectors=masses.vectors[::-1].conj()), masses])
    return both.times(_log_occupations(both.x, beta))


def _warm_density(density: Density, beta: float, name: str) -> Density:
    """N goes as 1/βx, which lowers a given power at 0 by one. Any other power there is left to be measured."""
    exponents = density.exponents.copy()
    exponents[0, 0] -= (lowered := bool(density.intervals[0, 0] == 0 and exponents[0, 0] > 1e-15))
    warm = replace(
        density,
        intervals=np.r_[0.0 - density.intervals[::-1, ::-1], density.intervals],
        exponents=np.r_[exponents[::-1, ::-1], exponents],
        at=partial(_warm_at, density, beta, density.intervals[0, 1] if lowered else 0.0),
        cuts=partial(_warm_cuts, density, beta),
    )
    if density.intervals[0, 0] == 0:
        try:
            singularity(ForMesh(name, warm), 0.0, 1, min(density.intervals[0, 1] / 4, 1 / beta), exponents[0, 0])
        except InputError:
            raise InputError(
                f"{name} does not vanish at x = 0, where the occupation goes as 1/(beta x), so its thermal weight has "
                "infinite mass. Make it zero there, or restrict it to x above a cutoff."
            ) from None
    return warm


def _warm_at(density: Density, beta: float, lowered_up_to: float, x: Array) -> Values:
    values, logs = density.at(sizes := np.abs(x))
    occupations = _log_occupations(x, beta) + np.log(np.where(sizes < lowered_up_to, sizes, 1))
    return np.where((x < 0)[:, None, None], values.conj(), values), logs + occupations


def _warm_cuts(density: Density, beta: float, fineness: int) -> Array:
    cuts = np.r_[density.cuts(fineness), 2.0 ** np.arange(12) / beta]
    return np.concatenate([-cuts, cuts])
