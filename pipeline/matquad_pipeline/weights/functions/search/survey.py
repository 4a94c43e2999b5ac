"""The search of a function, before there are polynomials: where its mass lies, its tails and its singularities."""

import math
from dataclasses import dataclass

import numpy as np

from ....common.arrays import Array
from ....common.doubt import Doubt
from ....common.errors import InputError
from ....common.log_scaled import log_abs
from ....core.parts.density import Density
from .bisection import Bisection, divisible
from .first_grid import FINENESSES, PANELS, between, grid_of
from .panel_records import Flaw, bulk_width, first_kernels, has_mass, log_effect, summits
from .pieces import joined_pieces
from .power_laws import Singularity, singularity, summit
from .sampled import not_finite
from .sampling import Sampler
from .scales import around_the_core, down_to_zero, graded
from .tails import followed_outwards, highest_degree, tail_powers

# The error of a panel that cannot be bisected, relative to the mass, above which a singularity is looked for.
_LOG_SINGULAR = math.log(1e-12)
_MAX_SINGULARITIES = 200
# A singularity is taken for a known one unless it lies this many of its panel's widths away.
_APART = 2**10
# A panel that ends at a blurred singularity at 0 is this many blurs wide, so that its samples keep their digits.
_CLEAR_OF_BLUR = 1e13
# The most that rounding, in float32 too, leaves in an empty component, relative to the largest.
_LOG_RESIDUE = math.log(1e-6)
# The search begins anew after it has found singularities or empty components, so many times at most.
_MAX_RESTARTS = 3
# The mass changes as the panels resolve it, and what counts changes with the mass. This bounds the rounds of that.
_MAX_ROUNDS = 20


class Vanishes(InputError):
    """A function is zero wherever it was tried."""


@dataclass(frozen=True)
class Survey:
    """What the search has found."""

    sampler: Sampler
    panels: Array
    """They resolve the mass."""
    pieces: Array
    """Wider panels, each of which can stand for several of those."""
    powers: list[tuple[float, str]]
    """As `tail_powers` gives them."""
    doubts: list[Doubt]

    def degree(self, n: int) -> int:
        """2n, or 2n − 1 if a tail falls as a power that allows no more. A heavier tail is refused."""
        return min((highest_degree(self.sampler.function.name, n, *tail) for tail in self.powers), default=2 * n)


def survey(function: Density) -> Survey:
    """Search a function."""
    sampler, doubts = Sampler(function), list[Doubt]()
    cuts, panels = _first_panels(sampler)
    found = _at_ends_and_zero(function, panels)
    for restarts in range(_MAX_RESTARTS + 1):
        if found or restarts:
            sampler.singularities += found
            cuts = [_cut_at(points, found) for points in cuts] if found else cuts
            panels = sampler.measure(*between(cuts))
        bisection = Bisection(sampler)
        panels = followed_outwards(sampler, bisection.climb(down_to_zero(sampler, panels)))
        powers = tail_powers(function, panels)
        for tail in powers:
            if tail[0] >= -1:  # There is no mass to resolve.
                highest_degree(function.name, 1, *tail)
        panels = _by_mass(sampler, bisection, panels)
        if len(closer := around_the_core(sampler, panels, np.concatenate(cuts))) > len(panels):
            panels = _by_mass(sampler, bisection, bisection.climb(closer))
        if restarts == _MAX_RESTARTS or not (
            (found := _inside(sampler, panels)) or _drop_noise(sampler, panels, doubts)
        ):
            break
    return Survey(sampler, panels, joined_pieces(sampler, panels), [*powers, *tail_powers(function, panels)], doubts)


def _first_panels(sampler: Sampler) -> tuple[list[Array], Array]:
    """The first cuts and their panels, made finer until the function is seen to be anything but zero."""
    function = sampler.function
    for fineness in FINENESSES:
        panels = sampler.measure(*between(cuts := grid_of(function, fineness)))
        if has_mass(panels).any():
            return cuts, panels
        if np.isfinite(panels["not_finite_at"]).all():
            raise not_finite(function, panels["not_finite_at"][len(panels) // 2])
    raise (InputError if np.isfinite(panels["not_finite_at"]).any() else Vanishes)(
        f"{function.symbol} is zero or not finite at every point that was tried. If it is a narrow peak, give a "
        "support that lies closely around it. If it underflows, give its logarithm as log_factor."
    )


def _by_mass(sampler: Sampler, bisection: Bisection, panels: Array) -> Array:
    """The panels resolved for P₀ = mass^(−1/2), which itself changes as they are."""
    for _ in range(_MAX_ROUNDS):
        panels["log_kernels"] = first_kernels(panels)
        # Finer panels may show a peak that a larger one had hidden.
        before, panels = panels, bisection.climb(graded(sampler, bisection.resolve(panels)))
        if len(panels) == len(before):
            return panels
    panels["log_kernels"] = first_kernels(panels)
    return panels


def _drop_noise(sampler: Sampler, panels: Array, doubts: list[Doubt]) -> bool:
    """Take for empty each component that is only what rounding left of the others. Says whether there was one."""
    if not panels["flaw"].any():
        return False
    log_masses, noisy = -first_kernels(panels), panels[panels["flaw"] == Flaw.NOISE]
    log_noise = np.logaddexp.reduce(noisy["log_sizes"] + log_abs(noisy["doubt"].diagonal(0, 1, 2)), initial=-np.inf)
    depths, symbol = log_masses - log_masses.max(), sampler.function.symbol
    empty = np.flatnonzero((log_noise > log_masses - 1) & (depths < _LOG_RESIDUE)).tolist()
    for i in empty:
        if (share := math.exp(depths[i])) > sampler.function.rtol:
            entry = f"Row {i} of {symbol}" if sampler.function.is_factor else f"{symbol}[{i}, {i}]"
            doubt = f"{entry} is nothing but noise, at {share:.0e} of the largest mass, and was taken for zero."
            doubts.append(Doubt(f"{doubt} Set it to zero, or set rtol."))
    sampler.empty += empty
    return bool(empty)


def _at_ends_and_zero(function: Density, panels: Array) -> list[Singularity]:
    """The singularities at the ends of intervals and at 0, where the panels are not smooth."""
    found, rough = [], panels["error"].any(axis=(1, 2)) | np.isfinite(panels["not_finite_at"])
    if not rough.any():
        return []
    for (a, b), exponents in zip(function.intervals.tolist(), function.exponents.tolist(), strict=True):
        for place, direction, end, given in ((a, 1, "left", exponents[0]), (b, -1, "right", exponents[1])):
            if rough[panels[end] == place].any():
                reach = (b / 4 - a / 4) if math.isfinite(b - a) else max(1, abs(place))
                found.append(singularity(function, place, direction, reach, given))
        if a < 0 < b and rough[(panels["left"] <= 0) & (panels["right"] >= 0)].any():
            found += [singularity(function, 0.0, direction, min(-a / 4, b / 4, 1), 0.0) for direction in (1, -1)]
    return [one for one in found if one]


def _inside(sampler: Sampler, panels: Array) -> list[Singularity]:
    """The singularities at which bisection has come to an end within an interval."""
    function, found = sampler.function, []
    if not panels["error"].any():
        return []
    known = [*function.intervals.ravel().tolist(), *(one.place for one in sampler.singularities)]
    stuck = ~divisible(panels) & (summits(panels) & np.isfinite(panels["log_sizes"])).any(axis=1)
    for panel in panels[stuck & (log_effect(panels, "error") > _LOG_SINGULAR)][:_MAX_SINGULARITIES]:
        left, right = panel["left"], panel["right"]
        room = min(abs(place - left) for place in known)
        if (
            room > _APART * (right - left)
            and (place := summit(function, 2 * left - right, 2 * right - left)) is not None
        ):
            known.append(place)
            reach = min(room / 4, max(abs(place), bulk_width(panels)))
            found += [singularity(function, place, direction, reach, 0.0) for direction in (1, -1)]
    return [one for one in found if one]


def _cut_at(cuts: Array, singularities: list[Singularity]) -> Array:
    """The cuts of an interval, with one at each of its singularities and none so near that rounding would tell."""
    places = [one.place for one in singularities if cuts[0] <= one.place <= cuts[-1]]
    kept = np.ones(len(cuts), bool)
    for place, _, _, blur in singularities:
        if place in places:
            after = np.searchsorted(cuts, place).clip(1)
            clear = (cuts[after] - cuts[after - 1]) / 4
            if place == 0:
                clear = max(clear, min(_CLEAR_OF_BLUR * blur, (cuts[-1] - cuts[0]) / (2 * PANELS)))
            kept[1:-1] &= np.abs(cuts[1:-1] - place) > clear
    # No panel may have a singularity at both ends.
    ends, cuts = np.union1d(cuts[[0, -1]], places), np.union1d(cuts[kept], places)
    adjacent = np.diff(np.searchsorted(cuts, ends)) == 1
    return np.union1d(cuts, (ends[:-1] / 2 + ends[1:] / 2)[adjacent])
