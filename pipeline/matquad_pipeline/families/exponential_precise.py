"""The recurrence of w(x) e^(Ax) e^(Aᵀx) at any precision.

In general it comes from the Lanczos process of `kernels/families/exponential.cpp`, in O(p⁴) a block. For Hermite's w,
it comes from a recursion of p numbers.
"""

import math
from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from flint import arb, arb_mat

from ..common.arrays import Array
from ..multiprecision.arithmetic import Matrix, Real, diagonal_matrix, norm, precision, real, split_matrix, square_roots
from .classical import Classical, Hermite

_Blocks = tuple[list[Matrix], list[Matrix]]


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


def rounded_blocks(scalar: Classical, n: int, p: int, strength: float, bits: int) -> tuple[Array, Array] | None:
    """E₀…Eₙ₋₁, and mass^(1/2) followed by D₁…Dₙ, in double-double; None after a breakdown."""
    with precision(bits):
        if (blocks := precise_blocks(scalar, n, p, strength)) is None:
            return None
        E, D = (np.stack(list(map(split_matrix, part)), axis=1) for part in blocks)
    return E, D


def precise_blocks(scalar: Classical, n: int, p: int, strength: Real) -> _Blocks | None:
    """The same at the working precision. The scalar weight counts with mass 1."""
    return _hermite_blocks(n, p, arb(strength)) if isinstance(scalar, Hermite) else _lanczos(scalar, n, p, strength)


def _hermite_blocks(n: int, p: int, a: Real) -> _Blocks | None:
    """The weight is M(w LLᵀ)Mᵀ, with M = e^(A²/4) and L = M⁻¹e^(Ax), whose entries are Hermite polynomials.

    The monic polynomials of w LLᵀ have diagonal squared norms Hₖ. With cᵢ = Hₖ[i]/Hₖ₋₁[i] and rᵢ = Hₖ[i + 1]/Hₖ[i],
    the orthonormal ones have Dₖ = diag(√c), and a√r/2 beside the zero diagonal of Eₖ. From one k to the next, cᵢ grows
    by 1/2 + a²(rᵢ − rᵢ₋₁)/4 (Deaño, Eijsvoogel and Román, arXiv:1907.07447).
    """
    quarter = a * a / 4
    H = list(accumulate((2 * quarter) ** k / math.factorial(k) for k in range(p)))[::-1]
    M = arb_mat(p, p)
    for k in range((p + 1) // 2):
        M += diagonal_matrix([quarter**k / math.factorial(k)] * (p - 2 * k), 2 * k)
    factor = (M * diagonal_matrix([h.sqrt() for h in H])).mid()
    if (roots := square_roots(_gram([factor], [factor]))) is None:
        return None
    # This turns the blocks so that the first polynomial is mass^(−1/2).
    turn = (roots[1] * factor).mid()
    E, D, c, r = [], [roots[0]], [arb(0)] * p, [below / above for above, below in pairwise(H)]
    for _ in range(n):
        beside = _gram([turn * diagonal_matrix([a / 2 * ratio.sqrt() for ratio in r], 1)], [turn])
        E.append(beside + beside.transpose())
        rises = [after - before for before, after in pairwise([0, *r, 0])]
        c = [(old + 0.5 + quarter * rise).mid() for old, rise in zip(c, rises, strict=True)]
        r = [(old * below / above).mid() for old, (above, below) in zip(r, pairwise(c), strict=True)]
        if not all(square > 0 for square in c):
            return None
        D.append(_gram([turn * diagonal_matrix([square.sqrt() for square in c])], [turn]))
    return E, D


def _lanczos(scalar: Classical, n: int, p: int, strength: Real) -> _Blocks | None:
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
