"""Joining the panels of the search into a few wide pieces, on each of which one polynomial follows W.

Runs of 8 to 64 panels are sampled as panels of their own. A run becomes a piece if it is flawless, has the mass of
its panels, and both its halves could be pieces. So nothing that the panels have seen is lost between its samples.
Where the panels show no feature that 16 of them could hide, the runs begin with that length.
"""

import numpy as np

from ....common.arrays import EPS, Array
from .panel_records import in_order, is_flawless, rows_of, widths
from .sampling import Sampler

# Longer runs than the second would save a few points at most, and cost more than those to try.
_SHORTEST_RUN, _LONGEST_RUN = 8, 64
# Where the shortest run is smooth, its panels have no higher degree than this. One that has shows a feature.
_PLAIN_DEGREE = 14
# Where they have no higher degree than this, W is analytic so far around that a run of twice the length is smooth too.
_PLAINER_DEGREE = 6
# Panels that differ more than this in width have been bisected towards something.
_ALIKE = 4.5
# Two sums for one mass differ by no more than so many roundings of its logarithm, and as many of a number near 8.
_ROUNDINGS, _LEAST_LOG = 8, 8
_COMBINED = np.logical_and, np.logaddexp, np.minimum, np.maximum


def joined_pieces(sampler: Sampler, panels: Array) -> Array:
    """The widest pieces, in ascending order."""
    is_plain = is_flawless(panels) & (panels["degree"] <= _PLAIN_DEGREE) & np.isfinite(panels["log_masses"]).any(axis=1)
    if sampler.has_powers:
        is_plain &= ~sampler.exponents(panels)[0].any(axis=1)
    if not (levels := _runs(panels, is_plain)):
        return panels[:0]
    is_passed_over = _needs_no_halves(panels, levels)
    levels[0][1][is_passed_over] = False
    starts, stops = np.hstack([length * (possible.nonzero()[0] + [[0], [1]]) for length, possible, _ in levels])
    runs = sampler.measure(panels["left"][starts], panels["right"][stops - 1], panels["interval"][starts])

    log_masses = np.concatenate([log_masses[possible] for _, possible, log_masses in levels])
    allowed = _ROUNDINGS * EPS * (_LEAST_LOG + np.abs(log_masses))
    with np.errstate(invalid="ignore"):
        is_same = (log_masses == runs["log_masses"]) | (np.abs(log_masses - runs["log_masses"]) < allowed)
    is_good, pieces, taken = is_flawless(runs) & is_same.all(axis=1), [], 0

    below, below_rows = None, np.empty(0, int)
    for _, possible, _ in levels:
        rows, count = np.cumsum(possible) - 1 + taken, int(possible.sum())
        good = possible & is_good[rows]
        if below is not None:
            good &= (below | is_passed_over)[: 2 * len(good)].reshape(-1, 2).all(axis=1)
            is_passed_over = np.zeros(len(good), bool)
            below[: 2 * len(good)] &= ~good.repeat(2)
            pieces.append(below_rows[below])
        below, below_rows, taken = good, rows, taken + count
    return in_order(rows_of(runs, np.concatenate([*pieces, below_rows[below]])))


def _needs_no_halves(panels: Array, levels: list[tuple[int, Array, Array]]) -> Array:
    """For each of the shortest runs, whether it lies in a longer one whose panels are all of a very low degree."""
    found = np.zeros(len(levels[0][1]), bool)
    for length, possible, _ in levels[1:2]:
        degrees = panels["degree"][: length * len(possible)].reshape(-1, length).max(axis=1)
        found[: 2 * len(possible)] = (possible & (degrees <= _PLAINER_DEGREE)).repeat(2)
    return found


def _runs(panels: Array, is_plain: Array) -> list[tuple[int, Array, Array]]:
    """For each length of run: that length, whether each run of it is worth sampling, and its masses."""
    levels, length, parts = [], _SHORTEST_RUN, _SHORTEST_RUN
    possible, log_masses, narrowest, widest = is_plain, panels["log_masses"], widths(panels), widths(panels)
    while length <= _LONGEST_RUN and (count := len(panels) // length):
        possible, log_masses, narrowest, widest = (
            combine.reduce(array[: count * parts].reshape(count, parts, *array.shape[1:]), axis=1)
            for combine, array in zip(_COMBINED, (possible, log_masses, narrowest, widest), strict=True)
        )
        intervals = panels["interval"][: count * length]
        possible &= (widest <= _ALIKE * narrowest) & (intervals[::length] == intervals[length - 1 :: length])
        if not possible.any():
            break
        levels.append((length, possible, log_masses))
        length, parts = 2 * length, 2
    return levels
