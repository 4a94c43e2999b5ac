"""An integral summed over the values of the weight, in cells that are divided where their rules fall short.

The bulk of the mass comes first. The tails follow in ever fainter shells, since the integrand may grow there; but it
may also overflow or not be defined there, and then the last cells that could be summed show whether that matters.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..common.arrays import EPS, Array, adjoint
from ..common.doubt import note
from ..common.errors import InputError, MatquadError
from ..core.parts.density import Density
from ..core.parts.masses import PointSet
from ..core.parts.placed import Placed
from ..core.quadrature_sum import values_at
from ..core.weight import Weight
from ..weights.cells.cells import LOG_DEEPEST, CellRules, Cells, DensityCells, IntegerCells, PointCells, Stretches
from .by_rules import INTEGRAND_FAILS
from .task import SummedIntegral, Task

# The bulk and the shells end where the mass of a cell is so far below the largest.
_LOG_DEPTHS = (-50, -100, -200, -400, -800, LOG_DEEPEST)
# The error is brought to this share of the tolerance, which leaves room to compare with a Gauss rule.
_AIM = 0.1
# Cells that may be added by division. An integrand that takes no more than so many rounds of it is smooth.
_MOST_CELLS, _SMOOTH_ROUNDS = 2**13, 8
# The checks of a smooth integrand leave this share of it, and a sum is right to the second.
_ROUNDED_CHECK, _ROUNDED_SUM = 5e-14, 200 * EPS
# What lies beyond the last cell that could be summed is taken to be so many times its last term.
_BEYOND = 100
# The first cells take as close a look as a rule with this many zeros, and `min_n` asks for a closer one.
_ZEROS_MATCHED = 512
# With more panels than this, Gauss rules take far fewer values of the integrand.
_LABORIOUS_PANELS = 2**12
_ENTRIES_AT_ONCE = 2**18
# Noise up to this share of the integral is the rounding of logarithms and products, and no flaw of the weight.
_ONLY_ROUNDING = 1e-11
# An integrand is irregular if its eighth differences exceed this share of it in more places than one step touches.
_IRREGULAR, _FEW_BENDS = 1e-9, 8


def is_laborious(weight: Weight) -> bool:
    """Whether the weight is a long table, whose moments certainly determine it. Point masses are always summed."""
    if not (weight.support and np.isfinite(weight.support).all()):
        return False
    parts = [placed.part for placed in weight.as_parts()]
    panels = [len(part.cuts(1)) for part in parts if isinstance(part, Density)]
    return len(panels) == len(parts) and max(panels, default=0) > _LABORIOUS_PANELS


def by_values(weight: Weight, task: Task) -> SummedIntegral | None:
    """The integral, or None if the values of the weight cannot be searched."""
    try:
        placed = weight.as_parts()
        cells = [_cells_of(one, task) for one in placed]
    except MatquadError:
        return None
    parts = [_Part(one, own, task) for one, own in zip(placed, cells, strict=True)]
    if not parts:
        return None
    rounds, budget = 0, _MOST_CELLS
    while True:
        value, size = np.sum([part.value for part in parts], axis=0), sum(part.sums.sizes.sum() for part in parts)
        rounding = max(_ROUNDED_SUM * size, sum(part.sums.noise.sum() for part in parts if part.is_exact))
        aim, open_errors = _AIM * task.allowed(value, rounding), np.concatenate([part.open_errors for part in parts])
        if not open_errors.sum() > aim or budget <= 0:
            break
        budget -= sum(part.divide(aim / np.count_nonzero(open_errors)) for part in parts)
        rounds += 1
    if not size and not all(own.is_listed for own in cells if isinstance(own, IntegerCells)):
        note(
            f"The integrand is zero wherever it was tried, but {weight.name} has too many integers to try them all. "
            "If it is not zero at a few of them, restrict the weight to a range around those."
        )
    errors = [error for part in parts for error in part.errors()]
    is_list = all(isinstance(one.part, PointSet) and one.part.is_whole for one in placed)
    n = -(-sum(len(own.log_masses) for own in cells) // task.p) if is_list else 0
    error, cause = sum(error for error, _ in errors) + 4 * EPS * size, max(errors)[1]
    return SummedIntegral(value, float(error), float(rounding), float(size), rounds <= _SMOOTH_ROUNDS, cause, n)


def _cells_of(placed: Placed, task: Task) -> Cells:
    if isinstance(placed.part, Density):
        parts = -(-task.min_n * task.p // _ZEROS_MATCHED)
        return DensityCells(placed.part, parts, origin=-placed.shift / placed.scale)
    if isinstance(placed.part, PointSet):
        return PointCells(placed.part)
    return IntegerCells(placed.part).one_by_one(_LOG_DEPTHS[0])


class _CellSums(NamedTuple):
    """For each cell: its ends, its integral, and the largest entries of some others."""

    lefts: Array
    rights: Array
    values: Array
    sizes: Array
    """Of the integral of the modulus. It is NaN if the integrand is not finite."""
    errors: Array
    noise: Array
    """The error that the weight's noise and all rounding cause."""
    is_open: Array
    """Whether division would reduce the error."""
    rims: Array
    """(k, 2): the integrand at both ends, times the width."""
    masses: Array
    places: Array

    def chosen(self, rows: Array) -> "_CellSums":
        return _CellSums(*(array[rows] for array in self))

    @classmethod
    def together(cls, groups: "list[_CellSums]") -> "_CellSums":
        return cls(*map(np.concatenate, zip(*groups, strict=True)))


class _Part:
    """The sums over the cells of one part of the weight."""

    def __init__(self, placed: Placed, cells: Cells, task: Task) -> None:
        self._placed, self._cells, self._task = placed, cells, task
        self._irregularity = max(map(self._irregularity_on, cells.rims()), default=0.0)
        depths = cells.log_masses - np.nanmax(cells.log_masses)
        groups, is_done = [], depths > _LOG_DEPTHS[0]
        groups.append(self._sum(cells.first.chosen(is_done), strict=True))
        for depth in _LOG_DEPTHS[1:]:
            if (shell := np.flatnonzero(~is_done & (depths > depth))).size:
                groups += self._where_defined(cells.first.chosen(shell))
                is_done[shell] = True
        self.sums = _CellSums.together(groups)
        self._beyond = self._cut_off(~np.isneginf(cells.log_masses))

    @property
    def value(self) -> Array:
        # NumPy adds pairwise along the last axis.
        return np.asarray(np.ascontiguousarray(np.moveaxis(self.sums.values, 0, -1)).sum(axis=-1))

    @property
    def is_exact(self) -> bool:
        """Whether its noise is rounding alone."""
        return bool(
            self.sums.noise.sum() <= _ONLY_ROUNDING * self.sums.sizes.sum() or isinstance(self._cells, PointCells)
        )

    @property
    def open_errors(self) -> Array:
        return np.where(self.sums.is_open, self.sums.errors, 0)

    def divide(self, above: float) -> int:
        """Divide the cells with such an error, or the worst of them. Returns the number of new cells."""
        errors = self.open_errors
        chosen = errors >= max(above, np.sort(errors)[-_MOST_CELLS // 8 :][0], math.ulp(0))
        if not chosen.any():
            return 0
        parts = self._cells.divided(Stretches(self.sums.lefts[chosen], self.sums.rights[chosen]))
        self.sums = _CellSums.together([self.sums.chosen(~chosen), self._sum(parts, strict=True)])
        return 2 * int(chosen.sum()) + len(parts.lefts) // 8

    def errors(self) -> list[tuple[float, str]]:
        """Each kind of error, with what to say of it."""
        sums, mass = self.sums, self._placed.mass
        rough, noisy = (sums.places[array.argmax()] for array in (sums.errors, sums.noise))
        found = [
            (sums.errors.sum(), f"The integrand is singular, noisy or too rough near x = {rough:.10g}."),
            (sums.noise.sum(), f"The values of the weight have noise near x = {noisy:.6g}."),
            self._beyond,
            self._in_cancelled_tails(),
        ]
        if mass:
            share = sums.masses.sum() / mass
            finding = f"The values of the weight add up to {share:.12g} of its mass."
            found.append((abs(share - 1) * sums.sizes.sum(), finding))
        return found

    def _in_cancelled_tails(self) -> tuple[float, str]:
        """What the integral would gain if tails that have cancelled to zero went on."""
        if not (rules := self._cells.cancelled_tails()):
            return 0.0, ""
        y = self._placed.places(rules.x)
        return self._size_where_defined(rules, y), (
            f"The values of the weight cancel to zero near x = {y[rules.logs.argmax(), 0]:.3g}, where the integrand "
            "still counts. Rewrite its formula."
        )

    def _size_where_defined(self, rules: CellRules, y: Array) -> float:
        """The sum of the moduli of the terms of single points, without those at which the integrand fails."""
        total = 0.0
        for i in range(len(y)):
            one = CellRules.of_points(rules.x[i], rules.logs[i], rules.factors[i])
            with suppress(*INTEGRAND_FAILS):
                total += np.abs(self._terms(one, y[i : i + 1], strict=True)[0]).max(initial=0)
        return total

    def _irregularity_on(self, x: Array) -> float:
        """The size of the integrand at these points, if it has more than a few steps or kinks among them."""
        rules = CellRules.of_points(x, np.zeros(len(x)), np.ones((len(x), 1, 1)))
        try:
            terms = self._terms(rules, self._placed.places(rules.x), strict=True)[0]
        except INTEGRAND_FAILS:
            return 0.0
        size, bends = (
            np.abs(terms).max(initial=0),
            np.abs(np.diff(terms.reshape(len(x), -1), 8, axis=0)).max(axis=1, initial=0),
        )
        return float(size) if np.count_nonzero(bends > _IRREGULAR * size) > _FEW_BENDS else 0.0

    def _cut_off(self, has_mass: Array) -> tuple[float, str]:
        """The error from first cells that were left out though they may have mass, and from all beyond the last."""
        rows = np.searchsorted(self._cells.first.lefts, self.sums.lefts)
        is_missing = np.concatenate([self._cells.open_ends[:1], has_mass, self._cells.open_ends[1:]])
        is_missing[rows + 1] = False
        errors = _BEYOND * (self.sums.rims * np.column_stack([is_missing[rows], is_missing[rows + 2]])).sum(axis=1)
        return errors.sum(), (
            f"The integrand still counts near x = {self.sums.places[errors.argmax()]:.3g}, beyond which it or the "
            "weight cannot be had in float64. The integral may diverge."
        )

    def _where_defined(self, cells: Stretches) -> list[_CellSums]:
        """The sums of those cells on which the integrand is finite."""
        try:
            sums = self._sum(cells, strict=False)
        except INTEGRAND_FAILS:
            halves = np.array_split(np.arange(len(cells.lefts)), 2) if len(cells.lefts) > 1 else []
            return [sums for half in halves for sums in self._where_defined(cells.chosen(half))]
        return [sums.chosen(np.isfinite(sums.sizes))]

    def _sum(self, cells: Stretches, *, strict: bool) -> _CellSums:
        count = max(_ENTRIES_AT_ONCE // self._task.p**2 // (1 if isinstance(self._cells, PointCells) else 32), 1)
        some = (cells.chosen(np.arange(i, min(i + count, len(cells.lefts)))) for i in range(0, len(cells.lefts), count))
        return _CellSums.together([self._sum_some(one, strict) for one in some])

    def _sum_some(self, cells: Stretches, strict: bool) -> _CellSums:
        rules = self._cells.rules(cells)
        y = self._placed.places(rules.x)
        terms, roundings = self._terms(rules, y, strict)
        k, s = y.shape
        flat, weights = terms.reshape(k, s, -1), rules.weights[:, None]
        moduli = np.abs(flat).max(axis=2, initial=0)
        sizes = (np.abs(rules.weights) * moduli).sum(axis=1)

        # An end at which the integrand is not finite says nothing, and nor does one that float64 cannot approach.
        checks = np.abs(rules.checks @ flat).max(axis=2, initial=0)
        is_divisible, peaks = self._cells.divisible(cells), np.where(rules.weights != 0, moduli, 0).max(axis=1)
        errors = np.where(is_divisible, checks.max(axis=1, initial=0), checks[:, :-2].max(axis=1, initial=0))
        of_logs = 2 * EPS * np.abs(np.where(moduli > 0, rules.logs, 0)).max(axis=1)
        errors[errors <= (_ROUNDED_CHECK + 4 * of_logs + 10 * rules.noise) * peaks] = 0
        of_factor = EPS * abs(self._placed.log_factor)
        noise = (np.abs(rules.weights) * roundings).sum(axis=1) + (of_logs + of_factor + rules.noise) * sizes
        masses = (rules.weights * np.exp(rules.logs) * (np.abs(rules.factors) ** 2).sum(axis=(2, 3))).sum(axis=1)
        if self._irregularity:
            errors = np.maximum(errors, np.where(is_divisible, self._irregularity * masses, 0))
        rims = moduli[:, -2:] if s > 1 else moduli.repeat(2, axis=1)
        rims = np.where(np.reshape(rules.checks.any(axis=(1, 2)), (k, 1)), rims, moduli.max(axis=1, keepdims=True))
        values = (weights @ flat).reshape(k, *terms.shape[2:])
        return _CellSums(*cells, values, sizes, errors, noise, is_divisible & (errors > 0), rims, masses, y[:, 0])

    def _terms(self, rules: CellRules, y: Array, strict: bool) -> tuple[Array, Array]:
        """F W Gᴴ at the points, and how far rounding in the products with W may move it."""
        task, logs = self._task, rules.logs + self._placed.log_factor
        used = rules.logs > 2 * LOG_DEEPEST
        R = rules.factors[used] * np.exp(logs[used] / 2)[:, None, None]
        images, bounds = [], []
        for name, function in (("F", task.F), ("G", task.G)):
            values = values_at(name, function, y[used], task.p, task.vectorized) if function else np.ones(len(R))
            is_broken = ~np.isfinite(values.reshape(len(R), -1)).all(axis=1)
            if strict and (fatal := is_broken & (rules.weights[used] != 0)).any():
                raise InputError(f"{name} is not finite at x = {y[used][fatal][0]}, where the weight has mass.")
            values[is_broken & (rules.weights[used] == 0)] = 0
            images.append(values[:, None, None] * R if values.ndim == 1 else values @ R)
            bound = np.abs(images[-1]) if values.ndim == 1 else np.abs(values) @ np.abs(R)
            bounds.append(bound.max(axis=(1, 2), initial=0))
        (A, B), terms = images, np.zeros((*y.shape, images[0].shape[1], images[1].shape[1]), np.result_type(*images))
        A_size, B_size = (np.abs(image).max(axis=(1, 2), initial=0) for image in images)
        roundings = np.zeros(y.shape)
        terms[used], roundings[used] = A @ adjoint(B), 2 * EPS * (bounds[0] * B_size + A_size * bounds[1])
        return terms, roundings
