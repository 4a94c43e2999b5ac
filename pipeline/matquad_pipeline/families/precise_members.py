"""The recurrence of every family at the working precision, for parameters that are exact fractions."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import acb_mat, arb

from ..core.weight import Weight
from ..multiprecision.arithmetic import Matrix, Real, diagonal_matrix, identity, real, symmetrised
from ..multiprecision.exact.weight import ExactWeight, spread_of
from ..multiprecision.jacobi_blocks import JacobiBlocks
from ..specs.parsing import Spec
from .classical import Classical, Jacobi
from .exponential_precise import precise_blocks, scalar_coefficients
from .scalars import CHEBYSHEV_KINDS, scalar_and_coupling

_HALF = Fraction(1, 2)


class ExactMember(ExactWeight):
    """A member of a family, with the exact `values` of its parameters."""

    def __init__(self, weight: Weight, spec: Spec, values: Sequence[Fraction]) -> None:
        self._arguments, self._support = (spec, values, weight.p), weight.support or (0, 0)
        self.spread = spread_of(np.array([1, *spec.values]))

    def blocks(self, n: int, shaken: bool) -> JacobiBlocks | None:
        return _member_blocks(*self._arguments, n)

    def ends(self) -> list[Real]:
        return _member_ends(*self._arguments, self._support)


def _member_blocks(spec: Spec, values: Sequence[Fraction], p: int, n: int) -> JacobiBlocks | None:
    """n blocks, with `values` in place of the floats of the spec. None if the precision does not carry that far."""
    if spec.family.name == "matrix_chebyshev":
        A, B = _constant_blocks(p, *values)
        return JacobiBlocks(identity(p), [B] * n, [A] * (n - 1))
    if spec.family.name == "matrix_gegenbauer":
        return _normalized(_gegenbauer_blocks(p, n, *values), spec.normalized)
    if spec.family.name == "chebyshev_diagonal":
        return _diagonal_blocks([CHEBYSHEV_KINDS[j % len(CHEBYSHEV_KINDS)] for j in range(p)], n, normalized=True)
    scalar, a = scalar_and_coupling(spec.family.name, values)
    if p == 1 or a == 0:
        return _diagonal_blocks([scalar] * p, n, spec.normalized)
    if (found := precise_blocks(scalar, n, p, real(a))) is None:
        return None
    E, (root, *D, _) = (list(map(symmetrised, blocks)) for blocks in found)
    return _normalized(JacobiBlocks(root * scalar.mass().sqrt(), E, D), spec.normalized)


def _member_ends(spec: Spec, values: Sequence[Fraction], p: int, support: tuple[float, float]) -> list[Real]:
    """The ends of the support, of which the floats are exact for all families but one."""
    if spec.family.name != "matrix_chebyshev":
        return list(map(arb, support))
    A, B = _constant_blocks(p, *values)
    low, high = ([z.real.mid() for z in acb_mat(B + sign * A).eig(algorithm="approx")] for sign in (-2, 2))
    return [min(low), max(high)]


def _beside(entries: Sequence[Real]) -> Matrix:
    return diagonal_matrix(entries, 1) + diagonal_matrix(entries, -1)


def _normalized(blocks: JacobiBlocks, is_wanted: bool) -> JacobiBlocks:
    root = blocks.root
    scale = (root.nrows() / (root * root.transpose()).trace()).sqrt() if is_wanted else 1
    return blocks._replace(root=(root * scale).mid())


def _diagonal_blocks(entries: list[Classical], n: int, normalized: bool) -> JacobiBlocks:
    scalars = {entry: scalar_coefficients(entry, n) for entry in set(entries)}
    E, D = ([diagonal_matrix([scalars[entry][part][k] for entry in entries]) for k in range(n)] for part in (0, 1))
    return JacobiBlocks(diagonal_matrix([1 if normalized else entry.mass().sqrt() for entry in entries]), E, D[:-1])


def _constant_blocks(p: int, a: Fraction, b: Fraction) -> tuple[Matrix, Matrix]:
    steps = [real(b * j / max(p - 1, 1)) for j in range(1 - p, p, 2)]
    return identity(p) + _beside([real(a)] * (p - 1)), diagonal_matrix(steps)


def _gegenbauer_blocks(p: int, n: int, nu: Fraction) -> JacobiBlocks:
    """The formulas of `kernels/families/coefficients.cpp`, whose squares are rational."""
    m, masses = p - 1, [Jacobi(nu - _HALF, nu - _HALF).mass() * real(p - 1 + nu)]
    for j in range(m):
        masses.append(masses[-1] * real((j + 1) * (nu + m - j) / ((m - j) * (nu + j + 1))))

    def beside(k: int, j: int) -> Real:
        left, right = (i * (i - 1 + nu) / ((i + k - 1 + nu) * (i + k + nu)) for i in (j, p - j))
        return real(left * right / 4).sqrt()

    def coupling(k: int, j: int) -> Real:
        left, right = j + k + nu, m - j + k + nu
        above = (k + 1) * (k + nu) * (m + k + 2 * nu) * (m + k + 1 + nu)
        return real(above / (4 * left * right * (left + 1) * (right + 1))).sqrt()

    E = [_beside([beside(k, j) for j in range(1, p)]) for k in range(n)]
    D = [diagonal_matrix([coupling(k, j) for j in range(p)]) for k in range(n - 1)]
    return JacobiBlocks(diagonal_matrix([mass.sqrt() for mass in masses]), E, D)
