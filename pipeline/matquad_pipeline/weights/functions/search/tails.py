"""Following a tail outwards, and finding which of its moments exist."""

import math

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ....core.parts.density import Density
from .first_grid import FARTHEST_OCTAVE
from .panel_records import bulk_width, first_kernels, heights, in_order
from .sampled import sample
from .sampling import Sampler

# A tail's power is measured between points this factor apart. It is steady if two slopes in a row differ by less than
# the first number, and goes on to the end if the last slope is within the second.
STEP = 4.0
_STEADY, _GOES_ON = 1e-3, 0.1
# A slope that falls by less than the first number may do so by rounding. Falls that agree to the second are the same.
_NO_FALL, _EVEN = 1e-10, 1e-4
# Polynomials may grow by this power of x, and there is still nothing in a tail that is left off.
_ANY_DEGREE = 1e9
_OCTAVES_AT_ONCE = 32
# A tail has gone as far as float64 can follow it if it is so many widths out, has fallen by this, or nears underflow.
_FAR_OUT, _LOG_LONG_FALL, _LOG_NEAR_UNDERFLOW = 1e30, 320, -620
# A panel with less error than this is clean. A tail is lost in noise if it goes on this many times further than those,
# and has then fallen as its power would have, to within a factor whose logarithm is the last number less the power.
_CLEAN, _DROWNED, _LOG_AS_EXPECTED = 1e-5, 8, 5


def tail_power(logs: Array, *, to_the_end: bool = True) -> float | None:
    """s, if a density with these logarithms at points that are STEP apart goes as |x|ˢ.

    The steadiest place is taken, since the far values may have lost digits. Unless that is all that is asked, the power
    must also hold `to_the_end`.
    """
    with np.errstate(invalid="ignore"):
        slopes = np.diff(logs) / math.log(STEP)
        changes = np.nan_to_num(np.abs(np.diff(slopes)), nan=np.inf)
    if not changes.min(initial=np.inf) < _STEADY:
        return None
    if _is_lognormal(slopes):
        return None
    power = float(slopes[changes.argmin() + 1])
    return round(power, 3) + 0.0 if not to_the_end or abs(slopes[-1] - power) < _GOES_ON else None


def _is_lognormal(slopes: Array) -> bool:
    """Whether the slope falls by the same amount at each step. However slowly it does, all moments then exist."""
    with np.errstate(invalid="ignore"):
        falls = -np.diff(slopes)
        return bool(len(falls) > 1 and falls.min() > _NO_FALL and np.ptp(falls) < _EVEN * falls.min())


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


def followed_outwards(sampler: Sampler, panels: Array) -> Array:
    """The panels, continued by octaves for as long as any polynomial might notice the function."""
    for side in infinite_sides(sampler.function):
        while np.isfinite(panels[side]["log_masses"]).any():
            end = panels[side]["right" if side else "left"]
            share = (panels[side]["log_masses"] + first_kernels(panels)).max()
            growth = _ANY_DEGREE * max(math.log(abs(end)) - math.log(bulk_width(panels)), 1)
            if (count := min(FARTHEST_OCTAVE - math.frexp(end)[1], _OCTAVES_AT_ONCE)) <= 0 or share < -growth:
                break
            cuts = np.sort(end * 2.0 ** np.arange(count + 1))
            panels = in_order(panels, sampler.measure(cuts[:-1], cuts[1:], panels[side]["interval"]))
    return panels


def tail_powers(function: Density, panels: Array) -> list[tuple[float, str]]:
    """The powers as which tails fall without end, each with the infinity that it goes to.

    A power that float64 could follow further has been cut off, and then all moments exist.
    """
    if not (sides := infinite_sides(function)):
        return []
    tops, found = heights(panels).max(axis=1), []
    is_sound = (np.isfinite(panels["log_masses"]) & ~panels["faint"]).any(axis=1) & np.isnan(panels["not_finite_at"])
    seen = np.flatnonzero(is_sound)
    clean = seen[np.maximum(panels["error"], panels["doubt"])[seen].max(axis=(1, 2)) < _CLEAN]
    for side in sides if len(clean) else []:
        end, clean_end = panels["left" if side else "right"][[seen[side], clean[side]]]
        last, powers = tops[seen[side]], []
        is_far_out = abs(end) > min(_FAR_OUT * bulk_width(panels), 2.0 ** (FARTHEST_OCTAVE - 2))
        if is_far_out or last < max(tops.max() - _LOG_LONG_FALL, _LOG_NEAR_UNDERFLOW):
            powers.append(_power_up_to(function, side, end))
        if abs(end) > _DROWNED * abs(clean_end) and (power := _power_up_to(function, side, clean_end)) is not None:
            expected = tops[clean[side]] + power * math.log(end / clean_end)
            powers.append(power if abs(last - expected) < _LOG_AS_EXPECTED - power else None)
        given = function.exponents[side, -1 - side]
        found += [(power + given, "+inf" if side else "-inf") for power in powers if power is not None]
    return found


def infinite_sides(function: Density) -> list[int]:
    """The index of the outermost panel on each infinite side."""
    return [side for side in (0, -1) if np.isinf(function.intervals[side, side])]


def _power_up_to(function: Density, side: int, end: float) -> float | None:
    """The power of the slowest component that has one, over the last steps before `end`."""
    x, inner = end * STEP ** np.arange(-3, 1), function.intervals[side, -1 - side]
    if not (x[0] > max(inner, 0) if side else x[0] < min(inner, 0)):
        return None
    powers = map(tail_power, sample(function, x).log_diagonals(function.is_factor).T)
    return max((power for power in powers if power is not None), default=None)
