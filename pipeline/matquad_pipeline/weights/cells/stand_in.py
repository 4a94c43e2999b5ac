"""Point masses that can stand for a weight in any function whose singularities lie at some given places."""

import math
from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array, adjoint
from ...common.doubt import note
from ...common.errors import AccuracyError, Exhausted, MatquadError
from ...core.parts.density import Density
from ...core.parts.masses import Masses, PointSet
from ...core.parts.placed import Placed
from ...core.recurrence import Recurrence
from ...core.weight import Weight
from .cells import Cells, DensityCells, IntegerCells, Stretches

# A cell's rule is right to rounding if the nearest singularity is this many of its widths away.
_CLEAR = 0.5
# A cell with less than this share of the largest mass is left out.
_LOG_NEGLIGIBLE = -80
# Gauss rules are doubled from the first size, up to so many zeros, until their resolvents agree this well.
_FIRST_BLOCKS, _MOST_ZEROS, _SETTLED = 16, 2**14, 1e-11
_ENTRIES_AT_ONCE = 2**16


def stand_in(weight: Weight, places: Array, least: int = 1) -> Masses:
    """From the values of the weight, or else from a Gauss rule of at `least` so many blocks that is large enough."""
    if not weight.has_values:
        return _long_gauss_rule(weight, places, least)
    return Masses.together([masses for part in weight.as_parts() for masses in _of_part(part, places)])


def resolvent_of(masses: Masses, z: Array) -> Array:
    """Σ vvᴴ/(z − x) as (len(z), p, p)."""
    V = masses.columns().T[:, :, None]
    x, firsts = np.unique(masses.x, return_index=True)
    weights = np.add.reduceat(V @ adjoint(V), firsts).reshape(len(x), -1)
    parts = np.array_split(z, 1 + len(z) * len(x) // _ENTRIES_AT_ONCE)
    return np.concatenate([(1 / (part[:, None] - x)) @ weights for part in parts]).reshape(len(z), *[V.shape[1]] * 2)


def _of_part(placed: Placed, places: Array) -> Iterator[Masses]:
    part, scale, shift, log_factor, _ = placed
    if isinstance(part, PointSet):
        yield part.times(log_factor).runs[0]
        return
    cells = DensityCells(part, 1, whole_pieces=True) if isinstance(part, Density) else IntegerCells(part)
    first = cells.first.chosen(cells.log_masses > np.nanmax(cells.log_masses) + _LOG_NEGLIGIBLE)
    rules = cells.rules(_clear_of(cells, first, (places - shift) / scale))
    used = (rules.weights > 0) & (rules.logs > -np.inf)
    logs, R = np.log(rules.weights[used]) + rules.logs[used] + log_factor, rules.factors[used]
    for column in np.split(R, R.shape[2], axis=2):
        yield Masses.of(scale * rules.x[used] + shift, column).times(logs[column.any(axis=(1, 2))])


def _clear_of(cells: Cells, stretches: Stretches, places: Array) -> Stretches:
    """The cells, divided until each is narrow beside its distance from the places."""
    # Of the places above one x, only the lowest matters.
    places = places[np.argsort(np.abs(places.imag), kind="stable")]
    places, done = places[np.unique(places.real, return_index=True)[1]], []
    while True:
        lefts, rights = stretches.lefts[:, None], stretches.rights[:, None]
        distances = np.abs(places.real.clip(lefts, rights) - places).min(axis=1, initial=np.inf)
        is_wide = (distances < _CLEAR * (stretches.rights - stretches.lefts)) & cells.divisible(stretches)
        done.append(stretches.chosen(~is_wide))
        if not is_wide.any():
            return Stretches(*map(np.concatenate, zip(*done, strict=True)))
        stretches = cells.divided(stretches.chosen(is_wide))


def masses_of(recurrence: Recurrence) -> Masses:
    """The Gauss rule of a recurrence."""
    from ...solver.solve import solve

    x, directions, sizes, exponents, _ = solve(recurrence)
    vectors = directions * np.sqrt(np.ldexp(sizes, exponents % 2))[:, None]
    return Masses.of(x, vectors[:, :, None], exponents // 2)


def _long_gauss_rule(weight: Weight, places: Array, least: int) -> Masses:
    most = max(_MOST_ZEROS // weight.p, 2 * least)
    weight, n, is_last = weight.resumable(most), max(_FIRST_BLOCKS, 2 * least), False
    while True:
        try:
            recurrence = weight.recurrence(n)
        except MatquadError as error:
            if isinstance(error, Exhausted) and not isinstance(error, AccuracyError):
                return masses_of(weight.recurrence(error.largest))
            if n == 1:
                raise
            n, is_last = error.largest if isinstance(error, Exhausted) else math.floor(0.8 * n), True
            continue
        masses, shorter = masses_of(recurrence), masses_of(recurrence.truncated(max(3 * n // 4, 1)))
        G = resolvent_of(masses, places)
        gap = np.abs(G - resolvent_of(shorter, places)).max() / np.abs(G).max() if n > 1 else 1.0
        if gap <= _SETTLED:
            return masses
        if is_last or 2 * n > most:
            note(
                f"The {n} blocks that can be had of {weight.name} fix its resolvent only to about {min(gap, 1):.0e} of "
                "its size, so the rule is that of those blocks alone. Give a longer recurrence, or keep further from "
                "the real axis.",
                min(gap, 1),
            )
            return masses
        n *= 2
