"""What a precise rule needs of a weight: its recurrence, or its moments, at the working precision."""

import math
from abc import ABC, abstractmethod

import numpy as np
from flint import arb_mat, ctx

from ...common.arrays import Array, real_form_of
from ..arithmetic import Matrix, Real, precision, real
from ..jacobi_blocks import JacobiBlocks


class ExactWeight(ABC):
    """A weight that can be had to any number of digits."""

    is_complex = False
    spread = 0
    """The bits between its largest and its smallest numbers, which two runs could both round away."""
    rounding = ""
    """If its data are rounded, a sentence that says so and gives the way out."""

    @abstractmethod
    def blocks(self, n: int, shaken: bool) -> JacobiBlocks | None:
        """n blocks, or all that it has; None after a breakdown. If `shaken`, rounded data move by their rounding."""

    def moments(self, count: int, shaken: bool) -> list[Matrix] | None:
        """∫xᵏ dW for k below an even `count`."""
        blocks = self.blocks(count // 2, shaken)
        return blocks and blocks.moments(count)

    def ends(self) -> list[Real]:
        """Those of the support, of a weight that has one."""
        raise NotImplementedError


class FromMoments(ExactWeight):
    """A weight that is known by its moments."""

    interval: tuple[float, float] | None = None
    """If it is given, the moments are those of Chebyshev's polynomials on this interval, and not of powers."""

    def step(self, k: int) -> tuple[float, float]:
        """(a, c) in t qₖ = a qₖ₊₁ + c qₖ₋₁, for the polynomials whose integrals the moments are."""
        return 1.0, 0.0

    @abstractmethod
    def given_moments(self, count: int, shaken: bool) -> list[Matrix] | None:
        """The first moments."""

    def moments(self, count: int, shaken: bool) -> list[Matrix] | None:
        return super().moments(count, shaken) if self.interval else self.given_moments(count, shaken)

    def blocks(self, n: int, shaken: bool) -> JacobiBlocks | None:
        for bits in (first := ctx.prec + 12 * n, 4 * first):
            with precision(bits):
                moments = self.given_moments(2 * n, shaken)
                blocks = moments and JacobiBlocks.of_moments(moments, self.step, is_complex=self.is_complex)
            # A loss of rank is believed only at four times the precision.
            if blocks and blocks.ranks[n - 1 :] == [blocks.root.nrows()]:
                break
        if blocks and self.interval:
            a, b = map(real, self.interval)
            return blocks.mapped((b - a) / 2, (a + b) / 2)
        return blocks or None


def spread_of(numbers: Array) -> int:
    """The bits from the largest to the smallest that is not zero."""
    sizes = np.abs(numbers[numbers != 0])
    return math.ceil(np.log2(sizes.max()) - np.log2(sizes.min())) if sizes.size else 0


def complex_matrix(real_part: Array, imaginary_part: Array) -> Matrix:
    """A complex matrix in real form, from its two parts."""
    return arb_mat(real_form_of(np.asarray(real_part, object), np.asarray(imaginary_part, object)).tolist()).mid()
