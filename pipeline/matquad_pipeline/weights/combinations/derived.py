"""What a multiple and an affine image share."""

from abc import abstractmethod
from copy import copy

from ...core.recurrence import Recurrence
from ...core.weight import Weight
from ...core.zeros import Zeros


class Derived(Weight):
    """A weight whose recurrence follows from that of one other `weight`, block by block."""

    is_family = False

    def __init__(self, name: str, weight: Weight) -> None:
        self.name, self.weight, self.p, self.support = name, weight, weight.p, weight.support
        self.has_own_zeros, self.has_values, self.rtol = weight.has_own_zeros, weight.has_values, weight.rtol
        self.has_loose_digest = weight.has_loose_digest

    @abstractmethod
    def _derived(self, inner: Recurrence) -> Recurrence:
        """This weight's recurrence, from the other's."""

    @abstractmethod
    def _derived_zeros(self, zeros: Zeros) -> Zeros:
        """This weight's zeros, from the other's."""

    def zeros(self, n: int) -> Zeros | None:
        zeros = self.weight.zeros(n)
        return zeros and self._derived_zeros(zeros)

    def resolved_zeros(self, recurrence: Recurrence) -> Zeros | None:
        zeros = self.weight.resolved_zeros(recurrence)
        return zeros and self._derived_zeros(zeros)

    def recurrence(self, n: int) -> Recurrence:
        return self._derived(self.weight.recurrence(n))

    def confirmed_recurrence(self, n: int) -> Recurrence:
        return self._derived(self.weight.confirmed_recurrence(n))

    @property
    def nodes_per_block(self) -> int:
        return self.weight.nodes_per_block

    @property
    def bytes_per_step(self) -> int:
        return self.weight.bytes_per_step

    def recurrence_seconds(self, n: int) -> float:
        return self.weight.recurrence_seconds(n)

    def resumable(self, most: int) -> Weight:
        return self._of(self.weight.resumable(most))

    def shaken(self, seed: int) -> Weight:
        return self._of(self.weight.shaken(seed))

    def _of(self, weight: Weight) -> Weight:
        if weight is self.weight:
            return self
        other = copy(self)
        other.weight = weight
        return other
