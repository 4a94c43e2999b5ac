"""What a picture shows: the range of x, the places where W is sampled, and the entries that get a curve."""

from typing import NamedTuple

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.log_scaled import Scaled, log_abs
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight

LARGEST_P_IN_FULL = 4
# Beside a break, W is sampled at these distances, relative to the width of the picture.
_CLOSEST, _CLOSE = 1e-10, 1e-7
_ENTRIES_AT_ONCE = 2**21


class Curves(NamedTuple):
    """Entries of matrices along x: entry j at x[i] is exp(logs[i]) · values[i, j]."""

    x: Array
    logs: Array
    values: Array
    entries: list[tuple[int, int]]

    def log_sizes(self) -> Array:
        """The logarithm of the modulus of each entry, as (k, entries)."""
        return np.asarray(self.logs[:, None] + log_abs(self.values))

    def distinct(self) -> list[list[int]]:
        """The columns of `values` that are not zero throughout, with equal ones grouped."""
        groups: list[list[int]] = []
        for j in np.flatnonzero(np.nan_to_num(self.values).any(axis=0)).tolist():
            for group in groups:
                if np.allclose(self.values[:, j], self.values[:, group[0]], rtol=1e-9, atol=0, equal_nan=True):
                    group.append(j)
                    break
            else:
                groups.append([j])
        return groups


def shown_entries(p: int) -> list[tuple[int, int]]:
    """The upper triangle of a small matrix; of a large one, five entries on the diagonal and three above it."""
    if p <= LARGEST_P_IN_FULL:
        return [(i, i + offset) for offset in range(p) for i in range(p - offset)]
    return [*((i * (p - 1) // 4,) * 2 for i in range(5)), (0, 1), (p // 2, p // 2 + 1), (0, p - 1)]


def curves_of(x: Array, matrices: Scaled) -> Curves:
    """The entries that are shown of these matrices."""
    entries = shown_entries(matrices.matrices.shape[1])
    return Curves(x, matrices.logs, matrices.matrices[:, *np.transpose(entries)], entries)


def running_sums(rule: Rule) -> Curves:
    """The sum of the Λᵢ up to each node, which approximates the integral of W up to there."""
    weights = curves_of(rule.nodes, Scaled(np.zeros(len(rule.nodes)), rule.weights))
    sums = np.cumsum(np.vstack([0 * weights.values[:1], weights.values, 0 * weights.values[:1]]), axis=0)
    left, right = span(rule)
    return Curves(np.r_[left, rule.nodes, right], np.zeros(len(sums)), sums, weights.entries)


def span(rule: Rule) -> tuple[float, float]:
    """The nodes with a margin, which reaches to an end of the support unless the nodes are far from it."""
    first, last = float(rule.nodes[0]), float(rule.nodes[-1])
    deviation = float(np.abs(rule.recurrence.D[:1]).max(initial=0))
    width = max(last - first, 4 * deviation) or abs(first) or 1.0
    margin = max(0.05 * width, (1.5 * width - (last - first)) / 2 if rule.n < 3 else 0)
    a, b = rule.support or (-np.inf, np.inf)
    left = min(a, first) if first - a < 2 * width else first - margin
    right = max(b, last) if b - last < 2 * width else last + margin
    return (left, right) if left < right else (left - margin, right + margin)


def density_curves(rule: Rule, origin: Weight) -> Curves:
    """W on an even grid, on both sides of each break, and on a grid that follows the nodes into any narrow peak."""
    (left, right), k = span(rule), len(rule.nodes)
    count = int(np.clip(1e9 / rule.p**3, 30, 800))
    among_nodes = np.interp(np.linspace(0, k - 1, count), np.arange(k), rule.nodes)
    breaks, step = np.unique(origin.breaks()), _CLOSEST * (right - left)
    breaks = breaks[np.isfinite(breaks)]
    steps = np.maximum(step, 4 * np.abs(np.spacing(breaks)))
    x = np.setdiff1d(np.r_[np.linspace(left, right, count), among_nodes, breaks - steps, breaks + steps], breaks)
    x = x[(left <= x) & (x <= right)]
    chunks = np.array_split(x, min(len(x), 1 + len(x) * rule.p**2 // _ENTRIES_AT_ONCE))
    _, logs, values, entries = zip(*(curves_of(chunk, origin.checked_density(chunk)) for chunk in chunks), strict=True)
    return Curves(x, np.concatenate(logs), np.concatenate(values), entries[0])


def poles(rule: Rule, origin: Weight) -> Array:
    """The breaks towards which W keeps growing, however close one comes."""
    (left, right), breaks = span(rule), np.unique(origin.breaks())
    breaks = breaks[(left <= breaks) & (breaks <= right)]
    growing = np.zeros(len(breaks), bool)
    for side in (left - right, right - left):
        closest, close = (origin.checked_density(breaks + side * distance).logs for distance in (_CLOSEST, _CLOSE))
        growing |= np.isfinite(close) & (closest > close + 0.1)
    return np.asarray(breaks[growing])
