"""Recomputing the root vectors that the eigensolver cannot give to their own size, each in the cheapest way."""

import numpy as np

from ..common.arrays import Array, real_form
from ..kernels.compiled import LANES, judge, refine_singles
from .close_zeros import Clusters, Found
from .eigenvectors import recompute
from .levels import SMALL, Levels, by_sturm_counts, is_graded
from .problem import Problem
from .shared_work import SharedWork
from .threads import share

# Each redone zero costs O(n), and among very many zeros nearly all are close to a larger one. So beyond this
# many, a weight's error is measured against all the weights within `CROWD_WIDTH` of it, and not its own alone.
CROWD = 20_000
CROWD_WIDTH = 1e-5


def root_vectors(
    problem: Problem, levels: Levels, heads: Array, growth: float, shared: SharedWork | None, refine_all: bool
) -> tuple[Levels, Array, Array]:
    """From the eigensolver's first blocks: better levels, root vectors in real form, and a power of two for each.

    The first blocks have `growth` times the rounding of those of a small matrix.
    """
    values, mass_root = levels.values, real_form(problem.mass_root)
    crowd = CROWD_WIDTH * max(-values[0], values[-1]) if len(values) > CROWD else 0.0
    small = SMALL if is_graded(problem) else 0.0
    vectors, singles, rooms, clustered = judge(
        values, levels.scales, heads, mass_root[0], growth, crowd, np.inf if refine_all else small
    )
    exponents = np.zeros(len(values), np.int64)
    if len(singles) and shared:
        left = ~shared.refine(problem, len(singles), values, vectors, exponents)[singles]
        singles, rooms = singles[left], rooms[left]
    if len(singles):
        singles = singles[~_by_newton(problem, values, singles, rooms, vectors, exponents)]
    if len(singles) or len(clustered):
        wanted = np.zeros(len(values), bool)
        wanted[singles] = wanted[clustered] = True
        levels = by_sturm_counts(problem, levels, wanted & (np.abs(values) < small))
        clusters, roots = Clusters.of(levels), vectors.view(problem.E.dtype)
        chosen = np.logical_or.reduceat(wanted, clusters.starts)
        recompute(problem, levels, clusters, chosen, Found(roots, exponents, roots[:, :0]))
    return levels, vectors, exponents


def _by_newton(problem: Problem, values: Array, zeros: Array, rooms: Array, vectors: Array, exponents: Array) -> Array:
    """Redo these zeros in place, and say for which that worked."""
    E, D, mass_root = real_form(problem.E), real_form(problem.D), real_form(problem.mass_root)
    n, p = E.shape[1:3]
    batches = -(-len(zeros) // LANES)

    def work(first: int, last: int) -> Array:
        part = slice(first * LANES, last * LANES)
        return refine_singles(E, D, mass_root, zeros[part], rooms[part], values, vectors, exponents)

    return np.concatenate(share(batches, work, worthwhile=batches * n * p * p > 100_000))
