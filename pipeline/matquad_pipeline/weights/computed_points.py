"""Point masses that a change or a sum has computed, as a weight."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arrays import Array
from ..common.display import counted
from ..common.errors import AccuracyError, InputError
from ..core.block_jacobi import MASS_RANGE, BlockJacobi
from ..core.parts.masses import WHOLE_LINE, Masses, PointSet
from ..core.weight import Weight
from ..lanczos.block_lanczos import BREAKDOWN, Lanczos, centre_of, jacobi_of_columns, safe_unit
from ..lanczos.magnification import log_kernels
from .functions.diagnosis import LOG_UNREACHABLE
from .points import Points

if TYPE_CHECKING:
    from ..multiprecision.exact.weight import ExactWeight

# A factor this many powers of two below the largest is beyond the Lanczos process.
_DEPTH = 950
_MAX_BASIS_ENTRIES = 2**25


class ComputedPoints(Points):
    """A set of point masses that is known by the `recipe` that made it."""

    as_written: Weight | None = None
    """The same weight in the user's own numbers, if the computation has only rounded those."""

    def __init__(self, name: str, points: PointSet, recipe: tuple[Any, ...], rtol: float) -> None:
        self.runs, self._recipe, top = points.runs, recipe, int(points.runs[0].powers.max())
        if not MASS_RANGE[0] < 4.0 ** np.clip(top, -510, 510) < MASS_RANGE[1]:
            raise InputError(f"{name} has point masses near 1e{top * math.log10(4):.0f}, beyond float64. Rescale it.")
        first, floor = self.runs[0], max(top - _DEPTH, -1000)
        self._held = [run.chosen(run.powers > floor) for run in self.runs]
        self._unsure = first.chosen((first.powers <= floor) | first.vague)
        super().__init__(*self._held[0].plain())
        self.name, self.rtol, self.support = name, rtol, points.support

    def content(self) -> tuple[Any, ...]:
        return self._recipe

    def as_points(self, window: tuple[float, float] = WHOLE_LINE) -> PointSet:
        return PointSet(self.runs, self.support or WHOLE_LINE)

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        return self.as_written.as_exact(count, digits) if self.as_written else Weight.as_exact(self, count, digits)

    def _columns(self) -> tuple[Array, Array]:
        return self._held[0].x, self._held[0].columns()

    def block_jacobi(self, n: int) -> BlockJacobi:
        jacobi, unsure = jacobi_of_masses(self._held[0], n), self._unsure
        if len(unsure.x) and (len(jacobi.E) == n or unsure.vague.any()):
            effects = log_kernels(jacobi, unsure.x).max(axis=1) + math.log(4) * unsure.powers
            if effects.max() > LOG_UNREACHABLE:
                raise AccuracyError(
                    f"The masses of {self.name} underflow near x = {unsure.x[effects.argmax()]:.6g}, where n = {n} "
                    "needs them. Reduce n."
                )
        return replace(jacobi, replica=self.second_run(n))

    def second_run(self, n: int) -> BlockJacobi:
        return jacobi_of_masses(self._held[1], n)

    def matrices(self) -> tuple[Any, list[Array]]:
        """The runs differ in their points too, so each gets its own part of A."""
        from scipy import sparse

        (A, Z), (B, Y) = map(_matrices, self._held)
        return sparse.block_diag([A, B], "csr"), [np.hstack([Z, 0 * Y]), np.hstack([0 * Z, Y])]

    def shortfall(self, jacobi: BlockJacobi) -> str:
        held = np.unique(self._held[0].x)
        lost = len(np.setdiff1d(self.runs[0].x, held))
        if not lost and len(self.points) == len(held):
            return super().shortfall(jacobi)
        besides = f", besides {counted(lost, 'point')} whose masses are too far below the others for float64"
        return super(Points, self).shortfall(jacobi) + (besides if lost else "")


def jacobi_of_masses(masses: Masses, n: int, power: int = 0) -> BlockJacobi:
    """n Lanczos steps for the masses divided by 4^power."""
    x, top, is_even = masses.x, int(masses.powers.max()), _is_even(masses)
    Z = masses.columns(top)
    centre = 0.0 if is_even else centre_of(x, np.abs(Z).sum(axis=0) ** 2)
    if n == 1 or Z.size * (n + 1) > _MAX_BASIS_ENTRIES:
        jacobi = jacobi_of_columns(x - centre, Z, n, isolated=True)
    elif is_even:
        A, Z = _matrices(masses, top)
        jacobi = _lanczos(lambda Q: (A @ Q.T).T, Z, n, x[-1])
    else:
        jacobi = _lanczos(lambda Q: Q * (x - centre), Z, n, np.abs(x - centre).max())
    return replace(jacobi, D=[jacobi.D[0] * 2.0 ** (top - power), *jacobi.D[1:]], centre=centre)


def _matrices(masses: Masses, power: int = 0) -> tuple[Any, Array]:
    """A sparse A, and Z, with ∫f dW = Z f(A) Zᴴ.

    An even weight is given by the sums and differences of its pairs of points, so that rounding leaves it even.
    With a gap or a pseudogap at 0, any trace of asymmetry would grow along the chain until it is all that is left.
    """
    from scipy import sparse

    x, Z = masses.x, masses.columns(power)
    if not _is_even(masses):
        return sparse.diags_array(x, format="csr"), Z
    positive = x[x > 0][::-1]
    offset = len(x) - len(positive)
    A = sparse.diags_array(np.array([positive, positive]), offsets=[offset, -offset], shape=(len(x), len(x)))
    return A.tocsr(), (Z * np.where(x > 0, math.sqrt(2), x == 0))[:, ::-1].copy()


def _is_even(masses: Masses) -> bool:
    if not masses.x[0] == -masses.x[-1] < 0:
        return False
    left, right = masses.chosen(masses.x < 0).mapped(-1), masses.chosen(masses.x > 0)
    return all(map(np.array_equal, left, right))


def _lanczos(times: Callable[[Array], Array], Z: Array, n: int, size: float) -> BlockJacobi:
    """n Lanczos steps from the rows Z, where `times(Q)` is QA for an A of this size."""
    # For scalars the count of the points tells the rank, and no small number need be taken for noise.
    unit, floor = safe_unit(size), BREAKDOWN if len(Z) > 1 else 0.0
    return Lanczos(lambda Q: unit * times(Q), Z, n, reorthogonalise=True, floor=floor).to(n).stretched(1 / unit)
