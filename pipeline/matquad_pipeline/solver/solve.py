"""The zeros of any recurrence: scale it, solve it, and refine the weights that need it."""

from collections.abc import Callable

import numpy as np

from ..common.arrays import Array
from ..common.doubt import note
from ..core.recurrence import Recurrence
from ..core.zeros import Zeros
from ..kernels.compiled import normalise
from .close_zeros import Clusters, Found
from .divide_and_conquer import eigenpairs
from .eigenvectors import recompute
from .levels import ACCURACY, is_graded, levels_of, unresolved
from .piece_lengths import rounding_growth
from .problem import Problem
from .refine import root_vectors
from .shared_work import SharedWork


def solve(
    recurrence: Recurrence,
    shared: SharedWork | None = None,
    *,
    refine_all: bool = False,
    resolved: Callable[[Recurrence], Zeros | None] | None = None,
) -> Zeros:
    """The zeros of det Pₙ with their weights. With `refine_all`, every one is right to rounding.

    `resolved` is asked for them if the recurrence leaves some too few digits.
    """
    problem = Problem.of(recurrence)
    n, p = problem.E.shape[1:3]
    if shared and shared.has_front(problem):
        (estimates, heads), growth = shared.eigenpairs(problem), rounding_growth(n, p, is_shared=True)
    else:
        (estimates, heads), growth = eigenpairs(problem.E[0], problem.D[0], problem.ranks), rounding_growth(n, p)
    levels, vectors, exponents = root_vectors(problem, levels_of(problem, estimates), heads, growth, shared, refine_all)
    nodes, sizes = normalise(levels.values, vectors, exponents, problem.centre, problem.unit, problem.root_unit)
    blurred = np.full(len(nodes), _blurred_size(problem, nodes, growth)) if growth > 1 else None
    zeros = Zeros(nodes, vectors.view(problem.E.dtype), sizes, exponents, blurred)
    if not (is_graded(problem) and levels.counted.any()):
        return zeros
    scales = levels.scales / problem.unit
    if (vague := unresolved(problem, levels)).any():
        if resolved and (better := resolved(recurrence)):
            return better
        note(
            f"The zero near x = {zeros.nodes[vague][0]:.3g} is right only to {ACCURACY * scales[vague][0]:.0e}: its "
            "eigenvector lies where the coefficients are too large for more. Its weight is not affected."
        )
    return zeros._replace(scales=np.where(levels.counted, scales, growth * np.abs(nodes).max()) + abs(problem.centre))


def _blurred_size(problem: Problem, nodes: Array, growth: float) -> float:
    """The size to which the eigensolver's zeros are accurate. Only their distance from the centre has its rounding."""
    left, right = float(nodes[0]), float(nodes[-1])
    return max(-left, right, growth * (problem.centre - left), growth * (right - problem.centre))


def eigenvectors(recurrence: Recurrence) -> tuple[Array, Array]:
    """For the zeros in ascending order: root vectors (N, p) at their true size, and unit eigenvectors (N, n·p)."""
    problem = Problem.of(recurrence)
    estimates, _ = eigenpairs(problem.E[0], problem.D[0], problem.ranks)
    levels, count = levels_of(problem, estimates), len(estimates)
    clusters, n, p, dtype = Clusters.of(levels), recurrence.n, recurrence.p, problem.E.dtype
    found = Found(np.ones((count, p), dtype), np.zeros(count, np.int64), np.empty((count, n * p), dtype))
    recompute(problem, levels, clusters, clusters.counts > 0, found)
    return found.roots * np.ldexp(1 / problem.root_unit, found.exponents)[:, None], found.vectors
