"""The Gauss rule of W/q, with its weights multiplied by q. Since q may span any range, it is kept as a logarithm."""

import math
from dataclasses import replace

import numpy as np

from ..common.arrays import Array
from ..common.errors import Exhausted, InputError
from ..core.parts.density import Density, Search, Values
from ..core.parts.masses import Masses
from ..core.weight import Weight
from ..weights.cells.stand_in import masses_of
from ..weights.changes.interval_rules import rule_of
from ..weights.changes.termwise import ChangedDensity, changed_points, termwise
from ..weights.computed_points import jacobi_of_masses

# Around a pole, panels begin at its distance from the axis and grow by this factor, so many times.
_GROWTH, _STEPS = 4.0, 12


def degree_of_q(poles: Array) -> int:
    """A pole off the real axis counts twice."""
    return len(poles) + int(np.count_nonzero(poles.imag))


def log_q(x: Array, poles: Array) -> Array:
    return np.asarray(np.log(np.abs(x[:, None] - poles)) @ np.where(poles.imag, 2.0, 1.0))


def of_masses(masses: Masses, poles: Array, n: int) -> Masses:
    """The sites for point masses."""
    if len(masses.x) <= n:
        return masses
    divided = masses.times(-log_q(masses.x, poles))
    top = int(divided.powers.max())
    return _times_q(rule_of(jacobi_of_masses(divided, n, top), top), poles, 0.0)


def of_values(weight: Weight, masses: Masses, poles: Array, n: int) -> Masses:
    """The sites for a weight that has values. The `masses` that stand in for it give W/q a size near 1."""
    log_size = float((math.log(4) * masses.powers - log_q(masses.x, poles)).max())

    def divide(term: Weight) -> list[Weight]:
        points = term.as_points()
        points = points and points.changed(lambda run: run.times(-log_q(run.x, poles) - log_size))
        densities = [_Divided(weight.name, term, (poles, log_size)) for _ in term.as_densities()]
        return [*densities, *changed_points(weight.name, points, term, ())]

    divided = termwise(weight, f"{weight.name} over q", divide)
    try:
        recurrence = divided.recurrence(n)
    except Exhausted as error:
        recurrence = divided.recurrence(error.largest)
    return _times_q(masses_of(recurrence), poles, log_size)


def require_clear(weight: Weight, poles: Array) -> None:
    """Refuse a real pole at which the weight is known to have mass."""
    real = poles[poles.imag == 0].real
    if not (len(real) and weight.has_values):
        return
    points = weight.as_points((real.min(), real.max()))
    is_inside = np.isin(real, points.x) if points else np.zeros(len(real), bool)
    for density in weight.as_densities():
        held = np.flatnonzero(density.holds(real))
        is_inside[held] |= density.whole(real[held]).logs != -np.inf if len(held) else False
    if is_inside.any():
        raise InputError(
            f"{weight.name} has mass at x = {real[is_inside][0]:g}, so W/q is not integrable. Keep real poles and real "
            "z off its support."
        )


def _times_q(sites: Masses, poles: Array, log_size: float) -> Masses:
    return sites.times(log_q(sites.x, poles) + log_size)


class _Divided(ChangedDensity):
    """A density over q·exp(log_size)."""

    def change(self, density: Density) -> Density:
        poles, log_size = self._recipe
        near = np.unique(poles.real)
        heights = np.array([np.abs(poles.imag[poles.real == place]).min() for place in near])
        distances = np.outer(heights, _GROWTH ** np.arange(_STEPS))

        def at(x: Array) -> Values:
            return density.at(x).times(-log_q(x, poles) - log_size)

        def cuts(fineness: int) -> Array:
            return np.concatenate([density.cuts(fineness), *(near[:, None] + distances), *(near[:, None] - distances)])

        return replace(density, at=at, cuts=cuts, search=Search.DENSELY, is_users=False)
