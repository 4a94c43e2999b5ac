"""A distribution on the integers, whose sums run over a window that grows until nothing beyond it counts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.display import counted
from ...common.errors import AccuracyError, InputError
from ...core.block_jacobi import BlockJacobi
from ...core.parts.masses import WHOLE_LINE, Masses, PointSet
from ...core.parts.placed import OnIntegers, Placed
from ...core.zeros import Zeros
from ...lanczos.block_lanczos import centre_of, jacobi_of_columns
from ...lanczos.magnification import log_kernels
from ..discretisation.settling import report_gap
from ..functions.diagnosis import LOG_UNREACHABLE
from ..functions.search.tails import STEP, highest_degree, tail_power
from ..own_weight import OwnWeight
from .description import Description
from .exact import DISCRETE, discrete_jacobi
from .unit_mass import with_unit_mass

MAX_POINTS = 2**21
_LOG_NEGLIGIBLE = math.log(1e-17)
# Below this, the root of a probability underflows.
_LOG_SMALLEST = -1400
# A list of the points leaves out probabilities further than this below the largest.
_LOG_LISTED_DEPTH = 1500
_FIRST_LISTED = 2**12
# A support shorter than this is taken whole, as it may have gaps.
_SHORT = 2**14
# A second run has this added to the logarithms, which rounds them otherwise.
_LOG_NUDGE = 0.1
# A window holds the bulk if it lacks less than this of the mass. So many points at each end then stand for the rest.
_MISSING, _RIM = 1e-6, 8
# A probability below this that is followed by zeros may have underflowed in SciPy.
_LOG_FAINT = -600
# Where the power of a tail is measured.
_FAR_OUT = STEP ** np.arange(8, 19)


class Lattice(OwnWeight):
    """The standard form of a discrete distribution."""

    has_values = True

    def __init__(self, description: Description) -> None:
        self.name, self.p, self.support, self._description = description.name, 1, description.support, description

    def content(self) -> tuple[Any, ...]:
        return self._description.content()

    def block_jacobi(self, n: int) -> BlockJacobi:
        if self._description.family in DISCRETE:
            return discrete_jacobi(self._description.family, self._description.shapes, n)
        return with_unit_mass(self.name, _summed_jacobi(self.name, self._description, n))

    def shortfall(self, jacobi: BlockJacobi) -> str:
        return f"to within rounding, it takes only {counted(len(jacobi.E), 'value')}"

    def zeros(self, n: int) -> Zeros | None:
        """The largest rule is the distribution itself."""
        left, right = self._description.support
        points = self.as_points() if right - left < max(n, _SHORT) else None
        if not (points and len(points.x) == n):
            return None
        run = points.runs[0]
        return points.times(-math.log((run.columns() ** 2).sum())).zeros(n)

    def recurrence_seconds(self, n: int) -> float:
        if self._description.family in DISCRETE:
            return 1e-3 + 1e-5 * n
        # A tail that falls as a power is summed over the largest window.
        return (0.8 if _tail_powers(self._description) else 0.17) + n * (4e-4 + 2e-7 * n)

    def as_points(self, window: tuple[float, float] = WHOLE_LINE) -> PointSet | None:
        """The integers in about the window whose probabilities float64 can set beside the largest."""
        left, right = self._description.support
        a, b = max(np.floor(window[0]), left), min(np.ceil(window[1]), right)
        if a > b:
            return None
        for k, logs in _windows(self.name, self._description, a, b, _FIRST_LISTED):
            kept = logs > logs.max() - _LOG_LISTED_DEPTH
            if (k[0] == a or not kept[0]) and (k[-1] == b or not kept[-1]):
                return _listed(k, logs, kept, (a, b)) if kept.any() else None
        raise InputError(
            f"This needs the points of {self.name} one by one, and more than {MAX_POINTS // 2:,} of them have mass. "
            "Restrict it to a shorter range first."
        )

    def as_parts(self) -> list[Placed]:
        description = self._description
        return [Placed(OnIntegers(description.logs, description.support, description.median), mass=1.0)]

    def point_masses(self) -> tuple[Array, Array]:
        points = self.as_points()
        return points.runs[0].plain() if points else super().point_masses()

    def breaks(self) -> Array:
        return np.empty(0)


def _windows(name: str, description: Description, a: float, b: float, reach: int) -> Iterator[tuple[Array, Array]]:
    """Ever more of the integers in [a, b] around the median, with the logarithms of their probabilities."""
    middle = min(max(description.median, a), b)
    while True:
        k = np.arange(max(a, middle - reach), min(b, middle + reach) + 1)
        yield k, _logs(name, description, k)
        if 4 * len(k) > MAX_POINTS + 4:
            return
        reach *= 4


def _listed(k: Array, logs: Array, kept: Array, bounds: tuple[float, float]) -> PointSet:
    """The points that are kept. Those next to one that is left out are vague."""
    left_out = np.pad(~kept & (logs > -np.inf), 1)
    rim, ones = (left_out[:-2] | left_out[2:])[kept], np.ones((np.count_nonzero(kept), 1, 1))
    first = Masses.of(k[kept], ones).times(logs[kept])
    second = Masses.of(k[kept], ones * math.exp(-_LOG_NUDGE / 2)).times(logs[kept] + _LOG_NUDGE)
    return PointSet([first._replace(vague=rim), second._replace(vague=rim)], bounds)


def _summed_jacobi(name: str, description: Description, n: int) -> BlockJacobi:
    """n Lanczos steps. Where the window cannot grow enough, the replica is that of a much smaller one."""
    a, b = description.support
    last = _degree(name, description, n) == 2 * n
    jacobi = None
    for k, logs in _windows(name, description, a, b, _SHORT if b - a < _SHORT else 64 + 4 * n):
        smaller, jacobi = jacobi, _jacobi(k, logs, n, last)
        cut = [side for side, end in ((0, a), (-1, b)) if k[side] != end]
        # What lies beyond is judged by the outer points, as if they went on for as long again.
        rim = np.concatenate([np.zeros(0, int), *(np.arange(_RIM) + _RIM * side for side in cut)])
        is_whole = abs(np.logaddexp.reduce(logs)) < _MISSING and len(jacobi.E) == n
        if not cut or (is_whole and _log_effects(jacobi, k[rim], logs[rim]).max() + math.log(len(k)) < _LOG_NEGLIGIBLE):
            _require_no_underflow(name, jacobi, k, logs, n)
            return replace(jacobi, replica=_replica(k, logs, jacobi, last))
    if not (is_whole and smaller and jacobi):
        raise AccuracyError(
            f"{name} has the mass {np.exp(logs).sum():.6g} on the {len(k):,} integers around its median, of which "
            f"{np.count_nonzero(logs > _LOG_SMALLEST):,} have any, and no more can be summed for n = {n}. Reduce n, or "
            "use a continuous distribution."
        )
    cause = f"{name} falls so slowly that its tail still counts beyond the {len(k):,} points that were summed."
    report_gap(f"{name} at n = {n}", jacobi, smaller, jacobi.distance(smaller), cause)
    return replace(jacobi, replica=smaller if smaller.shape == jacobi.shape else None)


def _logs(name: str, description: Description, k: Array) -> Array:
    logs = description.logs(k)
    if (broken := k[~(logs < np.inf)]).size:
        raise InputError(f"SciPy's probability of {name} is NaN or infinite at {broken[0]:.0f}, where it is needed.")
    return logs


def _degree(name: str, description: Description, n: int) -> int:
    """The highest moment up to 2n that exists, judged by the power as which the probabilities fall."""
    return min((highest_degree(name, n, *tail) for tail in _tail_powers(description)), default=2 * n)


def _tail_powers(description: Description) -> list[tuple[float, str]]:
    """The powers as which the probabilities fall without end, each with the infinity that it goes to."""
    return [
        (power, towards)
        for end, towards in zip(description.support, ("-inf", "+inf"), strict=True)
        if math.isinf(end) and (power := tail_power(description.logs(np.copysign(_FAR_OUT, end)))) is not None
    ]


def _jacobi(k: Array, logs: Array, n: int, last: bool) -> BlockJacobi:
    k, logs = k[logs > _LOG_SMALLEST], logs[logs > _LOG_SMALLEST]
    centre = round(centre_of(k, np.exp(logs - logs.max())))
    jacobi = jacobi_of_columns(k - centre, np.exp(logs / 2)[None], n, isolated=True)
    return replace(jacobi, D=jacobi.D if last else jacobi.D[:n], centre=centre)


def _replica(k: Array, logs: Array, jacobi: BlockJacobi, last: bool) -> BlockJacobi:
    return _jacobi(k[::-1], logs[::-1] + _LOG_NUDGE, len(jacobi.E), last).times(math.exp(-_LOG_NUDGE))


def _log_effects(jacobi: BlockJacobi, k: Array, logs: Array) -> Array:
    """By how much these points change the inner products of the polynomials, up to the last moment that is needed."""
    growth = jacobi.is_open * np.log1p(np.abs(k) / (np.abs(jacobi.nodes).max() or 1))
    return np.asarray(logs + log_kernels(jacobi, k)[:, 0] + growth)


def _require_no_underflow(name: str, jacobi: BlockJacobi, k: Array, logs: Array, n: int) -> None:
    """Refuse if the outermost probabilities that float64 holds still count, while others lie beyond them."""
    held = np.flatnonzero(logs > _LOG_SMALLEST)
    rim = np.array([i for i in held[[0, -1]] if 0 < i < len(k) - 1 and logs[i] < _LOG_FAINT], int)
    if len(rim) and (len(jacobi.E) < n or _log_effects(jacobi, k[rim], logs[rim]).max() > LOG_UNREACHABLE):
        raise AccuracyError(f"The probabilities of {name} underflow beyond {k[rim[-1]]:.0f}, and n = {n} needs them.")
