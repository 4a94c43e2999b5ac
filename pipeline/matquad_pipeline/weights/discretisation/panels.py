"""What a density must provide to be discretised, and the Gauss rules that it does so with."""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, complex_form, real_form
from ...common.semidefinite import ROUNDING, factors
from ...core.block_jacobi import BlockJacobi
from ...families.classical import Jacobi, Mass

# A matrix whose relative pivots are above this has no direction that is lost in rounding.
DEFINITE = 1e-8


class PanelErrors(NamedTuple):
    """What more points cannot mend: the relative error of the mass of each panel, and sentences that say why."""

    errors: Array
    cause: str
    beyond: float = 0.0
    """The relative error that mass outside all panels may cause."""


class Panels(ABC):
    """Ascending intervals on each of which a density is smooth, with a rough mass for each."""

    lefts: Array
    rights: Array
    masses: Array
    own_orders: Array | int = 0
    """The Gauss points that the density itself takes up on each panel."""
    rtol = 0.0
    """How well the user says that the density is known."""
    powers: Array | None = None
    """For each panel, the power of two by which its `factors` are still to be multiplied."""

    @abstractmethod
    def factors(self, chosen: slice, orders: Array, centre: float) -> tuple[Array, Array]:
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


def unit_rules(orders: Array) -> tuple[Array, Array]:
    """The nodes and weights of Legendre's rules of these orders on [0, 1], one rule after another."""
    distinct = np.flatnonzero(np.bincount(orders))
    nodes, weights = map(np.concatenate, zip(*map(unit_rule, distinct.tolist()), strict=True))
    ends = np.cumsum(orders)
    places = np.arange(ends[-1]) + np.repeat(np.cumsum(distinct)[np.searchsorted(distinct, orders)] - ends, orders)
    return nodes[places], weights[places]


def pivots_of(W: Array) -> Array:
    """The smallest relative pivot of each matrix (m, p, p): 1 for a zero matrix, and 0 unless it is definite."""
    from ...kernels.compiled import cholesky_factors

    return cholesky_factors(real_form(W), ROUNDING, True)[1]


def quick_factors(W: Array) -> tuple[Array, Array]:
    """R with RRᴴ = W for each matrix, and whether each is so near to singular that its sign is in question."""
    from ...kernels.compiled import cholesky_factors

    R, pivots = cholesky_factors(real_form(W), ROUNDING, False)
    R = complex_form(R) if np.iscomplexobj(W) else R
    if (unsure := pivots < DEFINITE).any():
        R[unsure] = factors(W[unsure])
    return R, unsure
