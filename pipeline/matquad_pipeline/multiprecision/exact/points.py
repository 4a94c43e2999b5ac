"""Point masses as an exact weight."""

from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from ...common.arrays import Array, real_form
from ...common.errors import AccuracyError
from ..arithmetic import Matrix, Real
from .weight import FromMoments, spread_of


class ExactPoints(FromMoments):
    """Floats at their binary values."""

    def __init__(self, name: str, points: Array, masses: Array) -> None:
        self._points, self._masses = points.tolist(), real_form(masses)
        self.is_complex = np.iscomplexobj(masses)
        self.spread = spread_of(masses) + spread_of(np.r_[points, np.diff(points)])
        for x, mass in zip(self._points, self._masses, strict=True) if masses.shape[1] > 1 else ():
            if exact_rank(mass) is None:
                raise AccuracyError(
                    f"The mass of {name} at x = {x} is positive semidefinite only to within the rounding of "
                    "float64, so it defines no more digits. Scale it to numbers that floats hold exactly, or give "
                    "exact moments."
                )

    def given_moments(self, count: int, shaken: bool) -> list[Matrix]:
        size, points = self._masses.shape[1], list(map(arb, self._points))
        masses, powers, moments = arb_mat(self._masses.reshape(len(points), -1).tolist()), [arb(1)] * len(points), []
        for _ in range(count):
            moments.append(arb_mat(size, size, (arb_mat([powers]) * masses).entries()).mid())
            powers = [power * x for power, x in zip(powers, points, strict=True)]
        return moments

    def ends(self) -> list[Real]:
        return [arb(self._points[0]), arb(self._points[-1])]


def exact_rank(matrix: Array) -> int | None:
    """That of a real symmetric matrix of floats, in rational arithmetic; None unless it is positive semidefinite."""
    rest, rank = np.asarray(np.frompyfunc(Fraction, 1, 1)(matrix)), 0
    while (pivot := rest.diagonal().max()) > 0:
        row = rest[rest.diagonal().argmax()]
        rest, rank = rest - np.outer(row, row / pivot), rank + 1
    return None if rest.any() else rank
