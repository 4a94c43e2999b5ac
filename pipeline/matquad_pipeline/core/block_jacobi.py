"""A block Jacobi matrix as the Lanczos process gives it: lists of blocks, each at its own size.

n steps have the moments of their weight up to degree 2n, so the matrix of a sum follows from those of its terms.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..common.arrays import Array, adjoint, columns_used, hermitian_part, padded, sparse_jacobi
from ..common.errors import InputError
from .recurrence import Recurrence, Remainders, couplings_kept

MASS_RANGE = (1e-290, 1e300)
_SMALLEST_SPAN = 1e-300


@dataclass(frozen=True)
class BlockJacobi:
    """x Qₖ = Dₖ₊₁Qₖ₊₁ + (Eₖ + centre)Qₖ + DₖᴴQₖ₋₁, for the weight D₀ Q₀Q₀ᴴ D₀ᴴ. Square blocks of D are positive.

    D has one block more than E. The last has no columns if the weight is exhausted, and is missing if it is unknown.
    """

    E: list[Array]
    D: list[Array]
    centre: float = 0.0
    replica: "BlockJacobi | None" = None
    """A second computation with other rounding, which shows how well the rule is determined."""

    @classmethod
    def of(cls, recurrence: Recurrence) -> Self:
        couplings = [recurrence.mass_root, *recurrence.D]
        if recurrence.has_full_rank:
            return cls(list(recurrence.E), couplings)
        sizes = [recurrence.p, *map(columns_used, couplings)]
        E = [block[:size, :size] for block, size in zip(recurrence.E, sizes[1:], strict=False)]
        return cls(E, [block[: sizes[k], : sizes[k + 1]] for k, block in enumerate(couplings)])

    @cached_property
    def shape(self) -> list[int]:
        """The number of rows of each Qₖ."""
        return [block.shape[1] for block in self.D]

    @property
    def full_blocks(self) -> int:
        """How many of Q₀, Q₁, … have full rank."""
        return self.shape.count(len(self.D[0]))

    @property
    def is_open(self) -> bool:
        """Whether the last block of D is unknown."""
        return len(self.D) == len(self.E)

    def times(self, factor: float) -> Self:
        """The Jacobi matrix of a multiple of the weight."""
        return replace(
            self, D=[math.sqrt(factor) * self.D[0], *self.D[1:]], replica=self.replica and self.replica.times(factor)
        )

    def stretched(self, factor: float) -> Self:
        """The Jacobi matrix of the weight with x − centre multiplied by a factor."""
        if factor == 1:
            return self
        return replace(self, E=[factor * E for E in self.E], D=[self.D[0], *(abs(factor) * D for D in self.D[1:])])

    def mapped(self, scale: float, shift: float) -> Self:
        """The Jacobi matrix of the weight carried to scale·x + shift."""
        replica = self.replica and self.replica.mapped(scale, shift)
        return replace(self.stretched(scale), centre=scale * self.centre + shift, replica=replica)

    @cached_property
    def stacks(self) -> tuple[Array, Array]:
        """E and D, padded to (k, p, p)."""
        p, dtype = len(self.D[0]), np.result_type(*self.D[:2], *self.E[:1])
        return padded(self.E, p, dtype), padded(self.D, p, dtype)

    def matrix(self) -> Any:
        """The sparse Jacobi matrix without the centre. The unknown block after the last D is zero."""
        E, D = self.stacks
        return sparse_jacobi(E, D[1:], self.shape)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Roughly the least and the greatest zero of the last polynomial, at next to no cost."""
        E, D = self.stacks
        couplings = np.abs(D[1:]).max(axis=(1, 2))
        middles, reach = E.diagonal(0, 1, 2).real, np.zeros((len(E), 1))
        reach[: len(couplings), 0] += couplings
        reach[1:, 0] += couplings[: len(E) - 1]
        used = np.arange(E.shape[1]) < np.array(self.shape[: len(E)])[:, None]
        return (middles - reach)[used].min() + self.centre, (middles + reach)[used].max() + self.centre

    @cached_property
    def nodes(self) -> Array:
        """The zeros of the last polynomial."""
        from scipy.linalg import eigvals_banded

        size, J = sum(len(block) for block in self.E), self.matrix()
        if size == 0:
            return np.zeros(0)
        J = J[:size, :size]
        band = [np.pad(J.diagonal(-k), (0, k)) for k in range(min(size, 2 * len(self.D[0])))]
        return np.asarray(eigvals_banded(np.array(band), lower=True) + self.centre)

    @property
    def units(self) -> Array:
        """The size (p, 1) of each row of D₀, or 1 for an empty component."""
        sizes = np.abs(self.D[0]).max(axis=1, keepdims=True, initial=0)
        return np.where(sizes > 0, sizes, 1)

    def distance(self, other: Self, enough: float = 0.0) -> float:
        """How far two Jacobi matrices of one weight differ in their nodes, relative to the largest.

        A tenth of the difference in their blocks, and in the mass of each component, counts too. The nodes are dear, so
        a bound on their difference stands for it if that is small `enough`.
        """
        if self.shape != other.shape:
            return math.inf
        if not self.E:
            return 0.0
        (E, D), (other_E, other_D) = self.stacks, other.stacks
        E_gaps, D_gaps = E - other_E, np.abs(D - other_D)
        if shift := self.centre - other.centre:
            E_gaps += shift * padded([np.eye(len(block)) for block in self.E], E.shape[1], float)
        E_gaps, D_sizes = np.abs(E_gaps), np.abs(D[1:]).max(axis=(1, 2))

        def of_blocks(span: float) -> float:
            couplings = (D_gaps[1:].max(axis=(1, 2)) / np.maximum(D_sizes, span)).max(initial=0)
            return float(np.max([(D_gaps[0] / self.units).max(), E_gaps.max() / span, couplings]) / 10)

        # No entry of a Hermitian matrix exceeds its largest eigenvalue, and no eigenvalue moves by more than a row sum.
        span = max(np.abs(E[0, 0, 0] + self.centre), D_sizes[: max(len(E) - 1, 1)].max(initial=0), _SMALLEST_SPAN)
        moves = E_gaps.sum(axis=1).max() + D_gaps[1:].sum(axis=1).max(initial=0) + D_gaps[1:].sum(axis=2).max(initial=0)
        if (bound := max(moves / span, of_blocks(span))) <= enough:
            return float(bound)
        span = max(np.abs(self.nodes).max(), *D_sizes[:1], _SMALLEST_SPAN)
        return float(np.max([np.abs(self.nodes - other.nodes).max() / span, of_blocks(span)]))

    def integral_distance(self, other: Self) -> float:
        """How far the two rules differ on Chebyshev's polynomials for the range of their nodes, relative to the mass.

        This can be tiny even where the nodes, or the ranks, have nothing in common.
        """
        nodes, units, moments = np.r_[self.nodes, other.nodes], self.units, []
        middle = nodes.min() / 2 + nodes.max() / 2
        half = max([np.ptp(nodes) / 2, *(np.abs(block).max(initial=0) for block in self.D[1:2])]) or abs(middle) or 1
        for jacobi in (self, other):
            size, first = sum(map(len, jacobi.E)), jacobi.D[0] / units
            J, shift = jacobi.matrix()[:size, :size] / half, (jacobi.centre - middle) / half
            T = np.pad(adjoint(first), ((0, size - first.shape[1]), (0, 0)))
            before = J @ T + shift * T
            for _ in range(2 * len(self.E)):
                moments.append(first @ T[: first.shape[1]])
                before, T = T, 2 * (J @ T + shift * T) - before
        return float(np.abs(np.subtract(*np.split(np.array(moments), 2))).max())

    def first(self, n: int) -> Self:
        """The matrix of the first n steps."""
        return replace(self, E=self.E[:n], D=self.D[: n + 1], replica=self.replica and self.replica.first(n))

    def recurrence(self, n: int) -> Recurrence:
        """The first n blocks, of which there must be that many."""
        centred, couplings = self.stacks
        centred, root, D, p = centred[:n], couplings[0], couplings[1 : n + 1], len(couplings[0])
        D = D[: couplings_kept(root, D, n)]
        shifts = self.centre * np.eye(p) * (np.arange(p) < np.array(self.shape[:n])[:, None, None])
        E = centred + shifts
        with np.errstate(all="ignore"):
            mass = hermitian_part(root @ adjoint(root))
        require_mass(mass, root)
        rest = Remainders(centred - (E - shifts), np.zeros_like(D), np.zeros_like(root))
        replica = self.replica.recurrence(n) if self.replica else None
        return Recurrence.unchecked(E, D, mass, root, rest if self.centre else None, replica)


def require_mass(mass: Array, root: Array) -> None:
    """Refuse a mass that float64 cannot hold. A component may be empty."""
    sizes = np.abs(np.diagonal(mass))[root.any(axis=1)]
    if not ((sizes > MASS_RANGE[0]) & (sizes < MASS_RANGE[1])).all():
        raise InputError(f"The mass of the weight is outside {MASS_RANGE[0]:g} to {MASS_RANGE[1]:g}. Rescale W.")
