"""Point masses in a form that every change keeps: at exact places, and with their sizes apart, however faint."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.arrays import Array, adjoint
from ...common.log_scaled import exp_times_power
from ...common.semidefinite import factors
from ..zeros import Zeros

WHOLE_LINE = (-math.inf, math.inf)
# A second run is made from the masses times this, which rounds them otherwise.
OTHER_ROUNDING = 1.1


class Masses(NamedTuple):
    """The masses vvᴴ at the points x, with v = vectors[i]·2^powers[i]. A point may come several times."""

    x: Array
    vectors: Array
    powers: Array
    vague: Array
    """Whether a mass lies where the values begin to underflow, so that no rule may depend on it."""

    @classmethod
    def of(cls, x: Array, R: Array, powers: Any = 0) -> Self:
        """From factors (m, p, r), each times a power of two."""
        vectors = R.transpose(0, 2, 1).reshape(-1, R.shape[1])
        sizes = np.abs(vectors).max(axis=1)
        shifts = np.frexp(sizes)[1].clip(-1000)
        powers = np.broadcast_to(powers, len(x)).astype(np.int64).repeat(R.shape[2]) + shifts
        whole = cls(x.repeat(R.shape[2]), vectors * np.ldexp(1.0, -shifts)[:, None], powers, np.zeros(len(sizes), bool))
        return whole.chosen(sizes > 0)

    @classmethod
    def together(cls, parts: Sequence[Self]) -> Self:
        """All of these, in ascending order."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.chosen(np.argsort(whole.x, kind="stable"))

    def chosen(self, rows: Any) -> Self:
        """Some of the masses."""
        return type(self)(*(array[rows] for array in self))

    def times(self, logs: Array) -> Self:
        """Each mass times exp(logs)."""
        kept, halves = self.chosen(logs > -np.inf), logs[logs > -np.inf].clip(-1e12) / 2
        shifts = np.rint(halves / math.log(2)).astype(np.int64)
        vectors = kept.vectors * exp_times_power(halves, -shifts)[:, None]
        return kept._replace(vectors=vectors, powers=kept.powers + shifts)

    def mapped(self, scale: float, shift: float = 0.0) -> Self:
        """The masses at scale·x + shift."""
        return self._replace(x=scale * self.x + shift).chosen(slice(None, None, 1 if scale > 0 else -1))

    def columns(self, power: int = 0) -> Array:
        """The vectors v/2^power as columns (p, m)."""
        return np.ascontiguousarray(self.vectors.T * np.ldexp(1.0, (self.powers - power).clip(-2000, 1000)))

    def merged(self) -> Self:
        """The ascending masses, with no more vectors at any point than the rank of their sum."""
        places, starts, owners, counts = np.unique(self.x, return_index=True, return_inverse=True, return_counts=True)
        shared = counts > 1
        if not shared.any():
            return self
        tops = np.maximum.reduceat(self.powers, starts)
        V = self._replace(powers=self.powers - tops[owners]).columns().T[:, :, None]
        sums = type(self).of(places[shared], factors(np.add.reduceat(V @ adjoint(V), starts)[shared]), tops[shared])
        sums = sums._replace(vague=np.logical_and.reduceat(self.vague, starts)[np.searchsorted(places, sums.x)])
        return self.together([self.chosen(~shared[owners]), sums])

    def plain(self) -> tuple[Array, Array]:
        """The distinct points (k,) and their masses (k, p, p), without those that underflow."""
        V = self.columns().T[:, :, None]
        return summed(self.x, V @ adjoint(V))


class PointSet(NamedTuple):
    """Ascending point masses, as two `runs` with different rounding, which show how well they are known."""

    runs: Sequence[Masses]
    bounds: tuple[float, float]
    """Where the masses are `vague` at an end, fainter ones were left out as far as this."""

    @classmethod
    def of(cls, x: Array, masses: Array) -> Self:
        """From the masses (k, p, p) at distinct, ascending points."""
        second = factors(OTHER_ROUNDING * masses) / math.sqrt(OTHER_ROUNDING)
        return cls([Masses.of(x, factors(masses)), Masses.of(x, second)], (float(x[0]), float(x[-1])))

    @classmethod
    def pooled(cls, sets: Sequence[Self]) -> Self:
        """The sum. A point that several of them share is one point."""
        runs = [Masses.together(same).merged() for same in zip(*(one.runs for one in sets), strict=True)]
        return cls(runs, (min(one.support[0] for one in sets), max(one.support[1] for one in sets)))

    @property
    def x(self) -> Array:
        """The places. A mass of rank r has its place r times."""
        return self.runs[0].x

    @property
    def is_whole(self) -> bool:
        """Whether no mass was left out."""
        return not self.runs[0].vague.any()

    @property
    def support(self) -> tuple[float, float]:
        """The smallest interval that holds the masses, with those that were left out."""
        x, vague = self.x, self.runs[0].vague
        left = self.bounds[0] if vague[x == x[0]].any() else x[0]
        right = self.bounds[1] if vague[x == x[-1]].any() else x[-1]
        return float(left), float(right)

    def zeros(self, most: int) -> Zeros | None:
        """The masses as their own rule, if they are all there and that takes no more than so many zeros."""
        x, vectors, powers, _ = self.runs[0]
        if len(x) > most or not self.is_whole:
            return None
        return Zeros.of_vectors(x, vectors, powers)._replace(scales=np.abs(x))

    def changed(self, change: Callable[[Masses], Masses], bounds: tuple[float, float] | None = None) -> Self | None:
        """The same change of both runs, unless it leaves nothing."""
        runs = [change(run) for run in self.runs]
        return type(self)(runs, bounds or self.bounds) if all(len(run.x) for run in runs) else None

    def part(self, a: float, b: float) -> Self | None:
        """The masses in [a, b], if there are any."""
        bounds = max(a, self.bounds[0]), min(b, self.bounds[1])
        return self.changed(lambda run: run.chosen((a <= run.x) & (run.x <= b)), bounds)

    def mapped(self, scale: float, shift: float) -> Self:
        """The masses at scale·x + shift."""
        left, right = sorted(scale * end + shift for end in self.bounds)
        return type(self)([run.mapped(scale, shift) for run in self.runs], (left, right))

    def times(self, log_factor: float) -> Self:
        """The masses times exp(log_factor)."""
        return self._replace(runs=[run.times(np.full(len(run.x), log_factor)) for run in self.runs])


def summed(x: Array, masses: Array) -> tuple[Array, Array]:
    """The distinct, ascending points at which masses (k, p, p) are not zero, and the sum at each."""
    used = masses.any(axis=(1, 2))
    places, owners = np.unique(x[used], return_inverse=True)
    sums = np.zeros((len(places), *masses.shape[1:]), masses.dtype)
    np.add.at(sums, owners, masses[used])
    return places, sums
