"""The zeros of a graded recurrence, each right to its own size.

An eigensolver gives zeros relative to the largest. Where the blocks span orders of magnitude, as in a Wilson chain, the
coefficients determine the small zeros far better than that, and those are found again from Sturm counts.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, real_form
from ..kernels.compiled import sturm_levels
from .problem import Problem
from .threads import share

# A matrix is graded if its rows differ in size by this factor. Its zeros below `SMALL` must then be redone, and
# those below `_TINY` are too close together for anything but Sturm counts.
_GRADING, SMALL, _TINY = 64.0, 4e-3, 1e-8
# The eigensolver's error is far below this, and so is that of a zero from Sturm counts, relative to its scale.
ACCURACY = 1e-13


class Levels(NamedTuple):
    """Ascending zeros of a `Problem`, each the sum of a value and a rest, and the size to which each is accurate."""

    values: Array
    rests: Array
    scales: Array

    @property
    def counted(self) -> Array:
        """Which come from Sturm counts."""
        return np.asarray(self.scales != 1)


def is_graded(problem: Problem) -> bool:
    """Whether the rows of the matrix differ widely in size."""
    return bool(_GRADING * problem.smallest_row < 1)


def levels_of(problem: Problem, estimates: Array) -> Levels:
    """The eigensolver's zeros, with the tiny ones of a graded matrix redone."""
    levels = Levels(estimates, np.zeros(len(estimates)), np.ones(len(estimates)))
    return by_sturm_counts(problem, levels, np.abs(estimates) < _TINY) if is_graded(problem) else levels


def by_sturm_counts(problem: Problem, levels: Levels, wanted: Array) -> Levels:
    """The levels with the `wanted` ones redone, and with them all that the eigensolver cannot tell from those."""
    if not (wanted := wanted & ~levels.counted).any():
        return levels
    values, parts = levels.values, 2 if np.iscomplexobj(problem.E) else 1
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 3 * ACCURACY)
    runs = np.c_[starts, np.append(starts[1:], len(values))][np.logical_or.reduceat(wanted, starts)]
    bounds = values[runs - [0, 1]] + [-ACCURACY, ACCURACY]
    bounds[bounds == 0] = 1e-30
    E, D, found = real_form(problem.E), real_form(problem.D), np.full((parts * len(values), 3), np.nan)

    def work(first: int, last: int) -> None:
        sturm_levels(E, D, parts * runs[first:last], bounds[first:last], found)

    share(len(runs), work, worthwhile=len(runs) * E.size > 100_000)
    value, rest, width = found[::parts].T
    # A zero that is lost in the rounding of the rows where it lives has no digit to show.
    redone, lost = np.isfinite(value), width > np.abs(value)
    new = value * ~lost + 0.0, rest * ~lost, width / ACCURACY
    return Levels(*(np.where(redone, mine, old) for mine, old in zip(new, levels, strict=True)))


def unresolved(problem: Problem, levels: Levels) -> Array:
    """Which levels are right neither to their own size nor, by a wide margin, to that of the smallest row."""
    own_size = np.maximum(10 * np.abs(levels.values), 1e-3 * problem.smallest_row) + problem.unit * abs(problem.centre)
    return np.asarray(levels.counted & (levels.scales > own_size) & is_graded(problem))
