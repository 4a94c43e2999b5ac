"""Every kind of rule as the Gauss rule of an altered recurrence, at the working precision.

For Radau, Lobatto and anti-Gauss rules only Eₙ₋₁ and Dₙ₋₁ change (Golub, SIAM Review 15, 1973; Laurie, Math. Comp. 65,
1996). Let G(a) be the last diagonal block of (Jₙ₋₁ − a)⁻¹. Then a is a zero of the last block's full rank exactly if
Eₙ₋₁ = a + Dₙ₋₁ᵀG(a)Dₙ₋₁. The averaged rule mirrors the first half of the blocks (Spalević, Math. Comp. 76, 2007).
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb_mat

from ..common.errors import InputError
from .arithmetic import Matrix, Real, identity, norm, real, square_roots, symmetrised
from .kronrod import kronrod_coefficients


class Tail(NamedTuple):
    """The blocks that replace those from E[kept] on, each with the coupling before it, if it has one."""

    kept: int
    E: list[Matrix]
    D: list[Matrix]


def altered_blocks(kind: str, n: int, E: Sequence[Matrix], D: Sequence[Matrix], fixed: Sequence[Real]) -> Tail:
    """The end of the recurrence with n blocks whose Gauss rule is of this kind, other than "gauss".

    E and D = (D₁, …) are real matrices at their own sizes; complex ones come in real form. There must be as many as
    `specs.kinds.blocks_needed` says. A `fixed` node should be off its place by a little, say half the digits in use, so
    that it is not a zero of an earlier polynomial as well.
    """
    return (
        with_fixed_nodes(n, E, D, fixed, [corner_of(E, D, n - 1, a) for a in fixed])
        if fixed
        else _WITH_FREE_NODES[kind](n, E, D)
    )


def with_fixed_nodes(
    n: int, E: Sequence[Matrix], D: Sequence[Matrix], fixed: Sequence[Real], corners: Sequence[Matrix]
) -> Tail:
    """Radau's rule for one fixed node, and Lobatto's for two, given G(a) at each."""
    if n == 1:
        return Tail(0, [identity(E[0].nrows()) * fixed[0]], [])
    coupling = D[n - 2]
    if len(fixed) == 2:
        if (roots := square_roots((corners[0] - corners[1]) / (fixed[1] - fixed[0]))) is None:
            noise = 1e-20 * float(fixed[1] - fixed[0])
            places = ", ".join(f"{a if abs(a) > noise else 0:.15g}" for a in map(float, fixed))
            raise InputError(f"The fixed nodes ({places}) of a Lobatto rule must lie on either side of the weight.")
        coupling = symmetrised(roots[1])
    last = identity(coupling.ncols()) * fixed[0] + coupling.transpose() * corners[0] * coupling
    return Tail(n - 1, [symmetrised(last)], [coupling])


def corner_of(E: Sequence[Matrix], D: Sequence[Matrix], count: int, a: Real) -> Matrix:
    """G(a) for so many blocks, by elimination from the top."""
    corner = None
    for k in range(count):
        pivot = E[k]
        one = identity(pivot.nrows())
        if corner is not None:
            coupling = D[k - 1]
            pivot = pivot - coupling.transpose() * corner * coupling
        corner = (pivot - one * a).mid().solve(one, algorithm="approx").mid()
    return corner


def _anti_gauss(n: int, E: Sequence[Matrix], D: Sequence[Matrix]) -> Tail:
    return Tail(n - 1, [E[n - 1]], [D[n - 2] * real(2).sqrt()])


def _mirrored(n: int, E: Sequence[Matrix], D: Sequence[Matrix]) -> Tail:
    """Eₘ₋₁…E₀, after the couplings Dₘ₊₁, Dₘ₋₁…D₁. In place of a block of higher rank, the last one is repeated."""
    m = n // 2
    rank, middle = D[m].ncols(), E[m]
    block = arb_mat([[middle[i, j] for j in range(rank)] for i in range(rank)])
    coupling = D[m] if D[m].nrows() == rank else identity(rank) * (norm(D[m]) / real(rank).sqrt())
    tail = Tail(m + 1, [], [D[m]])
    for k in reversed(range(m)):
        if (own := E[k]).nrows() == rank:
            block, coupling = own, D[k].transpose() if k < m - 1 else coupling
        tail.E.append(block)
        tail.D.extend([coupling] if k < m - 1 else [])
    return tail


def _kronrod(n: int, E: Sequence[Matrix], D: Sequence[Matrix]) -> Tail:
    m = n // 2
    a = [E[k][0, 0] for k in range(3 * m // 2 + 1)]
    squares = [D[k][0, 0] ** 2 for k in range((3 * m + 1) // 2)]
    if (found := kronrod_coefficients(m, a, squares)) is None:
        raise InputError(
            f"No Kronrod rule with n = {n} has real nodes and positive weights for this weight. The averaged "
            "rule of that size always has, and also estimates the error of the Gauss rule."
        )
    one = identity(E[0].nrows())
    return Tail(m + 1, [one * entry for entry in found[0]], [one * square.sqrt() for square in found[1]])


_WITH_FREE_NODES = {"anti_gauss": _anti_gauss, "averaged": _mirrored, "kronrod": _kronrod}
