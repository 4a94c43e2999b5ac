"""Recomputing the root vectors that the eigensolver cannot give to their own size.

An eigensolver is right relative to the whole matrix. That is not enough for a weight far below the largest, nor for one
that lies close to a larger one. Those are found by an error estimate, and redone in double-double.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ..arrays import EPS, Array, real_form
from ..errors import AccuracyError
from ..kernels.inverse_iteration import SETTLED, refine_clusters
from ..kernels.lanes import LANES
from ..kernels.mixing import neighbour_pull
from ..threads import share

# A root vector is redone if its estimated relative error is above the first, or its weight's error over the whole
# mass is above the second. The estimate is some five times too high.
_TOLERANCE, _MASS_TOLERANCE = 5e-11, 5e-14
# The solver's error in a single component of an eigenvector, in units of rounding.
_NOISE = 4.0
# Zeros closer than this are iterated on together. As everywhere here, the matrix has a norm near 1.
_CLUSTER_GAP = 1e-12
_MAX_CLUSTER_WORK = 1e9

# Each redone zero costs O(n), and among very many zeros nearly all are close to a larger one. So beyond this
# many, a weight's error is measured against all the weights within `CROWD_WIDTH` of it, and not its own alone.
CROWD = 20_000
CROWD_WIDTH = 1e-5


class Clusters(NamedTuple):
    """Runs of zeros with small gaps between them: where each starts, its length, its ends and its mass."""

    starts: Array
    counts: Array
    lefts: Array
    rights: Array
    masses: Array

    @classmethod
    def of(cls, nodes: Array, traces: Array, gap: float) -> Self:
        starts = np.flatnonzero(np.diff(nodes, prepend=-np.inf) > gap)
        counts = np.diff(starts, append=len(nodes))
        return cls(starts, counts, nodes[starts], nodes[starts + counts - 1], np.add.reduceat(traces, starts))

    def errors(self, closest: float = 0.0) -> Array:
        """The estimated absolute error of each cluster's root vectors."""
        return np.asarray(EPS * (neighbour_pull(self.lefts, self.rights, self.masses, closest) + _NOISE))

    def room(self) -> Array:
        """The distance from each cluster to the nearest other."""
        between = np.concatenate([[1.0], self.lefts[1:] - self.rights[:-1], [1.0]])
        return np.asarray(np.minimum(between[:-1], between[1:]))


class Problem(NamedTuple):
    """A block Jacobi matrix and the root of its mass, both of norm near 1. Each array has two parts, (2, …)."""

    E: Array
    D: Array
    mass_root: Array


def refine(problem: Problem, nodes: Array, vectors: Array) -> Array:
    """Mend the root vectors (N, p) that need it, in place, and return the power of two that scales each."""
    traces = np.einsum("ia,ia->i", vectors, vectors.conj()).real
    clusters = Clusters.of(nodes, traces, _CLUSTER_GAP)
    doubtful = _doubtful_in_a_crowd(clusters) if len(nodes) > CROWD else _doubtful(clusters, vectors.shape[1])
    exponents = np.zeros(len(nodes), np.int64)
    if not doubtful.any():
        return exponents

    doubtful &= ~_beyond_resolution(clusters, nodes, traces)
    # A shift a little off the zeros keeps the pivots away from 0 where the leading blocks share those zeros.
    shifts = (clusters.lefts + clusters.rights) / 2 + np.maximum(1e-10 * clusters.room(), 4 * EPS)
    for count in np.unique(clusters.counts[doubtful]).tolist():
        chosen = doubtful & (clusters.counts == count)
        members = clusters.starts[chosen, None] + np.arange(count)
        vectors[members], exponents[members] = _iterate(problem, shifts[chosen], count)
    return exponents


def _doubtful(clusters: Clusters, p: int) -> Array:
    """Which clusters may hold a weight that is wrong by more than the tolerance, relative to itself."""
    errors, sizes = clusters.errors(), np.sqrt(clusters.masses)
    # The solver mixes the weights within a cluster, which matters unless they are merged into one node.
    mixed = (clusters.rights - clusters.lefts > 16 * EPS) & (clusters.counts <= 2 * p)
    return np.asarray(
        (errors > _TOLERANCE * sizes) | (errors * sizes > _MASS_TOLERANCE * clusters.masses.sum()) | mixed
    )


def _doubtful_in_a_crowd(clusters: Clusters) -> Array:
    """The same, relative to all the weights nearby."""
    _, _, lefts, rights, masses = clusters
    width, cumulative = CROWD_WIDTH * max(-lefts[0], rights[-1]), np.concatenate([[0], np.cumsum(masses)])
    upto = cumulative[np.searchsorted(lefts, rights + width, "right")]
    nearby = upto - cumulative[np.searchsorted(rights, lefts - width)] - 4 * EPS * upto
    return np.asarray(clusters.errors(4 * width) > _TOLERANCE * np.sqrt(np.maximum(masses, nearby)))


def _beyond_resolution(clusters: Clusters, nodes: Array, traces: Array) -> Array:
    """Which clusters are left alone because they lie where zeros pile up with no clear gap, as on a logarithmic grid.

    Inverse iteration cannot separate such a pile from its neighbours. So the whole run of zeros around it keeps the
    solver's weights, provided that their sum is right.
    """
    piled = clusters.rights - clusters.lefts > clusters.room() / 2
    if not piled.any():
        return piled
    runs = Clusters.of(nodes, traces, CROWD_WIDTH)
    run_of = np.searchsorted(runs.starts, clusters.starts, "right") - 1
    sound = runs.errors() <= 10 * _TOLERANCE * np.sqrt(runs.masses)
    return np.asarray(np.isin(run_of, run_of[piled]) & sound[run_of])


def _iterate(problem: Problem, shifts: Array, count: int) -> tuple[Array, Array]:
    """Root vectors (k, count, p) and their exponents (k, 1), for k clusters of `count` zeros each."""
    parts = 2 if np.iscomplexobj(problem.E) else 1
    E, D, mass_root = map(real_form, problem)
    batches, size, (n, p) = -(-len(shifts) // LANES), parts * count, E.shape[1:3]
    if size > 4 * p and size * size * n * p > _MAX_CLUSTER_WORK:
        raise AccuracyError(
            f"{count:,} zeros with tiny weights lie within {_CLUSTER_GAP:g} of each other, relative to the largest, "
            "which is too many to refine together. Reduce n."
        )
    padded = np.pad(shifts, (0, batches * LANES - len(shifts)), "edge").reshape(batches, LANES)
    outputs = [np.zeros((batches, *shape, LANES)) for shape in [(size, p), (size, size), (2,)]]

    def work(first: int, last: int) -> None:
        refine_clusters(E, D, mass_root, parts, padded[first:last], *(output[first:last] for output in outputs))

    share(batches, work, worthwhile=batches * n * p * p > 20_000)
    heads, inverses, report = _by_cluster(outputs, len(shifts))
    if not (report[:, 1] <= SETTLED).all():
        raise AccuracyError(
            f"{np.count_nonzero(~(report[:, 1] <= SETTLED))} of the smallest weights do not settle even with 31 "
            "digits: the recurrence is too ill-conditioned for them. Reduce n or p."
        )
    if parts == 2:
        heads = heads[:, ::2, ::2] + 1j * heads[:, ::2, 1::2]
        inverses = inverses[:, ::2, ::2] + 1j * inverses[:, 1::2, ::2]
    if count > 1:
        reciprocals, turns = np.linalg.eigh(inverses)
        order = np.argsort(1 / reciprocals, axis=1)
        heads = np.take_along_axis(turns, order[:, None, :], axis=2).swapaxes(1, 2) @ heads
    return heads, report[:, :1].astype(np.int64)


def _by_cluster(outputs: list[Array], count: int) -> Iterator[Array]:
    """Arrays (batches, …, 8) as (count, …)."""
    for output in outputs:
        yield np.moveaxis(output, -1, 1).reshape(-1, *output.shape[1:-1])[:count]
