"""The spectral density on the whole line that stands for a bosonic bath at a temperature.

A bath in its ground state with this density acts as the warm one does.
"""

import math
import numbers
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.doubt import reporting
from ...common.errors import InputError
from ...core.parts.density import Density, Search, Values
from ...core.parts.masses import Masses
from ...core.weight import Weight
from ...old_pickles import Discarded
from ..functions.search.power_laws import singularity
from .termwise import ChangedDensity, changed_points, name_of, require_values, termwise

# Less 1, a smaller power would round to −1, which is not integrable.
_LEAST_POWER = 1e-15
# Panels end at so many doublings of 1/β, beyond which N has underflowed.
_OCTAVES = 12
# Below this βx, N is 1/βx, and the product itself may underflow.
_CLASSICAL = 1e-100


@reporting
def thermal(weight: Weight, beta: float) -> Weight:
    """The density of a bosonic bath at a temperature, whose chain starts in its ground state and acts as the warm bath.

    For J on x ≥ 0, it is W(x) = J(x)(1 + N(x)) and W(−x) = J(x)ᵀN(x), with N(x) = 1/(e^(βx) − 1). N is kept as a
    logarithm, so nothing is lost where it underflows. A point mass at x gives one at x and one at −x.

    Parameters
    ----------
    weight : Weight
        J, which must have values, as moments and operators do not. If it goes as xˢ at 0 with s < 1, the singularity of
        W is found and integrated as such.
    beta : float
        The inverse temperature, in the inverse units of x. If it is infinite, the result is J.

    Returns
    -------
    Weight
        It lives on both sides of 0.

    Raises
    ------
    InputError
        If J has mass at x < 0: restrict it to [0, inf]. Or if J(0) ≠ 0 or it has a point mass at 0, as the mass is then
        infinite: set a table's first row to zero, or restrict J to x above a cutoff.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> warm = mq.thermal(mq.from_points([1.0], [1.0]), beta=np.log(2))  # one mode, with N = 1
    >>> mq.gauss(warm, 2).scalar()
    (array([-1.,  1.]), array([1., 2.]))
    """
    if not (isinstance(beta, numbers.Real) and float(beta) > 0):
        raise InputError(f"beta must be a positive number, or inf for zero temperature, not {beta!r}.")
    beta = float(beta)
    name = f"{name_of(weight)} at beta = {beta:g}"

    def change(term: Weight) -> list[Weight]:
        if beta < math.inf:
            require_values(term, "thermal")
        densities, points = (term.as_densities(), term.as_points()) if term.has_values else ([], None)
        lefts = [part.support[0] for part in [*densities, points] if part]
        if (left := min(lefts, default=(term.support or (0, 0))[0])) < 0:
            raise InputError(
                f"thermal needs a weight on x ≥ 0, but {term.name} begins at {left:g}. Restrict it to [0, inf] first."
            )
        if beta == math.inf:
            return [term]
        if points:
            right = points.support[1]
            points = points.changed(lambda run: _warm_masses(run, beta, term.name), (-right, right))
        return [*(Thermal(name, term, beta) for _ in densities), *changed_points(name, points, term, ("thermal", beta))]

    return termwise(weight, name, change)


class Thermal(ChangedDensity):
    """A density on both sides of 0."""

    def __init__(self, name: str, origin: Weight, beta: float) -> None:
        super().__init__(name, origin, (beta,))
        first = len(self.form.intervals) // 2
        (left, right), exponent = self.form.intervals[first], self.form.exponents[first, 0]
        try:
            if left == 0:
                singularity(self.form, 0.0, 1, min(right / 4, 1 / beta), exponent)
        except InputError:
            raise InputError(
                f"{origin.name} does not vanish at x = 0, where the occupation goes as 1/(beta x), so its thermal "
                "weight has infinite mass. Make it zero there, or restrict it to x above a cutoff."
            ) from None

    def change(self, density: Density) -> Density:
        """N goes as 1/βx, which lowers a given power at 0 by one. Any other power there is left to be measured."""
        (beta,), exponents, lowered_up_to = self._recipe, density.exponents.copy(), 0.0
        if density.intervals[0, 0] == 0 and exponents[0, 0] > _LEAST_POWER:
            exponents[0, 0] -= 1
            lowered_up_to = density.intervals[0, 1]

        def at(x: Array) -> Values:
            cold = density.at(np.abs(x))
            logs = _log_occupations(x, beta) + np.log(np.where(np.abs(x) < lowered_up_to, np.abs(x), 1))
            matrices = np.where((x < 0)[:, None, None], cold.matrices.conj(), cold.matrices)
            return cold._replace(matrices=matrices).times(logs)

        def cuts(fineness: int) -> Array:
            right = np.r_[density.cuts(fineness), 2.0 ** np.arange(_OCTAVES) / beta]
            return np.concatenate([-right, right])

        intervals = np.r_[0.0 - density.intervals[::-1, ::-1], density.intervals]
        exponents = np.r_[exponents[::-1, ::-1], exponents]
        return replace(density, intervals=intervals, exponents=exponents, at=at, cuts=cuts, search=Search.DENSELY)

    def breaks(self) -> Array:
        return np.concatenate([super().breaks(), -super().breaks()])


def _log_occupations(x: Array, beta: float) -> Array:
    """log(1 + N(x)) at x > 0 and log N(−x) at x < 0, without underflow at either end."""
    with np.errstate(all="ignore"):
        t = beta * np.abs(x)
        return np.where(
            t < _CLASSICAL, -math.log(beta) - np.log(np.abs(x)), -np.log(-np.expm1(-t)) - np.where(x < 0, t, 0)
        )


def _warm_masses(masses: Masses, beta: float, name: str) -> Masses:
    if masses.x[0] == 0:
        raise InputError(
            f"{name} has a point mass at x = 0, where the occupation 1/(exp(beta x) - 1) is infinite. "
            "Restrict it to x > 0."
        )
    both = Masses.together([masses.mapped(-1)._replace(vectors=masses.vectors[::-1].conj()), masses])
    return both.times(_log_occupations(both.x, beta))


# The pickles of version 0.2 name these.
_warm_at = _warm_cuts = Discarded
