"""The matrix polynomial T whose zeros are the eigenvalues of a block Jacobi matrix, in powers of x.

An eigenvector has the blocks Pₖ(x)v with P₀ = I. What the recurrence cannot pass on to a next block must vanish: at the
last block, and wherever the rank falls. Those rows make up T(x)v = 0. With U the same rows of the Pₖ, the formula of
Christoffel and Darboux gives the squared length of the eigenvector as vᵀUᵀT′v. The polynomials of the second kind
give S in place of T, and the first block of (x − J)⁻¹ is −T⁻¹S.

Powers of x lose a bit or two for each degree, which balls keep track of. In return, flint evaluates them in one call.
"""

from typing import Any, NamedTuple

from flint import arb_mat, arb_poly

from ..multiprecision.arithmetic import Matrix, Real, identity, norm, precision
from ..multiprecision.jacobi_blocks import JacobiBlocks

Polynomials = list[list[Any]]


class Evaluation(NamedTuple):
    """T⁻¹ and T′ at x, and trace T⁻¹T′, which is Σ 1/(x − λ) over the zeros."""

    x: Real
    inverse: Matrix
    slope: Matrix
    pull: Real


class Characteristic:
    """T, U and S about a `centre`, at a precision that grows until it places the zeros to within `noise`."""

    def __init__(self, blocks: JacobiBlocks, centre: Real, noise: Real, bits: int) -> None:
        self._blocks, self._centre, self._noise, self._size = blocks, centre, noise, blocks.ranks[0]
        self._expand(bits + 2 * len(blocks.E) + 96)

    def _expand(self, bits: int) -> None:
        """A row of Pₖ and of its second kind is one polynomial, in which the coefficients of the entries take turns."""
        self._bits, size, (_, E, D) = bits, self._size, self._blocks
        with precision(bits):
            P, back = ([arb_poly([0] * (start + j) + [1]) for j in range(size)] for start in (0, size))
            T, U = list[Any](), list[Any]()
            for k, block in enumerate(E):
                diagonal = _product(block - self._centre * identity(len(P)), P)
                rest = [row.left_shift(2 * size) - a - b for row, a, b in zip(P, diagonal, back, strict=True)]
                if k == len(D):
                    break
                inverse = _left_inverse(D[k])
                if lost := len(P) - inverse.nrows():
                    N = _orthonormal_columns(identity(len(P)) - D[k] * inverse, lost).transpose()
                    T, U = T + _product(N, rest), U + _product(N, P)
                P, back = _product(inverse, rest), _product(D[k].transpose(), P)
            (self._T, self._S), (self._U, _) = _entries(T + rest, size), _entries(U + P, size)
            self._slope = [[entry.derivative() for entry in row] for row in self._T]

    def probe(self, x: Real, reach: Real) -> Evaluation | None:
        """What Newton's method needs at x, within `reach` of a zero. None if x is one, to the last bit."""
        while True:
            with precision(self._bits):
                T, slope = self._at(self._T, x), self._at(self._slope, x).mid()
                try:
                    inverse = T.mid().solve(identity(self._size), algorithm="approx").mid()
                except ZeroDivisionError:
                    return None
                pull = (inverse * slope).trace().mid()
                share = sum(abs(a) * b.rad() for a, b in zip(inverse.transpose().entries(), T.entries(), strict=True))
                excess = (share / (abs(pull) + 1 / reach) / self._noise).mid()
                if not excess > 1:
                    return Evaluation(x, inverse, slope, pull)
            self._expand(self._bits + int(float(excess.log_base(2))) + len(self._blocks.E) // 4 + 32)

    def residue(self, probe: Evaluation, multiplicity: int) -> Matrix:
        """Σ vvᵀ over the first blocks of the unit eigenvectors at a zero beside the probe.

        At the zero, U and S are reciprocal. The smaller is left by cancellation, so the larger is used.
        """
        with precision(self._bits):
            V, L = (_orthonormal_columns(A, multiplicity) for A in (probe.inverse, probe.inverse.transpose()))
            last, first = self._at(self._U, probe.x).mid() * V, -L.transpose() * self._at(self._S, probe.x).mid()
            left, right = (last, V.transpose()) if norm(last) > norm(first) else (L, first)
            return (V * (left.transpose() * probe.slope * V).mid().solve(right.mid(), algorithm="approx")).mid()

    def _at(self, polynomials: Polynomials, x: Real) -> Matrix:
        t = (x - self._centre).mid()
        return arb_mat([[entry(t) for entry in row] for row in polynomials])


def _product(A: Matrix, rows: list[Any]) -> list[Any]:
    return [
        sum((row * a for a, row in zip(line, rows, strict=True) if not a.is_zero()), arb_poly()) for line in A.tolist()
    ]


def _entries(rows: list[Any], size: int) -> list[Polynomials]:
    """The matrices of the first and of the second kind."""
    lists = [row.coeffs() for row in rows]
    return [[[arb_poly(row[start + j :: 2 * size]) for j in range(size)] for row in lists] for start in (0, size)]


def _left_inverse(D: Matrix) -> Matrix:
    """With its error as the radius: rounding an inverse can split a multiple zero."""
    return D.inv() if D.nrows() == D.ncols() else (D.transpose() * D).solve(D.transpose())


def _orthonormal_columns(A: Matrix, count: int) -> Matrix:
    """A basis of the space that so many of the largest columns of A span."""
    if count == A.nrows():
        return identity(count)
    rests, basis = [arb_mat([row]) for row in A.mid().transpose().tolist()], list[Matrix]()
    for _ in range(count):
        if basis:
            rests = [(rest - rest * basis[-1].transpose() * basis[-1]).mid() for rest in rests]
        longest = max(rests, key=norm)
        basis.append((longest / norm(longest)).mid())
    return arb_mat([row.entries() for row in basis]).transpose()
