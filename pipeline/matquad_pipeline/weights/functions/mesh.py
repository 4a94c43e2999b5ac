"""The panels of a function, bisected wherever it is not yet resolved and that matters.

What matters depends on the polynomials, which magnify an error by their kernel. One test on that product covers
singular ends, kinks, jumps, peaks and how far to follow a tail.
"""

import math

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.log_scaled import exp_times_power
from ...common.semidefinite import factors
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density
from ..discretisation import PanelErrors, Panels, settled_jacobi, unit_rule
from .bisection import Bisection
from .diagnosis import LOG_UNREACHABLE, doubt_of, holes, not_finite, require_reach
from .panel_records import LOG_NEGLIGIBLE, LOG_TOLERANCE, first_kernels, log_weight
from .sampling import Sampler
from .survey import bulk_width, degree_of, survey

# The first discretisation goes this far below the mass. The polynomials then say how much more they need.
_LOG_FIRST_DEPTH = -1500
# Beyond this, float64 does not even hold the root of the mass.
_LOG_MASS_LIMIT = 1380


def jacobi_of_density(function: Density, n: int) -> BlockJacobi:
    """n Lanczos steps for a density."""
    mesh = Mesh(function, n)
    return settled_jacobi(function.name, mesh, function.p, n, last=mesh.degree == 2 * n)


class Mesh(Panels):
    """Panels good for the moments up to `degree`: 2n, or 2n − 1 if no more exist."""

    own_order = 14

    def __init__(self, function: Density, n: int) -> None:
        self._function, self._n, self.rtol = function, n, function.rtol
        self._sampler = Sampler(function)
        self._all = survey(self._sampler, n)
        self._bisection = Bisection(self._sampler)
        self.degree = degree_of(function, self._all, n)
        self._allowance, self._width = 1.0, bulk_width(self._all)
        holes(function, self._all, self._width)
        if abs(log_mass := -first_kernels(self._all).min()) > _LOG_MASS_LIMIT:
            raise InputError(
                f"The mass of {function.name} is near 1e{log_mass / math.log(10):.0f}, beyond float64. "
                f"Rescale it{', or add a constant to log_factor' * function.is_users}."
            )
        self._use(log_weight(self._all) > _LOG_FIRST_DEPTH)

    def factors(self, chosen: Array, order: int, centre: float) -> tuple[Array, Array]:
        x, R = gauss_factors(self._sampler, self._used[chosen], order, self._inside[chosen])
        return x - centre, R

    def adapt(self, jacobi: BlockJacobi) -> bool:
        if not jacobi.E:
            return False
        panels, nodes = self._all, jacobi.nodes
        ends, places = np.unique(np.r_[panels["left"], panels["right"]], return_inverse=True)
        # Without Pₙ the kernel has degree 2n − 2, one short of the last moment that is needed.
        growth = jacobi.is_open * np.log1p(np.abs(ends) / (np.abs(nodes).max() or 1))
        kernels = (jacobi.log_kernels(ends) + growth[:, None])[places].reshape(2, len(panels), -1)
        panels["log_kernels"] = np.maximum(kernels.max(axis=0), first_kernels(panels))
        missed = (~self._chosen & (log_weight(panels) > LOG_TOLERANCE)).any()
        self._all = self._bisection.resolve(panels)
        width = max(np.ptp(nodes), np.abs(jacobi.D[-1]).max(initial=0) if len(jacobi.D) > 1 else 0) or abs(nodes[0])
        self._allowance, self._width = self._n * max(1, np.abs(nodes).max() / (width or 1)), width
        self._use(log_weight(self._all) > LOG_NEGLIGIBLE)
        return bool(missed or len(self._all) > len(panels))

    def doubt(self) -> PanelErrors | None:
        holes(self._function, self._all, self._width)
        require_reach(self._function, self._all, self._width, self._n, self.degree)
        return doubt_of(self._sampler, self._all, self._chosen, self._width, self._allowance)

    def _use(self, chosen: Array) -> None:
        self._chosen, used = chosen, self._all[chosen]
        self._used, self.lefts, self.rights = used, used["left"], used["right"]
        log_shares = (used["log_masses"] + first_kernels(self._all)).max(axis=1)
        self.masses = np.exp(log_shares)
        self.powers: Array = powers_of(used)
        self._inside = (log_weight(used) > LOG_UNREACHABLE) & np.isnan(used["not_finite_at"]) & (used["flaw"] == 0)


def powers_of(panels: Array) -> Array:
    """The power of two nearest to the root of each panel's size."""
    return np.asarray(np.rint(panels["log_sizes"].max(axis=1) / math.log(4)).clip(-(2**40)), np.int64)


def gauss_factors(sampler: Sampler, panels: Array, order: int, needed: Array) -> tuple[Array, Array]:
    """The points of Gauss rules on the panels, and the factors (m, p, r) of their masses, less `powers_of` the panels.

    The function must be finite on those that are `needed`.
    """
    function, own_powers = sampler.function, powers_of(panels)[:, None]
    lefts, rights = panels["left"][:, None], panels["right"][:, None]
    x, weights = np.empty((2, len(panels), order))
    exponents = sampler.exponents(panels)[0]
    for pair in np.unique(exponents, axis=0):
        rows = (exponents == pair).all(axis=1)
        x[rows], weights[rows] = _rounded_rule(lefts[rows], rights[rows], *unit_rule(order, *pair.tolist()))
    samples = sampler.sample(panels, x)
    if (fresh := samples.broken & needed[:, None]).any():
        raise not_finite(function, x[fresh][0])
    R = samples.values.reshape(-1, *samples.values.shape[2:])
    if not function.is_factor:
        sampler.require_positive(x, samples.values)
        R = factors(R)
    # The size of R is moved into the scale exactly, so that neither of them leaves the range of float64.
    sizes = np.abs(R).max(axis=(1, 2)).reshape(x.shape)
    powers = np.frexp(sizes)[1].clip(-1000)
    scales = exp_times_power(np.where(sizes > 0, samples.logs / 2, -np.inf), powers - own_powers)
    scales *= np.sqrt(weights) * np.sqrt(rights - lefts)
    return x.ravel(), R * np.ldexp(1.0, -powers).reshape(-1, 1, 1) * scales.reshape(-1, 1, 1)


def _rounded_rule(lefts: Array, rights: Array, t: Array, weights: Array) -> tuple[Array, Array]:
    """A rule on [0, 1] moved to panels (k, 1), with its weights corrected to first order for the rounding of x.

    Without that, a peak a million widths from the origin would lose six digits.
    """
    widths = rights - lefts
    x = (lefts + widths * t).clip(np.nextafter(lefts, rights), np.nextafter(rights, lefts))
    moved = (x - lefts) / widths - t
    far = (widths < 1e-2 * np.abs(lefts))[:, 0] & (np.abs(moved).max(axis=1) * len(t) ** 2 < 0.3)
    corrected = np.tile(weights, (len(x), 1))
    if far.any():
        gaps = t[:, None] - t + np.eye(len(t))
        logs, signs = np.log(np.abs(gaps)).sum(axis=1), (-1.0) ** np.arange(len(t))
        derivative = np.exp(logs[:, None] - logs) * np.outer(signs, signs) / gaps - np.eye(len(t))
        derivative -= np.diag(derivative.sum(axis=1))
        corrected[far] -= (weights * moved[far]) @ derivative
    return x, corrected.clip(0)


def density_seconds(n: int, p: int) -> float:
    """Roughly how long `jacobi_of_density` takes, for a density that is quick to evaluate."""
    return float(0.17 + n * (4e-4 + 2e-7 * n) * p**1.5)
