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
    """The matrix polynomial of degree below n that acts on the chains of a Jordan pair as F does.

    For Lagrange's problem, that is P(xⱼ)vⱼ = F(xⱼ)vⱼ for each point xⱼ and column vⱼ of X.

    Parameters
    ----------
    F : MatrixPolynomial, callable or list of callables
        The function. Chains of length m need a polynomial, or a list of F and its first m − 1 derivatives.
    X : array_like, shape (p, n·p)
        The vectors of the chains, as columns.
    J : array_like, shape (n·p, n·p) or (n·p,)
        A Jordan matrix, or for Lagrange's problem just the points.
    vectorized : bool, optional
        Call F once with all points, and not with one at a time.

    Returns
    -------
    MatrixPolynomial
        The only solution.

    Raises
    ------
    InputError
        If col(XJˡ) is singular, J is no Jordan matrix, or a derivative is missing.

    Warns
    -----
    MatquadWarning
        If the coefficients are uncertain by more than 1e-8. col(XJˡ) is as ill-conditioned as Vandermonde's matrix.

    See Also
    --------
    Rule.interpolate : At the zeros of a rule, and accurate for large n.

    Examples
    --------
    >>> import matquad as mq
    >>> X, points = [[1, 4, 0, 0], [0, 0, 3, -2]], [0.5**0.5, -(0.5**0.5), 0.5, -0.5]
    >>> P = mq.interpolate(lambda x: [[x * x + 1, 6 * x], [7 * x + 1, 5 * x * x - 1]], X, points)
    >>> P(1)
    array([[1.5 , 6.  ],
           [8.  , 0.25]])
    """
    vectorized = flag("vectorized", vectorized)
    X, J = as_pair(X, J)
    Z = F.at_pair(X, J) if isinstance(F, MatrixPolynomial) else _images(F, X, J, vectorized)
    return MatrixPolynomial(solve_pair(X, J, Z))


@reporting
def cardinal_functions(X: ArrayLike, J: ArrayLike) -> list[MatrixPolynomial]:
    """The matrix polynomials Wᵢ with which Σ F(xᵢ)Wᵢ solves Lagrange's problem for any F.

    Parameters
    ----------
    X : array_like, shape (p, n·p)
        A vector for each point, as columns.
    J : array_like, shape (n·p,) or (n·p, n·p)
        The points, which may repeat, or a diagonal matrix of them.

    Returns
    -------
    list of MatrixPolynomial
        One for each distinct point, in the order in which they first appear.

    Raises
    ------
    InputError
        If J is not diagonal, or col(XJˡ) is singular.

    Warns
    -----
    MatquadWarning
        If the coefficients are uncertain by more than 1e-8.

    Examples
    --------
    >>> import matquad as mq
    >>> [W(0.5).item() for W in mq.cardinal_functions([[1, 1]], [0, 2])]
    [0.75, 0.25]
    """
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
