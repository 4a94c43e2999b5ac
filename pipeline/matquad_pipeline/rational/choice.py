"""Choosing poles among points z, so that the largest error of the resolvent there is small.

Each pole is first put at the largest error so far. Then they are moved, one at a time, for as long as that lowers the
largest error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common.arrays import EPS, Array
from .pencil import Sites

MAX_CHOSEN = 100
# An error below this share of the resolvent is rounding. Poles are not moved for one within the second factor of the
# rounding or the noise.
ROUNDING, ENOUGH = 100 * EPS, 10
# While poles move, the error is watched at so many points, spread over all scales of the distance from the axis.
_WATCHED = 48
# A move multiplies the distance of a pole from the axis by one of these.
LONG_STRIDE, SHORT_STRIDE = 1.6, 1.2
# It must lower the error by this factor. All poles are tried at most so many times.
_GAIN, _MOST_SWEEPS = 0.98, 4
# The error at the poles counts from this share of the largest.
_SPOILT = 0.1


class PoleChoice(NamedTuple):
    """Poles, by their indices in z, with their sites and the largest error of those."""

    poles: tuple[int, ...]
    sites: Sites
    error: float
    leeway: float = 0.0
    """How far the sites may be off at the poles themselves, on purpose."""


class Candidate(NamedTuple):
    """For some n: the error of the poles as they are first put, and the way to the sites that this n ends with."""

    n: int
    first_error: float
    finished: Callable[[], PoleChoice]


class Chooser:
    """For the values G at the points z. `sites_of` gives the sites for the poles with some indices."""

    def __init__(self, z: Array, G: Array, sites_of: Callable[[list[int]], Sites]) -> None:
        self.z, self.G, self._sites_of = z, G, sites_of
        self._is_on_a_line = np.ptp(z.real) == 0
        self.watched = self.spread(_WATCHED)

    def spread(self, count: int) -> Array:
        """The indices of about so many points, on all scales, if they lie on a vertical line; or else of all."""
        if not self._is_on_a_line:
            return np.arange(len(self.z))
        ranks = np.unique(np.geomspace(1, len(self.z), count).round().astype(int)) - 1
        return np.asarray(np.argsort(np.abs(self.z.imag))[ranks])

    def without_poles(self) -> PoleChoice:
        return PoleChoice((), Sites(np.empty(0), np.empty((self.G.shape[1], 0))), float(np.abs(self.G).max()))

    def judged(self, poles: tuple[int, ...]) -> PoleChoice:
        return self.of(poles, self._sites_of(list(poles)))

    def of(self, poles: tuple[int, ...], sites: Sites) -> PoleChoice:
        return PoleChoice(poles, sites, float(self._errors(sites, slice(None)).max()))

    def is_spoilt(self, choice: PoleChoice) -> bool:
        """Whether rounding leaves an error at the poles themselves that counts beside the largest."""
        return bool(self._errors(choice.sites, np.array(choice.poles)).max() > _SPOILT * choice.error)

    def extended(self, choice: PoleChoice) -> PoleChoice:
        """With one more pole, at the largest error."""
        errors = self._errors(choice.sites, slice(None))
        errors[list(choice.poles)] = -1
        return self.judged((*choice.poles, int(errors.argmax())))

    def improved(self, choice: PoleChoice, stride: float, enough: float) -> PoleChoice:
        """After moves, which stop once the error is small `enough`."""
        poles, error, tried = choice.poles, self._errors(choice.sites, self.watched).max(), {frozenset(choice.poles)}
        for _ in range(_MOST_SWEEPS):
            if error <= enough:
                break
            before = poles
            for k in range(len(poles)):
                for place in self._neighbours(poles, k, stride):
                    if frozenset(moved := (*poles[:k], place, *poles[k + 1 :])) not in tried:
                        tried.add(frozenset(moved))
                        trial = self._errors(self._sites_of(list(moved)), self.watched).max()
                        if trial < _GAIN * error:
                            poles, error = moved, trial
                            break
            if poles == before:
                break
        return min(choice, self.judged(poles), key=lambda one: one.error)

    def _neighbours(self, poles: tuple[int, ...], k: int, stride: float) -> list[int]:
        """The free points nearest to pole k after a stride away from the axis or towards it, or else sideways."""
        z, pole = self.z, self.z[poles[k]]
        height, found = abs(pole.imag) or np.abs(z - pole)[z != pole].min(initial=1), []
        steps: list[complex] = [1j * (stride - 1), 1j * (1 / stride - 1)]
        if not self._is_on_a_line:
            steps += [stride - 1, 1 - stride]
        for step in steps:
            distances = np.abs(z - pole - step * height)
            distances[((z - pole) * np.conj(step)).real <= 0] = np.inf
            distances[list(poles)] = np.inf
            found += [int(distances.argmin())] if distances.min() < np.inf else []
        return found

    def _errors(self, sites: Sites, rows: Array | slice) -> Array:
        errors = np.abs(sites.resolvent(self.z[rows]) - self.G[rows]).max(axis=(1, 2))
        return np.where(np.isfinite(errors), errors, np.inf)
