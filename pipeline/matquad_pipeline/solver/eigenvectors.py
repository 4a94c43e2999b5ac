"""Eigenvectors whose first blocks are right to their own size, by inverse iteration at the precision that each needs.

Double-double nearly always does. It fails where zeros pile up with no clear gap, and where an eigenvector falls off far
faster than another solution of the recurrence, which only blocks that commute exactly allow. A second run shows that.
"""

import numpy as np

from ..common.arrays import Array, outer_sums
from ..common.errors import AccuracyError
from .close_zeros import Clusters, Found, iterate
from .levels import Levels, by_sturm_counts, is_graded
from .problem import Problem

# Rounding in double-double can only matter to a root vector below 2 to this power. So many of those are tried twice.
_DEEP, _SAMPLES = -60, 256
_AGREEMENT = 2e-11
# From this block size on, many exact residuals cost less than three exact solves. They need so much room around a zero.
_WIDE, _CLEAR = 8, 1e-10
_CHEAP_SECONDS, _MAX_SECONDS = 5, 1800


def recompute(problem: Problem, levels: Levels, clusters: Clusters, chosen: Array, found: Found) -> None:
    """Fill in what is `found` for the chosen clusters, by inverse iteration at the precision that each needs."""
    hard = chosen & clusters.piled()
    # Double-double gets the sum of a long cluster right, but not how its members share that.
    long = chosen & (clusters.counts > problem.E.shape[2]) & (clusters.rights - clusters.lefts > 0)
    hard |= long & (_seconds(problem, clusters.counts[long].sum()) < _CHEAP_SECONDS)
    iterate(problem, clusters, chosen & ~hard, found)
    with np.errstate(divide="ignore"):
        depths = np.minimum.reduceat(np.log2(np.abs(found.roots).max(axis=1)) + found.exponents, clusters.starts)
    hard |= chosen & ~np.isfinite(depths)
    if problem.E.shape[2] > 1:
        deep = np.flatnonzero(chosen & ~hard & ((depths < _DEEP) | (clusters.scales < 1e-8)))
        deep = deep[np.argsort(depths[deep])]
        sample = deep if is_graded(problem) else deep[:: len(deep) // _SAMPLES + 1]
        unstable = _unrepeatable(problem, clusters, sample, found)
        if unstable.any() and len(sample) < len(deep):
            unstable = _unrepeatable(problem, clusters, deep, found)
        hard |= unstable
    if hard.any() and problem.E.shape[2] >= _WIDE:
        hard &= ~_by_exact_residuals(problem, clusters, hard, found)
    if hard.any():
        _with_more_digits(problem, levels, np.repeat(hard, clusters.counts), found)


def _unrepeatable(problem: Problem, clusters: Clusters, indices: Array, found: Found) -> Array:
    """Which of these clusters get another weight when the rounding is changed."""
    chosen = np.zeros(len(clusters.starts), bool)
    if len(indices):
        chosen[indices] = True
        again = Found(found.roots.copy(), found.exponents.copy(), found.roots[:, :0])
        iterate(problem, clusters, chosen, again, offset=1.7)
        members, counts = np.repeat(chosen, clusters.counts), clusters.counts[chosen]
        scales = np.ldexp(1.0, (again.exponents - found.exponents)[members].clip(-300, 300))[:, None]
        sizes = np.maximum.reduceat(np.abs(found.roots).max(axis=1), clusters.starts)
        units = np.repeat(sizes[chosen], counts)[:, None]
        with np.errstate(all="ignore"):
            first = outer_sums((found.roots[members] / units).T, counts)
            second = outer_sums((again.roots[members] * scales / units).T, counts)
            chosen[chosen] = ~(np.abs(first - second).max(axis=(1, 2)) <= _AGREEMENT * np.einsum("kii->k", first).real)
    return chosen


def _by_exact_residuals(problem: Problem, clusters: Clusters, wanted: Array, found: Found) -> Array:
    """Redo those of the wanted zeros that stand clear of others, and say for which that worked."""
    from ..multiprecision.exact_residuals import ExactResiduals

    newton, done = ExactResiduals(problem.E, problem.D, problem.mass_root), np.zeros(len(wanted), bool)
    for c in np.flatnonzero(wanted & (clusters.counts == 1) & (clusters.room() > _CLEAR)):
        if result := newton.eigenvector(clusters.lefts[c]):
            found.put(clusters.starts[c], *result)
            done[c] = True
    return done


def _seconds(problem: Problem, count: int) -> float:
    """Roughly how long so many zeros take with more digits."""
    n, p = problem.E.shape[1:3]
    return float(count * n * (2e-4 + 2e-6 * p**3))


def _with_more_digits(problem: Problem, levels: Levels, wanted: Array, found: Found) -> None:
    from ..multiprecision.rayleigh_iteration import RayleighIteration

    count = int(wanted.sum())
    if (seconds := _seconds(problem, count)) > _MAX_SECONDS:
        raise AccuracyError(
            f"{count:,} weights need more than 31 digits, which would take about {seconds / 60:,.0f} minutes; "
            f"the limit is {_MAX_SECONDS // 60}. Reduce n."
        )
    values, rests, scales = by_sturm_counts(problem, levels, wanted)
    iteration, indices = RayleighIteration(problem.E, problem.D, problem.mass_root), np.flatnonzero(wanted)
    # A level that is right only to the rounding of its rows has a scale far above its size, and fewer digits.
    resolutions = np.where(scales > 10 * np.abs(values), 1e-12, 1e-20) * scales
    gaps = np.diff(values[indices]) + np.diff(rests[indices])
    apart = gaps > np.maximum(resolutions[indices[1:]], resolutions[indices[:-1]])
    for group in np.split(indices, 1 + np.flatnonzero(apart)):
        if (results := iteration.eigenvectors(values[group], rests[group], scales[group].max())) is None:
            x = values[group[0]] / problem.unit + problem.centre
            raise AccuracyError(f"The weight at x = {x:.6g} does not settle even with 10,000 digits. Reduce n or p.")
        for i, result in zip(group, results, strict=True):
            found.put(i, *result)
