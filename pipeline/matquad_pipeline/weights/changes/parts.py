"""Taking any weight apart into densities and point masses, and putting the changed parts together again."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.semidefinite import factors
from ...core.weight import Weight
from ..combinations import Multiple, Sum
from ..distribution.description import Description
from ..distribution.distribution import Distribution
from ..distribution.log_density import LogDensity
from ..points import Points
from .carried import Carried
from .changed_density import ChangedDensity
from .density import Density
from .masses import ComputedPoints, Masses
from .sources import density_of

Part: TypeAlias = Density | list[Masses]
"""A density, or two runs of point masses."""

_MAX_LATTICE = 2**20
# Probabilities further below the largest are left out.
_LOG_LATTICE_DEPTH = 1500


def terms_of(weight: Weight) -> list[tuple[float, Weight]]:
    """The weight as a sum of multiples of others that are neither."""
    if not isinstance(weight, Weight):
        advice = " Make one of a spec with mq.weight." * isinstance(weight, str)
        raise InputError(f"The weight must be a Weight, not a {type(weight).__name__}.{advice}")
    if isinstance(weight, Multiple):
        return [(weight.factor * factor, term) for factor, term in terms_of(weight.weight)]
    return weight.terms if isinstance(weight, Sum) else [(1.0, weight)]


def termwise(weight: Weight, name: str, change: Callable[[Weight], Sequence[Weight | None]]) -> Weight:
    """The sum of what a linear change makes of each term. None stands for zero."""
    terms = [(factor, new) for factor, term in terms_of(weight) for new in change(term) if new]
    if not terms:
        where = f" {weight.name} lies on [{weight.support[0]:g}, {weight.support[1]:g}]." if weight.support else ""
        raise InputError(f"{name} is zero, so it has no rule.{where}")
    label = name if len(terms) == 1 else f"a term of {name}"
    multiples = [new.labelled(label) if factor == 1 else factor * new.labelled(label) for factor, new in terms]
    return reduce(operator.add, multiples).labelled(name)


def weight_of(name: str, part: Part | None, origin: Weight, recipe: tuple[Any, ...]) -> Weight | None:
    """A changed part as a weight, unless it is empty."""
    if isinstance(part, Density):
        return ChangedDensity(name, part, origin, recipe)
    if part is None or not all(len(run.x) for run in part):
        return None
    return ComputedPoints(name, part, (origin.digest, *recipe), origin.rtol)


def name_of(weight: Weight) -> str:
    """The name of the weight within a longer one."""
    return f"({weight.name})" if " + " in getattr(weight, "name", "") else getattr(weight, "name", "")


def parts_of(term: Weight, change: str, window: tuple[float, float] = (-math.inf, math.inf)) -> list[Part]:
    """The parts of a term, for the `change` of that name. What lies outside the `window` may be left out."""
    if isinstance(term, ComputedPoints):
        return [list(term.runs)]
    if isinstance(term, Points):
        return [_runs(term.points, term.masses)]
    if isinstance(term, Carried):
        return _carried(term.weight, term.scale, term.shift, change, window)
    if isinstance(term, Distribution):
        return _of_distribution(term, change, window)
    if isinstance(term, ChangedDensity):
        return [term.form]
    if not (term.has_values and term.support):
        raise InputError(
            f"{change} needs the values of the weight, and those of {term.name} are not known: it gives only "
            "integrals of polynomials. To change one of its rules instead, give that rule's nodes and weights to "
            "from_points."
        )
    density = density_of(term)
    points, masses = term.point_masses()
    return [density, _runs(points, masses)] if len(points) else [density]


def _runs(x: Array, masses: Array) -> list[Masses]:
    return [Masses.of(x, factors(masses)), Masses.of(x, factors(1.1 * masses) / math.sqrt(1.1))]


def _carried(term: Weight, scale: float, shift: float, change: str, window: tuple[float, float]) -> list[Part]:
    a, b = sorted((end - shift) / scale for end in window)
    return [
        part.mapped(scale, shift) if isinstance(part, Density) else [run.mapped(scale, shift) for run in part]
        for part in parts_of(term, change, (a, b))
    ]


def _of_distribution(term: Distribution, change: str, window: tuple[float, float]) -> list[Part]:
    description = term._description
    if term._exact is not None:
        return _carried(term._exact, term._stretch, term._shift, change, window)
    if not description.is_discrete:
        return [Density.of(LogDensity(term.name, description)).mapped(description.scale, description.loc)]
    k, logs, rim = _lattice(description, window[0] - description.loc, window[1] - description.loc, change)
    ones = np.ones((len(k), 1, 1))
    runs = Masses.of(k, ones).times(logs), Masses.of(k, ones * math.exp(-0.05)).times(logs + 0.1)
    return [[run._replace(vague=rim).mapped(1, description.loc) for run in runs]]


def _lattice(description: Description, a: float, b: float, change: str) -> tuple[Array, Array, Array]:
    """The integers in about [a, b] whose probabilities float64 can set beside the largest, and their logarithms.

    The last array marks those beyond which others were left out.
    """
    a, b = max(np.floor(a), description.support[0]), min(np.ceil(b), description.support[1])
    middle, reach = min(max(description.quantiles(np.array([0.5]))[0], a), b), 2**12
    while a <= b and reach <= _MAX_LATTICE:
        logs = description.logs(k := np.arange(max(a, middle - reach), min(b, middle + reach) + 1))
        if not (logs < np.inf).all():
            raise InputError(
                f"SciPy's probability of {description.name} is not finite at {k[~(logs < np.inf)][0]:.0f}."
            )
        counts = logs > logs.max() - _LOG_LATTICE_DEPTH
        if (k[0] == a or not counts[0]) and (k[-1] == b or not counts[-1]):
            left_out = np.pad(~counts & (logs > -np.inf), 1)
            return k[counts], logs[counts], (left_out[:-2] | left_out[2:])[counts]
        reach *= 4
    if a > b:
        return np.empty(0), np.empty(0), np.empty(0, bool)
    raise InputError(
        f"{change} needs the points of {description.name} one by one, and more than {_MAX_LATTICE:,} of them have "
        "mass. Restrict it to a shorter range first."
    )
