"""Where to look first at a function of which nothing is known but its support."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ....common.arrays import EPS, Array, read_only
from ....core.parts.density import Density, Search

# Panels on a bounded interval, and on each doubling of the distance along an unbounded one.
PANELS, PANELS_PER_OCTAVE = 256, 16
# The octaves that are searched that closely, and those that get one panel each.
CLOSE_OCTAVES, _OCTAVES = (-6, 24), (-20, 64)
FARTHEST_OCTAVE = 330
# Below this width, relative to x, the Gauss points of a panel would round to its ends.
NARROWEST = 2.0**-42
# How close any panel comes to 0.
NEAREST = 1e-280
# The grids that are tried in turn, until one shows anything.
FINENESSES = (1, 8, 64)
# The finer ones have a panel for every so many octaves, divided by their fineness, on all scales. And they search a
# bounded interval that is wider than this as if it had no ends.
_LADDER_OCTAVES, _GENEROUS = 16, 2**10
_ROOM_TO_BISECT = 64
# Cuts closer than this, relative to x, are one cut that was rounded in two ways.
_SAME_CUT = 16 * EPS


def first_grid(intervals: Array, fineness: int = 1) -> list[Array]:
    """The ascending cuts of each interval."""
    return [_sorted_cuts(a, b, fineness) for a, b in intervals.tolist()]


@lru_cache(maxsize=16)
def _sorted_cuts(a: float, b: float, fineness: int) -> Array:
    cuts = np.unique(np.concatenate(list(_cuts(a, b, fineness))))
    return read_only(cuts if fineness == 1 else joined(cuts[[0, -1]], cuts))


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
    return np.union1d(cuts, more[room > _SAME_CUT * np.abs(more)])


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


def _cuts(a: float, b: float, fineness: int) -> Iterator[Array]:
    """Fingerprints rest on the cuts for fineness 1, so those may never change."""
    if fineness > 1:
        yield from _on_all_scales(a, b, fineness)
    if np.isfinite([a, b]).all():
        count = min(PANELS * fineness, max(2, int((b / 2 - a / 2) / (_ROOM_TO_BISECT * NARROWEST * max(-a, b)))))
        t = np.arange(count + 1) / count
        yield a * (1 - t) + b * t
    elif a < 0 < b:
        yield from _cuts(a, 0.0, fineness)
        yield from _cuts(0.0, b, fineness)
    else:
        yield a + _distances(a, fineness) if b == np.inf else b - _distances(b, fineness)


def _on_all_scales(a: float, b: float, fineness: int) -> Iterator[Array]:
    """A weight may be in any units, and its support far wider than it: octaves from 0, and the grids of half-lines."""
    ladder = 2.0 ** np.arange(math.log2(NEAREST) // 1 + 1, FARTHEST_OCTAVE, _LADDER_OCTAVES / fineness)
    cuts = [-ladder, ladder, np.zeros(1)] if a <= 0 <= b else []
    if _GENEROUS < b - a < np.inf:
        starts = [(0.0, -1), (0.0, 1)] if a < 0 < b else [(a, 1), (b, -1)]
        cuts += [start + direction * _distances(start, fineness // FINENESSES[1]) for start, direction in starts]
    # An infinite side is left to end as it would, and the ends keep their distance.
    middle, half = (a / 2 + b / 2, b / 2 - a / 2) if math.isfinite(b - a) else (0.0, np.inf)
    yield from (
        x[(a < x) & (x < b) & ((np.abs(x - middle) < half * (1 - 1 / PANELS)) | (np.abs(x) < half))] for x in cuts
    )


def _distances(start: float, fineness: int) -> Array:
    """Cuts along a half-line, from its finite end. A finer grid also reaches further in and out."""
    reach = 10 * round(np.log2(fineness))
    single = 2.0 ** np.arange(_OCTAVES[0] - 4 * reach, _OCTAVES[1] + 1)
    octaves = 2.0 ** np.arange(CLOSE_OCTAVES[0] - reach // 4, CLOSE_OCTAVES[1] + reach // 4)
    close = np.outer(octaves, 1 + np.arange(PANELS_PER_OCTAVE * fineness) / (PANELS_PER_OCTAVE * fineness)).ravel()
    # Far from the origin, float64 has no room for the narrowest panels, and the widest must still be wider than x.
    least = 2**10 * NARROWEST * abs(start)
    beyond = abs(start) * 2.0 ** np.arange(-30, 11)
    return np.concatenate(
        [[0], single[single > least], close[close > 16 * fineness * least], beyond[beyond > single[-1]]]
    )
