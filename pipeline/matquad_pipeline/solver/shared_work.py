"""What the rules of one weight share beyond their recurrence: the front of its matrix, and its polynomials."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..core.recurrence import Recurrence
from ..kernels.compiled import PANEL_FIRST, PANEL_WIDTH, advance_panels, panel_roots
from .divide_and_conquer import Piece, eigenpairs, first_blocks, joined, solved
from .piece_lengths import most_alone
from .problem import Problem

# Companion rules alter this many blocks at the end of a recurrence.
ALTERED_BLOCKS = 2
# A front is a multiple of so many blocks, which is a power of two.
_UNIT = 16
# From the middle of a panel to its end, a polynomial may turn by this angle, or grow by e to this power.
_PHASE = 8.0
# Below this many blocks, panels never pay. Cutting them takes as long as so many steps on each.
_FEWEST_CARRIED, _STEPS_TO_SET_UP = 64, 20


class SharedWork:
    """For the rules with these ascending n, whose recurrences are the `longest` but for their last two blocks.

    It is best used in order of n. A rule then costs one merge, of its last few blocks with the solved front before
    them. A front of m units is joined from the front without m's lowest binary digit, so that rounding passes through
    at most log₂ m merges. Where many weights need refining, the polynomials are carried along as well.
    """

    def __init__(self, sizes: Sequence[int], longest: Recurrence | None) -> None:
        self.sizes, self._longest = sizes, longest
        self._carried: _CarriedPolynomials | None = None
        self._fronts: dict[int, Piece] = {}
        self._unit, self._centre = 1.0, 0.0

    @cached_property
    def of_replica(self) -> "SharedWork":
        """The same for the recurrence's replica."""
        return SharedWork(self.sizes, self._longest and self._longest.replica)

    def has_front(self, problem: Problem) -> bool:
        """Whether a merge with a solved front is the quicker way to this rule."""
        n, p = problem.E.shape[1:3]
        return len(self.sizes) > 1 and n > most_alone(p) and bool(problem.ranks[-1] == p)

    def eigenpairs(self, problem: Problem) -> tuple[Array, Array]:
        """As `divide_and_conquer.eigenpairs`, for a rule that has a front."""
        E, D, n = problem.E[0], problem.D[0], problem.E.shape[1]
        self._rescale(problem)
        cut = (n - ALTERED_BLOCKS) // _UNIT * _UNIT
        return first_blocks(joined(self._front(E, D, cut), solved(E, D, cut, n), D[cut - 1], is_whole=True))

    def refine(self, problem: Problem, doubtful: int, values: Array, vectors: Array, exponents: Array) -> Array:
        """Redo all zeros in place, if that is cheaper than so many `doubtful` ones one by one. Says which were done."""
        n = problem.E.shape[1]
        if self._carried and not (self._carried.k <= n - ALTERED_BLOCKS and self._carried.centre == problem.centre):
            self._carried = None
        if not (self._longest and self._carrying_is_cheaper(problem, doubtful)):
            return np.zeros(len(values), bool)
        self._carried = self._carried or _CarriedPolynomials(problem, Problem.of(self._longest))
        done = self._carried.refine(problem, values, vectors, exponents)
        if 2 * done.sum() < len(done):  # Channels that grow at very different rates cannot share a series.
            self._longest = None
        return done

    def _carrying_is_cheaper(self, problem: Problem, doubtful: int) -> bool:
        """Whether the carried polynomials cost this rule less than Newton's method for its `doubtful` zeros.

        Both costs count steps of the recurrence on one panel, of which there is one for every four blocks.
        """
        (n, p), largest = problem.E.shape[1:3], self.sizes[-1]
        if problem.E.dtype != float or problem.ranks[-1] < p or n < _FEWEST_CARRIED:
            return False
        steps_left = largest - self._carried.k if self._carried else largest + _STEPS_TO_SET_UP
        rules_left = max(len(self.sizes) - bisect_left(self.sizes, n), 1)
        advancing = largest / 4 * (ALTERED_BLOCKS + steps_left / rules_left)
        finding_roots = 4 * n
        # Newton's method takes each zero through n blocks, and 8p of those take as long as one step.
        return bool(advancing + finding_roots < doubtful * n / (8 * p))

    def _rescale(self, problem: Problem) -> None:
        # A front is right only relative to the norm of the matrix for which it was solved.
        if problem.centre != self._centre or problem.unit > self._unit:
            self._fronts.clear()
        if problem.unit != self._unit:
            for front in self._fronts.values():
                front.values[:] *= problem.unit / self._unit
        self._unit, self._centre = problem.unit, problem.centre

    def _front(self, E: Array, D: Array, end: int) -> Piece:
        if end not in self._fronts:
            start = end & (end - 1)  # Without its lowest binary digit.
            piece = solved(E, D, start, end)
            if start:
                piece = joined(self._front(E, D, start), piece, D[start - 1], is_whole=False)
            self._fronts = {other: front for other, front in self._fronts.items() if other <= start} | {end: piece}
        return self._fronts[end]


class _CarriedPolynomials:
    """Pₖ₋₁ and Pₖ on panels that are short enough for the polynomials of the largest rule."""

    def __init__(self, problem: Problem, largest: Problem) -> None:
        p, zeros = problem.E.shape[2], eigenpairs(largest.E[0], largest.D[0], largest.ranks)[0]
        cuts = _panel_cuts(zeros, p) / largest.unit + (largest.centre - problem.centre)
        self.k, self.centre, count = 0, problem.centre, len(cuts) - 1
        self._cuts, self._centres, self._radii = cuts, cuts[:-1] / 2 + cuts[1:] / 2, np.diff(cuts) / 2
        # `kernels/refinement/refinement.hpp` describes these. P₀ = I, and a series' first coefficient counts half.
        series = np.zeros((count, 2, p, p, 2, PANEL_WIDTH))
        series[:, 0, :, :, 0, PANEL_FIRST] = 2 * np.eye(p)
        roots = np.tile(problem.mass_root, (count, 1, 1, 1))
        self._state = series, roots, np.zeros(count, np.int64), np.zeros(count)

    def refine(self, problem: Problem, values: Array, vectors: Array, exponents: Array) -> Array:
        E, D, last = problem.E, problem.D, problem.E.shape[1] - ALTERED_BLOCKS
        panels = problem.unit * self._centres, problem.unit * self._radii, *self._state
        advance_panels(E, D, self.k, last, panels)
        self.k = last
        starts = np.searchsorted(values, problem.unit * self._cuts)
        return panel_roots(E, D, panels, starts, values, vectors, exponents)


def _panel_cuts(zeros: Array, p: int) -> Array:
    """The ends of panels over these zeros, by the logarithmic derivative of their polynomial just above the axis."""
    count = min(len(zeros) // p, 1000)
    x = zeros[np.linspace(0, len(zeros) - 1, count).round().astype(int)]
    x[[0, -1]] += (x[[0, -1]] - x[[1, -2]]) / 4
    rates = np.abs((1 / ((x + 1j * (np.gradient(x) + 1e-14))[:, None] - x)).sum(axis=1)) * len(zeros) / (p * count)
    phases = np.r_[0, np.cumsum(np.diff(x) * np.maximum(rates[:-1], rates[1:]))] / (2 * _PHASE)
    return np.unique(np.interp(np.linspace(0, phases[-1], 2 + min(int(phases[-1]), len(zeros))), phases, x))
