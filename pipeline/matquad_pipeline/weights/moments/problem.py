"""What both routes from moments to a recurrence start from, and what they give."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from .entries import Entries


class Basis(NamedTuple):
    """The polynomials qₖ(t) whose integrals the moments are: powers, or Chebyshev's with x = centre + radius·t."""

    interval: tuple[float, float] | None

    def step(self, k: int) -> tuple[float, float]:
        """(a, c) in t qₖ = a qₖ₊₁ + c qₖ₋₁."""
        return (0.5, 0.5) if self.interval and k else (1.0, 0.0)

    def products(self, M: Array, i: Any, j: Any) -> Array:
        """∫qᵢqⱼ dW."""
        return np.asarray((M[i + j] + M[abs(i - j)]) / 2 if self.interval else M[i + j])

    def shifted(self, M: Array) -> Array:
        """The moments of t·W, which are one fewer."""
        return np.asarray((M[1:] + M[abs(np.arange(len(M) - 1) - 1)]) / 2 if self.interval else M[1:])

    def values(self, t: Array, count: int) -> Array:
        """qₖ(t) as (count, len(t))."""
        return (np.polynomial.chebyshev.chebvander if self.interval else np.polynomial.polynomial.polyvander)(
            t, count - 1
        ).T


@dataclass(frozen=True)
class MomentProblem:
    """n blocks are wanted. They take 2n moments, and one more gives Dₙ."""

    entries: Entries
    basis: Basis
    n: int

    @property
    def count(self) -> int:
        return min(2 * self.n + 1, self.entries.count)

    def log_norms(self) -> Array:
        """log₂ of the size of each component of ∫qⱼ² dW, as (count, p)."""
        return self._of_squares(self.entries.log_sizes)

    def log_noise(self) -> Array:
        """Likewise for their rounding. That of ∫qᵢqⱼ dW is about the geometric mean of two of these."""
        errors, sizes = self.entries.log_errors, self.entries.log_sizes
        return self._of_squares(np.where(errors > -np.inf, errors, sizes + self.entries.log_precision))

    def _of_squares(self, logs: Array) -> Array:
        """The diagonals of the even moments, with the zeros filled in and the last ratio carried on."""
        rows = np.einsum("kii->ki", logs[: self.count : 2]).copy()
        if self.basis.interval:
            rows = np.maximum.accumulate(rows)
        for j, row in enumerate(rows):
            row[row == -np.inf] = row.max() if row.max() > -np.inf else rows[j - 1].max() if j else 0
        last = self.entries.log_sizes[: self.count].max(axis=(1, 2))[-2:]
        ratio = rows[-1] - rows[-2] if len(rows) > 1 else 2 * (last[1] - last[0]) if np.isfinite(last).all() else 0
        return np.vstack([rows, rows[-1] + ratio * np.arange(1, self.count - len(rows) + 1)[:, None]])


class Solution(NamedTuple):
    """The blocks mass^(1/2), E₀, D₁, E₁, … at their own sizes, each as a sum of two: (2, rows, columns).

    They end early if the weight is exhausted, or if the moments are impossible.
    """

    blocks: list[Array]
    doubts: list[float]
    """For each Pₖ, by what share rounding can change ∫PₖWPₖᴴ. The nodes of n = k + 1 move by about as much."""
    impossible: int | None = None
    """A degree such that no weight has the moments up to it."""
    misfit: float = 0.0
    """The largest share by which the rule misses a moment, if that is more than rounding."""
    is_standard: bool = True
    """Whether the blocks follow the conventions of a `Recurrence` already."""

    @property
    def n(self) -> int:
        return len(self.blocks) // 2

    @property
    def ranks(self) -> list[int]:
        return [block.shape[2] for block in self.blocks[::2]]
