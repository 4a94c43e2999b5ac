"""Measuring the power of the distance as which a density goes next to a point."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....common.arrays import EPS, Array
from ....common.errors import AccuracyError, InputError
from ....core.parts.density import Density
from .first_grid import NEAREST
from .sampled import sample

# An exponent is used if it is known this well. A strong one helps even if a logarithm makes it drift.
_SURE, _STRONG, _ROUGHLY = 1e-6, -0.2, 1e-2
# A power nearer to 0 than this is left to bisection.
_WEAKEST = -1e-3
_FEWEST_OCTAVES = 12
# Rounding may spoil the last few slopes, so the law is tested on these, to within this.
_LAST_SOUND, _STILL_HOLDS = slice(-10, -4), 0.1
# A function that turns to zero further out than this has been cut off, and has not underflowed.
_UNDERFLOWS_WITHIN = 1e-100
# A drifting power is refused unless the mass falls by this many factors of e over the octaves that can be seen.
_LOG_FALL = 3
# The place is blurred by rounding if the last slope is off by this, or the values jitter at this share of the reach.
_OFF_THE_LAW, _JITTER_AT, _JITTER = 0.002, 1e-6, 1e-13
# A formula such as 1/(eˣ − 1) is infinite as far as rounding reaches, which is less than this share of the reach.
_ROUNDING_REACHES = 1e-11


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
    if len(x) < _FEWEST_OCTAVES:
        return None
    try:
        samples = sample(function, x)
    except InputError:  # The function need not be defined this close.
        return None
    distances, found = np.abs(x - place), []
    for logs in samples.log_diagonals(function.is_factor).T:
        with np.errstate(invalid="ignore"):
            slopes = np.diff(logs) / np.log(distances[1:] / distances[:-1])
        power, doubt = _limit(slopes)
        slopes, reached = slopes[np.isfinite(slopes)], distances[np.isfinite(logs)].min(initial=reach)
        is_cut_off = reached > max(distances[-1], _UNDERFLOWS_WITHIN) and not samples.broken.any()
        if doubt > _ROUGHLY or is_cut_off or abs(slopes[_LAST_SOUND].mean() - power) > _STILL_HOLDS:
            continue
        _require_integrable(function.name, place, power + given, doubt, math.log(reach) - math.log(reached))
        if doubt < _SURE and power < _WEAKEST:
            found.append((power, abs(slopes[-1] - power)))
        elif power < _STRONG:
            found.append((power, 0.0))
    if not found:
        return None
    power, last_misfit = min(found)
    is_rounded = last_misfit > _OFF_THE_LAW or _jitters(function, place, direction * _JITTER_AT * reach)
    lost = distances[samples.broken & (distances < _ROUNDING_REACHES * reach)].max(initial=0)
    return Singularity(place, direction, power, max(2 * EPS * abs(place) if is_rounded else 0.0, 4 * lost))


def _require_integrable(name: str, place: float, power: float, doubt: float, log_range: float) -> None:
    if doubt >= _SURE and (power + 1) * log_range < _LOG_FALL:
        raise AccuracyError(
            f"{name} goes as the distance from x = {place} to the power {power:.3f}, which still drifts as close as "
            "float64 can come. It is not integrable, or has much of its mass out of reach."
        )
    if power <= -1:
        raise InputError(
            f"{name} is not integrable at x = {place}, where it goes as the distance to the power {power:g}. Keep the "
            "support away from that point."
        )


def _jitters(function: Density, place: float, offset: float) -> bool:
    """Whether the function has noise near place + offset, as 1 − x² has next to 1, and 1 − x has not."""
    spread, count, terms = 0.02, 16, 9  # Over so short a stretch, so many terms follow any power to rounding.
    x = place + offset * (1 + spread * np.sin(np.arange(count)))
    logs = sample(function, x).log_diagonals(function.is_factor)
    logs, powers = logs[:, np.isfinite(logs).all(axis=0)], np.vander(((x - place) / offset - 1) / spread, terms)
    return bool(np.abs(logs - powers @ np.linalg.lstsq(powers, logs)[0]).max(initial=0) > _JITTER)


def _limit(slopes: Array) -> tuple[float, float]:
    """The limit of a sequence by Aitken's rule, where four in a row agree best, and its uncertainty.

    A simple fraction within ten times that is preferred, and the simpler the less is known.
    """
    converging, least_doubt, well_known = 0.99, 1e-12, 1e-8
    with np.errstate(all="ignore"):
        steps = np.diff(slopes)
        ratios = steps[1:] / steps[:-1]
        limits = slopes[2:] + np.where((ratios > 0) & (ratios < converging), steps[1:] * ratios / (1 - ratios), 0)
        doubts = np.ptp(np.lib.stride_tricks.sliding_window_view(limits, 4), axis=1)
    doubts = np.where(np.isfinite(doubts), doubts.clip(least_doubt), np.inf)
    best = len(doubts) - 1 - int(doubts[::-1].argmin())
    if doubts[best] == np.inf:
        return 0.0, math.inf
    power, doubt = float(limits[best + 2]), float(doubts[best])
    simple = float(Fraction(power).limit_denominator(1000 if doubt < well_known else 12))
    return (simple if abs(simple - power) < 10 * doubt else power), doubt


def summit(function: Density, left: float, right: float) -> float | None:
    """The float in a narrowest panel at which the density is largest, or not finite."""
    rounds, steps = 3, 64  # Each round leaves two steps, and three reach single floats.
    if left <= 0 <= right:
        return 0.0
    for _ in range(rounds):
        x = np.linspace(left, right, steps + 1)
        try:
            samples = sample(function, x)
        except InputError:
            return None
        logs = samples.log_diagonals(function.is_factor)
        rises = np.exp(logs - np.nan_to_num(logs.max(axis=0)))
        component = rises.std(axis=0).argmax()
        best = int(np.where(samples.broken, np.inf, rises[:, component]).argmax())
        left, right = x[max(best - 1, 0)], x[min(best + 1, steps)]
    # Where one side is masked off, the singular point itself is the first float of that side.
    x = np.nextafter(x[best], [-np.inf, x[best], np.inf])
    logs = sample(function, x).log_diagonals(function.is_factor)[:, component]
    is_beside_a_cliff = np.isfinite(logs[1]) and logs.min() < logs[1] - _LOG_FALL
    return float(x[logs.argmin() if is_beside_a_cliff else 1])
