"""A polynomial in the basis of the orthonormal polynomials, as `Rule.interpolate` gives it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, as_numbers
from ..common.lost_digits import LostDigits, root_sum_of_squares
from .orthonormal import derivative_order, require_finite
from .recurrence import Recurrence

MAGNIFIED = (
    "The orthonormal polynomials magnify rounding where the weight is tiny, ill-conditioned or an isolated point. "
    "Reduce n, or use the rule of a weight that is well-conditioned there."
)


class Accuracy(NamedTuple):
    """How well the coefficients of an interpolant are known, and what to measure its errors against."""

    errors: Array
    """(n, q, p): of each coefficient."""
    sizes: Array
    """(q,): of each row of F, where the bulk of the weight is."""
    length: float
    """The width of that bulk, which gives a derivative its size."""


@dataclass(frozen=True, eq=False)
class Interpolant:
    """The polynomial Σ coefficients[k] Pₖ(x) of degree n − 1, as `Rule.interpolate` gives it. Call it for its values.

    Attributes
    ----------
    coefficients : ndarray, shape (n, q, p)
        In the basis of the orthonormal polynomials Pₖ.
    recurrence : Recurrence
        That of the Pₖ, and of the rule at whose zeros it interpolates.
    """

    coefficients: Array
    recurrence: Recurrence
    accuracy: Accuracy | None = field(default=None, repr=False)
    """Without it, the coefficients count as right to rounding."""

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """The value of the interpolant, or of a derivative.

        Parameters
        ----------
        x : array_like
            Real or complex points.
        derivative : int, optional
            The order of the derivative.

        Returns
        -------
        ndarray, shape x.shape + (q, p)
            The value at each point.

        Warns
        -----
        MatquadWarning
            If the error may exceed 1e-8 of the value plus the size of F in the bulk of the weight. The Pₖ magnify
            rounding where the weight is tiny, ill-conditioned or an isolated point. The figure is usually a few times
            too high.
        """
        polynomials, order, lost = self.recurrence._polynomials(), derivative_order(derivative), LostDigits()
        n, q, p = self.coefficients.shape
        errors, sizes, length = self.accuracy or self._rounding()
        A, errors = (blocks.swapaxes(0, 1).reshape(q, n * p) for blocks in (self.coefficients, errors))

        def piece(x: Array) -> Array:
            P, changes = (blocks.reshape(n * p, x.size * p) for blocks in polynomials.run(x.ravel(), order, n))
            values, error = (
                rows.reshape(q, x.size, p).swapaxes(0, 1)
                for rows in (A @ P, np.abs(A @ changes) + root_sum_of_squares(errors, P))
            )
            lost.add(x.ravel(), error.max(axis=2), np.abs(values).max(axis=2) + sizes / np.float64(length) ** order)
            return values.reshape(*x.shape, q, p)

        values = require_finite(polynomials.in_pieces(piece, as_numbers("x", x)))
        lost.report("the interpolant is", MAGNIFIED)
        return values

    def _rounding(self) -> Accuracy:
        sizes = np.abs(self.coefficients).max(axis=(0, 2)) / np.abs(self.recurrence.mass_root).max()
        return Accuracy(EPS * np.abs(self.coefficients), sizes, float(np.abs(self.recurrence.D).max(initial=0)) or 1)
