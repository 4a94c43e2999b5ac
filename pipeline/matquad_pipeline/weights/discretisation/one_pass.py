"""The Jacobi matrix of one choice of Gauss rules on the panels."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.semidefinite import columns_of
from ...core.block_jacobi import BlockJacobi
from ...lanczos.block_lanczos import centre_of, jacobi_of_columns
from .panels import Panels

# The density is asked for about so many values at a time.
_POINTS_AT_ONCE = 2**16
# A factor whose power of two is below this would lose digits to underflow, so its power is kept apart.
_LOWEST_POWER = -900
# With fewer points times steps than this, BLAS starts no threads.
_BRIEF = 10**5
# Condensing pays where there are this many columns for each zero, and the Lanczos process would take long.
_CROWDED, _LONG = 100, 10**8
# Columns are condensed in about this many runs for each step, so that the polynomials turn only a few times in each.
_RUNS_PER_STEP = 0.2


def discrete_jacobi(
    panels: Panels,
    orders: Array,
    n: int,
    *,
    careful: bool = False,
    tilts: Array | None = None,
    orders_of_runs: Callable[[Array, Array], Array] | None = None,
) -> BlockJacobi:
    """n Lanczos steps for Gauss rules of these orders, with the masses of the panels multiplied by `tilts`.

    `careful` reorthogonalises, without which an ill-conditioned coupling spoils even the moments. Far more points than
    n needs are first condensed, if `orders_of_runs` says how many are enough between any ends.
    """
    centre = centre_of(panels.lefts / 2 + panels.rights / 2, panels.masses)
    # Threads only get in each other's way on products this thin.
    with _blas().limit(limits=1) if careful or orders.sum() * n > _BRIEF else nullcontext():
        x, Z, powers = _columns(panels, orders, centre, tilts)
        if powers is not None and powers.min(initial=0) <= _LOWEST_POWER:
            top = int(powers.max())
            jacobi = _by_groups(x, Z, n, False, powers - top)
            return replace(jacobi, D=[jacobi.D[0] * 2.0**top, *jacobi.D[1:]], centre=centre)
        if powers is not None:
            Z *= np.ldexp(1.0, powers)
        if orders_of_runs and len(x) > max(_CROWDED * n * len(Z), _LONG / n / len(Z)):
            x, Z = _condensed(x, Z, n, lambda lefts, rights: orders_of_runs(lefts + centre, rights + centre))
        return replace(_by_groups(x, Z, n, careful, None), centre=centre)


@cache
def _blas() -> Any:
    """Finding the libraries takes longer than a small rule."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _columns(panels: Panels, orders: Array, centre: float, tilts: Array | None) -> tuple[Array, Array, Array | None]:
    """The masses as single columns (p, m): their points, the columns, and the power of two that each still lacks."""
    ends, parts = np.cumsum(orders), []
    cuts = sorted({*ends.searchsorted(range(0, ends[-1], _POINTS_AT_ONCE), side="right").tolist()})
    for chosen in map(slice, cuts, [*cuts[1:], None]):
        x, R = panels.factors(chosen, orders[chosen], centre)
        if tilts is not None:
            R = R * np.sqrt(tilts[chosen]).repeat(orders[chosen])[:, None, None]
        rows, Z = columns_of(np.arange(len(x)), R)
        powers = [] if panels.powers is None else [panels.powers[chosen].repeat(orders[chosen])[rows]]
        parts.append((x[rows], Z, *powers))
    x, Z, *powers = parts[0] if len(parts) == 1 else map(np.hstack, zip(*parts, strict=True))
    return x, Z, powers[0] if powers else None


def _condensed(x: Array, Z: Array, n: int, orders_between: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
    """The ascending columns, with each run of them replaced by its own Gauss rule where that is much smaller."""
    bounds = np.linspace(0, len(x), 2 + int(_RUNS_PER_STEP * n)).astype(int)
    orders, parts = orders_between(x[bounds[:-1]], x[bounds[1:] - 1]), []
    for start, stop, order in zip(bounds, bounds[1:], orders.tolist(), strict=False):
        points, columns = x[start:stop], Z[:, start:stop]
        if _CROWDED * order < len(points):
            jacobi = _by_groups(points - points[0], columns, order, False, None)
            size = sum(map(len, jacobi.E))
            nodes, vectors = np.linalg.eigh(jacobi.matrix().toarray()[:size, :size])
            points, columns = points[0] + nodes, jacobi.D[0] @ vectors[: jacobi.shape[0]]
        parts.append((points, columns))
    return np.concatenate([points for points, _ in parts]), np.hstack([columns for _, columns in parts])


def _by_groups(x: Array, Z: Array, n: int, careful: bool, exponents: Array | None) -> BlockJacobi:
    """The Jacobi matrix of the columns, with groups of components that nothing couples taken one by one.

    Rounding would couple them, and where their tails or supports differ, the polynomials magnify that without limit.
    """

    def of(rows: Any) -> BlockJacobi:
        used = Z[rows].any(axis=0) if count > 1 else slice(None)
        powers = None if exponents is None else exponents[used]
        return jacobi_of_columns(x[used], Z[rows][:, used], n, isolated=careful, exponents=powers)

    count = 1
    if len(Z) == 1 or Z[:, : len(Z)].all(axis=0).any():  # One column that couples all components settles it.
        return of(slice(None))
    from scipy.sparse.csgraph import connected_components

    present = (Z != 0).astype(np.float32)
    count, labels = connected_components(present @ present.T > 0)
    if count > 1 and present.any(axis=1).all():
        groups = [np.flatnonzero(labels == label) for label in range(count)]
        parts = [of(group) for group in groups]
        if all(part.full_blocks > n for part in parts):
            E, D = np.zeros((2, n + 1, len(Z), len(Z)), Z.dtype)
            for group, part in zip(groups, parts, strict=True):
                E[:n, group[:, None], group], D[:, group[:, None], group] = part.E, part.D
            return BlockJacobi(list(E[:n]), list(D))
    return of(slice(None))
