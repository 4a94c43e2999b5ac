"""The calls for rules with fixed nodes, and for those that estimate the error of a Gauss rule."""

from typing import Any

import numpy as np

from .api import Source, gauss, resolve
from .common.arrays import as_numbers
from .common.doubt import reporting
from .common.errors import InputError
from .core.rule import Rule
from .one_rule import one_rule


@reporting
def radau(weight: Source, n: int | None = None, p: int | None = None, end: str | float = "left") -> Rule:
    """The Gauss–Radau rule: one fixed node, n·p zeros in all, exact to degree 2n − 2.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "jacobi(alpha=0.5)", a weight of your own, or a recurrence.
    n : int
        The number of blocks, the fixed node's included. It may be left out only for a `Recurrence`.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.
    end : {"left", "right"} or float, optional
        The fixed node: that end of the support, or any number. Operators, moments and recurrences have no known
        support, so they need a number.

    Returns
    -------
    Rule
        Of the kind "radau_left" or "radau_right" if the node is an end of the support, and otherwise "radau". The node
        is exact and has multiplicity p, or the rank of the last block where blocks shrink.

    Raises
    ------
    InputError
        If the end is infinite or not known, or no rule has a node there.
    AccuracyError
        If the rule cannot be had to the promised accuracy.

    Warns
    -----
    MatquadWarning
        If the data determine the rule less well than promised, as for `gauss`.

    Notes
    -----
    The node may lie on a point mass. If that is fainter than 1e-8 in some direction, a large n may be refused.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.radau("legendre", 3).nodes
    array([-1.        , -0.28989795,  0.68989795])
    >>> mq.radau("hermite", 2, end=2).nodes
    array([-0.25,  2.  ])
    """
    if isinstance(end, str):
        if end not in ("left", "right"):
            raise InputError(f'end must be "left", "right" or a number, not {end!r}.')
        return gauss(weight, n, p, f"radau_{end}")
    weight, n = resolve(weight, n, p)
    fixed = _places("end", [end], 1)
    kinds = dict(zip(weight.support or (), ("radau_left", "radau_right"), strict=False))
    return one_rule(weight, kinds.get(fixed[0], "radau"), n, fixed)


@reporting
def lobatto(
    weight: Source, n: int | None = None, p: int | None = None, ends: tuple[float, float] | None = None
) -> Rule:
    """The Gauss–Lobatto rule: two fixed nodes, n·p zeros in all, exact to degree 2n − 3.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "jacobi(alpha=0.5)", a weight of your own, or a recurrence.
    n : int
        The number of blocks, at least 2, the fixed nodes' included. It may be left out only for a `Recurrence`.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.
    ends : (float, float), optional
        The fixed nodes a < b, by default the ends of the support. Operators, moments and recurrences have no known
        support, so they need them.

    Returns
    -------
    Rule
        The fixed nodes are exact and have multiplicity p, or the rank of the last block where blocks shrink.

    Raises
    ------
    InputError
        If an end is infinite or not known, or no rule has nodes there.
    AccuracyError
        If the rule cannot be had to the promised accuracy.

    Warns
    -----
    MatquadWarning
        If the data determine the rule less well than promised, as for `gauss`.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.lobatto("legendre", 4).nodes
    array([-1.       , -0.4472136,  0.4472136,  1.       ])
    """
    if ends is None:
        return gauss(weight, n, p, "lobatto")
    weight, n = resolve(weight, n, p)
    return one_rule(weight, "lobatto", n, _places("ends", ends, 2))


def anti_gauss(weight: Source, n: int | None = None, p: int | None = None) -> Rule:
    """The rule whose error, up to degree 2n − 1, is minus that of the Gauss rule for n − 1.

    The two often lie on both sides of an integral, and their mean is better than either.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "jacobi(alpha=0.5)", a weight of your own, or a recurrence.
    n : int
        The number of blocks, at least 2. It may be left out only for a `Recurrence`.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.

    Returns
    -------
    Rule
        It has n·p zeros and is exact to degree 2n − 3. Its outer nodes may lie outside the support.

    Raises
    ------
    InputError
        If an argument is not valid, or the weight has no rule for n.
    AccuracyError
        If the rule cannot be had to the promised accuracy.

    Warns
    -----
    MatquadWarning
        If the data determine the rule less well than promised, as for `gauss`.

    Examples
    --------
    >>> import matquad as mq

    The integral of x⁴ over [−1, 1] is 0.4.

    >>> for rule in mq.gauss("legendre", 2), mq.anti_gauss("legendre", 3): print(rule.integrate(lambda x: x**4))
    [[0.22222222]]
    [[0.57777778]]
    """
    return gauss(weight, n, p, "anti_gauss")


def kronrod(weight: Source, n: int | None = None, p: int | None = None) -> Rule:
    """The Gauss–Kronrod rule of a scalar weight, which adds m + 1 nodes to the m of the Gauss rule.

    Its difference from that Gauss rule estimates the error of the latter.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "jacobi(alpha=0.5)", a weight of your own, or a recurrence.
    n : int
        The number of nodes in all, 2m + 1, from 3 to 10,001.
    p : int, optional
        It must be 1.

    Returns
    -------
    Rule
        It is exact to degree 3m + 1, and right to rounding. Its outer nodes may lie outside the support.

    Raises
    ------
    InputError
        If n is even or p > 1, or no such rule has real nodes and positive weights, as for most Hermite and Laguerre
        rules. The `averaged` rule exists there too.
    AccuracyError
        If the rule cannot be had to the promised accuracy.

    Warns
    -----
    MatquadWarning
        If the data determine the rule less well than promised, as for `gauss`.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.kronrod("legendre", 5).nodes[1::2], mq.gauss("legendre", 2).nodes
    (array([-0.57735027,  0.57735027]), array([-0.57735027,  0.57735027]))
    """
    return gauss(weight, n, p, "kronrod")


def averaged(weight: Source, n: int | None = None, p: int | None = None) -> Rule:
    """Spalević's generalised averaged rule, which estimates the error of the Gauss rule for m.

    It always exists, also for p > 1, and needs only m + 1 blocks of the recurrence: m + 1 Lanczos steps of an operator.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "jacobi(alpha=0.5)", a weight of your own, or a recurrence.
    n : int
        The number of blocks, 2m + 1, from 3 up.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.

    Returns
    -------
    Rule
        It is exact to degree 2m + 2, and for p = 1 has the m Gauss nodes. Its outer nodes may lie outside the support.

    Raises
    ------
    InputError
        If n is even, or the weight has no rule for m + 1.
    AccuracyError
        If the rule cannot be had to the promised accuracy.

    Warns
    -----
    MatquadWarning
        If the data determine the rule less well than promised, as for `gauss`.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> value = mq.gauss("hermite", 3).integrate(np.cos).item()
    >>> estimate = value - mq.averaged("hermite", 7).integrate(np.cos).item()
    >>> print(f"estimated error {estimate:.2e}, true error {value - np.sqrt(np.pi) * np.exp(-1 / 4):.2e}")
    estimated error 1.64e-03, true error 1.64e-03
    """
    return gauss(weight, n, p, "averaged")


def _places(name: str, values: Any, count: int) -> tuple[float, ...]:
    """The fixed nodes that a user names."""
    places = as_numbers(name, values, finite=False)
    if places.shape != (count,) or np.iscomplexobj(places) or not (np.diff(places) > 0).all():
        raise InputError(f"{name} must be {'a real number' if count == 1 else '(a, b) with a < b'}, not {values!r}.")
    if not np.isfinite(places).all():
        raise InputError(
            f"A node cannot be fixed at an infinite or undefined place, as {name} = {places.tolist()} asks."
        )
    return tuple(places.tolist())
