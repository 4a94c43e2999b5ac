"""A first look at a function, before there are polynomials: where its mass lies, its tails and its singularities."""

import math

import numpy as np

from ...common.arrays import Array
from ...common.doubt import note
from ...common.errors import InputError
from ...common.log_scaled import log_abs
from ...core.parts.density import Density
from .bisection import Bisection, divisible
from .diagnosis import not_finite
from .first_grid import FARTHEST_OCTAVE, between, grid_of
from .panel_records import Flaw, first_kernels, in_order, log_effect, summits, widths
from .power_laws import Singularity, highest_degree, singularity, summit, tail_power
from .sampling import Sampler

# The error of a panel that cannot be bisected, relative to the mass, above which a singularity is looked for.
_LOG_SINGULAR = math.log(1e-12)
_MAX_SINGULARITIES = 200
# The most that rounding, in float32 too, leaves in an empty component, relative to the largest.
_LOG_RESIDUE = math.log(1e-6)


class Vanishes(InputError):
    """A function is zero wherever it was tried."""


def survey(sampler: Sampler, n: int) -> Array:
    """Panels that resolve the mass of a function. The singularities that are found go to the sampler."""
    function = sampler.function
    cuts, panels = _search(sampler)
    found = _at_ends_and_zero(function, panels)
    for attempt in range(4):
        if found:
            sampler.singularities += found
            cuts = [_cut_at(points, found) for points in cuts]
            panels = sampler.measure(*between(cuts))
        bisection = Bisection(sampler)
        panels = _with_tails(sampler, bisection.climb(panels), n)
        degree_of(function, panels, n)
        panels = _by_mass(bisection, panels)
        if attempt == 3:
            break
        if not (found := _inside(sampler, panels)):
            if not _drop_noise(sampler, panels):
                break
            panels = sampler.measure(*between(cuts))
    return panels


def bulk_width(panels: Array) -> float:
    """The length of the stretch that holds all but a millionth of the mass."""
    shares = np.cumsum(np.exp((panels["log_masses"] + first_kernels(panels)).max(axis=1)))
    first, last = np.searchsorted(shares, shares[-1] * np.array([1e-6, 1 - 1e-6]))
    return float(panels["right"][last] - panels["left"][first])


def degree_of(function: Density, panels: Array, n: int) -> int:
    """2n, or 2n − 1 if a tail falls as a power that allows no more. A heavier tail is refused."""
    degree, heights = 2 * n, panels["log_sizes"] - np.log(widths(panels))[:, None]
    seen = np.flatnonzero((np.isfinite(panels["log_masses"]) & ~panels["faint"]).any(axis=1))
    seen = seen[np.isnan(panels["not_finite_at"][seen])]
    smooth = seen[np.maximum(panels["error"], panels["doubt"])[seen].max(axis=(1, 2)) < 1e-5]
    for side in _tails(function) if len(smooth) else []:
        end, clean_end = panels["left" if side else "right"][[seen[side], smooth[side]]]
        inner, fall = function.intervals[side, -1 - side], heights[seen[side]].max() - heights[smooth[side]].max()
        # A power that float64 could follow further has been cut off, and then all moments exist. But it may also go
        # on until it is lost in noise.
        endless = abs(end) > 1e30 or heights[seen[side]].max() < max(heights.max() - 320, -620)
        drowns = abs(end) > 8 * abs(clean_end)
        for place in [end] * bool(endless) + [clean_end] * bool(drowns):
            outside = place / 64 > max(inner, 0) if side else place / 64 < min(inner, 0)
            power = tail_power(function, place) if outside else None
            if power is not None and (place == end or abs(fall - power * math.log(end / place)) < 5 - power):
                power += function.exponents[side, -1 - side]
                degree = min(degree, highest_degree(function.name, n, power, "+inf" if side else "-inf"))
    return degree


def _tails(function: Density) -> list[int]:
    """The index of the outermost panel on each infinite side."""
    return [side for side in (0, -1) if np.isinf(function.intervals[side, side])]


def _search(sampler: Sampler) -> tuple[list[Array], Array]:
    """The first cuts and their panels, made denser until the function is seen to be anything but zero."""
    function = sampler.function
    for density in (1, 8, 64):
        panels = sampler.measure(*between(cuts := grid_of(function, density)))
        if np.isfinite(panels["log_sizes"]).any():
            return cuts, panels
        if np.isfinite(panels["not_finite_at"]).all():
            raise not_finite(function, panels["not_finite_at"][len(panels) // 2])
    raise (InputError if np.isfinite(panels["not_finite_at"]).any() else Vanishes)(
        f"{function.symbol} is zero or not finite at every point that was tried. If it is a narrow peak, give a "
        "support that lies closely around it. If it underflows, give its logarithm as log_factor."
    )


def _with_tails(sampler: Sampler, panels: Array, n: int) -> Array:
    """The panels, continued by octaves for as long as a polynomial of degree n might notice the function."""
    for side in _tails(sampler.function):
        while np.isfinite(panels[side]["log_masses"]).any():
            end = panels[side]["right" if side else "left"]
            share = (panels[side]["log_masses"] + first_kernels(panels)).max()
            growth = 2 * n * (math.log(abs(end)) - math.log(bulk_width(panels)) + 12)
            if (count := min(FARTHEST_OCTAVE - math.frexp(end)[1], 32)) <= 0 or share + max(growth, 0) < -100:
                break
            cuts = np.sort(end * 2.0 ** np.arange(count + 1))
            panels = in_order(panels, sampler.measure(cuts[:-1], cuts[1:], panels[side]["interval"]))
    return panels


def _by_mass(bisection: Bisection, panels: Array) -> Array:
    """The panels resolved for P₀ = mass^(−1/2), which itself changes as they are."""
    for _ in range(20):
        panels["log_kernels"] = kernels = first_kernels(panels)
        # Finer panels may show a peak that a larger one had hidden.
        panels = bisection.climb(resolved := bisection.resolve(panels))
        if len(panels) == len(resolved) and (first_kernels(panels) < kernels + 1).all():
            break
    panels["log_kernels"] = first_kernels(panels)
    return panels


def _drop_noise(sampler: Sampler, panels: Array) -> bool:
    """Take for empty each component that is only what rounding left of the others. Says whether there was one."""
    log_masses, noisy = -first_kernels(panels), panels[panels["flaw"] == Flaw.NOISE]
    log_noise = np.logaddexp.reduce(noisy["log_sizes"] + log_abs(noisy["doubt"].diagonal(0, 1, 2)), initial=-np.inf)
    depths, symbol = log_masses - log_masses.max(), sampler.function.symbol
    empty = np.flatnonzero((log_noise > log_masses - 1) & (depths < _LOG_RESIDUE)).tolist()
    for i in empty:
        if (share := math.exp(depths[i])) > sampler.function.rtol:
            entry = f"Row {i} of {symbol}" if sampler.function.is_factor else f"{symbol}[{i}, {i}]"
            doubt = f"{entry} is nothing but noise, at {share:.0e} of the largest mass, and was taken for zero."
            note(f"{doubt} Set it to zero, or set rtol.")
    sampler.empty += empty
    return bool(empty)


def _at_ends_and_zero(function: Density, panels: Array) -> list[Singularity]:
    """The singularities at the ends of intervals and at 0, where the panels are not smooth."""
    found, rough = [], panels["error"].any(axis=(1, 2)) | np.isfinite(panels["not_finite_at"])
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
    known = [*function.intervals.ravel().tolist(), *(one.place for one in sampler.singularities)]
    stuck = ~divisible(panels) & (summits(panels) & np.isfinite(panels["log_sizes"])).any(axis=1)
    for panel in panels[stuck & (log_effect(panels, "error") > _LOG_SINGULAR)][:_MAX_SINGULARITIES]:
        left, right = panel["left"], panel["right"]
        room = min(abs(place - left) for place in known)
        if (
            room > 2**10 * (right - left)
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
            clear = max(
                (cuts[after] - cuts[after - 1]) / 4, min(1e13 * blur, (cuts[-1] - cuts[0]) / 512) * (place == 0)
            )
            kept[1:-1] &= np.abs(cuts[1:-1] - place) > clear
    # No panel may have a singularity at both ends.
    ends, cuts = np.union1d(cuts[[0, -1]], places), np.union1d(cuts[kept], places)
    adjacent = np.diff(np.searchsorted(cuts, ends)) == 1
    return np.union1d(cuts, (ends[:-1] / 2 + ends[1:] / 2)[adjacent])
