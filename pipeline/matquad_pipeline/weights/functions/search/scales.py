"""Looking again at a function on its own scale. The first grid suits a weight of size about 1, or one that fills its
support, and these cuts give any other as close a search."""

import math

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from .first_grid import CLOSE_OCTAVES, NEAREST, PANELS_PER_OCTAVE, narrowest
from .panel_records import LOG_TOLERANCE, bulk_of, first_kernels, has_mass, heights, in_order, rows_of, widths
from .sampled import sample
from .sampling import EDGE, Sampler

# The core of a weight leaves out this share of its mass on each side. It was searched closely enough if the first
# panels there were this many times narrower.
_OUTSIDE_THE_CORE, _PANELS_IN_THE_CORE = 0.1, 8
# The samples of a panel that is this many times wider than its neighbour cannot see what reaches in from there.
_ABRUPT = 1e-3 / EDGE
# Next to 0, where float64 has room for any scale, one sample is taken in every so many octaves.
_OCTAVES_PER_PROBE = 8
_PROBES = EDGE * 2.0 ** -np.arange(0, 1000, _OCTAVES_PER_PROBE)
# What stands this far above its panel there is a peak.
_LOG_HIGHER = math.log(2)


def around_the_core(sampler: Sampler, panels: Array, first_cuts: Array) -> Array:
    """If the first grid was coarse beside the core, the panels as if the core had had size 1 on the whole line."""
    left, right = bulk_of(panels, _OUTSIDE_THE_CORE)
    start, stop = np.searchsorted(first_cuts, [left, right], side="right")
    is_on_grid = first_cuts[0] <= left and right <= first_cuts[-1]
    if is_on_grid and _PANELS_IN_THE_CORE * np.diff(first_cuts[start - 1 : stop + 1]).max() <= right - left:
        return panels
    steps = np.arange(PANELS_PER_OCTAVE) / PANELS_PER_OCTAVE
    distances = np.r_[steps / 8, np.outer(2.0 ** np.arange(-3, CLOSE_OCTAVES[1]), 1 + steps).ravel()]
    middle = np.mean(bulk_of(panels, 0.5))
    return _cut(sampler, panels, middle + (right - left) * np.r_[-distances[:0:-1], distances])


def graded(sampler: Sampler, panels: Array) -> Array:
    """The panels, with octaves in each that is abruptly wider than a neighbour that has mass."""
    spans, touching = widths(panels), panels["right"][:-1] == panels["left"][1:]
    ratios = spans[1:] / spans[:-1]
    if ratios.min(initial=1) > 1 / _ABRUPT and ratios.max(initial=1) < _ABRUPT:
        return panels
    present, ladders = has_mass(panels), [np.empty(0)]
    for k in np.flatnonzero(touching & (ratios >= _ABRUPT) & present[:-1]):
        ladders.append(panels["right"][k] + _octaves(spans[k], spans[k + 1]))
    for k in np.flatnonzero(touching & (ratios <= 1 / _ABRUPT) & present[1:]):
        ladders.append(panels["right"][k] - _octaves(spans[k + 1], spans[k]))
    return _split(sampler, panels, np.unique(np.concatenate(ladders)))


def down_to_zero(sampler: Sampler, panels: Array) -> Array:
    """The panels, with octaves down to a peak at 0 that is too narrow for any sample of its panel."""
    near = np.flatnonzero((panels["left"] <= 0) & (panels["right"] >= 0))
    if sampler.has_powers:
        near = near[~sampler.exponents(panels[near])[0].any(axis=1)]
    ends = np.concatenate([panels["left"][near], panels["right"][near]])
    sides, steps = np.nonzero(np.abs(ends)[:, None] * _PROBES > NEAREST)
    if not len(x := ends[sides] * _PROBES[steps]):
        return panels
    try:
        logs = sample(sampler.function, x).log_diagonals(sampler.function.is_factor)
    except InputError:  # The function need not be defined this close.
        return panels
    if not (is_higher := logs > heights(panels)[near[sides % len(near)]] + _LOG_HIGHER).any():
        return panels
    log_masses = logs + np.log(np.abs(x))[:, None] + _OCTAVES_PER_PROBE * math.log(2)
    counts = (is_higher & (log_masses + first_kernels(panels) > LOG_TOLERANCE)).any(axis=1)
    ladders = [np.zeros(int(counts.any()))]
    for side in np.unique(sides[counts]):
        ladders.append(np.copysign(_octaves(np.abs(x[counts & (sides == side)]).min(), abs(ends[side])), ends[side]))
    return _split(sampler, panels, np.unique(np.concatenate(ladders)))


def _octaves(least: float, most: float) -> Array:
    return np.asarray(most * 2.0 ** np.arange(-1, math.log2(least) - math.log2(most), -1))


def _cut(sampler: Sampler, panels: Array, grid: Array) -> Array:
    """The panels, cut at those points of an ascending grid where they are wider than its steps."""
    steps = np.gradient(grid)
    owners = (np.searchsorted(panels["left"], grid) - 1).clip(0)
    room = np.minimum(grid - panels["left"][owners], panels["right"][owners] - grid)
    return _split(sampler, panels, grid[(room > steps / 4) & (widths(panels)[owners] > steps)])


def _split(sampler: Sampler, panels: Array, cuts: Array) -> Array:
    """The panels, cut at these ascending points where float64 has room. One beside a blurred singularity stays."""
    if not len(cuts):
        return panels
    owners = (np.searchsorted(panels["left"], cuts) - 1).clip(0)
    room = np.minimum(cuts - panels["left"][owners], panels["right"][owners] - cuts)
    room = np.minimum(room, np.diff(cuts, prepend=-np.inf))
    kept = (room > narrowest(cuts, cuts)) & ~sampler.exponents(panels)[2][owners].any(axis=1)
    if not kept.any():
        return panels
    cuts, parents = cuts[kept], np.unique(owners[kept])
    lefts, rights = np.sort(np.r_[panels["left"][parents], cuts]), np.sort(np.r_[panels["right"][parents], cuts])
    owners = np.searchsorted(panels["left"], lefts, side="right") - 1
    parts = sampler.measure(lefts, rights, panels["interval"][owners], panels["witness"][owners])
    return in_order(rows_of(panels, np.delete(np.arange(len(panels)), parents)), parts)
