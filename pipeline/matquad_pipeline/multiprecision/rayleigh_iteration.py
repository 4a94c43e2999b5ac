"""Eigenvectors of a block Jacobi matrix by Rayleigh quotient iteration, at whatever precision each needs.

This is for what double-double cannot do: zeros that pile up with no clear gap, and eigenvectors that fall off much
faster than another solution of the recurrence, which rounding would mix in. A complex matrix is taken in its real form.
"""

import math
import random
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from ..common.arrays import Array
from ..common.rising_precision import doubling
from .arithmetic import Matrix, Real, identity, join_matrix, norm, precision

_FIRST_BITS, _MAX_BITS = 256, 2**15
_MAX_STEPS = 6
_SETTLED = 1e-14


class Eigenvector(NamedTuple):
    """A unit eigenvector, and its root vector as `root` · 2^`exponent`."""

    root: Array
    exponent: int
    vector: Array


class RayleighIteration:
    """For a matrix of norm near 1 and the root of its mass, each in two parts, (2, …)."""

    def __init__(self, E: Array, D: Array, mass_root: Array) -> None:
        self._is_complex, self._chance = np.iscomplexobj(E), random.Random(0)
        with precision(_MAX_BITS):
            self._E, self._D = ([join_matrix(block) for block in blocks.swapaxes(0, 1)] for blocks in (E, D))
            self._mass_root = join_matrix(mass_root)
        self._bits, self._p = _FIRST_BITS, self._mass_root.nrows()

    def eigenvectors(self, values: Array, rests: Array, scale: float) -> list[Eigenvector] | None:
        """Orthonormal ones for zeros that are too close to be told apart at 25 digits; None if they never settle."""
        for bits in doubling(max(self._bits, _FIRST_BITS - 2 * int(math.log2(scale))), _MAX_BITS):
            with precision(bits):
                if vectors := self._group([arb(a) + b for a, b in zip(values, rests, strict=True)], scale, bits):
                    # The next zeros are likely to need nearly as much.
                    self._bits = bits // 2
                    return [self._rounded(y) for y in sorted(vectors, key=self._rayleigh_quotient)]
        return None

    def _group(self, levels: list[Real], scale: float, bits: int) -> list[Matrix] | None:
        basis: list[Matrix] = []
        for level in levels:
            if (y := self._iterate(level, scale, bits, basis)) is None:
                return None
            basis += [y, _times_i(y)] if self._is_complex else [y]
        return basis[:: 1 + self._is_complex]

    def _iterate(self, level: Real, scale: float, bits: int, others: list[Matrix]) -> Matrix | None:
        """An eigenvector near a level, orthogonal to others. Each step rounds differently, so noise never settles."""
        size, shift, root = len(self._E) * self._p, level, None
        y = _orthogonal(arb_mat(size, 1, [self._chance.gauss(0, 1) for _ in range(size)]), others)
        for step in range(_MAX_STEPS + bits // 128):
            offset = scale * arb(2) ** (-bits // 2) * (1 + self._chance.random())
            image = _orthogonal(self._solve((shift + offset).mid(), y), others)
            sign = 1 if (y.transpose() * image)[0, 0].mid() > 0 else -1
            y, before = (image * (sign / norm(image.transpose()))).mid(), root
            root = self._root(y)
            if before is not None and norm(root - before) < _SETTLED * norm(root):
                return y
            if step and not abs((shift := self._rayleigh_quotient(y)) - level) < 1e-14 * scale:
                return None
        return None

    def _solve(self, shift: Real, b: Matrix) -> Matrix:
        """(J − σ)⁻¹b by block elimination."""
        p, one = self._p, identity(self._p)
        diagonal, steps, schur, carried = one * shift, [], arb_mat(p, p), arb_mat(p, 1)
        for k, (E, block) in enumerate(zip(self._E, self._blocks(b), strict=True)):
            inverse = (E - diagonal - schur).mid().solve(one, algorithm="approx").mid()
            z = (inverse * (block - carried)).mid()
            if k < len(self._D):
                ratio, below = (inverse * self._D[k]).mid(), self._D[k].transpose()
                schur, carried = below * ratio, below * z
                steps.append((z, ratio))
        blocks = [z]
        for own, ratio in reversed(steps):
            blocks.append((own - ratio * blocks[-1]).mid())
        return _stacked(blocks[::-1])

    def _rayleigh_quotient(self, y: Matrix) -> Real:
        blocks = self._blocks(y)
        images = [E * block for E, block in zip(self._E, blocks, strict=True)]
        for k, D in enumerate(self._D):
            images[k] += 2 * (D * blocks[k + 1])
        return (y.transpose() * _stacked(images))[0, 0].mid()

    def _blocks(self, y: Matrix) -> list[Matrix]:
        entries, p = y.entries(), self._p
        return [arb_mat(p, 1, entries[i : i + p]) for i in range(0, len(entries), p)]

    def _root(self, y: Matrix) -> Matrix:
        return (self._mass_root * arb_mat(self._p, 1, [y[i, 0] for i in range(self._p)])).mid()

    def _rounded(self, y: Matrix) -> Eigenvector:
        root = self._root(y)
        exponent = round(float(norm(root).log()) / math.log(2))
        floats = (np.array([float(x) for x in column.entries()]) for column in (root / arb(2) ** exponent, y))
        mantissas, vector = (array.view(complex) if self._is_complex else array for array in floats)
        return Eigenvector(mantissas, exponent, vector)


def _stacked(blocks: list[Matrix]) -> Matrix:
    entries = [entry for block in blocks for entry in block.entries()]
    return arb_mat(len(entries), 1, entries)


def _orthogonal(y: Matrix, others: list[Matrix]) -> Matrix:
    for other in others:
        y = (y - other * (other.transpose() * y)).mid()
    return y


def _times_i(y: Matrix) -> Matrix:
    entries = y.entries()
    return arb_mat(len(entries), 1, [entries[i ^ 1] * (1 if i & 1 else -1) for i in range(len(entries))])
