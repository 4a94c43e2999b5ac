"""A user's recurrence, whose floats count at their binary values."""

import numpy as np
from flint import arb_mat

from ..common.arrays import Array, pivot_rows, real_form
from ..common.errors import AccuracyError, InputError
from ..core.recurrence import Recurrence
from ..multiprecision.arithmetic import Matrix, square_roots
from ..multiprecision.exact.points import exact_rank
from ..multiprecision.exact.weight import ExactWeight, FromMoments, spread_of
from ..multiprecision.jacobi_blocks import JacobiBlocks


class GivenRecurrence(ExactWeight):
    """The blocks of a `Recurrence` that was made by its constructor."""

    def __init__(self, given: Recurrence, diagonals: int, couplings: int) -> None:
        given = given.truncated(max(diagonals, min(couplings + 1, given.n)))
        if len(given.D) < couplings:
            raise InputError(f"This rule needs {couplings} blocks of D, and the recurrence has {len(given.D)}.")
        if not given.as_written:
            raise AccuracyError(
                "This recurrence was computed from a weight and rounded, so it defines no digits beyond float64. "
                "Pass the weight itself, or declare the floats exact with mq.Recurrence(r.E, r.D, r.mass)."
            )
        self._given, self.is_complex = given, np.iscomplexobj(given.E)
        self.spread = spread_of(np.r_[given.E.ravel(), given.D.ravel()]) + spread_of(given.mass)
        if exact_rank(real_form(given.mass)) != given.ranks[0] * (1 + self.is_complex):
            raise AccuracyError(
                "The mass of this recurrence is singular only to within the rounding of float64, so its rank is not "
                "defined at more digits. Scale it to numbers that floats hold exactly."
            )

    def blocks(self, n: int, shaken: bool) -> JacobiBlocks | None:
        given = self._given
        if (root := self._root()) is None:
            return None
        E, D = given.as_written or (given.E, given.D)
        # An E beyond the last is one that the rule does not use.
        E, D = E[np.arange(n) % len(E)], D[: n - 1]
        if not given.remainders or (given.has_full_rank and np.allclose(D, given.D[: n - 1], rtol=1e-14, atol=0)):
            ranks = [*given.ranks.tolist(), int(given.ranks[-1])]
            return JacobiBlocks(
                root,
                [_matrix(block[: ranks[k], : ranks[k]]) for k, block in enumerate(E)],
                [_matrix(block[: ranks[k], : ranks[k + 1]]) for k, block in enumerate(D)],
            )
        return _Turned(self, E, D).blocks(n, shaken)

    def first_coupling(self, E: Array, D: Array) -> Matrix | None:
        """The factor of the mass that belongs to blocks as they were written: its root, unless they are padded."""
        rank, p, root = int(self._given.ranks[0]), self._given.p, self._root()
        if root is None or rank == p:
            return root
        if not (E[0, rank:].any() or D[:1, rank:].any()):
            return root * _matrix(np.eye(rank, p, dtype=E.dtype))
        roots = square_roots(root.transpose() * root)
        return roots and (root * roots[1] * root.transpose()).mid()

    def _root(self) -> Matrix | None:
        """The factor of the mass whose pivot rows are a positive definite matrix."""
        mass, rows = self._given.mass, pivot_rows(self._given.mass_root[:, : self._given.ranks[0]])
        columns, corner = _matrix(mass[:, rows]), _matrix(mass[np.ix_(rows, rows)])
        roots = square_roots(corner)
        return roots and (roots[0] if len(rows) == len(mass) else (columns * roots[1]).mid())


class _Turned(FromMoments):
    """Blocks that do not follow the conventions, to which their moments bring them."""

    def __init__(self, given: GivenRecurrence, E: Array, D: Array) -> None:
        self._given, self._E, self._D, self.is_complex = given, E, D, given.is_complex

    def given_moments(self, count: int, shaken: bool) -> list[Matrix] | None:
        if (root := self._given.first_coupling(self._E, self._D)) is None:
            return None
        return JacobiBlocks(root, list(map(_matrix, self._E)), list(map(_matrix, self._D))).moments(count)


def _matrix(block: Array) -> Matrix:
    return arb_mat(real_form(block).tolist())
