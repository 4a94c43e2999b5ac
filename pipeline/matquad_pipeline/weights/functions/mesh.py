"""The panels of a function for one n: bisected wherever an error has an effect, and without those that have none."""

import math
from functools import lru_cache

import numpy as np

from ...common.arrays import Array
from ...common.doubt import collected, pass_on
from ...common.errors import InputError
from ...common.log_scaled import exp_times_power, log_abs
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density
from ...lanczos.magnification import log_kernels
from ..discretisation.panels import PanelErrors, Panels, quick_factors, unit_rule, unit_rules
from ..discretisation.settling import settled_jacobi
from .diagnosis import LOG_UNREACHABLE, doubt_of, holes, require_reach
from .memory import remembered
from .search.bisection import Bisection
from .search.panel_records import (
    LOG_NEGLIGIBLE,
    LOG_TOLERANCE,
    bulk_width,
    first_kernels,
    in_order,
    is_flawless,
    log_weight,
    rows_of,
)
from .search.sampled import not_finite
from .search.sampling import Sampler
from .search.survey import Survey

# The first discretisation goes this far below the mass. The polynomials then say how much more they need.
_LOG_FIRST_DEPTH = -1500
# If no panel lies deeper than this, it is not worth finding those that could be left out.
_LOG_SHALLOW = -200
# Beyond this, float64 does not even hold the root of the mass.
_LOG_MASS_LIMIT = 1380
# The rounding of x tells in a panel that is narrower than this share of x. It can be corrected to first order if it is
# less than the second number times the least distance between points.
_FAR, _CORRECTABLE = 1e-2, 0.3


def jacobi_of_density(function: Density, n: int) -> BlockJacobi:
    """n Lanczos steps for a density."""
    memory = remembered(function)
    if memory.longest and n <= len(memory.longest.E):
        return memory.longest.first(n)
    mesh = Mesh(memory.survey, n)
    with collected() as doubts:
        jacobi = settled_jacobi(function.name, mesh, function.p, n, last=mesh.degree == 2 * n)
    pass_on(doubts)
    if not (doubts or memory.survey.doubts or function.rtol):
        memory.longest = jacobi
    return jacobi


class Mesh(Panels):
    """Panels good for the moments up to `degree`: 2n, or 2n − 1 if no more exist."""

    def __init__(self, survey: Survey, n: int) -> None:
        self._sampler, self._pieces, self._n = survey.sampler, survey.pieces, n
        self._function = function = survey.sampler.function
        self._all = panels = rows_of(survey.panels, np.arange(len(survey.panels)))
        self._bisection, self.degree, self.rtol = Bisection(self._sampler), survey.degree(n), function.rtol
        log_weights = log_weight(panels)
        is_bounded, is_shallow = np.isfinite(function.intervals).all(), log_weights.min() > _LOG_SHALLOW
        self._is_final = bool(is_bounded and is_shallow and is_flawless(panels).all())
        if not self._is_final:
            self._allowance, self._width = 1.0, bulk_width(panels)
            holes(function, panels, self._width)
        if abs(log_mass := -panels["log_kernels"][0].min()) > _LOG_MASS_LIMIT:
            advice = "Rescale it, or add a constant to log_factor" if function.is_users else "Rescale it"
            raise InputError(
                f"The mass of {function.name} is near 1e{log_mass / math.log(10):.0f}, beyond float64. {advice}."
            )
        self._use(log_weights > _LOG_FIRST_DEPTH)

    def factors(self, chosen: slice, orders: Array, centre: float) -> tuple[Array, Array]:
        x, R = gauss_factors(self._sampler, self._used[chosen], orders, self._needed[chosen])
        return x - centre, R

    def adapt(self, jacobi: BlockJacobi) -> bool:
        if self._is_final or not jacobi.E:
            return False
        panels, (low, high) = self._all, jacobi.extent
        ends, places = np.unique(np.concatenate([panels["left"], panels["right"]]), return_inverse=True)
        kernels, reach = log_kernels(jacobi, ends), max(-low, high)
        if jacobi.is_open:  # Without Pₙ the kernel has degree 2n − 2, one short of the last moment that is needed.
            kernels += np.log1p(np.abs(ends) / (reach or 1))[:, None]
        panels["log_kernels"] = np.maximum(
            kernels[places].reshape(2, len(panels), -1).max(axis=0), first_kernels(panels)
        )
        missed = (~self._chosen & (log_weight(panels) > LOG_TOLERANCE)).any()
        self._all = self._bisection.resolve(panels)
        self._width = (high - low) or reach
        # Each step rounds, and the more so the further the weight lies from 0.
        self._allowance = self._n * max(1, reach / (self._width or 1))
        self._use(log_weight(self._all) > LOG_NEGLIGIBLE)
        return bool(missed or len(self._all) > len(panels))

    def doubt(self) -> PanelErrors | None:
        if self._is_final:
            return None
        holes(self._function, self._all, self._width)
        require_reach(self._function, self._all, self._width, self._n, self.degree)
        if not (found := doubt_of(self._sampler, self._all, self._width, self._allowance)):
            return None
        weights = log_weight(self._all)[self._chosen]
        effects = np.logaddexp.reduceat(log_abs(found.errors[self._chosen]) + weights, self._firsts)
        return found._replace(errors=np.exp(effects - np.logaddexp.reduceat(weights, self._firsts)))

    def _use(self, chosen: Array) -> None:
        """Take these panels, or the pieces that they lie in."""
        panels = rows_of(self._all, chosen)
        self._chosen, self._used = chosen, as_pieces(panels, self._pieces)
        self.lefts, self.rights = self._used["left"], self._used["right"]
        self._firsts = np.searchsorted(panels["left"], self.lefts)
        self.masses = np.exp((self._used["log_masses"] + first_kernels(self._used)).max(axis=1))
        self.powers: Array = powers_of(self._used)
        self.own_orders = self._used["degree"].astype(int) // 2 + 2
        is_needed = (log_weight(panels) > LOG_UNREACHABLE) & np.isnan(panels["not_finite_at"]) & (panels["flaw"] == 0)
        self._needed = np.logical_or.reduceat(is_needed, self._firsts)


def as_pieces(panels: Array, pieces: Array) -> Array:
    """The panels, with those that lie in one of the pieces replaced by it."""
    if not len(pieces):
        return panels
    owners = np.searchsorted(pieces["left"], panels["left"], side="right") - 1
    is_inside = (owners >= 0) & (panels["right"] <= pieces["right"][owners])
    return in_order(rows_of(panels, ~is_inside), rows_of(pieces, np.unique(owners[is_inside])))


def powers_of(panels: Array) -> Array:
    """The power of two nearest to the root of each panel's size."""
    return np.asarray(np.rint(panels["log_sizes"].max(axis=1) / math.log(4)).clip(-(2**40)), np.int64)


def gauss_factors(sampler: Sampler, panels: Array, orders: Array, needed: Array) -> tuple[Array, Array]:
    """The points of Gauss rules on the panels, and the factors (m, p, r) of their masses, less `powers_of` the panels.

    The function must be finite on those that are `needed`.
    """
    function, (x, weights) = sampler.function, _gauss_rules(sampler, panels, orders)
    samples = sampler.sample(panels, x, orders)
    if samples.broken.any() and (fresh := samples.broken & needed.repeat(orders)).any():
        raise not_finite(function, x[fresh][0])
    R = samples.values
    if not function.is_factor:
        R, unsure = quick_factors(samples.values)
        if unsure.any():
            nearby = np.maximum.reduceat(np.abs(samples.values).max(axis=(1, 2)), np.cumsum(orders) - orders)
            sampler.require_positive(x[unsure], samples.values[unsure], nearby.repeat(orders)[unsure])
    # The size of R is moved into the scale exactly, so that neither of them leaves the range of float64.
    sizes = np.abs(R).reshape(len(x), -1).max(axis=1)
    powers = np.maximum(np.frexp(sizes)[1], -1000)
    scales = exp_times_power(np.where(sizes > 0, samples.logs / 2, -np.inf), powers - powers_of(panels).repeat(orders))
    scales *= np.sqrt(weights) * np.sqrt(panels["right"] - panels["left"]).repeat(orders)
    return x, R * np.ldexp(1.0, -powers)[:, None, None] * scales[:, None, None]


def _gauss_rules(sampler: Sampler, panels: Array, orders: Array) -> tuple[Array, Array]:
    """The points of the rule on each panel, and weights that add up to 1 on each.

    The weights are corrected to first order for the rounding of x. Without that, a peak a million widths from the
    origin would lose six digits.
    """
    (t, weights), starts = unit_rules(orders), np.cumsum(orders) - orders
    exponents = sampler.exponents(panels)[0] if sampler.has_powers else np.zeros((len(panels), 2))
    for k in np.flatnonzero(is_singular := exponents.any(axis=1)).tolist():
        own = slice(starts[k], starts[k] + orders[k])
        t[own], weights[own] = unit_rule(int(orders[k]), *exponents[k].tolist())
    lefts, rights = panels["left"], panels["right"]
    origins, spans = lefts.repeat(orders), (rights - lefts).repeat(orders)
    inside = (np.nextafter(one, other).repeat(orders) for one, other in ((lefts, rights), (rights, lefts)))
    x = np.clip(origins + spans * t, *inside)
    if (is_far := rights - lefts < _FAR * np.abs(lefts)).any():
        moves = (x - origins) / spans - t
        is_far &= np.maximum.reduceat(np.abs(moves), starts) * orders**2 < _CORRECTABLE
        groups = [
            np.flatnonzero(is_far & ~is_singular & (orders == q)) for q in np.unique(orders[is_far & ~is_singular])
        ]
        for group in [*groups, *np.flatnonzero(is_far & is_singular)[:, None]]:
            order = int(orders[group[0]])
            own = starts[group, None] + np.arange(order)
            weights[own] -= (weights * moves)[own] @ _differentiation(order, *exponents[group[0]].tolist())
    return x, np.maximum(weights, 0)


@lru_cache(maxsize=32)
def _differentiation(order: int, left: float, right: float) -> Array:
    """The matrix that takes the values of a polynomial at the nodes of `unit_rule` to its slopes there."""
    t, identity = unit_rule(order, left, right)[0], np.eye(order)
    gaps = t[:, None] - t + identity
    logs, signs = np.log(np.abs(gaps)).sum(axis=1), (-1.0) ** np.arange(order)
    matrix = np.exp(logs[:, None] - logs) * np.outer(signs, signs) / gaps - identity
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)))


def density_seconds(n: int, p: int) -> float:
    """Roughly how long `jacobi_of_density` takes, for a density that is quick to evaluate."""
    return float(4e-3 * p**0.7 + n * (2e-5 + 2e-8 * n) * p**1.5)
