"""Multiples, affine images and sums of exact weights."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from ..arithmetic import Matrix, Real, real
from ..jacobi_blocks import JacobiBlocks
from .weight import ExactWeight, FromMoments, complex_matrix, spread_of


class ExactMultiple(ExactWeight):
    """factor · W."""

    def __init__(self, factor: Fraction, inner: ExactWeight) -> None:
        self._factor, self._inner = factor, inner
        self.is_complex, self.rounding = inner.is_complex, inner.rounding
        self.spread = inner.spread + spread_of(np.array([1, float(factor)]))

    def blocks(self, n: int, shaken: bool) -> JacobiBlocks | None:
        blocks = self._inner.blocks(n, shaken)
        return blocks and blocks._replace(root=(blocks.root * real(self._factor).sqrt()).mid())

    def moments(self, count: int, shaken: bool) -> list[Matrix] | None:
        moments = self._inner.moments(count, shaken)
        return moments and [(moment * real(self._factor)).mid() for moment in moments]

    def ends(self) -> list[Real]:
        return self._inner.ends()


class ExactImage(ExactWeight):
    """W carried to y = scale·x + shift."""

    def __init__(self, scale: Fraction, shift: Fraction, inner: ExactWeight) -> None:
        self._scale, self._shift, self._inner = scale, shift, inner
        self.is_complex, self.rounding = inner.is_complex, inner.rounding
        self.spread = inner.spread + spread_of(np.array([scale, shift], float))

    def blocks(self, n: int, shaken: bool) -> JacobiBlocks | None:
        blocks = self._inner.blocks(n, shaken)
        return blocks and blocks.mapped(real(self._scale), real(self._shift))

    def ends(self) -> list[Real]:
        # An end at 0 must not be left with the rounding of the two terms.
        ends = (real(self._scale) * end + real(self._shift) for end in self._inner.ends())
        return sorted(arb(0) if end.is_finite() and end.contains(0) else end.mid() for end in ends)


class ExactSum(FromMoments):
    """W₁ + W₂ + …"""

    def __init__(self, terms: Sequence[ExactWeight]) -> None:
        self._terms, self.is_complex = terms, any(term.is_complex for term in terms)
        self.spread, self.rounding = 2 * max(term.spread for term in terms), max(term.rounding for term in terms)

    def given_moments(self, count: int, shaken: bool) -> list[Matrix] | None:
        rows = []
        for term in self._terms:
            if (moments := term.moments(count, shaken)) is None:
                return None
            if self.is_complex and not term.is_complex:
                moments = [complex_matrix(M := np.array(moment.tolist(), object), 0 * M) for moment in moments]
            rows.append(moments)
        return [sum(rest, first).mid() for first, *rest in zip(*rows, strict=True)]

    def ends(self) -> list[Real]:
        left, right = zip(*(term.ends() for term in self._terms), strict=True)
        return [min(left), max(right)]
