"""The Jacobi matrix of a density, from Gauss rules on panels whose orders rise until it settles."""

from abc import ABC, abstractmethod
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import EPS, Array
from ..common.doubt import note
from ..common.errors import AccuracyError
from ..common.semidefinite import columns_of
from ..core.block_jacobi import BlockJacobi
from ..families.classical import Jacobi, Mass
from ..lanczos.block_lanczos import centre_of, jacobi_of_columns
from .deflation import deflated, nearly_loses_rank

_SETTLED = 1e-13
# A difference up to this that more points do not reduce is rounding. Above it, all passes are tried.
_ROUNDING = 1e-11
# Above this, the warning also says how well the rule integrates; and if that is worse than the second, there is none.
_LOOSE, _MEANINGLESS = 1e-4, 0.03
# Passes in all, and those after the panels have stopped changing.
_MAX_PASSES, _MAX_COMPARISONS = 14, 5
_MAX_ENTRIES = 10**8
_ORDERS = np.unique(np.r_[2:17, np.geomspace(18, 10**8, 140).astype(int)])
# A Gauss rule of q points integrates e^(2iωt) over [−1, 1] with an error near (eω/2q)^(2q). This ω makes that 1e-17.
_FREQUENCIES = 2 * _ORDERS / np.e * 10 ** (-8.5 / _ORDERS)


class PanelErrors(NamedTuple):
    """What more points cannot mend: the relative error of the mass of each panel, and sentences that say why."""

    errors: Array
    cause: str


class Panels(ABC):
    """Intervals on each of which a density is smooth, with a rough mass for each."""

    lefts: Array
    rights: Array
    masses: Array
    own_order: int
    """The Gauss points that the density itself takes up on a panel."""
    rtol = 0.0
    """How well the user says that the density is known."""
    powers: Array | None = None
    """For each panel, the power of two by which its `factors` are still to be multiplied."""

    @abstractmethod
    def factors(self, chosen: Array, order: int, centre: float) -> tuple[Array, Array]:
        """The points less the centre, and the factors (m, p, r) of their masses, for Gauss rules on these panels."""

    def adapt(self, jacobi: BlockJacobi) -> bool:
        """Refine the panels for the polynomials of this Jacobi matrix, and say whether that changed them."""
        return False

    def doubt(self) -> PanelErrors | None:
        """The errors that are left once the panels no longer change. It raises if there is no rule."""
        return None


@lru_cache(maxsize=256)
def unit_rule(order: int, left: float = 0.0, right: float = 0.0) -> tuple[Array, Array]:
    """The nodes and weights for t^left (1−t)^right on [0, 1], scaled to mass 1."""
    nodes, _, sizes, exponents, _ = Jacobi(Fraction(right), Fraction(left)).zeros(
        order, Mass((0.5, 0.0), 1, (1.0, 0.0))
    )
    return (1 + nodes) / 2, np.ldexp(sizes, exponents)


def settled_jacobi(name: str, panels: Panels, p: int, n: int, last: bool = True) -> BlockJacobi:
    """n Lanczos steps, once two discretisations agree on them as well as the density allows.

    Without `last`, the last D is left unknown. The replica of the result differs from it as much as it is uncertain.
    """
    previous, nodes, extra, gaps, careful = None, _first_guess(panels, n * p), 0, [np.inf], False
    for attempt in range(_MAX_PASSES):
        margin = 1.5 ** np.clip(attempt - 1, 1, 5) / np.sqrt(p)
        orders = _orders(panels, nodes, margin).clip(max=n + 1) + extra
        if (orders + panels.own_order).sum() * p * p > _MAX_ENTRIES:
            raise AccuracyError(f"{name} at n = {n} needs over {_MAX_ENTRIES:.0e} entries to discretise. Reduce n.")
        jacobi = _discrete_jacobi(panels, orders, n, last, careful)
        if not panels.adapt(jacobi) and previous is not None:
            gaps.append(gap := jacobi.distance(previous, blocks=True))
            replica, figure, noise = previous, gap, max(EPS, panels.rtol)
            if doubt := panels.doubt():
                orders = _orders(panels, nodes, margin).clip(max=n + 1) + extra
                tilted = _discrete_jacobi(panels, orders, n, last, careful, _tilts(panels, doubt))
                if (shift := jacobi.distance(tilted, blocks=True)) > gap:
                    replica, figure = tilted, shift
                noise = max(noise, np.average(doubt.errors, weights=panels.masses))
            stalled = gap >= gaps[-2] / 4 and (gap <= _ROUNDING or bool(doubt) or careful or orders.min() > n)
            done = gap <= max(_SETTLED, panels.rtol / 10) or gap < figure or stalled or len(gaps) > _MAX_COMPARISONS
            if figure > max(_ROUNDING, 100 * noise) and nearly_loses_rank(jacobi):
                # It may be that noise has hidden a loss of rank. If not, the Lanczos vectors need more care.
                lower, lower_replica = (deflated(one, 10 * np.sqrt(noise)) for one in (jacobi, replica))
                shift = lower.distance(lower_replica, blocks=True)
                if len(lower.E) == n and shift <= max(_ROUNDING, 100 * noise):
                    jacobi, replica, figure, done = lower, lower_replica, shift, True
                elif not careful:
                    careful, done, gaps = True, False, [np.inf]
            if done:
                report_gap(f"{name} at n = {n}", jacobi, replica, figure, doubt.cause if doubt else "", panels.rtol)
                return replace(jacobi, replica=replica if len(replica.E) == len(jacobi.E) else None)
        # A Jacobi matrix that ends early may only have run out of points.
        extra = extra + 1 if len(jacobi.E) == n else min(4 * extra + 8, n + extra + 1)
        previous, nodes = jacobi, jacobi.nodes
    panels.doubt()
    raise AccuracyError(
        f"The recurrence of {name} at n = {n} does not settle: after {_MAX_PASSES} discretisations, its polynomials "
        "still grow large in places where the last ones did not. Reduce n."
    )


def _tilts(panels: Panels, doubt: PanelErrors) -> Array:
    """Factors for the masses of the panels that are as far from 1 as the doubt, in a pattern that does not cancel."""
    lowered = (np.cumsum(panels.masses) > panels.masses.sum() / 2) & (doubt.errors < 0.5)
    return np.asarray(1 + np.where(lowered, -doubt.errors, doubt.errors))


def report_gap(
    subject: str, jacobi: BlockJacobi, replica: BlockJacobi, gap: float, cause: str, rtol: float = 0.0
) -> None:
    """Warn of a gap between the two that `rtol` does not explain, and refuse if not even their integrals agree."""
    if gap <= max(_SETTLED, min(10 * rtol, 0.1)):
        return
    doubt = f"the recurrence of {subject} uncertain by {min(10 * gap, 1):.0e}"
    if 10 * gap > _LOOSE:
        if (spread := jacobi.integral_distance(replica)) > max(_MEANINGLESS, 10 * rtol):
            cause = cause or "Successive discretisations do not settle. Reduce n."
            raise AccuracyError(
                f"{subject} has no rule: its integrals are uncertain by {spread:.0e} of the mass. {cause}"
            )
        doubt += f", though its rule integrates smooth functions to about {max(spread, EPS):.0e} of the mass"
        if not cause and len(jacobi.D[0]) > 1:
            doubt += ". W is ill-conditioned, or close to a weight of lower rank; a factor of it may keep more digits"
    note(f"{cause} That leaves {doubt}." if cause else f"Rounding leaves {doubt}.", min(10 * gap, 1))


def _first_guess(panels: Panels, count: int) -> Array:
    """Chebyshev points over the bulk of the mass."""
    shares = np.cumsum(panels.masses) / panels.masses.sum()
    first, last = np.searchsorted(shares, [1e-12, 1 - 1e-12]).clip(max=len(shares) - 1)
    left, right = panels.lefts[first], panels.rights[last]
    return np.asarray(left + (right - left) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2)


def _orders(panels: Panels, nodes: Array, margin: float) -> Array:
    """The Gauss points each panel needs for the square of a polynomial with these zeros.

    Its logarithmic derivative, just above the panel, says how fast it oscillates or grows there.
    """
    halves = (panels.rights - panels.lefts) / 2
    above, frequencies = panels.lefts + halves * (1 + 0.5j), np.empty(len(halves))
    for part in np.array_split(np.arange(len(halves)), 1 + len(halves) * len(nodes) // 2**18):
        terms = halves[part, None] / (above[part, None] - nodes)
        frequencies[part] = np.abs(terms.sum(axis=1)) + np.linalg.norm(terms, axis=1)
    return np.asarray(_ORDERS[np.searchsorted(_FREQUENCIES[:-1], margin * frequencies)])


def _discrete_jacobi(
    panels: Panels, orders: Array, n: int, last: bool, careful: bool, tilts: Array | None = None
) -> BlockJacobi:
    """The Jacobi matrix of Gauss rules with these orders, besides the density's own, and masses times `tilts`.

    `careful` reorthogonalises, without which an ill-conditioned coupling spoils even the moments.
    """
    from threadpoolctl import threadpool_limits

    centre = centre_of(panels.lefts / 2 + panels.rights / 2, panels.masses)
    powers = np.zeros(len(orders), int) if panels.powers is None else panels.powers
    orders, parts, top = orders + panels.own_order, [], int(powers.max())
    with threadpool_limits(1):  # Threads only get in each other's way on products this thin.
        for order in np.unique(orders).tolist():
            chosen = np.flatnonzero(orders == order)
            for some in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * order // 2**16)):
                x, R = panels.factors(some, order, centre)
                R = R if tilts is None else R * np.sqrt(tilts[some]).repeat(order)[:, None, None]
                rows, Z = columns_of(np.arange(len(x)), R)
                parts.append((x[rows], Z, powers[some][rows // order]))
        x, Z, exponents = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
        del parts
        if powers.min() > -900:
            jacobi = _by_groups(x, Z * np.ldexp(1.0, exponents) if powers.any() else Z, n, careful, None)
        else:
            jacobi = _by_groups(x, Z, n, False, exponents - top)
            jacobi = replace(jacobi, D=[jacobi.D[0] * 2.0**top, *jacobi.D[1:]])
    return replace(jacobi, D=jacobi.D if last else jacobi.D[:n], centre=centre)


def _by_groups(x: Array, Z: Array, n: int, careful: bool, exponents: Array | None) -> BlockJacobi:
    """The Jacobi matrix of the columns, with groups of components that nothing couples taken one by one.

    Rounding would couple them, and where their tails or supports differ, the polynomials magnify that without limit.
    """
    from scipy.sparse.csgraph import connected_components

    def of(rows: Any) -> BlockJacobi:
        used = Z[rows].any(axis=0) if count > 1 else slice(None)
        powers = None if exponents is None else exponents[used]
        return jacobi_of_columns(x[used], Z[rows][:, used], n, isolated=careful, exponents=powers)

    present = (Z != 0).astype(np.float32)
    count, labels = connected_components(present @ present.T > 0) if len(Z) > 1 else (1, np.zeros(1))
    if count > 1 and present.any(axis=1).all():
        groups = [np.flatnonzero(labels == label) for label in range(count)]
        parts = [of(group) for group in groups]
        if all(part.full_blocks > n for part in parts):
            E, D = np.zeros((2, n + 1, len(Z), len(Z)), Z.dtype)
            for group, part in zip(groups, parts, strict=True):
                E[:n, group[:, None], group], D[:, group[:, None], group] = part.E, part.D
            return BlockJacobi(list(E[:n]), list(D))
    return of(slice(None))
