"""The Lanczos process of `kernels/families/exponential.cpp`, at any precision."""

import math
from collections.abc import Iterable

import numpy as np
from flint import arb, arb_mat

from ..common.arrays import Array
from ..multiprecision.arithmetic import Matrix, Real, norm, precision, real, split_matrix, square_roots
from .classical import Classical


def scalar_coefficients(scalar: Classical, count: int) -> tuple[list[Real], list[Real]]:
    """The first aₖ and bₖ₊₁."""
    exact = [scalar.precise_coefficients(k) for k in range(count)]
    return [real(a).mid() for a, _ in exact], [real(square).sqrt().mid() for _, square in exact]


def _times_x(series: dict[int, Matrix], a: list[Real], b: list[Real]) -> dict[int, Matrix]:
    """x times a series in the scalar polynomials, given by its coefficients (numbers or matrices) by degree."""
    product = {m: a[m] * block for m, block in series.items()}
    for m, block in series.items():
        for other in (m - 1, m + 1) if m else (1,):
            term = b[min(m, other)] * block
            product[other] = product[other] + term if other in product else term
    return product


def _superdiagonals(a: list[Real], b: list[Real], p: int, strength: float) -> list[dict[int, Real]]:
    """The series of (strength · x)ʲ/j!, for each j < p."""
    terms = [{0: arb(1)}]
    for j in range(1, p):
        terms.append({m: (value * strength / j).mid() for m, value in _times_x(terms[-1], a, b).items()})
    return terms


def _factor(a: list[Real], b: list[Real], p: int, strength: float) -> dict[int, Matrix]:
    """The series of e^(Ax)."""
    terms = _superdiagonals(a, b, p, strength)
    return {
        m: arb_mat([[terms[j - i].get(m, 0) if j >= i else 0 for j in range(p)] for i in range(p)]) for m in range(p)
    }


def _gram(left: Iterable[Matrix], right: Iterable[Matrix]) -> Matrix:
    first, *rest = (A * B.transpose() for A, B in zip(left, right, strict=True))
    return sum(rest, first).mid()


def mass_condition(scalar: Classical, p: int, strength: float) -> float:
    """The condition number of the mass to within a factor p², or a lower bound where that is plainly huge."""
    with precision(512):
        a, b = scalar_coefficients(scalar, p)
        # The first diagonal entry of the mass is the sum of these squares, and the last is 1.
        spread = float(sum(value * value for term in _superdiagonals(a, b, p, strength) for value in term.values()))
        if spread > 1e40:
            return spread
        blocks = _factor(a, b, p, strength).values()
        mass = _gram(blocks, blocks)
        condition = float(norm(mass) * norm(mass.inv(nonstop=True).mid()))
        return math.inf if math.isnan(condition) else condition


def precise_lanczos(scalar: Classical, n: int, p: int, strength: float, bits: int) -> tuple[Array, Array] | None:
    """E₀…Eₙ₋₁, and mass^(1/2) followed by D₁…Dₙ, in double-double; None after a breakdown."""
    with precision(bits):
        if (blocks := lanczos_blocks(scalar, n, p, strength)) is None:
            return None
        E, D = (np.stack(list(map(split_matrix, part)), axis=1) for part in blocks)
    return E, D


def lanczos_blocks(scalar: Classical, n: int, p: int, strength: Real) -> tuple[list[Matrix], list[Matrix]] | None:
    """The same at the working precision. The scalar weight counts with mass 1."""
    a, b = scalar_coefficients(scalar, n + p)
    Z, Q, E, D = _factor(a, b, p, strength), dict[int, Matrix](), [], []
    for k in range(n + 1):
        if (roots := square_roots(_gram(Z.values(), Z.values()))) is None:
            return None
        coupling, inverse = roots
        D.append(coupling)
        if k == n:
            break
        before, Q = Q, {m: (inverse * block).mid() for m, block in Z.items()}
        Z = _times_x(Q, a, b)
        for m in before.keys() & Z.keys():
            Z[m] -= coupling * before[m]
        E.append(diagonal := _gram((Z[m] for m in Q), Q.values()))
        Z = {m: (Z[m] - diagonal * Q[m] if m in Q else Z[m]).mid() for m in Z if m > k + 1 - p}
    return E, D
