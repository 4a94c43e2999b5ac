"""From which site on a computed recurrence is no longer right, judged by the size of the blocks at that site."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import EPS, Array, adjoint
from ..common.comparison import site_gaps
from ..common.doubt import note
from ..core.block_jacobi import BlockJacobi

TOLERANCE = 1e-11
_NO_DIGIT = 0.1
# Subtracting the centre has rounded the points by some 1e-16 of it, so no block is judged by a smaller share of it.
_OF_THE_CENTRE = 1e-3
# A coupling this far below the largest block may keep fewer digits than TOLERANCE asks.
_GRADED = 1e-5


class UnsureSites(NamedTuple):
    """The first k for which E[k] or D[k] is in doubt, and the largest relative error from there on."""

    site: int
    error: float

    def report(self, name: str, advice: str = "") -> None:
        """Tell the user."""
        how = (
            f"by up to {self.error:.0e} of their own size"
            if self.error < _NO_DIGIT
            else "and in the end have no right digit"
        )
        note(
            f"From site {self.site} on, the blocks of the recurrence of {name} are uncertain {how}: rounding moves "
            f"them that much. Integrals of smooth functions are not affected.{advice}"
        )


def disagreement(first: BlockJacobi, second: BlockJacobi, tolerance: float = TOLERANCE) -> UnsureSites | None:
    """Where two runs part: in a D relative to itself, or in an E relative to the blocks of its row."""
    if shift := second.centre - first.centre:
        second = BlockJacobi([E + shift * np.eye(len(E)) for E in second.E], second.D)
    chains = ((E[None], D[None, 1:]) for E, D in (first.stacks, second.stacks))
    return _first_above(site_gaps(*chains, floor=_OF_THE_CENTRE * abs(first.centre)), tolerance)


def loss_of_orthogonality(jacobi: BlockJacobi) -> UnsureSites | None:
    """Where a run without reorthogonalisation goes astray, by Simon's recurrence for the overlaps of its vectors.

    The blocks are off by the square of those overlaps (Simon, Math. Comp. 42, 1984).
    """
    J, starts, chance = jacobi.matrix(), np.cumsum([0, *jacobi.shape]), np.random.default_rng(0)
    noise, errors = EPS * np.abs(J.data).max(initial=0), np.ones(len(jacobi.E))
    before, overlaps = None, np.eye(starts[1], J.shape[0])
    for k, E in enumerate(jacobi.E):
        errors[k] = _size(overlaps[:, : starts[k]]) ** 2
        if errors[k] > _NO_DIGIT or k + 1 == len(jacobi.E):
            break
        following = overlaps @ J - E @ overlaps - (0 if before is None else adjoint(jacobi.D[k]) @ before)
        following[:, starts[k] :] = 0
        following[:, : starts[k + 1]] += noise * chance.standard_normal((len(E), starts[k + 1]))
        before, overlaps = overlaps, np.linalg.pinv(jacobi.D[k + 1]) @ following
        overlaps[:, starts[k + 1] : starts[k + 2]] = np.eye(len(overlaps))
    return _first_above(errors, TOLERANCE)


def is_graded(jacobi: BlockJacobi) -> bool:
    """Whether some coupling is so far below the largest block that float64 may leave it few digits."""
    couplings = [_size(D) for D in jacobi.D[1 : len(jacobi.E)]]
    return bool(couplings) and min(couplings) < _GRADED * max(*couplings, *map(_size, jacobi.E))


def _size(block: Array) -> float:
    return float(np.abs(block).max(initial=0))


def _first_above(errors: Array, tolerance: float) -> UnsureSites | None:
    beyond = np.flatnonzero(~(errors <= tolerance))
    return UnsureSites(int(beyond[0]), float(errors.max())) if beyond.size else None
