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
from ..common.log_scaled import log_abs
from .recurrence import Recurrence, Remainders, couplings_kept

MASS_RANGE = (1e-290, 1e300)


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
        sizes = [recurrence.p, *map(columns_used, couplings)]
        E = [block[:size, :size] for block, size in zip(recurrence.E, sizes[1:], strict=False)]
        return cls(E, [block[: sizes[k], : sizes[k + 1]] for k, block in enumerate(couplings)])

    @property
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
        return replace(self, E=[factor * E for E in self.E], D=[self.D[0], *(abs(factor) * D for D in self.D[1:])])

    def mapped(self, scale: float, shift: float) -> Self:
        """The Jacobi matrix of the weight carried to scale·x + shift."""
        replica = self.replica and self.replica.mapped(scale, shift)
        return replace(self.stretched(scale), centre=scale * self.centre + shift, replica=replica)

    def matrix(self) -> Any:
        """The sparse Jacobi matrix without the centre. The unknown block after the last D is zero."""
        p, dtype = len(self.D[0]), np.result_type(*self.D[:2], *self.E[:1])
        return sparse_jacobi(padded(self.E, p, dtype), padded(self.D[1:], p, dtype), self.shape)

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

    def log_kernels(self, x: Array) -> Array:
        """log Σₖ ‖Pₖ(x)eᵢ‖² as (len(x), p): by how much the polynomials magnify a piece of component i at x."""
        units = self.units
        points = np.repeat(x - self.centre, len(units))
        P, before = np.tile(np.linalg.pinv(self.D[0] / units, rcond=1e-100), len(x)), None
        logs, sums = np.tile(-2 * np.log(units[:, 0]), len(x)), (np.abs(P) ** 2).sum(axis=0)
        for k, D in enumerate(self.D[1:]):
            following = points * P - self.E[k] @ P
            if before is not None:
                following -= adjoint(self.D[k]) @ before
            before, P = P, (1 / D if D.shape == (1, 1) else np.linalg.pinv(D)) @ following
            sizes = np.abs(P).max(axis=0, initial=1)
            before, P = before / sizes, P / sizes
            logs, sums = logs + 2 * np.log(sizes), sums / sizes / sizes + (np.abs(P) ** 2).sum(axis=0)
        return np.asarray(logs + log_abs(sums)).reshape(len(x), -1)

    @property
    def units(self) -> Array:
        """The size (p, 1) of each row of D₀, or 1 for an empty component."""
        sizes = np.abs(self.D[0]).max(axis=1, keepdims=True, initial=0)
        return np.where(sizes > 0, sizes, 1)

    def distance(self, other: Self, *, blocks: bool) -> float:
        """How far two Jacobi matrices of one weight differ in their nodes, relative to the largest.

        With `blocks`, a tenth of the difference in their coefficients, and in the mass of each component, counts too.
        """
        if self.shape != other.shape:
            return math.inf
        nodes = self.nodes
        span = max([np.abs(nodes).max(initial=1e-300), *(np.abs(block).max(initial=0) for block in self.D[1:2])])
        gaps = [np.abs(nodes - other.nodes).max(initial=0) / span]
        if blocks and self.E:
            gaps.append(np.abs((self.D[0] - other.D[0]) / self.units).max() / 10)
            shift = self.centre - other.centre
            gaps += [
                np.abs(a - b + shift * np.eye(len(a))).max() / span / 10 for a, b in zip(self.E, other.E, strict=True)
            ]
            pairs = zip(self.D[1:], other.D[1:], strict=True)
            gaps += [np.abs(a - b).max(initial=0) / np.abs(a).max(initial=span) / 10 for a, b in pairs]
        return float(np.max(gaps))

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

    def recurrence(self, n: int) -> Recurrence:
        """The first n blocks, of which there must be that many."""
        p, dtype = len(self.D[0]), np.result_type(*self.D[:2], self.E[0])
        root, D = np.split(padded(self.D[: n + 1], p, dtype), [1])
        root, D = root[0], D[: couplings_kept(root[0], D, n)]
        centred = padded(self.E[:n], p, dtype)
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
