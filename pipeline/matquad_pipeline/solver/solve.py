"""The zeros of any recurrence."""

import math

import numpy as np

from ..recurrence import Recurrence
from ..zeros import Zeros
from .divide import eigenpairs


def solve(recurrence: Recurrence) -> Zeros:
    """The zeros of det Pₙ with their weights."""
    E, D = recurrence.E, recurrence.D[: recurrence.n - 1]
    unit = 2.0 ** -math.frexp(max(np.abs(E).max(), np.abs(D).max(initial=0)))[1]
    nodes, heads = eigenpairs(unit * E, unit * D)
    return Zeros.of_vectors(nodes / unit, heads @ recurrence.mass_root.T + 1e-300, np.zeros(len(nodes), int))
