"""A density in a form that can be cut, moved and multiplied, with the powers at its ends kept apart and exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.log_scaled import Scaled, scaled


class Values(NamedTuple):
    """The matrices exp(logs[i])·matrices[i], with NaN where they are not known."""

    matrices: Array
    """(m, p, p), or factors (m, p, r)."""
    logs: Array
    faint: Array | bool = False
    """Whether each holds a factor so near to underflow that it has lost digits, which its logarithm does not show."""

    def times(self, logs: Array | float) -> Self:
        """The values times exp(logs)."""
        return self._replace(logs=self.logs + logs)


class Search(Enum):
    """Where to look for the features of a density, besides at its own cuts."""

    NOWHERE_ELSE = auto()
    SPARSELY = auto()
    DENSELY = auto()


@dataclass(frozen=True)
class Density:
    """at(x)·(x − a)^left (b − x)^right on each of the ascending `intervals` (a, b), whose `exponents` are those."""

    name: str
    p: int
    intervals: Array
    exponents: Array
    at: Callable[[Array], Values]
    cuts: Callable[[int], Array]
    """Places that panels should end at, such as the rows of a table, for a grid of some fineness."""
    search: Search = Search.DENSELY
    is_factor: bool = False
    """Whether the matrices are factors R of RRᴴ."""
    rtol: float = 0.0
    symbol: str = "W"
    """What messages call the values."""
    is_users: bool = False
    """Whether the user wrote the formula, and can be advised to change it."""
    memory: dict[type, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    """What has been learnt of it, by the class that holds that. A changed density begins with none."""

    @classmethod
    def of_values(
        cls, name: str, p: int, ends: Array, exponents: Array, whole: Callable[[Array], Scaled], breaks: Array
    ) -> Self:
        """From the `whole` values on one interval, which hold the powers at its ends."""

        def at(x: Array) -> Values:
            logs, matrices = whole(x)
            return Values(matrices, logs - log_end_factors(ends[None], exponents[None], x))

        return cls(name, p, ends[None], exponents[None], at, lambda _: breaks)

    @property
    def support(self) -> tuple[float, float]:
        """From the first interval to the last."""
        return float(self.intervals[0, 0]), float(self.intervals[-1, 1])

    def holds(self, x: Array) -> Array:
        """Whether each x lies strictly inside one of the intervals."""
        lefts, rights = self.intervals[owners_of(self.intervals, x)].T
        return np.asarray((lefts < x) & (x < rights))

    def whole(self, x: Array) -> Scaled:
        """W at points that it holds."""
        matrices, logs, _ = self.at(x)
        logs = log_end_factors(self.intervals, self.exponents, x) + np.where(logs < np.inf, logs, np.nan)
        return (scaled(matrices).squared() if self.is_factor else scaled(matrices)).times(logs)

    def part(self, a: float, b: float) -> Self | None:
        """The density on [a, b], unless that holds none of it. A power whose end is cut off joins the values."""
        ends = self.intervals.clip(a, b)
        kept = ends[:, 0] < ends[:, 1]
        if not kept.any():
            return None
        exponents = np.where(ends == self.intervals, self.exponents, 0.0)

        def at(x: Array) -> Values:
            return self.at(x).times(log_end_factors(self.intervals, self.exponents - exponents, x))

        return replace(self, intervals=ends[kept], exponents=exponents[kept], at=at, search=Search.DENSELY)

    def mapped(self, scale: float, shift: float) -> Self:
        """The density of scale·x + shift."""
        order = slice(None, None, 1 if scale > 0 else -1)
        intervals, exponents = (scale * self.intervals + shift)[order, order], self.exponents[order, order]
        if not (intervals[:, 0] < intervals[:, 1]).all():
            raise InputError(
                f"With scale = {scale:g} and shift = {shift:g}, float64 cannot tell the ends of the support apart. "
                "Make the other changes first, and shift last."
            )

        def at(y: Array) -> Values:
            owners = owners_of(intervals, y)
            a, b = self.intervals[order][owners].T
            x = ((y - shift) / scale).clip(np.nextafter(a, b), np.nextafter(b, a))
            return self.at(x).times(-(1 + exponents[owners].sum(axis=1)) * math.log(abs(scale)))

        def cuts(fineness: int) -> Array:
            return scale * self.cuts(fineness) + shift

        return replace(self, intervals=intervals, exponents=exponents, at=at, cuts=cuts, search=Search.DENSELY)

    def times(self, log_factor: float) -> Self:
        """The density times exp(log_factor)."""
        return replace(self, at=lambda x: self.at(x).times(log_factor))


def owners_of(intervals: Array, x: Array) -> Array:
    """The index of the interval that holds each x."""
    return np.asarray((np.searchsorted(intervals[:, 0], x) - 1).clip(0))


def log_end_factors(intervals: Array, exponents: Array, x: Array) -> Array:
    """log((x − a)^left (b − x)^right) at points inside the intervals."""
    if not exponents.any():
        return np.zeros(len(x))
    owners = owners_of(intervals, x)
    distances = np.where(exponents[owners] == 0, 1, np.abs(x[:, None] - intervals[owners]))
    return np.asarray((exponents[owners] * np.log(distances)).sum(axis=1))
