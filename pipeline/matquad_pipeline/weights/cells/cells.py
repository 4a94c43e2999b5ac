"""The parts of a weight as cells, each with a rule and with checks of that rule, which can be divided."""

import math
from abc import ABC, abstractmethod
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander

from ...common.arrays import EPS, Array
from ...common.errors import AccuracyError
from ...core.parts.density import Density
from ...core.parts.masses import PointSet
from ...core.parts.placed import OnIntegers
from ..discretisation.panels import quick_factors, unit_rule
from ..functions.cancelled_tails import log_masses_of_cancelled_tails
from ..functions.memory import remembered
from ..functions.search.first_grid import FARTHEST_OCTAVE, narrowest
from ..functions.search.panel_records import Flaw, has_mass, records
from ..functions.search.sampling import SAMPLES, STRIP

# Two samples lie this close to the ends of a cell, so that a step cannot hide there.
_EDGE = 1e-12
_TAIL = 4
# A piece of a density is cut into cells of so many of its panels, which is as close a look as 1,000 nodes take.
_PANELS_PER_CELL = 4
# So many integers on each side of the median are summed one by one, and so is any run shorter than the second.
_LISTED, _SHORT_RUN = 2**16, 2**11
# If no more integers than this hold the bulk of the mass, they are all summed one by one.
_MOST_LISTED = 2**20
# Rounded points cost a rule its accuracy, but a step is still pinned down in cells this much narrower than a panel.
_FINER_FOR_STEPS = 64
# A factor times up to this power of two can be squared.
_SAFE_POWER = 200
LOG_DEEPEST = -1400
"""Masses further than this below the largest are left out, since their roots underflow."""


class Stretches(NamedTuple):
    """Cells from `lefts` to `rights`."""

    lefts: Array
    rights: Array

    def chosen(self, rows: Array) -> "Stretches":
        return Stretches(self.lefts[rows], self.rights[rows])


class CellRules(NamedTuple):
    """For k cells with s points x each. The mass there is weights·exp(logs)·RRᴴ, for the `factors` R (k, s, p, r)."""

    x: Array
    weights: Array
    logs: Array
    factors: Array
    checks: Array
    """(k, c, s): sums of the integrand that are about the error of the rule. The last two use points of weight 0."""
    noise: Array | float = 0.0
    """The relative error of the masses of each cell."""

    @classmethod
    def of_points(cls, x: Array, logs: Array, factors: Array) -> "CellRules":
        """A cell for each point, with the mass exp(logs)·RRᴴ."""
        return cls(x[:, None], np.ones((len(x), 1)), logs[:, None], factors[:, None], np.zeros((len(x), 0, 1)))


class Cells(ABC):
    """One part of a weight."""

    first: Stretches
    """Ascending cells that cover it."""
    log_masses: Array
    """The rough mass of each, or NaN where there may be some that is not known."""
    open_ends: tuple[bool, bool]
    """Whether the part goes on beyond the cells, on each side."""

    @abstractmethod
    def rules(self, cells: Stretches) -> CellRules: ...

    def rims(self) -> list[Array]:
        """Runs of points at which the integrand must be smooth for the checks to be believed."""
        return []

    def cancelled_tails(self) -> CellRules | None:
        """Point masses that continue the tails whose values have cancelled to zero."""
        return None

    def divisible(self, cells: Stretches) -> Array:
        return np.zeros(len(cells.lefts), bool)

    def divided(self, cells: Stretches) -> Stretches:
        middles = cells.lefts / 2 + cells.rights / 2
        return Stretches(np.concatenate([cells.lefts, middles]), np.concatenate([middles, cells.rights]))


class PointCells(Cells):
    """Each point is a cell, which is known by its index."""

    def __init__(self, points: PointSet) -> None:
        self._masses, index = points.runs[0], np.arange(float(len(points.x)))
        self.first, self.log_masses = Stretches(index, index), math.log(4) * self._masses.powers
        self.open_ends = bool(self._masses.vague[0]), bool(self._masses.vague[-1])

    def rules(self, cells: Stretches) -> CellRules:
        x, vectors, powers, _ = self._masses.chosen(cells.lefts.astype(int))
        # The power goes into the factor as far as it can, where it rounds nothing.
        kept = powers.clip(-_SAFE_POWER, _SAFE_POWER)
        R, logs = vectors * np.ldexp(1.0, kept)[:, None], math.log(4) * (powers - kept)
        return CellRules.of_points(x, logs, R[:, :, None])


class DensityCells(Cells):
    """The panels of the search, joined where it has found the density smooth, and cut into so many `parts`.

    The integrand measures its argument from `origin`, so the further that is, the less finely it can be asked.
    """

    def __init__(self, density: Density, parts: int, *, whole_pieces: bool = False, origin: float = 0.0) -> None:
        survey = remembered(density).survey
        self._sampler, panels, pieces = survey.sampler, survey.panels, survey.pieces
        self._panels, self._origin = panels, origin
        is_joined = np.searchsorted(pieces["left"], panels["left"], "right") > np.searchsorted(
            pieces["right"], panels["left"], "right"
        )
        is_cut = (
            np.isin(panels["left"], pieces["left"]) if whole_pieces else np.arange(len(panels)) % _PANELS_PER_CELL == 0
        )
        starts = np.flatnonzero(~is_joined | is_cut)
        lefts, rights = panels["left"][starts], np.maximum.reduceat(panels["right"], starts)
        is_lost = (panels["faint"] | np.isneginf(panels["log_sizes"])).all(axis=1) & has_mass(panels)
        log_masses = np.where(is_lost | np.isfinite(panels["not_finite_at"]), np.nan, panels["log_masses"].max(axis=1))
        if not np.isfinite(log_masses).any():
            raise AccuracyError(f"The values of {density.name} are all about to underflow. Rescale it.")
        counts = np.where(rights - lefts > parts * narrowest(lefts, rights), parts, 1)
        owners, step = (
            np.arange(len(starts)).repeat(counts),
            np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts),
        )
        left_cuts = lefts[owners] + (rights - lefts)[owners] * step / counts[owners]
        self.first = Stretches(left_cuts, np.where(step + 1 == counts[owners], rights[owners], np.roll(left_cuts, -1)))
        self.log_masses = np.maximum.reduceat(log_masses, starts)[owners]
        self.open_ends = math.isinf(density.support[0]), math.isinf(density.support[1])

    def rules(self, cells: Stretches) -> CellRules:
        (lefts, rights), function = cells, self._sampler.function
        owners = np.searchsorted(self._panels["left"], lefts, side="right") - 1
        panels = records(len(lefts), 1)
        panels["left"], panels["right"], panels["interval"] = lefts, rights, self._panels["interval"][owners]
        pairs, which = np.unique(self._sampler.exponents(panels)[0], axis=0, return_inverse=True)
        t, weights, checks = (
            np.array(one)[which.ravel()] for one in zip(*(_gauss_rule(*pair) for pair in pairs.tolist()), strict=True)
        )
        lefts, rights = lefts[:, None], rights[:, None]
        x = (lefts + (rights - lefts) * t).clip(np.nextafter(lefts, rights), np.nextafter(rights, lefts))
        samples = self._sampler.sample(panels, x.ravel(), x.shape[1])
        R = samples.values if function.is_factor else quick_factors(samples.values)[0]
        logs = np.where(R.any(axis=(1, 2)), samples.logs, -np.inf).reshape(x.shape) + np.log(rights - lefts)
        noise = self._panels["doubt"][owners].max(axis=(1, 2))
        return CellRules(x, weights, logs, R.reshape(*x.shape, *R.shape[1:]), checks, noise)

    def divisible(self, cells: Stretches) -> Array:
        least = np.maximum(narrowest(*cells), narrowest(cells.lefts - self._origin, cells.rights - self._origin))
        return np.asarray(cells.rights - cells.lefts > least / _FINER_FOR_STEPS)

    def cancelled_tails(self) -> CellRules | None:
        # The search has left alone what is too faint to count in the mass. A cut is rough in one panel, noise in many.
        panels = self._panels.copy()
        is_rough = np.pad(panels["error"].any(axis=(1, 2)), 1)
        is_noise = is_rough[:-2] & is_rough[1:-1] & is_rough[2:]
        panels["doubt"][is_noise], panels["flaw"][is_noise] = panels["error"][is_noise], Flaw.NOISE
        logs = log_masses_of_cancelled_tails(panels)
        tops = logs.max(axis=1)
        if not (used := tops > np.nanmax(self.log_masses) + LOG_DEEPEST).any():
            return None
        roots = np.exp((logs[used] - tops[used, None]) / 2)
        x = panels["left"][used] / 2 + panels["right"][used] / 2
        return CellRules.of_points(x, tops[used], roots[:, :, None] * np.eye(roots.shape[1]))


class IntegerCells(Cells):
    """Runs of integers, ends included. A long run is summed by the polynomial through a few of its terms."""

    is_listed = False
    """Whether the bulk of the mass has no long run."""

    def __init__(self, masses: OnIntegers) -> None:
        self._logs_at, (left, right), middle = masses
        self._origin, self._listed = middle - _LISTED, np.full(2 * _LISTED, np.nan)
        distances = np.r_[np.arange(0, _LISTED, SAMPLES), 2.0 ** np.arange(math.log2(_LISTED), FARTHEST_OCTAVE, 0.25)]
        cuts = np.unique(np.rint(middle + np.r_[-distances, distances]).clip(left, right + 1))
        self.first = Stretches(cuts[:-1], cuts[1:] - 1)
        self.open_ends = bool(cuts[0] > left), bool(cuts[-1] <= right)
        self.log_masses = np.full(len(cuts) - 1, -np.inf)
        # The masses are asked for outwards, and no further than they count.
        for order in (np.flatnonzero(cuts[:-1] >= middle), np.flatnonzero(cuts[:-1] < middle)[::-1]):
            for rows in np.split(order, 4 ** np.arange(2, 7)):
                if len(rows):
                    _, _, logs, *_ = self.rules(self.first.chosen(rows))
                    self.log_masses[rows] = logs.max(axis=1)
                    if not (self.log_masses[rows] > LOG_DEEPEST).any() and right - left > _LISTED:
                        break

    def one_by_one(self, log_depth: float) -> Self:
        """Cut the runs down to this far below the largest into short ones, if that makes few enough."""
        lefts, rights = self.first
        is_bulk = self.log_masses > np.nanmax(self.log_masses) + log_depth
        self.is_listed = bool((rights - lefts + 1)[is_bulk].sum() <= _MOST_LISTED)
        if self.is_listed:
            counts = np.where(is_bulk, (rights - lefts) // SAMPLES + 1, 1).astype(int)
            steps = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
            cuts = np.r_[lefts.repeat(counts) + SAMPLES * steps, rights[-1] + 1]
            self.first, self.log_masses = Stretches(cuts[:-1], cuts[1:] - 1), self.log_masses.repeat(counts)
        return self

    def rims(self) -> list[Array]:
        """The last integers that are summed one by one. A few terms cannot stand for a run of a periodic integrand."""
        runs = (self._origin + start + np.arange(_SHORT_RUN) for start in (0, 2 * _LISTED - _SHORT_RUN))
        return [
            k
            for k in runs
            if self.first.lefts[0] < k[0] and k[-1] < self.first.rights[-1] and self._logs(k).min() > LOG_DEEPEST
        ]

    def _logs(self, k: Array) -> Array:
        """Those near the median are kept, since SciPy may be slow."""
        logs, is_near = np.full(len(k), np.nan), np.abs(k - self._origin - _LISTED) < _LISTED
        places = (k[is_near] - self._origin).astype(int)
        logs[is_near] = self._listed[places]
        if (is_new := np.isnan(logs)).any():
            logs[is_new] = self._logs_at(k[is_new])
        self._listed[places] = logs[is_near]
        return logs

    def rules(self, cells: Stretches) -> CellRules:
        lefts, rights = cells.lefts[:, None], cells.rights[:, None]
        counts = rights - lefts + 1
        x, is_long = lefts + np.arange(SAMPLES + 2), counts[:, 0] > SAMPLES
        weights, checks = (x <= rights) * 1.0, np.zeros((len(x), _TAIL + 2, SAMPLES + 2))
        if is_long.any():
            a, b, N = lefts[is_long], rights[is_long], counts[is_long]
            x[is_long] = np.hstack([np.rint(a - 0.5 + N * unit_rule(SAMPLES)[0]), a, b])
            to_series, checks[is_long] = _interpolation((x[is_long] - a + 0.5) / N)
            weights[is_long] = np.pad((_means_of_legendre(N)[:, None] @ to_series)[:, 0], ((0, 0), (0, 2)))
        logs = np.full(x.shape, -np.inf)
        logs[x <= rights] = self._logs(x[x <= rights])
        logs += np.log(np.where(is_long[:, None], counts, 1))
        return CellRules(x, weights, logs, np.ones((*x.shape, 1, 1)), checks)

    def divisible(self, cells: Stretches) -> Array:
        counts = cells.rights - cells.lefts + 1
        return np.asarray((counts > SAMPLES) & (counts > _SHORT_RUN * EPS * np.abs(cells.lefts)))

    def divided(self, cells: Stretches) -> Stretches:
        cuts = [
            np.r_[np.arange(a, b + 1, SAMPLES) if b - a < _SHORT_RUN else [a, (a + b) // 2], b + 1]
            for a, b in zip(*cells, strict=True)
        ]
        return Stretches(np.concatenate([one[:-1] for one in cuts]), np.concatenate([one[1:] - 1 for one in cuts]))


@lru_cache(maxsize=64)
def _gauss_rule(left: float, right: float) -> tuple[Array, Array, Array]:
    """The points in [0, 1], the weights and the checks for these exponents."""
    t, weights = unit_rule(SAMPLES, left, right)
    t = np.r_[t, _EDGE, 1 - _EDGE]
    if max(left, right) > 1:
        # The points shun such an end, and interpolation there is unstable. So all is checked among the points.
        t[-2:] = (t[[0, -4]] + t[[1, -3]]) / 2
        return t, np.r_[weights, 0, 0], _weighted_checks(t, weights)
    # Much of the mass of a negative power lies before the first point, where no check can look.
    return t, np.r_[weights, 0, 0], _interpolation(t[None])[1][0] / (1 + min(left, right, 0)) ** 2


def _weighted_checks(t: Array, weights: Array) -> Array:
    """The last coefficients in the polynomials that are orthonormal for the rule."""
    rows = [np.sqrt(weights)]
    for _ in range(SAMPLES - 1):
        row = t[:SAMPLES] * rows[-1]
        for _ in range(2):
            row = row - np.array(rows).T @ (np.array(rows) @ row)
        rows.append(row / np.linalg.norm(row))
    return np.pad(np.array(rows[-_TAIL:]) * np.sqrt(weights), ((0, 2), (0, 2)))


def _interpolation(t: Array) -> tuple[Array, Array]:
    """For points (k, s) in [0, 1], the map from all but the last two to Legendre coefficients, and the checks."""
    P = legvander(2 * t - 1, SAMPLES - 1)
    to_series, checks = np.linalg.inv(P[:, :SAMPLES]), np.zeros((len(t), _TAIL + 2, SAMPLES + 2))
    checks[:, :_TAIL, :SAMPLES] = to_series[:, -_TAIL:]
    checks[:, _TAIL:, :SAMPLES], checks[:, _TAIL:, SAMPLES:] = STRIP * P[:, SAMPLES:] @ to_series, -STRIP * np.eye(2)
    return to_series, checks


def _means_of_legendre(N: Array) -> Array:
    """The mean of each Pⱼ over the midpoints of N equal steps, by the formula of Euler and Maclaurin."""
    first, third = _end_slopes()
    h = 2 / N
    return np.asarray((np.arange(SAMPLES) == 0) - h**2 / 24 * first + 7 * h**4 / 5760 * third)


@cache
def _end_slopes() -> Array:
    """Half the rise of Pⱼ′ and of Pⱼ‴ from −1 to 1."""
    rises = [[math.perm(j + m, 2 * m) / 2**m / math.factorial(m) for j in range(SAMPLES)] for m in (1, 3)]
    return np.asarray(np.array(rises) * (np.arange(SAMPLES) % 2 == 0))
