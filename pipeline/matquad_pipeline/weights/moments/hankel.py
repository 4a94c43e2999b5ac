"""The route for rounded moments, in float64. A recurrence is judged by how well its rule reproduces them.

H₀ = [∫qᵢqⱼ dW] is scaled so that the rounding of each entry is about 1. If its eigenvalues stand clear of that, each
block is chosen to match one more moment. If not, the directions that are lost in rounding are dropped. Where that
fits badly, as they still couple to the others, a faint weight of full rank is added to make H₀ definite.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...common.arrays import EPS, Array, adjoint, hermitian_part
from .entries import COMPUTING_ERROR
from .matching import matched, moments_of, turned
from .problem import MomentProblem, Solution

# A fit is as good as the moments within this many times the norm of H₀'s rounding, and of that of our own arithmetic.
_GOOD_FIT, _OWN_ROUNDING = 3, 30
# Dropping directions rounds more than matching does. Where they are plainly empty, that is better than false nodes.
_DROPPING = 8
# A norm that falls to the size of its rounding by this factor in one step is a loss of rank.
SUDDEN = 1e6
# The norm of qₙ is only extrapolated, and may be this much larger.
_SLACK = 1e3
_MEASURED_DOUBTS = 16
_LIFTS = 4.0 ** np.arange(1, 13)


class Fit(NamedTuple):
    """Blocks mass^(1/2), E₀, D₁, … for the variable t, and how far their rule is from the moments."""

    blocks: list[Array]
    excess: float
    """In units of the rounding."""
    misfit: float
    """Relative to each moment."""


def solve_in_floats(problem: MomentProblem) -> Solution:
    """The first fit that is as good as the moments, or else the best."""
    noise = problem.log_noise()[: problem.n + 1]
    # Components may be in different units; but an empty one may also hold the rounding of the others.
    trials = [noise] if np.ptp(noise, axis=1).max() < 2 else [noise, noise.max(axis=1, keepdims=True) + 0 * noise]
    found: list[tuple[Fit, Hankel]] = []
    with np.errstate(all="ignore"):
        for hankel in (Hankel(problem, 2 ** (logs / 2)) for logs in trials):
            for fit in hankel.fits():
                if hankel.is_good(fit):
                    return hankel.solution(fit, 0.0)
                found.append((fit, hankel))
        if found:
            fit, hankel = min(found, key=lambda pair: pair[0].misfit)
            return hankel.solution(fit, fit.misfit)
        return Solution([], [], hankel.impossible_degree())


class Hankel:
    """The moments, where the rounding of ∫qᵢqⱼ dW is about the outer product of `scales[i]` and `scales[j]`."""

    def __init__(self, problem: MomentProblem, scales: Array) -> None:
        assert problem.entries.floats is not None
        self.M, self.basis, self.scales = problem.entries.floats[: problem.count], problem.basis, scales
        self.n, self.p, self.precision = problem.n, problem.entries.p, 2**problem.entries.log_precision
        self._may_be_exact = problem.entries.is_typed_exact
        self._errors = 2 ** problem.entries.log_errors[: 2 * self.n]
        self._norms = 2 ** (problem.log_norms().max(axis=1)[: self.n + 1] / 2)
        self.H0 = self._gram(self.M)
        self.eigenvalues = np.linalg.eigvalsh(self.H0)
        noise = math.sqrt(len(self.H0))
        self.good_fit = noise * (_GOOD_FIT + _OWN_ROUNDING * min(1, EPS / self.precision))
        # A negative eigenvalue shows how large the errors really are.
        self.cut = max(2 * noise, -2 * self.eigenvalues[0], EPS * self.eigenvalues[-1])
        self._allowed = max(4 * len(self.H0), COMPUTING_ERROR / self.precision)

    def _gram(self, M: Array) -> Array:
        i, scales = np.arange(self.n), self.scales[: self.n].ravel()
        blocks = self.basis.products(M, i[:, None], i)
        return np.asarray(blocks.swapaxes(1, 2).reshape(len(scales), -1) / scales[:, None] / scales)

    def _leading(self, k: int) -> Array:
        """The eigenvalues of the first k blocks of H₀."""
        return self.eigenvalues if k == self.n else np.linalg.eigvalsh(self.H0[: k * self.p, : k * self.p])

    def fits(self) -> Iterator[Fit]:
        """The recurrences worth trying, the most faithful first. There are none for impossible moments."""
        if self.eigenvalues[0] < -self._allowed:
            return
        if self.eigenvalues[0] > (0 if self._may_be_exact else self.cut) and (blocks := matched(self.M, self.basis)):
            yield self._judged(blocks)
        squares, axes = np.linalg.eigh(self.H0)
        H1, kept = self._gram(self.basis.shifted(self.M)), squares > self.cut
        # By the Cauchy–Schwarz inequality, a direction without norm has no product with any other.
        bounds = math.sqrt(self.cut) * (self._norms[1:, None] / self.scales[:-1]).ravel()
        if (np.abs(adjoint(axes[:, ~kept]) @ H1) > _SLACK * bounds).any():
            return
        yield self._judged(self._tridiagonal(H1, np.sqrt(squares[kept]), axes[:, kept]))
        faint = self._faint_moments()
        for lift in _LIFTS * max(1, -self.eigenvalues[0]):
            if blocks := matched(self.M[: 2 * self.n] + lift * faint, self.basis):
                yield (fit := self._judged(blocks))
                if fit.excess <= 4 * self.n * lift:
                    return

    def is_good(self, fit: Fit) -> bool:
        """Whether the fit is as good as the moments."""
        kept = self.eigenvalues[self.eigenvalues > self.cut]
        order = sum(block.shape[1] for block in fit.blocks[: 2 * self.n : 2])
        loses_rank = 0 < order == len(kept) < len(self.H0) and kept[0] > SUDDEN * self.cut
        return fit.excess <= self.good_fit * (_DROPPING if loses_rank else 1)

    def _tridiagonal(self, H1: Array, sizes: Array, axes: Array) -> list[Array]:
        """t in a basis that is orthonormal for these axes of H₀, made block tridiagonal by the Lanczos process."""
        t = hermitian_part(adjoint(axes / sizes) @ H1 @ (axes / sizes))
        Z, done = (axes * sizes)[: self.p], np.zeros((0, len(sizes)))
        blocks: list[Array] = []
        for k in range(1, self.n + 1):
            # Z has a part of the size of the rounding in every direction, so it cannot tell its own rank.
            rank = min(len(Z), min(len(sizes), int((self._leading(k) > self.cut).sum())) - len(done))
            if rank <= 0:
                if len(done) == len(sizes) or not blocks:
                    break
                rank = 1
            for _ in range(2):
                Z = Z - Z @ adjoint(done) @ done
            Q = np.linalg.svd(Z, full_matrices=False)[2][:rank]
            coupling, Z, done = Z @ adjoint(Q), Q @ t, np.vstack([done, Q])
            blocks += [coupling if blocks else self.scales[0][:, None] * coupling, hermitian_part(Z @ adjoint(Q))]
        return blocks

    def _faint_moments(self) -> Array:
        """Those of a diagonal weight whose moments are about as large as the rounding: a sum of arcsine laws."""
        k = np.arange(2 * self.n)
        if self.basis.interval:
            return np.asarray((k == 0)[:, None, None] * np.diag(self.scales[0] ** 2))
        arcsine = np.array([0 if m % 2 else math.comb(m, m // 2) / 2**m for m in k.tolist()])
        radii = self.scales[1:] / self.scales[:-1]
        terms = [self.scales[j] ** 2 * radius ** (k[:, None] - 2.0 * j) for j, radius in enumerate(radii)]
        return np.asarray((arcsine[:, None] * np.sum(terms, axis=0))[:, :, None] * np.eye(self.p))

    def _judged(self, blocks: list[Array]) -> Fit:
        k = np.arange(2 * self.n)
        low, high, M = k // 2, (k + 1) // 2, self.M[: 2 * self.n]
        gaps = np.nan_to_num(np.abs(moments_of(blocks, self.basis, M) - M), nan=np.inf)
        rounding = np.maximum(self.scales[low, :, None] * self.scales[high, None, :], self._errors)
        sizes = np.maximum(self._norms[low] * self._norms[high], np.abs(M).max(axis=(1, 2)))
        return Fit(blocks, float((gaps / rounding).max()), float((gaps.max(axis=(1, 2)) / sizes).max()))

    def solution(self, fit: Fit, misfit: float) -> Solution:
        """The fit for the variable x, with the doubt of each block."""
        if not fit.blocks:
            return Solution([], [])
        standard = self._judged(turned(fit.blocks))
        is_standard = standard.excess <= max(self.good_fit, 2 * fit.excess)
        blocks, doubts = list((standard if is_standard else fit).blocks), [0.0] * ((len(fit.blocks) + 1) // 2)
        orders = np.cumsum([block.shape[1] for block in blocks[::2]])
        # Doubts grow with k, so of a long recurrence most need only a bound: that of the next one.
        for k in reversed(range(n := min(len(doubts), self.n))):
            if k < n - 1 and k % (n // _MEASURED_DOUBTS + 1):
                doubts[k] = doubts[k + 1]
            else:
                doubts[k] = max(1, -self.eigenvalues[0]) / max(self._leading(k + 1)[-orders[k]], 1)
        if len(doubts) > self.n:
            lead = reduce(np.matmul, (D / self.basis.step(k)[0] for k, D in enumerate(blocks[::2])))
            doubts[-1] = max(doubts[-2], np.linalg.norm(lead / self.scales[-1][:, None], -2) ** -2.0)
        if self.basis.interval:
            a, b = self.basis.interval
            blocks[1:] = [(b / 2 - a / 2) * block for block in blocks[1:]]
            blocks[1::2] = [E + (a / 2 + b / 2) * np.eye(len(E)) for E in blocks[1::2]]
        return Solution([np.array([block, 0 * block]) for block in blocks], doubts, None, misfit, is_standard)

    def impossible_degree(self) -> int:
        """The degree of the first Hankel matrix that is indefinite, or else the last degree."""
        indefinite = (2 * k - 2 for k in range(1, self.n + 1) if self._leading(k)[0] < -self._allowed)
        return next(indefinite, 2 * self.n - 1)
