"""Clusters of close zeros, and inverse iteration on them. The matrix has a norm near 1."""

from typing import NamedTuple, Self

import numpy as np

from ..common.arrays import EPS, Array, complex_form, real_form
from ..common.errors import AccuracyError
from ..kernels.compiled import CLUSTER_GAP, LANES, refine_clusters
from .levels import Levels
from .problem import Problem
from .threads import share

_MAX_CLUSTER_WORK = 1e9
# Iteration ends when a weight changes by less than this.
_SETTLED = 1e-11


class Clusters(NamedTuple):
    """Runs of zeros with small gaps between them: where each starts, its length, its ends and its scale."""

    starts: Array
    counts: Array
    lefts: Array
    rights: Array
    scales: Array

    @classmethod
    def of(cls, levels: Levels) -> Self:
        nodes, _, scales = levels
        starts = np.flatnonzero(np.r_[True, np.diff(nodes) > CLUSTER_GAP * np.maximum(scales[1:], scales[:-1])])
        counts = np.diff(starts, append=len(nodes))
        return cls(starts, counts, nodes[starts], nodes[starts + counts - 1], np.maximum.reduceat(scales, starts))

    def room(self) -> Array:
        """The distance from each cluster to the nearest other."""
        between = np.concatenate([[1.0], self.lefts[1:] - self.rights[:-1], [1.0]])
        return np.asarray(np.minimum(between[:-1], between[1:]))

    def piled(self) -> Array:
        """Which have no clear gap around them, so that no one shift can separate them from their neighbours."""
        return np.asarray(self.rights - self.lefts > self.room() / 2)


class Found(NamedTuple):
    """What was found for each of the N zeros."""

    roots: Array
    """(N, p): the root vectors, to be scaled by 2 to the power of their exponent. NaN where they did not settle."""
    exponents: Array
    """(N,)"""
    vectors: Array
    """(N, n·p): the unit eigenvectors, or (N, 0) if they are not wanted."""

    def put(self, i: int, root: Array, exponent: int, vector: Array) -> None:
        self.roots[i], self.exponents[i], self.vectors[i] = root, exponent, vector[: self.vectors.shape[1]]


def iterate(problem: Problem, clusters: Clusters, chosen: Array, found: Found, offset: float = 1.0) -> None:
    """Fill in what is `found` for the chosen clusters. Another `offset` gives the same with other rounding."""
    room = clusters.room()
    # A shift a little off the zeros keeps the pivots away from 0 where the leading blocks share those zeros.
    shifts = (clusters.lefts + clusters.rights) / 2 + offset * np.maximum(1e-10 * room, 4 * EPS * clusters.scales)
    for count in np.unique(clusters.counts[chosen]).tolist():
        alike = chosen & (clusters.counts == count)
        members = clusters.starts[alike, None] + np.arange(count)
        results = _find(problem, shifts[alike], count, found.vectors.size > 0)
        for array, result in zip(found, results, strict=True):
            array[members] = result


def _find(problem: Problem, shifts: Array, count: int, whole: bool) -> tuple[Array, Array, Array]:
    parts = 2 if np.iscomplexobj(problem.E) else 1
    E, D, mass_root = map(real_form, (problem.E, problem.D, problem.mass_root))
    batches, size, (n, p) = -(-len(shifts) // LANES), parts * count, E.shape[1:3]
    if size > 4 * p and size * size * n * p > _MAX_CLUSTER_WORK:
        raise AccuracyError(
            f"{count:,} zeros lie within {CLUSTER_GAP:g} of each other, which is too many to refine together. Reduce n."
        )

    def work(first: int, last: int) -> tuple[Array, ...]:
        return refine_clusters(E, D, mass_root, shifts[first * LANES : last * LANES], size, parts, _SETTLED, whole)

    results = share(batches, work, worthwhile=batches * n * p * p > 20_000)
    heads, exponents, changes, inverses, vectors = map(np.concatenate, zip(*results, strict=True))
    unsettled = ~(changes <= _SETTLED) | ~np.isfinite(inverses).all(axis=(1, 2))
    heads[unsettled], inverses[unsettled] = np.nan, np.eye(size)
    both = np.concatenate([heads, vectors.reshape(len(shifts), size, n * whole * p)], axis=2)
    if parts == 2:
        both = both[:, ::2, ::2] + 1j * both[:, ::2, 1::2]
        inverses = complex_form(inverses)
    if count > 1:
        reciprocals, turns = np.linalg.eigh(inverses)
        order = np.argsort(1 / reciprocals, axis=1)
        both = np.take_along_axis(turns, order[:, None, :], axis=2).swapaxes(1, 2) @ both
    return both[..., : p // parts], exponents[:, None], both[..., p // parts :]
