"""Points and operators are finite matrices, so a doubtful recurrence can be redone with more digits."""

from abc import abstractmethod
from itertools import zip_longest
from typing import Any

import numpy as np

from ..common.arrays import EPS, Array, adjoint, hermitian_part
from ..common.errors import Exhausted
from ..core.block_jacobi import BlockJacobi, require_mass
from ..core.recurrence import Recurrence
from ..core.zeros import Zeros
from ..lanczos.site_errors import disagreement, is_graded
from .own_weight import OwnWeight

# More digits are worth about this long.
_SECONDS = 20


class Discrete(OwnWeight):
    """The weight with ∫f dW = Z f(A) Zᴴ."""

    @abstractmethod
    def second_run(self, n: int) -> BlockJacobi:
        """`block_jacobi` with other rounding."""

    @abstractmethod
    def matrices(self) -> tuple[Any, list[Array]] | None:
        """A as a sparse matrix, if its entries are known, and Z. If Z had to be rounded, a second version follows."""

    def recurrence(self, n: int) -> Recurrence:
        jacobi = self.block_jacobi(n)
        # The rule of any other matrix is right, whatever its single blocks are.
        if is_graded(jacobi) or 0 < len(jacobi.E) < n or (jacobi.replica and jacobi.shape != jacobi.replica.shape):
            return self._confirmed(jacobi, n)
        return self.first_blocks(jacobi, n)

    def confirmed_recurrence(self, n: int) -> Recurrence:
        return self._confirmed(self.block_jacobi(n), n)

    def resolved_zeros(self, recurrence: Recurrence) -> Zeros | None:
        from ..multiprecision.block_lanczos import precise_eigenpairs

        matrices = self.matrices()
        if not (found := matrices and precise_eigenpairs(matrices[0], matrices[1][0], recurrence.ranks.tolist())):
            return None
        nodes, roots = found
        if len(nodes) != recurrence.order or not roots.any(axis=0).all():
            return None
        return Zeros.of_vectors(nodes, roots.T.copy(), np.zeros(len(nodes), np.int64))._replace(scales=np.abs(nodes))

    def _confirmed(self, jacobi: BlockJacobi, n: int) -> Recurrence:
        second = jacobi.replica or self.second_run(n)
        doubt = disagreement(jacobi, second, self.site_tolerance(n))
        ranks = [max(pair) for pair in zip_longest(jacobi.shape, second.shape, fillvalue=0)]
        if len(jacobi.E) < n and is_graded(jacobi):
            # Both runs may have taken a last, tiny coupling for rounding.
            ranks = [*(rank for rank in ranks if rank), *[self.p] * (n + 1)][: n + 1]
        elif doubt is None:
            return self.first_blocks(jacobi, n)
        if (found := self._with_more_digits(ranks)) is None:
            found = self.first_blocks(jacobi, n)
        elif found.n < n:
            raise Exhausted.of(self.name, n, found.n, self.shortfall(BlockJacobi.of(found)))
        else:
            doubt = disagreement(BlockJacobi.of(found), BlockJacobi.of(found.replica)) if found.replica else None
        if doubt:
            doubt.report(self.name)
        return found

    def _with_more_digits(self, ranks: list[int]) -> Recurrence | None:
        from ..multiprecision.block_lanczos import precise_blocks

        if (matrices := self.matrices()) is None:
            return None
        (A, starts), found = matrices, None
        for Z in reversed(starts):
            if (blocks := precise_blocks(A, Z, ranks, _SECONDS / len(starts))) is None:
                return None
            with np.errstate(all="ignore"):
                require_mass(mass := hermitian_part(Z @ adjoint(Z)), Z)
            own = Recurrence.of_parts(*blocks, mass)
            replica = found if found and found.n == own.n else None
            rest = own.remainders
            if rest and replica:  # Data that are rounded themselves leave the blocks no better than float64.
                rest = rest._replace(accuracy=EPS)
            found = Recurrence.unchecked(own.E, own.D, mass, own.mass_root, rest, replica)
        return found
