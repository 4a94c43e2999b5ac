"""Sampling a function on panels: how large it is on each, and how well a polynomial follows it there."""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ....common.arrays import EPS, Array, adjoint, hermitian_part
from ....common.semidefinite import CANCELLATION, ROUNDING, require_positive
from ....core.parts.density import Density
from ...discretisation.panels import pivots_of, unit_rule
from .first_grid import NEAREST, between, grid_of
from .panel_records import Flaw, records, widths
from .power_laws import Singularity
from .sampled import Samples, sample

SAMPLES = 24  # The kernels are written for this number.
# Two more samples lie this far inside the ends, to catch a kink or a jump in the strip that Gauss points leave out.
EDGE, STRIP = 1e-9, 0.003
# The third lies where the parent of the panel was roughest, or else here, which no symmetry singles out.
_ODD_PLACE = 0.37
# Below this, values are about to underflow and lose their digits.
FAINT = 1e-285
# Relative to the values: the roughness that float64 and float32 leave, and the most that noise may make W indefinite.
_DOUBLE, _SINGLE, _NOISE = 5e-14, 1e-6, 1e-5
# A value is off by so many roundings of x times its slope, and by so many of its logarithm. Neither excuses more than
# the second number.
_ROUNDINGS_OF_X, _ROUNDINGS_OF_LOGS = (16 * EPS, 1e-3), (4 * EPS, 1e-6)
# An error of rtol in the values gives coefficients up to this many times as large. The reverse factor is the second.
_NOISE_IN_SERIES, _SERIES_IN_VALUES = 4, 100
# A sample this many times above most of its panel, or above those on both sides, may be the flank of a peak.
_STANDS_OUT = 1e3
# Panels times entries of W: enough to keep NumPy busy, and few enough to stay in the cache.
_ENTRIES_AT_ONCE, _FEWEST_AT_ONCE = 4096, 32
# What sampling that many takes at its peak, with room for the temporaries of a user's formula.
_KEPT_BYTES = 2**24
# The logarithm of a subnormal number gives back its multiple of the smallest float to within this.
_WHOLE = 1e-4
_LOG_SMALLEST_FLOAT, _LOG_FEW_DIGITS, _LOG_TINY = -1074 * math.log(2), -725, -690


@cache
def _tables() -> tuple[Array, Array, Array]:
    """The places of the samples in [0, 1], and the `to_series` and `legendre` of `fit_panels`."""
    t, weights = unit_rule(SAMPLES)
    legendre = legvander(2 * t - 1, SAMPLES - 1)
    to_series = (2 * np.arange(SAMPLES) + 1) * legendre * weights[:, None]
    return np.r_[t, EDGE, 1 - EDGE, 0], np.ascontiguousarray(to_series), np.ascontiguousarray(legendre.T)


@cache
def _keep_freed_memory() -> None:
    """Keep glibc from handing the samples' memory back after each step, and faulting it in again for the next.

    That took a quarter of the time of a small rule. It keeps twice the largest block that the process has freed
    (M_TRIM_THRESHOLD in mallopt(3)), so one is freed here, untouched.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


class _SeriesFit(NamedTuple):
    """What `measures/measures.hpp` describes, with an axis for the p² entries."""

    tails: Array
    spectrum: Array
    misses: Array
    wiggles: Array
    heights: Array
    variation: Array

    @classmethod
    def of(cls, W: Array, t: Array) -> "_SeriesFit":
        """For the samples W (k, q, p, p), of which the extra ones lie at t in [0, 1]."""
        from ....kernels.compiled import fit_panels

        tails, spectrum, misses, *rest = fit_panels(W.view(float).reshape(*W.shape[:2], -1), 2 * t - 1, *_tables()[1:])
        if np.iscomplexobj(W):
            tails, misses = np.abs(tails.view(complex)), np.abs(misses.view(complex))
        return cls(tails, spectrum, misses, *rest)

    def worst_sample(self) -> Array:
        """The index of the sample that the smooth part of each series follows worst."""
        extra = self.misses.max(axis=2)
        # Beside a peak that only one sample has seen, the series misses all others too, though they are negligible.
        extra[self.heights[:, SAMPLES:] < np.minimum(0.5, extra / 2)] = 0
        return np.asarray(np.hstack([self.wiggles, extra]).argmax(axis=1))


class Sampler:
    """A function, with the `singularities` that have been found in it, and without the components found `empty`."""

    def __init__(self, function: Density) -> None:
        self.function = function
        self.singularities: list[Singularity] = []
        self.empty: list[int] = []

    @property
    def has_powers(self) -> bool:
        """Whether any Gauss rule may have an exponent."""
        return bool(self.singularities or self.function.exponents.any())

    def exponents(self, panels: Array) -> tuple[Array, Array, Array]:
        """At both ends (k, 2) of each panel: the exponent of its Gauss rule, the measured part of it, and the blur."""
        ends, owners = np.column_stack([panels["left"], panels["right"]]), panels["interval"]
        measured, blurs = np.zeros((2, *ends.shape))
        for place, direction, power, blur in self.singularities:
            touching = (ends == place) & (np.array([1, -1]) == direction)
            measured[touching], blurs[touching] = power, blur
        return self.function.exponents[owners] * (self.function.intervals[owners] == ends) + measured, measured, blurs

    def sample(self, panels: Array, x: Array, counts: Array | int) -> Samples:
        """The density at x, which has so many points in each panel.

        A power that is left to the Gauss rule is replaced by its mean.
        """
        function, samples = self.function, sample(self.function, x)
        if self.empty:
            samples.values[:, self.empty] = 0
            samples.values[:, :, [] if function.is_factor else self.empty] = 0
        if not self.has_powers:
            return samples
        ends, given = function.intervals[panels["interval"]], function.exponents[panels["interval"]]
        total, measured, _ = self.exponents(panels)
        owners, spans = np.arange(len(panels)).repeat(counts), widths(panels)
        logs = samples.logs - np.log1p(total).sum(axis=1)[owners]
        for side, own in enumerate((panels["left"], panels["right"])):
            k = owners[rows := np.flatnonzero(given[owners, side])]
            distances = np.where(ends[k, side] == own[k], spans[k], np.abs(x[rows] - ends[k, side]))
            logs[rows] += given[k, side] * np.log(distances)
            k = owners[rows := np.flatnonzero(measured[owners, side])]
            logs[rows] -= measured[k, side] * np.log(np.abs(x[rows] - own[k]) / spans[k])
        return samples._replace(logs=logs)

    def require_positive(self, x: Array, values: Array, nearby: Array, roughness: Array | float = 1.0) -> None:
        """Refuse values (m, p, p) that are further from semidefinite than noise explains.

        `nearby` is the size of W in the panel of each, and `roughness` the most that noise can be relative to that.
        """
        noise = np.minimum(roughness * nearby, np.maximum(_NOISE * nearby, CANCELLATION * self._largest))
        allowance = noise + (CANCELLATION + _NOISE_IN_SERIES * self.function.rtol) * nearby + FAINT * EPS
        require_positive(values, allowance, lambda i: f"At x = {x[i]}")

    @cached_property
    def _largest(self) -> float:
        """The size of the terms from which a small value may have come by cancellation."""
        lefts, rights, _ = between(grid_of(self.function))
        return float(np.abs(sample(self.function, (0.6 * lefts + 0.4 * rights)[::4]).values).max())

    def measure(self, lefts: Array, rights: Array, intervals: Array, witnesses: Array | float = np.nan) -> Array:
        """The records of the panels with these ends."""
        _keep_freed_memory()
        panels = records(len(lefts), self.function.p)
        panels["left"], panels["right"], panels["interval"] = lefts, rights, intervals
        is_inside = (lefts < witnesses) & (witnesses < rights)
        panels["witness"] = np.where(is_inside, witnesses, (1 - _ODD_PLACE) * lefts + _ODD_PLACE * rights)
        count = max(_ENTRIES_AT_ONCE // self.function.p**2, _FEWEST_AT_ONCE)
        for start in range(0, len(panels), count):
            with np.errstate(divide="ignore"):
                self._measure(panels[start : start + count])
        return panels

    def _measure(self, panels: Array) -> None:
        from ....kernels.compiled import balance_panels

        lefts, rights, is_factor = panels["left"][:, None], panels["right"][:, None], self.function.is_factor
        x = lefts + (rights - lefts) * _tables()[0]
        x[:, -1] = panels["witness"]
        x = x.clip(np.nextafter(lefts, rights), np.nextafter(rights, lefts))
        samples = self.sample(panels, x.ravel(), x.shape[1]).in_rows(len(x))
        values, logs = np.ascontiguousarray(samples.values), np.ascontiguousarray(samples.logs)
        W, log_sizes, peaks, panels["spiky"] = balance_panels(values, logs, is_factor, _STANDS_OUT)

        panels["not_finite_at"] = np.nan
        if samples.broken.any():
            panels["not_finite_at"] = np.fmin.reduce(np.where(samples.broken, x, np.nan)[:, :SAMPLES], axis=1)
        is_sound = peaks >= FAINT
        if samples.faint.any():
            is_sound = np.where(samples.faint[..., None], 0, samples.components(is_factor)).max(axis=1) >= FAINT
        panels["faint"] = ((peaks > 0) & ~is_sound) | is_subnormal(logs)[:, None]

        diagonals = np.abs(W.diagonal(0, 2, 3).transpose(0, 2, 1), order="C")
        panels["log_sizes"] = log_sizes + np.log(rights - lefts)
        panels["log_masses"] = panels["log_sizes"] + np.log(diagonals[..., :SAMPLES] @ unit_rule(SAMPLES)[1])
        if (is_low := diagonals < 1 / _STANDS_OUT).any():  # The largest sample is about 1.
            panels["sharp"] = (is_low.sum(axis=2) > SAMPLES // 2) & (peaks > 0)

        tails = self._record_errors(panels, x, W, samples)
        if not is_factor and (rows := _record_defects(panels, W)).size:
            nearby = np.abs(values[rows]).max(axis=(1, 2, 3))
            roughness = _SERIES_IN_VALUES * tails[rows].max(axis=1) + _SINGLE * _is_single(values[rows])
            per_point = (one.repeat(x.shape[1]) for one in (nearby, roughness))
            self.require_positive(x[rows].ravel(), np.concatenate(values[rows]), *per_point)

    def _record_errors(self, panels: Array, x: Array, W: Array, samples: Samples) -> Array:
        """Record how far the series through the samples may be off. Returns its last coefficients.

        For each entry, that is the larger of the last coefficients and of STRIP times the miss at an extra sample.
        Up to `rounding` it is nothing. Up to `excused` more, it is doubt, which bisection would not remove.
        """
        lefts, rights, shape = panels["left"][:, None], panels["right"][:, None], panels["error"].shape
        fit = _SeriesFit.of(W, (x[:, SAMPLES:] - lefts) / (rights - lefts))
        fit.misses[samples.broken[:, SAMPLES:]] = 0

        size = fit.heights[:, :SAMPLES].max(axis=1, keepdims=True)
        of_x = np.minimum(_ROUNDINGS_OF_X[0] * np.maximum(-lefts, rights) / (rights - lefts), _ROUNDINGS_OF_X[1])
        of_logs = np.minimum(_ROUNDINGS_OF_LOGS[0] * np.abs(samples.logs[:, :1]), _ROUNDINGS_OF_LOGS[1])
        rounding = (_DOUBLE + of_logs) * size + of_x * fit.variation[:, None]
        panels["degree"] = SAMPLES - 1 - (fit.spectrum[:, ::-1] > rounding).argmax(axis=1)

        is_smooth = (fit.tails <= rounding).all() and (STRIP * fit.misses <= rounding[..., None]).all()
        if not is_smooth or panels["sharp"].any() or panels["spiky"].any():  # Only such panels are bisected.
            panels["witness"] = x[np.arange(len(x)), fit.worst_sample()]
        if is_smooth:
            return fit.tails

        is_single = _is_single(samples.values)
        excused = np.maximum(_NOISE_IN_SERIES * self.function.rtol, _SINGLE * is_single)[:, None] * size
        misses = fit.misses
        if self.singularities:
            # A singular place that is blurred by δ changes the value at a distance d by about δ/d.
            blurs = self.exponents(panels)[2]
            changes = size * (blurs[:, :1] / (x - lefts).clip(NEAREST) + blurs[:, 1:] / (rights - x).clip(NEAREST))
            excused += (changes[:, :SAMPLES] @ np.abs(_tables()[1][:, -4:])).max(axis=1, keepdims=True)
            misses = misses - changes[:, SAMPLES:, None]

        error, tails = np.maximum(fit.tails, STRIP * misses.max(axis=1)), fit.tails
        if (error > rounding).any():
            is_error = error > rounding + excused
            panels["error"] = np.where(is_error, error, 0).reshape(shape)
            panels["inner_error"] = np.where(tails > rounding + excused, tails, 0).reshape(shape)
            panels["doubt"] = np.where((tails > rounding) & ~is_error, tails, 0).reshape(shape)
            has_doubt = panels["doubt"].any(axis=(1, 2))
            panels["flaw"][has_doubt] = np.where(is_single, Flaw.SINGLE_PRECISION, Flaw.NOISE)[has_doubt]
        return tails


def is_subnormal(logs: Array) -> Array:
    """For each row, whether these are the logarithms of numbers that had already underflowed.

    Such numbers are whole multiples of the smallest float. A logarithm of 0 stands for a value of zero.
    """
    if not (low := (logs < _LOG_FEW_DIGITS) & (logs > _LOG_SMALLEST_FLOAT - 0.5)).any():
        return np.zeros(len(logs), bool)
    multiples = np.exp(np.where(low, logs - _LOG_SMALLEST_FLOAT, 0))
    are_whole = (np.abs(multiples - np.rint(multiples)) < _WHOLE).all(axis=1)
    return np.asarray(are_whole & (low.sum(axis=1) > 2) & ((logs < _LOG_TINY) | (logs == 0)).all(axis=1))


def _is_single(values: Array) -> Array:
    """For each panel, whether its values are float32 numbers that fill that type, unlike 1 or 0.25."""
    unused_bits, last_bits = 29, 5
    used = np.bitwise_or.reduce(np.ascontiguousarray(values.real).view(np.uint64).reshape(len(values), -1), axis=1)
    return np.asarray((used % 2**unused_bits == 0) & (used % 2 ** (unused_bits + last_bits) != 0))


def _record_defects(panels: Array, W: Array) -> Array:
    """Record as doubt how far the samples are from semidefinite. Returns the panels where that exceeds rounding."""
    p = W.shape[2]
    # With its rounding added to the diagonal, a matrix of low rank is definite too.
    rows = np.arange(len(W))
    for lift in (0, ROUNDING):
        if len(rows):
            lifted = W[rows] + lift * np.eye(p) if lift else W
            rows = rows[pivots_of(lifted.reshape(-1, p, p)).reshape(len(rows), -1).min(axis=1) == 0]
    if not len(rows):
        return rows
    sizes, axes = np.linalg.eigh(hermitian_part(W[rows]))
    defects = np.abs(W[rows] - (axes * sizes.clip(0)[..., None, :]) @ adjoint(axes))
    is_flawed = np.maximum(-sizes.min(axis=(1, 2)), defects.max(axis=(1, 2, 3))) > ROUNDING
    rows, defects = rows[is_flawed], defects[is_flawed, :SAMPLES].mean(axis=1)
    panels["flaw"][rows] = np.where(panels["flaw"][rows], panels["flaw"][rows], Flaw.INDEFINITE)
    panels["doubt"][rows] = np.maximum(panels["doubt"][rows], defects)
    return np.asarray(rows)
