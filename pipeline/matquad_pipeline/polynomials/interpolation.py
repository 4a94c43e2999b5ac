"""The interpolation problem for any Jordan pair, and Lagrange's as its special case (section 4)."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.doubt import reporting
from ..common.errors import InputError
from ..common.limits import flag
from ..core.quadrature_sum import AtNodes
from .matrix_polynomial import MatrixPolynomial
from .pairs import as_pair, solve_pair

Function = Callable[[Any], Any]


@reporting
def interpolate(
    F: MatrixPolynomial | Function | Sequence[Function], X: ArrayLike, J: ArrayLike, *, vectorized: bool = False
) -> MatrixPolynomial:
    """The polynomial P of degree below n that acts on the chains of the Jordan pair (X, J) as F does.

    For a diagonal J, or a list of points, that is P(xⱼ)vⱼ = F(xⱼ)vⱼ for each column vⱼ of X. Chains of length m need
    F as a list of itself and its first m − 1 derivatives, unless it is a `MatrixPolynomial`.
    """
    vectorized = flag("vectorized", vectorized)
    X, J = as_pair(X, J)
    Z = F.at_pair(X, J) if isinstance(F, MatrixPolynomial) else _images(F, X, J, vectorized)
    return MatrixPolynomial(solve_pair(X, J, Z))


@reporting
def cardinal_functions(X: ArrayLike, J: ArrayLike) -> list[MatrixPolynomial]:
    """The Wᵢ with P = Σ F(xᵢ)Wᵢ for a diagonal J, one for each distinct point in the order they first appear."""
    X, J = as_pair(X, J)
    if _depths(J).any():
        raise InputError("Cardinal functions belong to Lagrange's problem, for which J must be diagonal.")
    points = np.diagonal(J)
    masked = np.vstack([X * (points == x) for x in dict.fromkeys(points.tolist())])
    return [MatrixPolynomial(W) for W in np.split(solve_pair(X, J, masked), len(masked) // len(X), axis=1)]


def _depths(J: Array) -> Array:
    """How far along its chain each column is."""
    points, links = np.diagonal(J), np.diagonal(J, 1)
    allowed = (links == 0) | ((links == 1) & (points[1:] == points[:-1]))
    if np.tril(J, -1).any() or np.triu(J, 2).any() or not allowed.all():
        raise InputError("J must be a Jordan matrix: diagonal, but for ones just above it between equal entries.")
    places = np.arange(len(J))
    return np.asarray(places - np.maximum.accumulate(places * np.r_[True, links == 0]))


def _images(F: Any, X: Array, J: Array, vectorized: bool) -> Array:
    """Column q is Σₗ F⁽ˡ⁾(x) v_(q−l)/l!, with l running back to the start of its chain."""
    functions, depths = [F] if callable(F) else F, _depths(J)
    if not (isinstance(functions, Sequence) and all(map(callable, functions))):
        raise InputError("F must be a MatrixPolynomial, a callable, or a list of callables: F and its derivatives.")
    if len(functions) <= depths.max():
        raise InputError(
            f"J has a chain of length {depths.max() + 1}, which needs the derivatives of F up to order {depths.max()}. "
            "Give F as a list [F, F′, …]."
        )
    terms = []
    for order in range(depths.max() + 1):
        columns = np.flatnonzero(depths >= order)
        values = AtNodes.of("F" + "′" * order, functions[order], np.diagonal(J)[columns], len(X), vectorized).array
        vectors = X[:, columns - order] / math.factorial(order)
        image = values * vectors if values.ndim == 1 else np.einsum("jqa,aj->qj", values, vectors)
        terms.append(image @ np.eye(len(J))[columns])
    if len({term.shape for term in terms}) > 1:
        raise InputError("F and its derivatives must all have the same shape.")
    return np.asarray(np.sum(terms, axis=0))
