"""Point masses."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.display import counted
from ..common.doubt import reporting
from ..common.errors import InputError
from ..common.semidefinite import Where, clipped, columns_of, factors, rows_of
from ..core.block_jacobi import BlockJacobi
from ..core.parts.masses import OTHER_ROUNDING, summed
from ..core.weight import Weight
from ..core.zeros import Zeros
from ..lanczos.block_lanczos import centre_of, jacobi_of_columns
from .discrete import Discrete

if TYPE_CHECKING:
    from ..multiprecision.exact.weight import ExactWeight


@reporting
def from_points(x: ArrayLike, W: ArrayLike, *, clip: float | None = None, where: Where | None = None) -> Weight:
    """The weight with the mass W[i] at the point x[i].

    Parameters
    ----------
    x : array_like, shape (m,)
        In any order. Masses at one point add up.
    W : array_like, shape (m,) or (m, p, p)
        Positive semidefinite masses, real symmetric or complex Hermitian.
    clip : float, optional
        Set negative eigenvalues to zero, down to −clip times the largest eigenvalue of all rows. Those from rounding,
        of float64 or of five or more printed digits, need no clip.
    where : callable, optional
        `where(i)` gives the text that names row i in messages.

    Returns
    -------
    Weight
        Its largest n is the number of points, or less if the masses have low rank. That rule is the weight itself.

    Raises
    ------
    InputError
        If the shapes do not fit, or a mass is not finite, not Hermitian or indefinite.

    Warns
    -----
    MatquadWarning
        If `clip` changes the mass.

    Examples
    --------
    >>> import matquad as mq
    >>> die = mq.from_points([1, 2, 3, 4, 5, 6], [1 / 6] * 6)
    >>> mq.gauss(die, 2).scalar()
    (array([1.79217487, 5.20782513]), array([0.5, 0.5]))
    """
    points, masses = rows_of(x, W)
    return Points(points, clipped(masses, clip, where or (lambda i: f"Point {i} (x = {points[i]})")))


class Points(Discrete):
    """Positive semidefinite `masses` at distinct, ascending `points`."""

    has_values = is_listed = True

    def __init__(self, points: Array, masses: Array) -> None:
        self.points, self.masses = summed(points, masses)
        if not len(self.points):
            raise InputError("W is zero at every point.")
        self.name, self.p = "points", masses.shape[1]
        self.support = (float(self.points[0]), float(self.points[-1]))

    def content(self) -> tuple[Any, ...]:
        return self.points, self.masses

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        from ..multiprecision.exact.points import ExactPoints

        return ExactPoints(self.name, self.points, self.masses)

    def point_masses(self) -> tuple[Array, Array]:
        return self.points, self.masses

    checked_point_masses = point_masses

    def breaks(self) -> Array:
        return np.empty(0)

    def shortfall(self, jacobi: BlockJacobi) -> str:
        if sum(jacobi.shape) < (rank := len(self._columns()[0])):
            return super().shortfall(jacobi)
        ranks = f", whose ranks add up to {rank:,}" if self.p > 1 else ""
        return f"it has {counted(len(self.points), 'distinct point')} with mass{ranks}"

    def _columns(self) -> tuple[Array, Array]:
        return columns_of(self.points, factors(self.masses))

    def block_jacobi(self, n: int) -> BlockJacobi:
        return replace(_centred_jacobi(*self._columns(), n), replica=self.second_run(n))

    def second_run(self, n: int) -> BlockJacobi:
        x, Z = columns_of(self.points[::-1], factors(OTHER_ROUNDING * self.masses[::-1]))
        return _centred_jacobi(x, Z, n).times(1 / OTHER_ROUNDING)

    def matrices(self) -> tuple[Any, list[Array]]:
        from scipy import sparse

        versions = [factors(self.masses), factors(OTHER_ROUNDING * self.masses) / OTHER_ROUNDING**0.5][: self.p]
        x, Z = columns_of(self.points, np.concatenate(versions, axis=1))
        return sparse.diags_array(x, format="csr"), np.split(Z, len(versions))

    def zeros(self, n: int) -> Zeros | None:
        """The largest rule is the weight itself."""
        points = self.as_points() if len(self.points) <= n * self.p else None
        return points and points.zeros(n * self.p)

    def recurrence_seconds(self, n: int) -> float:
        return 2e-4 * n + 1e-9 * len(self.points) * n * n * self.p**3


def _centred_jacobi(x: Array, Z: Array, n: int) -> BlockJacobi:
    centre = centre_of(x, (np.abs(Z) / np.abs(Z).max()).sum(axis=0) ** 2)
    return replace(jacobi_of_columns(x - centre, Z, n, isolated=True), centre=centre)
