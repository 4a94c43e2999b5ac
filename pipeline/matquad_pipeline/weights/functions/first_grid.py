"""Where to look first at a function of which nothing is known but its support."""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import EPS, Array
from ...core.parts.density import Density, Search

# Panels on a bounded interval, and on each doubling of the distance along an unbounded one.
PANELS, PANELS_PER_OCTAVE = 256, 16
# The octaves that are searched that closely, and those that get one panel each.
_CLOSE_OCTAVES, _OCTAVES = (-6, 24), (-20, 64)
FARTHEST_OCTAVE = 330
# Below this width, relative to x, the Gauss points of a panel would round to its ends.
NARROWEST = 2.0**-42
# How close any panel comes to 0.
NEAREST = 1e-280


def first_grid(intervals: Array, density: int = 1) -> list[Array]:
    """The ascending cuts of each interval."""
    return [np.unique(np.concatenate(list(_cuts(a, b, density)))) for a, b in intervals.tolist()]


def grid_of(density: Density, fineness: int = 1) -> list[Array]:
    """The first cuts of each interval of a density. A finer grid is asked for if they show nothing."""
    own = np.unique(density.cuts(fineness))
    if density.search is Search.NOWHERE_ELSE:
        return [own[(a <= own) & (own <= b)] for a, b in density.intervals]
    grids = []
    for ends, even in zip(density.intervals, first_grid(density.intervals, fineness), strict=True):
        is_sparse = density.search is Search.SPARSELY and fineness == 1 and np.isfinite(ends).all()
        grids.append(joined(joined(even[[0, -1]], own), even[:: len(even) // 4 + 1] if is_sparse else even))
    return grids


def joined(cuts: Array, more: Array) -> Array:
    """The ascending cuts, and those of `more` that lie between them and differ from them by more than rounding."""
    more = more[(cuts[0] < more) & (more < cuts[-1])]
    after = np.searchsorted(cuts, more)
    room = np.minimum(cuts[after] - more, more - cuts[after - 1])
    room = np.minimum(room, np.diff(more, prepend=-np.inf))
    return np.union1d(cuts, more[room > 16 * EPS * np.abs(more)])


def between(cuts: list[Array]) -> tuple[Array, Array, Array]:
    """The left and right ends of the panels between these cuts, and the interval that each belongs to."""
    owners = np.repeat(np.arange(len(cuts)), [len(points) - 1 for points in cuts])
    return np.concatenate([points[:-1] for points in cuts]), np.concatenate([points[1:] for points in cuts]), owners


def probes(intervals: Array) -> Array:
    """A few points spread over the support."""
    lefts, rights, _ = between(first_grid(intervals))
    return np.asarray((0.6 * lefts + 0.4 * rights)[len(lefts) // 16 :: len(lefts) // 7 + 1])


def narrowest(lefts: Array, rights: Array) -> Array:
    """The width below which float64 has no room for a panel at these places."""
    return np.asarray(np.maximum(NARROWEST * np.maximum(-lefts, rights), NEAREST))


def _cuts(a: float, b: float, density: int) -> Iterator[Array]:
    if density > 1:
        # A weight in small units may lie wholly next to 0.
        ladder = np.outer([-1, 1], np.geomspace(NEAREST, 1, 240)).ravel()
        yield ladder[(a / 2 < ladder) & (ladder < b / 2) & (a <= 0 <= b)]
    if np.isfinite([a, b]).all():
        count = min(PANELS * density, max(2, int((b / 2 - a / 2) / (64 * NARROWEST * max(-a, b)))))
        t = np.arange(count + 1) / count
        yield a * (1 - t) + b * t
    elif a < 0 < b:
        yield from _cuts(a, 0.0, density)
        yield from _cuts(0.0, b, density)
    else:
        yield a + _distances(a, density) if b == np.inf else b - _distances(b, density)


def _distances(start: float, density: int) -> Array:
    """Cuts along a half-line, from its finite end. A denser grid also reaches further in and out."""
    reach = 10 * round(np.log2(density))
    single = 2.0 ** np.arange(_OCTAVES[0] - 4 * reach, _OCTAVES[1] + 1)
    octaves = 2.0 ** np.arange(_CLOSE_OCTAVES[0] - reach // 4, _CLOSE_OCTAVES[1] + reach // 4)
    close = np.outer(octaves, 1 + np.arange(PANELS_PER_OCTAVE * density) / (PANELS_PER_OCTAVE * density)).ravel()
    # Far from the origin, float64 has no room for the narrowest panels, and the widest must still be wider than x.
    least = 2**10 * NARROWEST * abs(start)
    beyond = abs(start) * 2.0 ** np.arange(-30, 11)
    return np.concatenate(
        [[0], single[single > least], close[close > 16 * density * least], beyond[beyond > single[-1]]]
    )
