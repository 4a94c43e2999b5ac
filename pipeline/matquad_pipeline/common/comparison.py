"""Whether two recurrences are the same: site by site for two runs, and as a whole for two weights."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array, columns_used
from .doubt import collected
from .errors import MatquadError

if TYPE_CHECKING:
    from ..core.recurrence import Recurrence
    from ..core.rule import Rule
    from ..core.weight import Weight

SAME_WEIGHT = 1e-9
"""The blocks of one weight differ by less between machines and releases."""
_SOON = 1.0


def site_gaps(
    first: tuple[Array, Array], second: tuple[Array, Array], *, diagonal_share: float = 1.0, floor: float = 0.0
) -> Array:
    """For each site k of the first chain, by how much the second differs in Eₖ or Dₖ₊₁, relative to the blocks there.

    A chain is (E, D), each padded and given as a sum of parts: (parts, sites, p, p). The last D may be missing. A
    coupling is judged by its own size, since it can be far below its neighbours. An E can be zero, so it is judged by
    the largest of the couplings on its two sides, `diagonal_share` of itself, and `floor`. The gap is infinite from
    where the ranks differ or the second chain ends.
    """
    (E, D), (other_E, other_D) = first, second
    sites, links = min(E.shape[1], other_E.shape[1]), min(D.shape[1], other_D.shape[1])
    # couplings[k] lies before site k.
    couplings = np.zeros(E.shape[1] + 1)
    couplings[1 : 1 + D.shape[1]] = _sizes(D)
    rows = np.maximum(diagonal_share * _sizes(E), np.maximum(couplings[:-1], couplings[1:])) + floor

    gaps = np.full(E.shape[1], np.inf)
    gaps[:sites] = _relative(_sizes(E[:, :sites] - other_E[:, :sites]), rows[:sites])
    coupling_gaps = _relative(_sizes(D[:, :links] - other_D[:, :links]), couplings[1 : 1 + links])
    gaps[:links] = np.maximum(gaps[:links], coupling_gaps)
    if (unlike := np.flatnonzero(columns_used(D[0, :links]) != columns_used(other_D[0, :links]))).size:
        gaps[unlike[0] :] = np.inf
    return gaps


def gap_between(one: "Recurrence", other: "Recurrence", degree: int, *, diagonal_share: float = 1.0) -> float:
    """By how much the masses differ, or the blocks that fix the moments up to `degree`, relative to those of `one`.

    The blocks are judged by the largest of them, in which an E counts with `diagonal_share`.
    """
    if one.p != other.p:
        return np.inf
    sites = min((degree + 1) // 2, one.n, other.n)
    links = min(degree // 2, len(one.D), len(other.D))
    gap = max(_largest(one.E[:sites] - other.E[:sites]), _largest(one.D[:links] - other.D[:links]))
    # The first coupling gives the scale even where only an E is compared, which may be zero but for rounding.
    scale = max(diagonal_share * _largest(one.E[:sites]), _largest(one.D[: max(links, 1)]))
    return max(gap / (scale or 1), _largest(one.mass - other.mass) / _largest(one.mass))


def may_be_rule_of(rule: "Rule", weight: "Weight") -> bool:
    """Whether a stored rule has the blocks of the weight, as far as those can be had soon and without a doubt."""
    # The later blocks of a companion rule are altered.
    count = min(rule.n if rule.kind == "gauss" else rule.n // 2, (rule.degree + 1) // 2)
    while count:
        if count <= 2 or weight.recurrence_seconds(count) < _SOON:
            with suppress(MatquadError), collected() as doubts:
                own = weight.confirmed_recurrence(count)
                if not doubts or count == 1:
                    excused = max([rule.residual, weight.rtol, *(doubt.error for doubt in doubts)])
                    return gap_between(own, rule.recurrence, 2 * count - 1) <= max(SAME_WEIGHT, 100 * excused)
        count //= 2
    return True


def _sizes(parts: Array) -> Array:
    return np.asarray(np.abs(parts.sum(axis=0)).max(axis=(1, 2), initial=0))


def _relative(gaps: Array, sizes: Array) -> Array:
    return np.asarray(gaps / np.where(sizes > 0, sizes, 1))


def _largest(blocks: Array) -> float:
    return float(np.abs(blocks).max(initial=0))
