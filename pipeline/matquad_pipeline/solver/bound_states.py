"""A fixed node that lies on a point mass.

There the polynomials decay, and soon lie far below what the rounding of the blocks adds to them, so the altered block
cannot come from the blocks before it. Those after it settle the matter. Let Γₖ⁻¹ be the diagonal block of (J − a)⁻¹ at
site k, for a much longer J. At the site where the state is largest, Γₖ is singular to within rounding. Changing Eₖ by
that much makes a an exact eigenvalue of J, and then elimination from the top is right, given enough bits.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from ..common.arrays import Array, adjoint, real_form
from ..common.errors import AccuracyError, Exhausted, MatquadError
from ..core.block_jacobi import BlockJacobi
from ..core.recurrence import Recurrence
from ..multiprecision.arithmetic import Matrix, Real, identity, split_matrix, symmetrised
from ..multiprecision.companions import corner_of

# Relative to the blocks: a Gauss node this close to a may be converging to a point mass there. It leaves the altered
# block too few digits if it is closer than the second. A state within the third of a is taken to be at a.
_APPROACHING, _TOO_CLOSE, _ON = 1e-3, 1e-7, 1e-12
# The blocks after the last one must settle what they add to it this well.
_SETTLED = 1e-13
_DOUBLINGS = 4
_SMALLEST = 1e-250


class BoundState(NamedTuple):
    """At which `site` a state of this `rank` is largest, in a `recurrence` that is long enough to hold it."""

    recurrence: Recurrence
    site: int
    rank: int
    bits: int
    """How many elimination from the top loses."""


def bound_state(first: Callable[[int], Recurrence], given: Recurrence, n: int, a: float) -> BoundState | None:
    """The state at a, if there is one that matters to the rule with n blocks. `first(k)` gives k blocks."""
    if n < 2:
        return None
    distance = min(values.min() for values in _Shifted(given.truncated(n - 1), a).nearness(n - 1))
    if distance > _APPROACHING:
        return None
    longer, is_whole = given, False
    for count in (2**k * (n + 4) for k in range(1, _DOUBLINGS + 1)):
        before, (longer, is_whole) = longer, _up_to(first, count, longer)
        state, is_settled = _search(longer, n, a, is_whole)
        # At the end of a band there is no state, and the later blocks never settle.
        if is_settled or longer.n == before.n or (not state and distance > _TOO_CLOSE):
            break
    if is_settled or distance > _TOO_CLOSE:
        return state if is_settled else None
    raise AccuracyError(
        f"The node that is fixed at {a} lies on a point mass, or within {max(distance, 1e-16):.0e} of one. The free "
        f"nodes for n = {n} then depend on later blocks, and the {longer.n} that can be had are too few. Reduce n, "
        "give a longer recurrence, or move the node."
    )


def _up_to(first: Callable[[int], Recurrence], count: int, known: Recurrence) -> tuple[Recurrence, bool]:
    """As many blocks as there are up to `count`, and whether the weight ends with them."""
    while count > known.n:
        try:
            return first(count), False
        except Exhausted as error:
            return first(error.largest), not isinstance(error, AccuracyError)
        except MatquadError:
            count = (count + known.n) // 2
    return known, False


class _Shifted:
    """The blocks of J − a, and the size of those at each site."""

    def __init__(self, recurrence: Recurrence, a: float) -> None:
        jacobi = BlockJacobi.of(recurrence)
        self.E, self.D = [block - a * np.eye(len(block)) for block in jacobi.E], jacobi.D[1:]
        rows = ([self.E[k], *self.D[max(k - 1, 0) : k + 1]] for k in range(recurrence.n))
        self.sizes = [max(abs(a), _SMALLEST, *(np.abs(block).max() for block in row)) for row in rows]

    def below(self, count: int) -> list[Array]:
        """What the sites after each, up to `count`, add to its block."""
        backwards = [adjoint(coupling) for coupling in self.D[: count - 1]][::-1]
        return _self_energies(self.E[:count][::-1], backwards, self.sizes[:count][::-1])[::-1]

    def nearness(self, sites: int) -> list[Array]:
        """The moduli of the eigenvalues of Γₖ at the first sites, relative to the blocks there."""
        above, below = _self_energies(self.E[:sites], self.D, self.sizes), self.below(len(self.E))
        return [np.abs(np.linalg.eigvalsh(self.E[k] - above[k] - below[k])) / self.sizes[k] for k in range(sites)]


def _search(recurrence: Recurrence, n: int, a: float, is_whole: bool) -> tuple[BoundState | None, bool]:
    """The state that these blocks have at a, and whether more blocks would leave that answer."""
    chain, count = _Shifted(recurrence, a), recurrence.n
    below, shorter, D = chain.below(count), chain.below((3 * count + n) // 4), chain.D
    change = np.abs(below[n - 2] - shorter[n - 2]).max() / max(np.abs(below[n - 2]).max(), chain.sizes[n - 2])
    is_settled = is_whole or (count > n + 3 and change <= _SETTLED)
    best = max(
        (int((values < _ON).sum()), -float(values[values < _ON].max(initial=0)), -k)
        for k, values in enumerate(chain.nearness(n - 1))
    )
    rank, site = int(best[0]), -best[2]
    if not rank:
        return None, bool(is_settled)
    # From site k to the next, the state falls by D⁻¹ times what lies below, and other solutions grow as much.
    falls = (np.linalg.svd(np.linalg.pinv(D[k]) @ below[k], compute_uv=False) for k in range(site, n - 1))
    bits = sum(2 * max(-math.log2(fall[-1] or 1), 0) for fall in falls)
    return BoundState(recurrence, site, rank, math.ceil(bits)), bool(is_settled)


def _self_energies(E: list[Array], D: list[Array], sizes: list[float]) -> list[Array]:
    """What the sites before each add to its block, as Dᴴ(…)⁻¹D. A pivot of exactly zero is moved off it."""
    found = [np.zeros_like(E[0])]
    for k in range(len(E) - 1):
        values, axes = np.linalg.eigh(E[k] - found[k])
        images = adjoint(axes) @ D[k]
        found.append(adjoint(images) / np.where(values == 0, 1e-30 * sizes[k], values) @ images)
    return found


def corner_on_state(E: Sequence[Matrix], D: Sequence[Matrix], n: int, a: Real, site: int, rank: int) -> Matrix:
    """The G(a) of `multiprecision.companions`, once a is an exact eigenvalue of this multiplicity. All are real."""
    blocks, couplings = [E[k] for k in range(len(E))], [D[k] for k in range(len(E) - 1)]
    gamma = blocks[site] - identity(blocks[site].nrows()) * a
    if site:
        gamma -= couplings[site - 1].transpose() * corner_of(blocks, couplings, site, a) * couplings[site - 1]
    backwards = [coupling.transpose() for coupling in couplings[::-1]]
    gamma -= (
        couplings[site] * corner_of(blocks[::-1], backwards, len(blocks) - 1 - site, a) * couplings[site].transpose()
    )
    # With V near the null vectors, Γ − V(VᵀΓ⁻¹V)⁻¹Vᵀ has exactly so many.
    values, axes = np.linalg.eigh(real_form(split_matrix(gamma)[0]))
    V = arb_mat(axes[:, np.argsort(np.abs(values))[:rank]].tolist())
    small = (V.transpose() * gamma.mid().solve(V, algorithm="approx")).mid()
    blocks[site] = symmetrised(blocks[site] - V * small.solve(V.transpose(), algorithm="approx"))
    return corner_of(blocks, couplings, n - 1, a)
