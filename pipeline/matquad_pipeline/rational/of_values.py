"""The sites of a weight that is known only by values of its resolvent."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..common.errors import InputError
from ..core.parts.resolvent import Resolvent
from .choice import ENOUGH, LONG_STRIDE, MAX_CHOSEN, ROUNDING, SHORT_STRIDE, Candidate, Chooser, PoleChoice
from .least_squares import fitted
from .levelling import can_be_levelled, levelled
from .pencil import PENCIL_HOLDS, Sites, made_real, pencil_sites

# Where the pencil has lost its digits, least squares take clean values down to this share of their size, or to the
# second of the pencil's error. They look at so many points for each pole.
_CLEAN_FIT, _OF_THE_PENCIL, _POINTS_PER_POLE = 3e-9, 0.1, 8
# Up to this many times the noise, an error may come from interpolating that, and least squares do better.
_NOISY = 1e3
# An error within this many times the noise is as good as the data. So is an asymmetry within twice that.
_WITHIN_NOISE = 4


class ValuesFit:
    """The sites that interpolate the values, or that fit them best if they have noise.

    There is no need to go further than a little below `atol`.
    """

    def __init__(self, name: str, known: Resolvent, atol: float | None) -> None:
        z, G, noise = known
        self._name, self._known, self._size = name, known, float(np.abs(G).max())
        self._floor = max(noise, ROUNDING * self._size)
        self._clean_enough = max(_CLEAN_FIT * self._size, (atol or 0) / 2)
        self._chooser = Chooser(z, G, lambda chosen: pencil_sites(z[chosen], G[chosen], noise))

    def candidates(self) -> Iterator[Candidate]:
        """One for each n, unless that would have the same sites as the one before."""
        best = choice = self._chooser.without_poles()
        # Well above noise and rounding, one more pole is a gain once the poles have moved, if not at first.
        clear = max(_NOISY * self._known.atol, PENCIL_HOLDS * self._size)
        for n in range(1, min(len(self._known.z), MAX_CHOSEN) + 1):
            choice = self._chooser.extended(choice)
            if choice.error < best.error or best.error > clear or not best.poles:
                best = choice
            if best is choice or self._is_noisy(best):
                yield Candidate(n, best.error, partial(self._finished, best, n))
            if n > 2 * len(best.poles) + 4:  # More poles only interpolate rounding or noise.
                return

    def _finished(self, choice: PoleChoice, n: int) -> PoleChoice:
        chooser, (z, G, noise) = self._chooser, self._known
        choice = chooser.improved(choice, LONG_STRIDE, ENOUGH * self._floor)
        if not len(choice.sites.x):
            raise InputError(f"The values of {self._name} cannot be told from zero, given their noise of {noise:.0e}.")
        real, is_noisy = self._as_real(choice), self._is_noisy(choice)
        is_spoilt = choice.error < PENCIL_HOLDS * self._size and chooser.is_spoilt(real)
        if not (is_noisy or is_spoilt) and can_be_levelled(chooser, real):
            if (better := levelled(chooser, real)) is not real:
                return better
            is_spoilt = True  # Not even a short step has come through the pencil.
        choice = chooser.improved(choice, SHORT_STRIDE, ENOUGH * self._floor)
        real = self._as_real(choice)
        if is_noisy:
            # Noise has cost the pencil some of its sites, which are wanted back if the fit is well above it.
            most = min(n * self._rank(), 2 * len(real.sites.x)) if choice.error > _WITHIN_NOISE * noise else 0
            sites = fitted(real.sites, z, G, most, noise)
        else:
            enough = max(_OF_THE_PENCIL * choice.error, self._clean_enough) if is_spoilt else 2 * choice.error
            rows = np.union1d(chooser.watched, chooser.spread(_POINTS_PER_POLE * n))
            sites = fitted(real.sites, z[rows], G[rows], 0, enough)
        return min(real, chooser.of(choice.poles, sites), key=lambda one: one.error)

    def _is_noisy(self, choice: PoleChoice) -> bool:
        return choice.error < _NOISY * self._known.atol

    def _as_real(self, choice: PoleChoice) -> PoleChoice:
        return self._chooser.of(choice.poles, real_if_possible(choice.sites, self._known))

    def _rank(self) -> int:
        """Of the weight. Noise gives m stacked values singular values of up to a few times √m its own size."""
        G = self._known.G
        return max(int(np.linalg.matrix_rank(np.concatenate(G), _WITHIN_NOISE * math.sqrt(len(G)) * self._floor)), 1)


def real_if_possible(sites: Sites, known: Resolvent) -> Sites:
    """Real couplings, if the values are symmetric. The chain of the sites is then real to within their errors."""
    asymmetry = np.abs(known.G - known.G.swapaxes(1, 2)).max()
    is_symmetric = asymmetry <= max(ROUNDING * np.abs(known.G).max(), 2 * _WITHIN_NOISE * known.atol)
    return made_real(sites, known.z) if is_symmetric else sites
