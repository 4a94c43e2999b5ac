"""Values of the orthonormal polynomials and of their reproducing kernel (section 3), with an estimate of their error.

The recurrence is unstable wherever its solution decays, as at a bound state. So it is run twice, side by side, the
second time with the last bits of every coefficient changed. Where the two part, the point is redone in high precision
if the coefficients are known well enough for that, and otherwise the user is told.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, adjoint, as_numbers
from ..common.errors import AccuracyError, InputError
from ..common.lost_digits import NOTICEABLE, LostDigits

# The coefficients are changed by up to this share, so that the estimate is a few times the effect of rounding.
_CHANGE = 3 * EPS
_REDONE_ABOVE = 1e-9
_ENTRIES_AT_ONCE, _FEWEST_POINTS = 2**19, 256
_SENSITIVE = (
    "There the polynomials depend on digits that the recurrence does not have, as at an isolated point of the weight. "
    "Reduce n; at a node, the rule's own weight is the inverse of the kernel."
)


def derivative_order(order: Any) -> int:
    """A user's order of derivative."""
    if not hasattr(order, "__index__") or np.ndim(order) or order < 0:
        raise InputError(f"The order of a derivative must be a whole number from 0 up, not {order!r}.")
    return operator.index(order)


def require_finite(values: Array) -> Array:
    """Values of polynomials, provided that none has overflowed."""
    if not np.isfinite(values).all():
        raise AccuracyError(
            "The polynomials, or their rounding errors, overflow float64 at these x. Stay closer to the bulk of the "
            "weight, or reduce n."
        )
    return values


class PolynomialValues(NamedTuple):
    """P₀, P₁, … at m points as (count, p, m, p), and how much they move when the coefficients do."""

    values: Array
    changes: Array


class Polynomials:
    """The polynomials of the blocks E and the couplings (a factor of the mass, D₁, …).

    Both come as a sum of two, (2, …, p, p), that is right to the relative error `accuracy`. `ranks` has the number of
    columns of each coupling. Where that falls, a polynomial is found with the coupling's pseudo-inverse.
    """

    def __init__(self, E: Array, couplings: Array, ranks: Array, accuracy: float) -> None:
        self._parts, self._ranks, self._accuracy = (E, couplings), ranks, accuracy
        _, self.n, self.p, _ = E.shape
        blocks = np.concatenate([E[0], couplings[0]])[:, None].repeat(2, axis=1)
        # The squares of the whole numbers, as angles, are as good as random, and the same at every call.
        blocks[:, 1] *= 1 + _CHANGE * np.sin(np.arange(1.0, blocks.size // 2 + 1) ** 2).reshape(-1, self.p, self.p)
        self._E, C = blocks[: self.n], blocks[self.n :]
        self._backward, self._inverses = np.ascontiguousarray(adjoint(C)), _left_inverses(C, ranks)

    def evaluate(self, x: ArrayLike, derivative: int) -> Array:
        """A derivative of P₀…Pₙ as (…, n+1, p, p). If Dₙ is not known it is taken as I."""
        order, lost = derivative_order(derivative), LostDigits()

        def piece(x: Array) -> Array:
            values, errors, scales = self._checked(x.ravel(), order, self.n + 1)
            if scales is not None:
                lost.add(x.ravel(), errors.swapaxes(0, 1), scales.swapaxes(0, 1))
            return np.ascontiguousarray(values.transpose(2, 0, 1, 3)).reshape(*x.shape, self.n + 1, self.p, self.p)

        values = require_finite(self.in_pieces(piece, as_numbers("x", x)))
        lost.report("the polynomials are", _SENSITIVE)
        return values

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Kₙ₋₁(x, y) = Σ Pₖ(y)ᴴPₖ(x) over k < n."""
        points, lost = (as_numbers("x", x), as_numbers("y", y)), LostDigits()
        try:
            np.broadcast_shapes(points[0].shape, points[1].shape)
        except ValueError:
            shapes = " and ".join(str(z.shape) for z in points)
            raise InputError(f"x and y must broadcast, unlike shapes {shapes}.") from None

        def piece(x: Array, y: Array) -> Array:
            def products(at_x: Array, at_y: Array) -> Array:
                """Σ BᴴA over the first axis, for arrays (…, points, p) that hold the points of x, then those of y."""
                A, B = (np.ascontiguousarray(C.transpose(1, 2, 0)) for C in (at_x[:, : x.size], at_y[:, x.size :]))
                A, B = A.reshape(*x.shape, self.p, len(at_x)), B.reshape(*y.shape, self.p, len(at_y))
                return np.asarray(B.conj() @ A.swapaxes(-1, -2))

            values, errors, scales = self._checked(np.concatenate([x.ravel(), y.ravel()]), 0, self.n)
            if scales is not None and (errors > NOTICEABLE * scales).any():
                sizes = _column_sizes(values)
                error = products(errors, sizes) + products(sizes, errors)
                pairs = np.stack(np.broadcast_arrays(x, y), axis=-1).reshape(-1, 2)
                lost.add(pairs, error.reshape(len(pairs), -1), products(sizes, sizes).reshape(len(pairs), -1))
            rows = values.reshape(self.n * self.p, x.size + y.size, self.p)
            return products(rows, rows)

        values = require_finite(self.in_pieces(piece, *points))
        lost.report("the kernel is", _SENSITIVE)
        return values

    def in_pieces(self, function: Callable[..., Array], *points: Array) -> Array:
        """A function of arrays that broadcast, called on parts so small that all polynomials there fit in memory."""
        if sum(x.size for x in points) <= max(_ENTRIES_AT_ONCE // (self.n * self.p**2), _FEWEST_POINTS // self.p**2, 4):
            with np.errstate(all="ignore"):
                return function(*points)
        shape = np.broadcast_shapes(*(x.shape for x in points))
        axis, whole = int(np.argmax(shape)), [x.reshape((1,) * (len(shape) - x.ndim) + x.shape) for x in points]
        halves = zip(*(np.array_split(x, 2, axis) if x.shape[axis] > 1 else (x, x) for x in whole), strict=True)
        return np.concatenate([self.in_pieces(function, *half) for half in halves], axis)

    def run(self, x: Array, derivative: int, count: int) -> PolynomialValues:
        """The recurrence in float64, for points (m,)."""
        p, times = self.p, np.multiply if self.p == 1 else np.matmul
        row, orders = np.repeat(x, p), np.arange(1, derivative + 1).reshape(-1, 1, 1, 1)
        both = np.empty((count, 2, p, len(row)), np.result_type(x, self._E, self._inverses))
        # P[j] holds the j-th derivative, and (xP)⁽ʲ⁾ = xP⁽ʲ⁾ + jP⁽ʲ⁻¹⁾.
        P = before = np.zeros((derivative + 1, *both.shape[1:]), both.dtype)
        P[0].reshape(2, p, len(x), p)[:] = self._inverses[0, :, :, None]
        both[0] = P[-1]
        for k in range(count - 1):
            following = row * P
            following -= times(self._E[k], P)
            if k:
                following -= times(self._backward[k], before)
            if derivative:
                following[1:] += orders * P[:-1]
            before, P = P, times(self._inverses[k + 1], following) if k + 1 < len(self._inverses) else following
            both[k + 1] = P[-1]
        both = both.reshape(count, 2, p, len(x), p)
        both[:, 1] -= both[:, 0]
        return PolynomialValues(both[:, 0], both[:, 1])

    def _checked(self, x: Array, derivative: int, count: int) -> tuple[Array, Array, Array | None]:
        """The best values, with the error of each of their columns and the size to judge it by, as (count, m, p).

        There are no sizes if all errors are plainly small.
        """
        values, changes = self.run(x, derivative, count)
        errors, sizes = _column_sizes(changes), _column_sizes(values)
        allowed = _REDONE_ABOVE * sizes
        large = errors > allowed
        large[1:] &= errors[1:] > allowed[:-1]
        if not large.any():
            return values, errors, None
        scales = self._scales(sizes)
        if self._accuracy < EPS and (doubtful := (errors > _REDONE_ABOVE * scales).any(axis=(0, 2))).any():
            with suppress(ImportError):  # An installation that only reads libraries has no high precision.
                from ..multiprecision.polynomial_values import polynomial_values

                for i in np.flatnonzero(doubtful):
                    values[:, :, i], left = polynomial_values(*self._parts, self._ranks, x[i], derivative, count)
                    errors[:, i] = left + (errors[:, i] * (self._accuracy / EPS) if self._accuracy else 0)
                scales = self._scales(_column_sizes(values))
        return values, errors, scales

    def _scales(self, sizes: Array) -> Array:
        """The size of each column of Pₖ, apart from the dips that it takes at its zeros."""
        count = len(sizes)
        if self._ranks[-1] < self.p:  # Then a column can vanish for good.
            sizes = np.broadcast_to(sizes.max(axis=2, keepdims=True), sizes.shape)
        scales = sizes.copy()
        np.maximum(sizes[1:], sizes[:-1], out=scales[1:])
        # Near the end of a band, k steps may be only one oscillation.
        scales *= np.arange(1.0, count + 1)[:, None, None]
        np.minimum(scales, np.maximum.accumulate(sizes), out=scales)
        if count > len(self._inverses):  # The last is DₙPₙ, which has the units of x as well.
            unit = np.abs(self._E[-1]).max() + (np.abs(self._backward[-1]).max() if self.n > 1 else 0)
            scales[-1] = np.maximum(sizes[-1], unit * scales[-2])
        return scales


def _column_sizes(values: Array) -> Array:
    return np.abs(values[:, 0]) if values.shape[1] == 1 else np.asarray(np.abs(values).max(axis=1))


def _left_inverses(couplings: Array, ranks: Array) -> Array:
    """The inverse, or pseudo-inverse, of each coupling (count, 2, p, p), padded with zeros as it is."""
    p, inverses, start = couplings.shape[-1], np.zeros_like(couplings), 0
    if p == 1:
        return np.divide(1, couplings, out=inverses, where=couplings != 0)
    for (rows, columns), run in groupby(zip([p, *ranks.tolist()], ranks.tolist(), strict=False)):
        stop = start + len(list(run))
        if columns:
            C = couplings[start:stop, :, :rows, :columns]
            inverses[start:stop, :, :columns, :rows] = np.linalg.inv(C) if rows == columns else np.linalg.pinv(C, 0)
        start = stop
    return inverses
