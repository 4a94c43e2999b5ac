"""What all weights that are computed by the Lanczos process share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from ..common.errors import Exhausted, InputError
from ..core.block_jacobi import BlockJacobi
from ..core.recurrence import Recurrence
from ..core.weight import Weight
from ..lanczos.site_errors import TOLERANCE, disagreement

# Each step may add this many times the error that the user has stated.
_ERROR_PER_STEP = 10


class OwnWeight(Weight):
    """A user's weight, whose recurrence is its Jacobi matrix."""

    is_family = False

    @abstractmethod
    def content(self) -> tuple[Any, ...]: ...

    @abstractmethod
    def block_jacobi(self, n: int) -> BlockJacobi: ...

    def shortfall(self, jacobi: BlockJacobi) -> str:
        """Why the Lanczos process ends with this matrix."""
        return f"to within rounding, it consists of point masses whose ranks add up to {sum(jacobi.shape):,}"

    def site_tolerance(self, n: int) -> float:
        """How far two runs of n steps may differ at a site without a warning."""
        return max(TOLERANCE, _ERROR_PER_STEP * n * self.rtol)

    def recurrence(self, n: int) -> Recurrence:
        return self.first_blocks(self.block_jacobi(n), n)

    def confirmed_recurrence(self, n: int) -> Recurrence:
        found = self.recurrence(n)
        if found.replica:
            runs = BlockJacobi.of(found), BlockJacobi.of(found.replica)
            if doubt := disagreement(*runs, self.site_tolerance(n)):
                doubt.report(self.name)
        return found

    def first_blocks(self, jacobi: BlockJacobi, n: int) -> Recurrence:
        """The recurrence with n blocks, provided that the Lanczos process got that far."""
        if not jacobi.E:
            raise InputError(f"{self.name} is zero, so it has no rule.")
        if len(jacobi.E) < n:
            raise Exhausted.of(self.name, n, len(jacobi.E), self.shortfall(jacobi))
        if jacobi.replica and len(jacobi.replica.E) < n:
            if doubt := disagreement(jacobi, jacobi.replica):
                doubt.report(self.name)
            jacobi = replace(jacobi, replica=None)
        return jacobi.recurrence(n)
