"""The Jacobi matrix of a density, from passes with ever more points until two agree as well as the density allows."""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import EPS, Array
from ...common.doubt import note
from ...common.errors import AccuracyError
from ...core.block_jacobi import BlockJacobi
from .deflation import deflated, nearly_loses_rank
from .one_pass import discrete_jacobi
from .orders import chebyshev_frequencies, frequencies_of_zeros, orders_for
from .panels import PanelErrors, Panels

_SETTLED = 1e-13
# A difference up to this that more points do not reduce is rounding. Above it, all passes are tried.
_ROUNDING = 1e-11
# A gap that falls by less than this from one pass to the next has stalled.
_PROGRESS = 4
# The uncertainty that is stated is this many times the gap between two runs.
_SAFETY = 10
# Noise of this relative size in W explains a gap this many times as large.
_MAGNIFIED = 100
# Above this, the warning also says how well the rule integrates; and if that is worse than the second, there is none.
_LOOSE, _MEANINGLESS = 1e-4, 0.03
# No rtol excuses a larger gap than this.
_MOST_EXCUSED = 0.1
# Passes in all, and those after the panels have stopped changing.
_MAX_PASSES, _MAX_COMPARISONS = 15, 5
_MAX_ENTRIES = 10**8
# Frequencies are taken this much too high: Chebyshev's, and those of known zeros, once more for each further pass.
_FIRST_MARGIN, _MARGIN, _MOST_MARGINS = 1.15, 1.5, 5
# The hull of the mass leaves out this share on each side. If it still fills so much of the panels' range, the
# polynomials are likely to be of one size over all of that.
_OUTSIDE_THE_HULL, _FILLED = 1e-12, 0.9
# A second pass that differs by less than this leaves the kernels, and so the panels, as they are.
_SAME_KERNELS = 1e-8


def settled_jacobi(name: str, panels: Panels, p: int, n: int, last: bool = True) -> BlockJacobi:
    """n Lanczos steps, with a replica that differs from them as much as they are uncertain.

    Without `last`, the last D is left unknown.
    """
    jacobi, replica, gap, doubt, _ = _settle(_Passes(name, panels, p, n, last))
    report_gap(f"{name} at n = {n}", jacobi, replica, gap, doubt.cause if doubt else "", panels.rtol)
    return replace(jacobi, replica=replica if len(replica.E) == len(jacobi.E) else None)


class _PassOutcome(NamedTuple):
    """A pass, the run that differs most from it, and by how much."""

    jacobi: BlockJacobi
    replica: BlockJacobi
    gap: float
    doubt: PanelErrors | None
    noise: float
    """The mean relative error of W."""

    @property
    def is_explained(self) -> bool:
        """Whether the gap is no more than rounding and noise leave in a well-conditioned recurrence."""
        return self.gap <= max(_ROUNDING, _MAGNIFIED * self.noise)

    def deflated(self) -> Self:
        """Both runs without the directions that only the noise couples, which it does by its square root."""
        jacobi, replica = (deflated(one, _SAFETY * math.sqrt(self.noise)) for one in (self.jacobi, self.replica))
        return self._replace(jacobi=jacobi, replica=replica, gap=jacobi.distance(replica))


def _settle(passes: "_Passes") -> _PassOutcome:
    """The first outcome that more points would not improve."""
    earlier = math.inf
    for _ in range(_MAX_COMPARISONS):
        gap, outcome = passes.compare()
        if not outcome.is_explained and nearly_loses_rank(outcome.jacobi):
            # Noise may have hidden a loss of rank. If not, the Lanczos vectors need more care, and we begin anew.
            lower = outcome.deflated()
            if len(lower.jacobi.E) == passes.n and lower.is_explained:
                return lower
            if not passes.careful:
                passes.careful = True
                return _settle(passes)
        is_settled = gap <= passes.tolerance
        is_lost_in_doubt = gap < outcome.gap
        has_reason_to_stall = gap <= _ROUNDING or outcome.doubt or passes.careful or passes.is_exact
        if is_settled or is_lost_in_doubt or (has_reason_to_stall and gap >= earlier / _PROGRESS):
            break
        earlier = gap
    return outcome


class _Passes:
    """Discretisations of one density, each with more points than the last.

    Orders first come from Chebyshev's polynomial, which costs nothing. If two such passes differ, or the weight is
    too uneven for that, they come from the zeros of the pass before.
    """

    def __init__(self, name: str, panels: Panels, p: int, n: int, last: bool) -> None:
        self._name, self._panels, self._p, self.n, self._last = name, panels, p, n, last
        self.tolerance = max(_SETTLED, panels.rtol / _SAFETY)
        self.careful = False
        self.is_exact = False
        """Whether each panel has had enough points for any polynomial of degree 2n."""
        self._count, self._extra, self._margins = 0, 0, 0
        self._hull, self._is_even = _hull(panels)
        self._zeros: Array | None = None

        self._previous = self._next_pass()
        self._is_adapted = not panels.adapt(self._previous)

    def compare(self) -> tuple[float, _PassOutcome]:
        """Make passes until one leaves the panels as they are. Returns how far that is from the one before."""
        while True:
            self._plan_more_points()
            previous, jacobi = self._previous, self._next_pass()
            self._previous = jacobi
            gap = jacobi.distance(previous, self.tolerance) if self._is_adapted or self._zeros is not None else math.inf
            if not (self._is_adapted and gap < _SAME_KERNELS):
                self._is_adapted = not self._panels.adapt(jacobi)
            if self._zeros is None and gap > self.tolerance:
                self._is_even = False
            elif self._is_adapted:
                return gap, self._with_doubt(_PassOutcome(jacobi, previous, gap, None, max(EPS, self._panels.rtol)))

    def _plan_more_points(self) -> None:
        # A Jacobi matrix that ends early may only have run out of points.
        is_whole = len(self._previous.E) == self.n
        self._extra = self._extra + 1 if is_whole else min(4 * self._extra + 8, self.n + self._extra + 1)
        if not (self._is_even and self._is_adapted) and self._previous.E:
            self._is_even, self._zeros, self._margins = False, self._previous.nodes, self._margins + 1

    def _with_doubt(self, outcome: _PassOutcome) -> _PassOutcome:
        """The errors that the panels admit to are put into a further pass, which may then be the replica."""
        if not (doubt := self._panels.doubt()):
            return outcome
        masses = self._panels.masses
        outcome = outcome._replace(doubt=doubt, noise=max(outcome.noise, np.average(doubt.errors, weights=masses)))
        # The errors raise one half of the mass and lower the other, so that they do not cancel.
        lowered = (np.cumsum(masses) > masses.sum() / 2) & (doubt.errors < 0.5)
        tilted = self._jacobi(1 + np.where(lowered, -doubt.errors, doubt.errors))
        shift = max(outcome.jacobi.distance(tilted), doubt.beyond / _SAFETY)
        return outcome._replace(replica=tilted, gap=shift) if shift > outcome.gap else outcome

    def _next_pass(self) -> BlockJacobi:
        self._count += 1
        if self._count > _MAX_PASSES:
            self._panels.doubt()
            raise AccuracyError(
                f"The recurrence of {self._name} at n = {self.n} does not settle: after {_MAX_PASSES} discretisations, "
                "its polynomials still grow large in places where the last ones did not. Reduce n."
            )
        return self._jacobi(None)

    def _orders(self, lefts: Array, rights: Array) -> Array:
        if self._zeros is None:
            frequencies = _FIRST_MARGIN * chebyshev_frequencies(lefts, rights, self._hull, self.n)
        else:
            margin = _MARGIN ** min(max(self._margins - 1, 1), _MOST_MARGINS) / math.sqrt(self._p)
            frequencies = margin * frequencies_of_zeros(lefts, rights, self._zeros)
        return np.minimum(orders_for(frequencies), self.n + 1) + self._extra

    def _jacobi(self, tilts: Array | None) -> BlockJacobi:
        panels, n = self._panels, self.n
        orders = self._orders(panels.lefts, panels.rights)
        self.is_exact, orders = orders.min() > n, orders + panels.own_orders
        if orders.sum() * self._p**2 > _MAX_ENTRIES:
            raise AccuracyError(
                f"{self._name} at n = {n} needs over {_MAX_ENTRIES:.0e} entries to discretise. Reduce n."
            )
        # Condensed points keep their digits only relative to their run, which the later passes must not rest on.
        of_runs = self._orders if self._margins <= 2 and not self.careful else None
        jacobi = discrete_jacobi(panels, orders, n, careful=self.careful, tilts=tilts, orders_of_runs=of_runs)
        return jacobi if self._last else replace(jacobi, D=jacobi.D[:n])


def _hull(panels: Panels) -> tuple[tuple[float, float], bool]:
    """The range of the bulk of the mass, and whether that is about the range of all panels."""
    shares = np.cumsum(panels.masses)
    first, last = np.searchsorted(shares, shares[-1] * np.array([_OUTSIDE_THE_HULL, 1 - _OUTSIDE_THE_HULL]))
    bulk, whole = (panels.lefts[first], panels.rights[last]), (panels.lefts[0], panels.rights[-1])
    is_filled = bulk[1] - bulk[0] >= _FILLED * (whole[1] - whole[0])
    return whole if is_filled else bulk, bool(is_filled)


def report_gap(
    subject: str, jacobi: BlockJacobi, replica: BlockJacobi, gap: float, cause: str, rtol: float = 0.0
) -> None:
    """Warn of a gap between the two that `rtol` does not explain, and refuse if not even their integrals agree."""
    if gap <= max(_SETTLED, min(_SAFETY * rtol, _MOST_EXCUSED)):
        return
    doubt = f"the recurrence of {subject} uncertain by {min(_SAFETY * gap, 1):.0e}"
    if _SAFETY * gap > _LOOSE:
        if (spread := jacobi.integral_distance(replica)) > max(_MEANINGLESS, _SAFETY * rtol):
            cause = cause or "Successive discretisations do not settle. Reduce n."
            raise AccuracyError(
                f"{subject} has no rule: its integrals are uncertain by {spread:.0e} of the mass. {cause}"
            )
        doubt += f", though its rule integrates smooth functions to about {max(spread, EPS):.0e} of the mass"
        if not cause and len(jacobi.D[0]) > 1:
            doubt += ". W is ill-conditioned, or close to a weight of lower rank; a factor of it may keep more digits"
    note(f"{cause} That leaves {doubt}." if cause else f"Rounding leaves {doubt}.", min(_SAFETY * gap, 1))
