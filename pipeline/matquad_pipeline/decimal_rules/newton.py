"""The nodes and weights of a block Jacobi matrix at any precision: Newton's method from its float64 eigenvalues.

Eigenvalues that float64 cannot tell apart are first tried as one multiple zero. If they are not, Sturm counts separate
them, with cuts in geometric steps from the place where they gather. So graded and nearly equal zeros cost few counts.
"""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy.linalg import eigvals_banded

from ..multiprecision.arithmetic import Matrix, Real, identity
from ..multiprecision.jacobi_blocks import JacobiBlocks
from .characteristic import Characteristic

# Relative to the matrix, float64 eigenvalues this far apart are surely different.
_CLEAR_GAP = 1e-11
# A little off the middle, where a symmetric problem may have a zero.
_CUT = 0.4817


class Unsettled(Exception):
    """The working precision is too low for this problem."""


class Node(NamedTuple):
    """A zero, how often it occurs, and its weight."""

    x: Real
    multiplicity: int
    weight: Matrix


class _Bracket(NamedTuple):
    """An interval, the numbers of zeros below its ends, and the point near which zeros were last seen to gather."""

    low: Real
    high: Real
    below: int
    up_to: int
    origin: Real


def nodes_of(blocks: JacobiBlocks, bits: int, earlier: list[Node] | None = None) -> list[Node]:
    """The ascending nodes for mass I, to 2⁻ᵇⁱᵗˢ of the matrix. An `earlier` run gives better starts than float64."""
    return _ZeroSearch(blocks, bits).nodes(earlier)


class _ZeroSearch:
    def __init__(self, blocks: JacobiBlocks, bits: int) -> None:
        mean = (sum((block.trace() for block in blocks.E), arb(0)) / sum(blocks.ranks)).mid()
        width = blocks.mapped(1, -mean).size()
        self._blocks, self._most_steps = blocks, bits.bit_length() + 4
        is_far = blocks.D and abs(mean) > 4 * width
        self._centre, self._size = (mean, width) if is_far else (arb(0), blocks.size())
        self._tolerance = (self._size * arb(2) ** -bits).mid()
        # Weights are taken this far beside a zero. T can be inverted there, and two runs cannot share their error.
        self._offset = (self._tolerance * _CUT).mid()
        self._T = Characteristic(blocks, self._centre, self._tolerance / 2**12, bits)

    def nodes(self, earlier: list[Node] | None) -> list[Node]:
        starts = [(node.x, node.multiplicity) for node in earlier] if earlier and self._blocks.D else self._estimates()
        places, counts = [x for x, _ in starts], [0, *accumulate(count for _, count in starts)]
        cuts = [(places[0] - self._size).mid(), *(((a + b) / 2).mid() for a, b in pairwise(places))]
        cuts.append((places[-1] + self._size).mid())
        found: list[Node] = []
        for i, x in enumerate(places):
            found += self._within(_Bracket(cuts[i], cuts[i + 1], counts[i], counts[i + 1], arb(0)), x)
        return found

    def _estimates(self) -> list[tuple[Real, int]]:
        """The mean and the count of each group of float64 eigenvalues."""
        _, E, D = self._blocks.mapped(1 / self._size, -self._centre / self._size)
        starts = np.r_[0, np.cumsum(self._blocks.ranks)]
        band = np.zeros((2 * E[0].nrows(), starts[-1]))
        for k, block in enumerate(E):
            rows = block.tolist() + (D[k].transpose().tolist() if k < len(D) else [])
            for j, column in enumerate(np.array(rows, float).T):
                band[: len(column) - j, starts[k] + j] = column[j:]
        values = eigvals_banded(band[: starts[-1]], lower=True)
        groups = np.split(values, np.flatnonzero(np.diff(values) > _CLEAR_GAP) + 1)
        return [((self._centre + self._size * float(group.mean())).mid(), len(group)) for group in groups]

    def _within(self, whole: _Bracket, start: Real) -> Iterator[Node]:
        pending = [(whole, start)]
        while pending:
            bracket, start = pending.pop()
            found = None if start is None else self._newton(bracket, start)
            if isinstance(found, Node):
                yield found
            else:
                pending += [(part, self._start(part)) for part in self._parts(bracket, found)][::-1]

    def _newton(self, bracket: _Bracket, x: Real) -> Node | Real | None:
        """The zeros of the bracket as one node. Failing that, a point that they lie close to, if one showed."""
        low, high, count = bracket.low, bracket.high, bracket.up_to - bracket.below
        before, width, root = high - low, high - low, None
        x = (x + self._offset).mid()
        for _ in range(self._most_steps):
            if (probe := self._T.probe(x, width)) is None:
                x = (x + self._offset).mid()
                continue
            step = (count / probe.pull).mid()
            if not (abs(step) < before and low < x - step < high):
                break
            root, before = (x - step).mid(), abs(step) / 2 + self._tolerance
            if abs(step - self._offset) < self._offset / (8 * count):
                if count > self._blocks.ranks[0]:
                    raise Unsettled
                return Node(self._near_zero(root, count), count, self._T.residue(probe, count))
            x = (root + self._offset).mid()
        return root if count > 1 and before < width / 1024 else None

    def _near_zero(self, x: Real, count: int) -> Real:
        """A step from exactly 0 gives a zero that is below the tolerance its own digits."""
        if not abs(x) < self._tolerance:
            return x
        probe = self._T.probe(arb(0), self._tolerance)
        return (-count / probe.pull).mid() if probe and abs(probe.pull) * self._tolerance > 1 else arb(0)

    def _distances(self, bracket: _Bracket) -> tuple[Real, Real] | None:
        """Those of the ends from the origin, with their signs, if they differ in their order of size."""
        near, far = sorted(((end - bracket.origin).mid() for end in bracket[:2]), key=abs)
        return (near, far) if near * far > 0 and far / near > 4 else None

    def _start(self, bracket: _Bracket) -> Real | None:
        return None if self._distances(bracket) else (bracket.low + (bracket.high - bracket.low) * _CUT).mid()

    def _parts(self, bracket: _Bracket, gathering: Real | None) -> list[_Bracket]:
        """Smaller brackets that hold the same zeros."""
        low, high, below, up_to, origin = bracket
        margin = 4 * self._tolerance
        if not high - low > 4 * margin:
            raise Unsettled
        centres = (x for x in (arb(0), gathering) if x is not None and low + margin < x < high - margin)
        if (centre := next(centres, None)) is not None:
            origin, cuts = centre, [centre - margin, centre + margin]
        elif distances := self._distances(bracket):
            cuts = [origin + distances[0] * (distances[1] / distances[0]) ** _CUT]
        else:
            cuts = [low + (high - low) * _CUT]
        ends = [(low, below), *((cut.mid(), self._count_below(cut.mid())) for cut in cuts), (high, up_to)]
        if any(i > j for (_, i), (_, j) in pairwise(ends)):
            raise Unsettled
        return [_Bracket(a, b, i, j, origin) for (a, i), (b, j) in pairwise(ends) if i < j]

    def _count_below(self, x: Real) -> int:
        """Sturm's count: the negative pivots of J − x."""
        (_, E, D), count, schur = self._blocks, 0, None
        for k, block in enumerate(E):
            pivot = block - x * identity(block.nrows())
            pivot = (pivot if schur is None else pivot - schur).mid()
            count += _negative_pivots(pivot.tolist())
            if k < len(D):
                schur = D[k].transpose() * pivot.solve(D[k], algorithm="approx").mid()
        return count


def _negative_pivots(rows: list[list[Real]]) -> int:
    count = 0
    while rows:
        (pivot, *first), *rest = rows
        if pivot == 0:
            raise Unsettled
        count += pivot < 0
        rows = [[(a - lead * b / pivot).mid() for a, b in zip(row, first, strict=True)] for lead, *row in rest]
    return count
