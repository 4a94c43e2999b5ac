"""Measuring the power of the distance as which a density goes, next to a point or towards infinity."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...common.arrays import EPS, Array
from ...common.errors import AccuracyError, InputError
from ...core.parts.density import Density
from .first_grid import NEAREST
from .sampled import sample

# An exponent is used if it is known this well. A strong one helps even if a logarithm makes it drift.
_SURE, _STRONG, _ROUGHLY = 1e-6, -0.2, 1e-2


class Singularity(NamedTuple):
    """On the side `direction` (±1) of `place`, the density goes as the distance to the `power`.

    That only chooses the Gauss rule of the panel that ends there. Whatever else the density does is still resolved.
    """

    place: float
    direction: int
    power: float
    blur: float
    """How far rounding inside the function seems to move the place."""


def singularity(function: Density, place: float, direction: int, reach: float, given: float) -> Singularity | None:
    """The singularity of the most singular component, measured from `reach` inwards. `given` is the user's exponent."""
    first, last = math.frexp(reach)[1] - 1, math.frexp(max(2 * EPS * abs(place), NEAREST))[1]
    x = place + direction * 2.0 ** np.arange(first, last - 1, -1)
    if len(x) < 12:
        return None
    try:
        samples = sample(function, x[None])
    except InputError:  # The function need not be defined this close.
        return None
    distances, found = np.abs(x - place), []
    for logs in samples.log_diagonals(function.is_factor)[0].T:
        with np.errstate(invalid="ignore"):
            slopes = np.diff(logs) / np.log(distances[1:] / distances[:-1])
        power, doubt = _limit(slopes)
        # The law must hold as close as the function can be had, though rounding may spoil the last few slopes.
        slopes, reached = slopes[np.isfinite(slopes)], distances[np.isfinite(logs)].min(initial=reach)
        is_cut_off = reached > max(distances[-1], 1e-100) and not samples.broken.any()
        if doubt > _ROUGHLY or is_cut_off or abs(slopes[-10:][:6].mean() - power) > 0.1:
            continue
        if doubt > _SURE and (power + given + 1) * (math.log(reach) - math.log(reached)) < 3:
            raise AccuracyError(
                f"{function.name} goes as the distance from x = {place} to the power {power + given:.3f}, which still "
                "drifts as close as float64 can come. It is not integrable, or has much of its mass out of reach."
            )
        if power + given > -1:
            found += [(power, abs(slopes[-1] - power) * (doubt < _SURE))] * (
                power < (-1e-3 if doubt < _SURE else _STRONG)
            )
        elif doubt < _SURE:
            raise InputError(
                f"{function.name} is not integrable at x = {place}, where it goes as the distance to the power "
                f"{power + given:g}. Keep the support away from that point."
            )
    if not found:
        return None
    power, last_misfit = min(found)
    rounded = last_misfit > 0.002 or _jitters(function, place, direction * 1e-6 * reach)
    # A formula such as 1/(eˣ − 1) is infinite as far as rounding reaches.
    lost = distances[samples.broken[0] & (distances < 1e-11 * reach)].max(initial=0)
    return Singularity(place, direction, power, max(2 * EPS * abs(place) * rounded, 4 * lost))


def _jitters(function: Density, place: float, offset: float) -> bool:
    """Whether the function has noise near place + offset, as 1 − x² has next to 1, and 1 − x has not."""
    x = place + offset * (1 + 0.02 * np.sin(np.arange(16)))
    logs = sample(function, x[None]).log_diagonals(function.is_factor)[0]
    logs, powers = logs[:, np.isfinite(logs).all(axis=0)], np.vander(50 * ((x - place) / offset - 1), 9)
    return bool(np.abs(logs - powers @ np.linalg.lstsq(powers, logs)[0]).max(initial=0) > 1e-13)


def _limit(slopes: Array) -> tuple[float, float]:
    """The limit of a sequence by Aitken's rule, where it is steadiest, and its uncertainty.

    A simple fraction within that is preferred.
    """
    with np.errstate(all="ignore"):
        steps = np.diff(slopes)
        ratios = steps[1:] / steps[:-1]
        limits = slopes[2:] + np.where((ratios > 0) & (ratios < 0.99), steps[1:] * ratios / (1 - ratios), 0)
        doubts = np.ptp(np.lib.stride_tricks.sliding_window_view(limits, 4), axis=1)
    doubts = np.where(np.isfinite(doubts), doubts.clip(1e-12), np.inf)
    best = len(doubts) - 1 - int(doubts[::-1].argmin())
    if doubts[best] == np.inf:
        return 0.0, math.inf
    power, doubt = float(limits[best + 2]), float(doubts[best])
    simple = float(Fraction(power).limit_denominator(1000 if doubt < 1e-8 else 12))
    return (simple if abs(simple - power) < 10 * doubt else power), doubt


def summit(function: Density, left: float, right: float) -> float | None:
    """The float in a narrowest panel at which the density is largest, or not finite."""
    if left <= 0 <= right:
        return 0.0
    for _ in range(3):
        x = np.linspace(left, right, 65)
        try:
            samples = sample(function, x[None])
        except InputError:
            return None
        logs = samples.log_diagonals(function.is_factor)[0]
        rises = np.exp(logs - logs.max(axis=0).clip(-1e300))
        component = rises.std(axis=0).argmax()
        best = int(np.where(samples.broken[0], np.inf, rises[:, component]).argmax())
        left, right = x[max(best - 1, 0)], x[min(best + 1, 64)]
    # Where one side is masked off, the singular point itself is the first float of that side.
    x = np.nextafter(x[best], [-np.inf, x[best], np.inf])
    logs = sample(function, x[None]).log_diagonals(function.is_factor)[0, :, component]
    return float(x[logs.argmin() if np.isfinite(logs[1]) and logs.min() < logs[1] - 3 else 1])


def tail_power(function: Density, end: float) -> float | None:
    """s, if the slowest component goes as |x|ˢ all the way to `end`."""
    x = end * 2.0 ** np.array([-6, -4, -2, 0])
    with np.errstate(invalid="ignore"):
        logs = sample(function, x[None]).log_diagonals(function.is_factor)[0]
        first, second, last = np.diff(logs, axis=0) / math.log(4)
        steady = (np.abs(first - second) < 1e-3) & (np.abs(last - second) < 0.1)
    return float(round(second[steady].max(), 3)) + 0.0 if steady.any() else None


def highest_degree(name: str, n: int, power: float, towards: str) -> int:
    """2n, or 2n − 1 if a tail that goes as |x|^power allows no more. A heavier tail is refused."""
    degree = min(2 * n, math.ceil(-power - 1) - 1)
    if degree < 2 * n - 1:
        largest = f"The largest possible n is {(degree + 1) // 2}" if degree > 0 else "It has no rule"
        raise InputError(
            f"{name} goes as |x|^{power:g} towards {towards}, so its moment of degree {max(degree + 1, 0)} diverges, "
            f"and n = {n} needs the moments up to degree {2 * n - 1}. {largest}."
        )
    return degree
