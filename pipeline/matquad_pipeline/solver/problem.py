"""A recurrence as the solvers take it: a matrix of norm near 1, in double-double, with blocks of one size."""

from typing import NamedTuple, Self

from ..common.arrays import Array, packed
from ..core.recurrence import Recurrence
from ..kernels.compiled import standardise


class Problem(NamedTuple):
    """unit · (J − centre) and root_unit · mass^(1/2), formed without rounding. Those have two parts, (2, …).

    Blocks of low rank are padded with eigenvalues above all the true ones.
    """

    E: Array
    D: Array
    mass_root: Array
    ranks: Array
    smallest_row: float
    """The size of the smallest row that is not zero, relative to the largest."""
    centre: float
    unit: float
    root_unit: float

    @classmethod
    def of(cls, recurrence: Recurrence) -> Self:
        E, rest = packed(recurrence.E), recurrence.remainders
        D, root = packed(recurrence.D, E.dtype), packed(recurrence.mass_root[None], E.dtype)
        if rest is None:
            return cls(*standardise(E, D, root, E[:0], E[:0], E[:0]))
        return cls(
            *standardise(E, D, root, *(packed(part, E.dtype) for part in (rest.E, rest.D, rest.mass_root[None])))
        )
