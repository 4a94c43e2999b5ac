"""A tail that sinks into noise and then cancels to exactly zero, as 1 + tanh(x) does, has not ended there."""

import math

import numpy as np

from ...common.arrays import Array
from ...common.log_scaled import log_abs
from .search.panel_records import Flaw, heights, widths

# The last values before the zeros are noise if they are less than this far above the noise that was seen.
_LOG_WITHIN_NOISE = math.log(100)
# The rate of the tail is measured between the places where it stands this far, and twice as far, above those values.
_LOG_RISE = 5
# The second place may be this many times as far from the zeros. Beyond that, W runs into an edge as a power does.
_EXPONENTIAL = 3
# The tail is continued at this share of that rate.
_CAUTION = 0.8


def log_effect_of_cancelled_tails(panels: Array) -> float:
    """The effect that such tails would have if they went on falling as they came."""
    return float(np.logaddexp.reduce(log_masses_of_cancelled_tails(panels) + panels["log_kernels"], axis=None))


def log_masses_of_cancelled_tails(panels: Array) -> Array:
    """The mass (k, p) that they would then have on each panel."""
    logs = np.full(panels["log_masses"].shape, -np.inf)
    if not (panels["flaw"] == Flaw.NOISE).any():
        return logs
    tops = heights(panels)
    noise = np.where(
        (panels["flaw"] == Flaw.NOISE)[:, None], tops + log_abs(panels["doubt"].diagonal(0, 1, 2)), -np.inf
    )
    for i, order in ((i, slice(None, None, step)) for i in range(tops.shape[1]) for step in (1, -1)):
        own = panels[order]
        starts = own["left"] if order.step > 0 else -own["right"]
        if len(tail := _last_tail(starts, tops[order, i], noise[order, i])):
            logs[order, i][-len(tail) :] = tail + np.log(widths(own[-len(tail) :]))
    return logs


def _last_tail(starts: Array, tops: Array, noise: Array) -> Array:
    """For one component on ascending panels: the logarithms of its tail on those after its last value, if any."""
    seen, noisy = np.flatnonzero(np.isfinite(tops)), np.flatnonzero(np.isfinite(noise))
    if not len(noisy) or (zeros := seen[-1] + 1) == len(tops):
        return np.empty(0)
    level = tops[seen[-1]]
    above = [np.flatnonzero(tops > level + rise) for rise in (_LOG_RISE, 2 * _LOG_RISE)]
    if not len(above[1]) or level > noise[above[1][-1] :].max() + _LOG_WITHIN_NOISE:
        return np.empty(0)
    near, far = (starts[zeros] - starts[rows[-1]] for rows in above)
    if far > _EXPONENTIAL * near:
        return np.empty(0)
    rate = _CAUTION * 2 * _LOG_RISE / far
    return np.asarray(level - rate * (starts[zeros:] - starts[zeros]))
