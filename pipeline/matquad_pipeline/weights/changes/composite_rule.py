"""The Gauss rules of adjoining intervals as one weight. With logarithmic edges it is Wilson's discretisation."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, adjoint, as_numbers
from ...common.display import counted
from ...common.doubt import collected, note, reporting
from ...common.errors import InputError
from ...common.limits import check_size
from ...core.parts.masses import Masses, PointSet
from ...core.weight import Weight
from ..computed_points import ComputedPoints
from .interval_rules import gathered, interval_rules, reduced
from .termwise import name_of, require_values

# Rules that mirror each other this closely are taken to do so exactly.
_EVEN = 1e-12
# Masses whose powers of two differ by more are unlike, and might overflow in one unit. Below the second, none counts.
_LIKE_POWERS, _UNDERFLOWING = 8, 1e-280


@reporting
def composite(weight: Weight, edges: ArrayLike, n: int = 1) -> Weight:
    """The point masses of the Gauss rules of a weight on all intervals between some edges.

    The moments up to degree 2n − 1 are kept on every interval. With logarithmic edges and n = 1, that is Wilson's
    discretisation. The rules are computed at the call, and `point_masses()` of the result gives them.

    Parameters
    ----------
    weight : Weight
        One that has values, as moments and operators do not.
    edges : array_like
        In any order, and possibly infinite. **What lies outside them is left out.** A point mass on an edge belongs to
        the interval on its right, if there is one.
    n : int, optional
        The size of each rule. An interval without mass is passed over, and one with too few points for n keeps them.

    Returns
    -------
    Weight
        Each site of its chain is right to its own size.

    Raises
    ------
    InputError
        If the weight has no values, or no mass between the edges.

    Warns
    -----
    MatquadWarning
        With its recurrence, from the site at which two runs with different rounding part. That happens where float64
        cannot hold W, as when one eigenvalue falls far below another in a direction that is not a coordinate axis.

    Notes
    -----
    With a gap or a pseudogap at 0, the least asymmetry grows along the chain. So rules that mirror each other about 0
    to 1e-12 are made to do so exactly, and then every Eₖ is 0.

    A mass below about 1e-570 of the largest is beyond float64, and so is one whose function has underflowed. If the
    chain needs it, the call is refused.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.composite(mq.weight("legendre"), [0, 0.25, 0.5, 1]).point_masses()[0]
    array([0.125, 0.375, 0.75 ])
    """
    inner_name, cuts = name_of(weight), _edges(edges)
    n, _ = check_size(n, weight.p)
    name = f"{inner_name} on {counted(len(cuts) - 1, 'interval')}"
    found: dict[int, list[list[Masses]]] = defaultdict(list)
    with collected() as doubts:
        for term in weight.as_terms():
            log_factor = sum(map(math.log, term.factors))
            for k, runs in _rules(term.weight, cuts, n):
                found[k].append([run.times(np.full(len(run.x), log_factor)) for run in runs])
    if messages := list(dict.fromkeys(doubt.message for doubt in doubts)):
        others = f" Other intervals draw {counted(len(messages) - 1, 'more warning')}." if messages[1:] else ""
        note(messages[0] + others)
    if not found:
        raise InputError(f"{weight.name} has no mass between the edges, which run from {cuts[0]:g} to {cuts[-1]:g}.")
    runs = [_made_even([_sum([term[i] for term in found[k]], n) for k in sorted(found)]) for i in (0, 1)]
    points = PointSet(runs, (runs[0].x[0], runs[0].x[-1]))
    whole = ComputedPoints(name, points, (weight.digest, "composite", cuts, n), weight.rtol)
    whole.has_loose_digest = weight.has_loose_digest
    return whole


def _edges(edges: ArrayLike) -> Array:
    given = as_numbers("edges", edges, finite=False)
    if given.ndim != 1 or np.iscomplexobj(given) or np.isnan(given).any() or len(cuts := np.unique(given)) < 2:
        raise InputError(f"edges must be a list of at least two different real numbers, not {edges!r:.80}.")
    return np.asarray(cuts + 0.0)


def _rules(term: Weight, edges: Array, n: int) -> Iterator[tuple[int, list[Masses]]]:
    """For the density and for the points, two runs of the rule of each interval, after the index of its left edge."""
    require_values(term, "composite")
    for density in term.as_densities():
        if inside := density.part(edges[0], edges[-1]):
            yield from interval_rules(replace(inside, name=term.name), edges, n).items()
    if points := term.as_points((edges[0], edges[-1])):
        first, second = (gathered(run, edges, n) for run in points.runs)
        yield from ((k, [first[k], second[k]]) for k in first.keys() & second.keys())


def _sum(rules: list[Masses], n: int) -> Masses:
    return rules[0] if len(rules) == 1 else reduced(Masses.together(rules), n)


def _made_even(rules: list[Masses]) -> Masses:
    """The ascending rules together. If they are even to rounding, they are made so exactly, as a chain needs."""
    half = len(rules) // 2
    if not all(_coincide(rule, other.mapped(-1)) for rule, other in zip(rules[half:], rules[::-1][half:], strict=True)):
        return Masses.together(rules)
    if len(rules) % 2:
        x = rules[half].x
        reach = max(np.abs(x).max(), *(rule.x[0] for rule in rules[half + 1 : half + 2]), 0)
        rules[half] = rules[half]._replace(x=np.where(np.abs(x) > _EVEN * reach, x, 0.0))
    right = Masses.together(rules[half:])
    return Masses.together([right.chosen(right.x > 0).mapped(-1), right.chosen(right.x >= 0)])


def _coincide(rule: Masses, other: Masses) -> bool:
    """Whether two rules have the same nodes, and the same first moments in each pair of components."""
    if len(rule.x) != len(other.x):
        return False
    reach, top = np.abs(rule.x).max() or 1, int(rule.powers.max())
    if abs(top - other.powers.max()) > _LIKE_POWERS or np.abs(rule.x - other.x).max() > _EVEN * reach:
        return False
    if rule.vague.any():
        return True
    first, second = (
        np.array([(Z * (one.x / reach) ** k) @ adjoint(Z) for k in range(4)])
        for one in (rule, other)
        for Z in [one.columns(top)]
    )
    sizes = np.sqrt(np.abs(first[0].diagonal()))
    return bool((np.abs(first - second) <= _EVEN * np.outer(sizes, sizes) + _UNDERFLOWING).all())
