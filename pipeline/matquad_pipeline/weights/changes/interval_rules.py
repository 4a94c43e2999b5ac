"""The Gauss rules of a density on many intervals, each right to its own size.

All intervals are sampled together. Those on which a few bisections leave the density smooth need no more than a fixed
rule on each panel. The others, with a singularity, a kink or an infinite end, get a mesh of their own.
"""

import math
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density, Search
from ...core.parts.masses import Masses
from ..computed_points import jacobi_of_masses
from ..functions.mesh import gauss_factors, jacobi_of_density, powers_of
from ..functions.search.bisection import divisible
from ..functions.search.first_grid import FINENESSES, between, grid_of, joined
from ..functions.search.panel_records import Flaw, in_order
from ..functions.search.sampling import SAMPLES, Sampler

_BISECTIONS = 6
# A factor this many powers of two below the largest has a mass that is lost in rounding beside it.
_BELOW_ROUNDING = 25


def interval_rules(density: Density, edges: Array, n: int) -> dict[int, list[Masses]]:
    """Two runs of the rule of each interval that has mass, by the index of its left edge."""
    sampler = Sampler(density)
    panels = _panels(sampler, edges)
    owners = np.searchsorted(edges, panels["left"], side="right") - 1
    has_mass, rough = np.isfinite(panels["log_sizes"]).any(axis=1), _is_rough(panels, density.rtol)
    unbounded = np.isinf(edges[owners]) | np.isinf(edges[owners + 1])
    # Where a tail has underflowed altogether, a mesh could only refuse it.
    hard = np.unique(owners[rough | (unbounded & has_mass & ~panels["faint"].any(axis=1))])
    smooth = panels[has_mass & ~np.isin(owners, hard)]
    runs = [_smooth_rules(sampler, smooth, edges, n, SAMPLES + n + extra) for extra in (0, 1)]
    rules = {k: [run[k] for run in runs] for k in runs[0].keys() & runs[1].keys()}
    for k in hard.tolist():
        part, own = density.part(*edges[k : k + 2]), panels[(owners == k) & has_mass]
        assert part is not None
        power, place = (
            int(powers_of(own).max()) if len(own) else 0,
            f"{density.name} on [{edges[k]:g}, {edges[k + 1]:g}]",
        )
        jacobi = jacobi_of_density(replace(part.times(-power * math.log(4)), name=place, search=Search.SPARSELY), n)
        rules[k] = [rule_of(run, power) for run in (jacobi, jacobi.replica or jacobi)]
    return rules


def gathered(masses: Masses, edges: Array, n: int) -> dict[int, Masses]:
    """The Gauss rule of the ascending point masses in each interval that has any. The last interval is closed."""
    bounds = np.r_[np.searchsorted(masses.x, edges[:-1]), np.searchsorted(masses.x, edges[-1], "right")]
    return {k: reduced(masses.chosen(slice(*bounds[k : k + 2])), n) for k in np.flatnonzero(np.diff(bounds)).tolist()}


def reduced(masses: Masses, n: int) -> Masses:
    """The Gauss rule of point masses, which are their own if they are few."""
    if len(masses.x) <= n:
        return masses
    top = int(masses.powers.max())
    rule = rule_of(jacobi_of_masses(masses, n, top), top)
    vague = bool((masses.powers[masses.vague] > top - _BELOW_ROUNDING).any())
    return rule._replace(x=rule.x.clip(masses.x.min(), masses.x.max()), vague=np.full(len(rule.x), vague))


def rule_of(jacobi: BlockJacobi, power: int) -> Masses:
    """The nodes and weights of a Jacobi matrix, for 4^power times its mass."""
    if len(jacobi.E) == 1:
        x, axes = np.linalg.eigh(jacobi.E[0])
        return Masses.of(x + jacobi.centre, (jacobi.D[0] @ axes).T[:, :, None], power)
    from ...solver.solve import solve

    # The components of an interval's mass may be too far apart for a recurrence.
    alike = replace(jacobi, D=[jacobi.D[0] / jacobi.units, *jacobi.D[1:]], replica=None)
    x, directions, sizes, exponents, _ = solve(alike.recurrence(len(jacobi.E)))
    vectors = directions * np.sqrt(np.ldexp(sizes, exponents % 2))[:, None]
    return Masses.of(x, vectors[:, :, None] * jacobi.units, exponents // 2 + power)


def _panels(sampler: Sampler, edges: Array) -> Array:
    """Ascending panels, none of which holds an edge."""
    for fineness in FINENESSES:
        cuts = []
        for (a, b), grid in zip(sampler.function.intervals, grid_of(sampler.function, fineness), strict=True):
            inner = edges[(a < edges) & (edges < b)]
            # An edge may lie beyond the grid of a half-line, and then a panel must follow it.
            beyond = [2 * edge for edge in (*inner[:1], *inner[-1:]) if not grid[0] < edge < grid[-1]]
            cuts.append(joined(np.unique(np.r_[grid[[0, -1]], inner, beyond]), grid))
        panels = sampler.measure(*between(cuts))
        if np.isfinite(panels["log_sizes"]).any():
            break
    ends = np.unique(edges.clip(*sampler.function.intervals[[0, -1], [0, 1]]))
    left, right = ends[np.isfinite(ends)][[0, -1]] if np.isfinite(ends).any() else (0, 0)
    for _ in range(_BISECTIONS):
        bounded = (left <= panels["left"]) & (panels["right"] <= right)
        if not (rough := _is_rough(panels, sampler.function.rtol) & divisible(panels) & bounded).any():
            break
        lefts, rights, parents = panels["left"][rough], panels["right"][rough], np.tile(panels[rough], 2)
        middles = lefts / 2 + rights / 2
        halves = sampler.measure(np.r_[lefts, middles], np.r_[middles, rights], parents["interval"], parents["witness"])
        panels = in_order(panels[~rough], halves)
    return panels


def _is_rough(panels: Array, rtol: float) -> Array:
    """Components that underflow are rough in vain, and so is noise that the user has declared."""
    sound = ~panels["faint"]
    errors = (panels["error"] * sound[:, :, None] * sound[:, None, :]).any(axis=(1, 2))
    doubts = (panels["flaw"] != Flaw.NONE) & (panels["doubt"].max(axis=(1, 2)) > 4 * rtol) & sound.all(axis=1)
    return np.asarray(errors | doubts | (panels["sharp"] & sound).any(axis=1) | np.isfinite(panels["not_finite_at"]))


def _smooth_rules(sampler: Sampler, panels: Array, edges: Array, n: int, order: int) -> dict[int, Masses]:
    if not len(panels):
        return {}
    x, R = gauss_factors(sampler, panels, np.full(len(panels), order), np.ones(len(panels), bool))
    masses = Masses.of(x, R, powers_of(panels).repeat(order))
    faint = (panels["faint"] | np.isneginf(panels["log_sizes"])).all(axis=1)
    owners = (np.searchsorted(panels["left"], masses.x, side="right") - 1).clip(0)
    return gathered(Masses.together([masses._replace(vague=faint[owners])]), edges, n)
