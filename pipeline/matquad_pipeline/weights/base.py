"""What every weight provides."""

from abc import ABC, abstractmethod

from ..recurrence import Recurrence
from ..zeros import Zeros


class Weight(ABC):
    """A p×p positive semidefinite measure on the real line. It is cheap to make, and can be pickled."""

    name: str
    """The canonical spec of a family, or the name of any other weight."""
    p: int
    support: tuple[float, float] | None
    """The smallest interval that holds the weight, if it is known."""
    has_own_zeros = False
    """Whether `zeros` gives any."""

    @property
    def fingerprint(self) -> str:
        """A digest of the weight's content; empty where the name alone says what it is."""
        return ""

    @property
    def nodes_per_block(self) -> int:
        """An n-block rule has at most n times this many distinct nodes."""
        return self.p

    @abstractmethod
    def recurrence(self, n: int) -> Recurrence:
        """The first n blocks of the recurrence."""

    def zeros(self, n: int) -> Zeros | None:
        """The zeros of det Pₙ, if this weight has a better way to them than through its recurrence."""
        return None

    def recurrence_seconds(self, n: int) -> float:
        """Roughly how long `recurrence(n)` takes."""
        return 1e-4 + 1e-7 * n * self.p**2

    def __repr__(self) -> str:
        return f"Weight({self.name!r}, p={self.p})"
