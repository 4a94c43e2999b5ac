"""A quadrature rule with more digits than float64 has."""

from dataclasses import dataclass, fields

import numpy as np

from .common.arrays import Array, read_only
from .common.display import Summarised, Summary, counted, first_and_last
from .specs.kinds import degree_of

_DIGITS_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False)
class PreciseRule(Summarised):
    """A rule with more digits than float64 has, as `precise` gives it.

    Its k distinct nodes and their weights are read-only arrays of `Decimal`. Python's arithmetic on those keeps 28
    digits unless you raise that with `decimal.localcontext`. For mpmath, convert with `mpmath.mpf(str(x))`.

    Attributes
    ----------
    weight : str
        The canonical spec of a family, or the name of a weight.
    kind : str
        Such as "gauss" or "lobatto".
    n : int
        The number of blocks of the recurrence.
    p : int
        The size of the matrices.
    digits : int
        The significant digits that are right in every number.
    nodes : ndarray
        (k,), ascending.
    multiplicities : ndarray
        (k,), of integers.
    weights : ndarray
        (k, p, p): the matrices Λᵢ or, since `Decimal` is real, their real parts.
    imaginary_parts : ndarray or None
        (k, p, p), if the weight is complex.
    support : (float, float) or None
        The smallest interval that holds the weight, if it is known.
    """

    weight: str
    kind: str
    n: int
    p: int
    digits: int
    nodes: Array
    multiplicities: Array
    weights: Array
    imaginary_parts: Array | None = None
    support: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name in ("nodes", "multiplicities", "weights", "imaginary_parts"):
            if (array := getattr(self, name)) is not None:
                object.__setattr__(self, name, read_only(array))

    @property
    def degree(self) -> int:
        """The rule is exact for polynomials with deg F + deg G up to this."""
        return degree_of(self.kind, self.n)

    def _summary(self) -> Summary:
        shown = min(self.digits, _DIGITS_SHOWN)

        def row(i: int) -> list[str]:
            return [str(i), f"{self.nodes[i]:.{shown}g}", str(self.multiplicities[i]), f"{self.weights[i].trace():.5e}"]

        return Summary(
            f"{self.weight}: {self.kind}, n = {self.n}, p = {self.p}, exact to degree {self.degree}",
            f"{counted(len(self.nodes), 'node')}, to {counted(self.digits, 'digit')}",
            ["i", "node", "multiplicity", "trace of weight"],
            first_and_last(len(self.nodes), row),
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PreciseRule):
            return NotImplemented
        return all(np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self))

    def __hash__(self) -> int:
        return hash((self.weight, self.kind, self.n, self.p, self.digits))

    def __reduce__(self) -> tuple[object, ...]:
        # Pickled arrays come back writeable unless they pass through the constructor.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return f"PreciseRule({self.weight!r}, kind={self.kind!r}, n={self.n}, p={self.p}, digits={self.digits})"
