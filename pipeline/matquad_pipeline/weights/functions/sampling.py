"""Sampling a function on panels: how large it is on each, and how well a polynomial follows it there."""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from ...common.arrays import EPS, Array, adjoint, hermitian_part
from ...common.semidefinite import CANCELLATION, ROUNDING, require_positive
from ...core.parts.density import Density
from ..discretisation import unit_rule
from .first_grid import between, grid_of
from .panel_records import Flaw, records, widths
from .power_laws import Singularity
from .sampled import Samples, rescaled, sample

SAMPLES = 24
# Two more samples lie this far inside the ends, to catch a kink or a jump in the strip that Gauss points leave out.
_EDGE, STRIP = 1e-9, 0.003
# Below this, values are about to underflow and lose their digits.
FAINT = 1e-285
# Relative to the values: the roughness that float64 and float32 leave, and the most that noise may make W indefinite.
_DOUBLE, _SINGLE, _NOISE = 5e-14, 1e-6, 1e-5


@cache
def _series() -> tuple[Array, Array]:
    """From samples at the Gauss points to Legendre coefficients, and to the part of them of high degree."""
    t, weights = unit_rule(SAMPLES)
    legendre = legvander(2 * t - 1, SAMPLES - 1)
    to_series = (2 * np.arange(SAMPLES)[:, None] + 1) * legendre.T * weights
    return to_series, legendre[:, SAMPLES // 2 :] @ to_series[SAMPLES // 2 :]


class Sampler:
    """A function, with the `singularities` that have been found in it, and without the components found `empty`."""

    def __init__(self, function: Density) -> None:
        self.function = function
        self.singularities: list[Singularity] = []
        self.empty: list[int] = []

    def exponents(self, panels: Array) -> tuple[Array, Array, Array]:
        """At both ends (k, 2) of each panel: the exponent of its Gauss rule, the measured part of it, and the blur."""
        ends, owners = np.column_stack([panels["left"], panels["right"]]), panels["interval"]
        measured, blurs = np.zeros((2, *ends.shape))
        for place, direction, power, blur in self.singularities:
            touching = (ends == place) & (np.array([1, -1]) == direction)
            measured[touching], blurs[touching] = power, blur
        return self.function.exponents[owners] * (self.function.intervals[owners] == ends) + measured, measured, blurs

    def sample(self, panels: Array, x: Array) -> Samples:
        """The density at the points x (k, q). A power that is left to the Gauss rule is replaced by its mean."""
        function, samples = self.function, sample(self.function, x)
        samples.values[:, :, self.empty] = 0
        samples.values[:, :, :, [] if function.is_factor else self.empty] = 0
        ends, given = function.intervals[panels["interval"]], function.exponents[panels["interval"]]
        total, measured, _ = self.exponents(panels)
        logs, spans = np.zeros(x.shape), widths(panels)[:, None]
        for side, own in enumerate((panels["left"], panels["right"])):
            rows = np.flatnonzero(given[:, side])
            distances = np.where(
                (ends[:, side] == own)[rows, None], spans[rows], np.abs(x[rows] - ends[rows, side, None])
            )
            logs[rows] += given[rows, side, None] * np.log(distances)
            rows = np.flatnonzero(measured[:, side])
            logs[rows] -= measured[rows, side, None] * np.log(np.abs(x[rows] - own[rows, None]) / spans[rows])
        return samples._replace(logs=samples.logs + logs - np.log1p(total).sum(axis=1, keepdims=True))

    def require_positive(self, x: Array, values: Array, roughness: Array | float = 1.0) -> None:
        """Refuse values (k, q, p, p) that are further from semidefinite than noise of this relative size explains."""
        nearby = np.abs(values).max(axis=(1, 2, 3))
        noise = np.minimum(roughness * nearby, np.maximum(_NOISE * nearby, CANCELLATION * self._largest))
        allowance = noise + (CANCELLATION + 4 * self.function.rtol) * nearby + 1e-305
        matrices = values.reshape(-1, *values.shape[2:])
        require_positive(matrices, allowance.repeat(x.shape[1]), lambda i: f"At x = {x.flat[i]}")

    @cached_property
    def _largest(self) -> float:
        lefts, rights, _ = between(grid_of(self.function))
        return float(np.abs(sample(self.function, (0.6 * lefts + 0.4 * rights)[None, ::4]).values).max())

    def measure(self, lefts: Array, rights: Array, intervals: Array, witnesses: Array | float = np.nan) -> Array:
        """The records of the panels with these ends."""
        panels = records(len(lefts), self.function.p)
        panels["left"], panels["right"], panels["interval"] = lefts, rights, intervals
        panels["witness"] = np.where(
            (lefts < witnesses) & (witnesses < rights), witnesses, 0.63 * lefts + 0.37 * rights
        )
        for start in range(0, len(panels), 512):
            with np.errstate(divide="ignore"):
                self._measure(panels[start : start + 512])
        return panels

    def _measure(self, panels: Array) -> None:
        lefts, rights, (t, weights) = panels["left"][:, None], panels["right"][:, None], unit_rule(SAMPLES)
        x = np.hstack([lefts + (rights - lefts) * np.r_[t, _EDGE, 1 - _EDGE], panels["witness"][:, None]])
        x = x.clip(np.nextafter(lefts, rights), np.nextafter(rights, lefts))
        samples = self.sample(panels, x)
        panels["not_finite_at"] = np.fmin.reduce(np.where(samples.broken, x, np.nan)[:, :SAMPLES], axis=1)
        sizes = samples.components(self.function.is_factor)
        is_sound = ((sizes >= FAINT) & ~samples.faint[..., None]).any(axis=1)
        panels["faint"] = sizes.any(axis=1) & ~is_sound | is_subnormal(samples.logs)[:, None]

        W, log_sizes = _balanced(samples, self.function.is_factor)
        diagonals = np.abs(W.diagonal(0, 2, 3))
        panels["log_sizes"] = log_sizes + np.log(rights - lefts)
        panels["log_masses"] = panels["log_sizes"] + np.log(weights @ diagonals[:, :SAMPLES])
        panels["sharp"] = 1e3 * np.sort(diagonals, axis=1)[:, SAMPLES // 2] < diagonals.max(axis=1)
        logs = samples.log_diagonals(self.function.is_factor)[:, [SAMPLES, *range(SAMPLES), SAMPLES + 1]]
        panels["spiky"] = (logs[:, 2:-2] > np.maximum(logs[:, :-4], logs[:, 4:]) + 7).any(axis=(1, 2))
        roughness = self._judge(panels, x, W, samples)
        if not self.function.is_factor and (rows := _note_defects(panels, W)).size:
            self.require_positive(x[rows], samples.values[rows], roughness[rows])

    def _judge(self, panels: Array, x: Array, W: Array, samples: Samples) -> Array:
        """Record the errors of the polynomials through the samples. Returns the most that they may stray."""
        lefts, rights, shape = panels["left"][:, None], panels["right"][:, None], panels["error"].shape
        (to_series, to_high), spans = _series(), rights - lefts
        inner, extra = np.split(W.reshape(*x.shape, -1), [SAMPLES], axis=1)
        to_extra = legvander(2 * (x[:, SAMPLES:] - lefts) / spans - 1, SAMPLES - 1) @ to_series
        tail = np.abs(to_series[-4:] @ inner).max(axis=1)
        slips = np.abs(to_extra @ inner - extra) * ~samples.broken[:, SAMPLES:, None]
        misfits = np.hstack([np.abs(to_high @ inner).max(axis=2), slips.max(axis=2)])
        # Beside a peak that only an extra sample has seen, all else is negligible, and the reverse.
        misfits[:, SAMPLES:] *= np.abs(extra).max(axis=2) >= np.minimum(0.5, misfits[:, SAMPLES:] / 2)
        panels["witness"] = x[np.arange(len(x)), misfits.argmax(axis=1)]

        # Rounding x changes a value by its slope times that rounding, and rounding a logarithm by its own size.
        size = np.abs(inner).max(axis=(1, 2))[:, None]
        variation = np.abs(np.diff(inner, axis=1)).sum(axis=1).max(axis=1, keepdims=True)
        rounding = np.minimum(16 * EPS * np.maximum(-lefts, rights) / spans, 1e-3)
        logs = np.minimum(4 * EPS * np.abs(samples.logs).max(axis=1, keepdims=True), 1e-6)
        floor = (_DOUBLE + logs) * size + rounding * variation

        blurs = self.exponents(panels)[2]
        blurred = size * (blurs[:, :1] / (x - lefts).clip(1e-300) + blurs[:, 1:] / (rights - x).clip(1e-300))
        single = _is_single(samples.values)
        known = np.maximum(4 * self.function.rtol, _SINGLE * single)[:, None] * size
        known += (blurred[:, :SAMPLES] @ np.abs(to_series[-4:]).T).max(axis=1, keepdims=True)
        error = np.maximum(tail, STRIP * (slips - blurred[:, SAMPLES:, None]).max(axis=1))
        panels["error"] = (error * (error > floor + known)).reshape(shape)
        panels["inner_error"] = (tail * (tail > floor + known)).reshape(shape)
        panels["doubt"] = (tail * ((tail > floor) & (error <= floor + known))).reshape(shape)
        panels["flaw"] = np.where(single, Flaw.SINGLE_PRECISION, Flaw.NOISE) * panels["doubt"].any(axis=(1, 2))
        return np.asarray(100 * tail.max(axis=1) + _SINGLE * single)


def is_subnormal(logs: Array) -> Array:
    """For each panel, whether these are the logarithms of numbers that had already underflowed."""
    low = (logs < -725) & (logs > -745)
    multiples = np.exp(np.where(low, logs, -745) + 1074 * np.log(2))
    whole = (np.abs(multiples - np.rint(multiples)) < 1e-4) | ~low
    return np.asarray(whole.all(axis=1) & (low.sum(axis=1) > 2) & ((logs < -690) | (logs == 0)).all(axis=1))


def _is_single(values: Array) -> Array:
    """For each panel, whether its values are float32 numbers that fill that type, unlike 1 or 0.25."""
    bits = np.ascontiguousarray(values.real).view(np.uint64).reshape(len(values), -1)
    used = np.bitwise_or.reduce(bits, axis=1)
    return np.asarray((used % 2**29 == 0) & (used % 2**34 != 0))


def _balanced(samples: Samples, is_factor: bool) -> tuple[Array, Array]:
    """W (k, q, p, p) with each component scaled to size 1 on each panel, and the logarithms (k, p) of those sizes."""
    V, log_unit = rescaled(samples, is_factor)
    roots = np.abs(V).max(axis=(1, 3))
    if not is_factor:
        # A diagonal entry that is only noise must not inflate the rest of its row.
        roots = np.maximum(np.sqrt(np.abs(V.diagonal(0, 2, 3)).max(axis=1)), roots / 2)
    divisors = np.where(roots > 0, roots.clip(1e-300), 1)[:, None, :, None]
    V = V / divisors
    return V @ adjoint(V) if is_factor else V / adjoint(divisors), log_unit[:, None] + 2 * np.log(roots)


def _note_defects(panels: Array, W: Array) -> Array:
    """Record as doubt how far the samples are from semidefinite. Returns the panels where that exceeds rounding."""
    hermitian = hermitian_part(W)
    lowest = W.real[..., 0] if W.shape[2] == 1 else np.linalg.eigvalsh(hermitian)
    rows = np.flatnonzero(np.maximum(-lowest.min(axis=(1, 2)), np.abs(W - hermitian).max(axis=(1, 2, 3))) > ROUNDING)
    sizes, axes = np.linalg.eigh(hermitian[rows])
    defects = np.abs(W[rows] - (axes * sizes.clip(0)[..., None, :]) @ adjoint(axes))[:, :SAMPLES].mean(axis=1)
    panels["flaw"][rows] = np.where(panels["flaw"][rows], panels["flaw"][rows], Flaw.INDEFINITE)
    panels["doubt"][rows] = np.maximum(panels["doubt"][rows], defects)
    return rows
