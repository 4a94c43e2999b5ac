"""Bisecting panels until the function is resolved, or what is left of its roughness is seen to be noise.

A kink, a jump or a peak is rough in one place, and an oscillation is smooth on a finer scale. Noise is equally rough in
both halves of a panel, and in any small part of it (compare Moré and Wild, SIAM J. Sci. Comput. 33, 2011).
"""

import math

import numpy as np

from ....common.arrays import Array
from .first_grid import narrowest
from .panel_records import LOG_TOLERANCE, Flaw, in_order, log_effect, rows_of, summits, widths
from .sampling import Sampler

MAX_BISECTIONS = 40_000
# After that many, this many more go to features that are rough in one place only.
_RESERVE = 10_000
# Where the probes for noise lie in a panel, and their width: for a slight roughness, and for one that may be a wave.
_PROBES, _SLIGHT, _PROBE_WIDTHS = (0.17, 0.52, 0.81), 1e-3, (2.0**-8, 2.0**-14)
# The highest so many summits are followed at once. Halving reaches any scale that a function shows a trace of in so
# many steps.
_MAX_SUMMITS, _MAX_CLIMBS = 64, 80
# Noise has an effect in each part of a panel that is not this much below its share. That of a kink falls faster.
_LOG_UNEVEN = math.log(16)
# Noise is taken to go on for so many widths of a noisy panel. A panel there is lost in it if it is less than so many
# times rougher, or so narrow that its error is below this share of the other's.
_NOISE_REACH, _LITTLE_ROUGHER, _FAR_SMALLER = 16, 32, 0.05


class Bisection:
    """Refines the panels of one function, within one budget."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self.count, self._climbs = sampler, 0, 0

    def climb(self, panels: Array) -> Array:
        """Follow samples that stand out, however faint, to the peaks that they may belong to."""
        while panels["sharp"].any() or panels["spiky"].any():
            peaked = (panels["sharp"] & summits(panels)) | panels["spiky"][:, None]
            heights = np.where(peaked & (panels["flaw"] == 0)[:, None], panels["log_sizes"], -np.inf).max(axis=1)
            rows = np.flatnonzero(np.isfinite(heights) & divisible(panels))
            if not len(rows) or self._climbs == _MAX_CLIMBS:
                break
            self._climbs += 1
            rows = rows[np.argsort(heights[rows])[-_MAX_SUMMITS:]]
            panels = in_order(
                rows_of(panels, np.delete(np.arange(len(panels)), rows)), self._halves(rows_of(panels, rows))
            )
        return panels

    def resolve(self, panels: Array) -> Array:
        """The panels, bisected until no error has an effect, or else is accepted as doubt."""
        if not (panels["error"].any() and _is_rough(panels).any()):
            return panels
        done, noisy = [], rows_of(panels, panels["flaw"] == Flaw.NOISE)
        while True:
            rough = _is_rough(panels) & divisible(panels)
            done.append(rows_of(panels, ~rough))
            parents = rows_of(panels, rough)
            if self.count + len(parents) > MAX_BISECTIONS + _RESERVE:
                return in_order(*done, _accepted(parents, Flaw.ROUGH))
            drowned = _drowned(parents, noisy)
            found, parents = _accepted(parents[drowned], Flaw.NOISE), parents[~drowned]
            if not len(parents):
                return in_order(*done, found)
            self.count += len(parents)
            panels = self._halves(parents)
            effects = log_effect(panels, "error").reshape(2, -1) - log_effect(parents, "error")
            even = effects.min(axis=0) > -_LOG_UNEVEN
            noise = self._is_noise(parents, even)
            found = np.concatenate([found, _accepted(parents[noise], Flaw.NOISE)])
            if self.count > MAX_BISECTIONS:
                everywhere = ~noise & np.isfinite(effects).all(axis=0)
                done.append(_accepted(panels[np.tile(everywhere, 2)], Flaw.ROUGH))
                noise |= everywhere
            done.append(found)
            panels, noisy = panels[~np.tile(noise, 2)], in_order(noisy, found)

    def _halves(self, parents: Array) -> Array:
        """All left halves, then all right halves."""
        middles, both = (
            parents["left"] / 2 + parents["right"] / 2,
            rows_of(parents, np.tile(np.arange(len(parents)), 2)),
        )
        lefts, rights = np.concatenate([parents["left"], middles]), np.concatenate([middles, parents["right"]])
        halves = self._sampler.measure(lefts, rights, both["interval"], both["witness"])
        halves["log_kernels"] = both["log_kernels"]
        return halves

    def _is_noise(self, panels: Array, suspects: Array) -> Array:
        """Which of the suspects are as rough in each of three small parts as they are as a whole."""
        shares = np.where(panels["error"].max(axis=(1, 2)) < _SLIGHT, *_PROBE_WIDTHS)
        suspects = suspects & (shares * widths(panels) > narrowest(panels["left"], panels["right"]))
        for place in _PROBES:
            if not suspects.any():
                break
            tried, share = panels[suspects], shares[suspects]
            lefts = tried["left"] + place * widths(tried)
            probes = self._sampler.measure(lefts, lefts + share * widths(tried), tried["interval"])
            probes["error"] = np.maximum(probes["error"], probes["doubt"])
            effects = log_effect(probes, "error", tried["log_kernels"]) - np.log(share)
            suspects[suspects] = effects > log_effect(tried, "error") - _LOG_UNEVEN
        return suspects


def divisible(panels: Array) -> Array:
    """Whether float64 has room for the halves of each panel."""
    return np.asarray(widths(panels) > 2 * narrowest(panels["left"], panels["right"]))


def _is_rough(panels: Array) -> Array:
    kernels = np.where(panels["faint"], -np.inf, panels["log_kernels"])
    return np.asarray(log_effect(panels, "error", kernels) > LOG_TOLERANCE)


def _accepted(panels: Array, flaw: Flaw) -> Array:
    """The panels, with their errors turned into doubt."""
    panels["doubt"], panels["flaw"] = np.maximum(panels["doubt"], panels["error"]), flaw
    panels["error"] = panels["inner_error"] = 0
    return panels


def _drowned(panels: Array, noisy: Array) -> Array:
    """Whether the error of each panel is lost in that of one of the ascending `noisy` panels beside it."""
    drowned = np.zeros(len(panels), bool)
    after = np.searchsorted(noisy["left"], panels["left"])
    for rows in (after - 1, after) if len(noisy) else ():
        beside = noisy[rows.clip(0, len(noisy) - 1)]
        near = np.abs(beside["left"] - panels["left"]) < _NOISE_REACH * widths(beside)
        room = np.log(np.maximum(_LITTLE_ROUGHER * widths(panels) / widths(beside), _FAR_SMALLER))
        drowned |= near & (log_effect(panels, "error") < log_effect(beside, "doubt", panels["log_kernels"]) + room)
    return drowned
