"""The distributions whose orthogonal polynomials are known: the classical families and their discrete relatives."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...core.block_jacobi import BlockJacobi
from ...families.classical import Classical, Hermite, Jacobi, Laguerre

_HALF = Fraction(1, 2)


class ClassicalForm(NamedTuple):
    """The distribution of shift + stretch·t, where t has a classical weight."""

    weight: Classical
    shift: float = 0.0
    stretch: float = 1.0


def _beta(a: Fraction | int, b: Fraction | int, shift: float = 0.5, stretch: float = 0.5) -> ClassicalForm:
    return ClassicalForm(Jacobi(Fraction(b - 1), Fraction(a - 1)), shift, stretch)


# Each takes SciPy's shape parameters, as fractions.
CLASSICAL: dict[str, Callable[..., ClassicalForm]] = {
    "norm": lambda: ClassicalForm(Hermite(), 0, math.sqrt(2)),
    "expon": lambda: ClassicalForm(Laguerre(Fraction(0))),
    "gamma": lambda a: ClassicalForm(Laguerre(a - 1)),
    "erlang": lambda a: ClassicalForm(Laguerre(a - 1)),
    "chi2": lambda df: ClassicalForm(Laguerre(df / 2 - 1), 0, 2),
    "beta": _beta,
    "uniform": lambda: _beta(1, 1),
    "arcsine": lambda: _beta(_HALF, _HALF),
    "powerlaw": lambda a: _beta(a, 1),
    "semicircular": lambda: _beta(3 * _HALF, 3 * _HALF, 0, 1),
    "rdist": lambda c: _beta(c / 2, c / 2, 0, 1),
}


def _krawtchouk(k: Array, N: float, p: float) -> tuple[float, Array, Array]:
    return N * p, k * (1 - 2 * p), (k + 1) * p * (1 - p) * (N - k)


def _meixner(k: Array, r: float, p: float, start: int = 0) -> tuple[float, Array, Array]:
    return start + r * (1 - p) / p, k * (2 - p) / p, (k + 1) * (k + r) * (1 - p) / p**2


def _gram(k: Array, low: float, high: float) -> tuple[float, Array, Array]:
    N, j = high - low, k + 1
    return (low + high - 1) / 2, 0 * k, j * j * (N - j) * (N + j) / (16 * j * j - 4)


# Each takes the degrees k and the shape parameters, and gives the mean, Eₖ less the mean, and Dₖ₊₁².
DISCRETE: dict[str, Callable[..., tuple[float, Array, Array]]] = {
    "poisson": lambda k, mu: (mu, k, (k + 1) * mu),
    "binom": _krawtchouk,
    "nbinom": _meixner,
    "geom": lambda k, p: _meixner(k, 1, p, 1),
    "planck": lambda k, rate: _meixner(k, 1, -math.expm1(-rate)),
    "randint": _gram,
}


def discrete_jacobi(family: str, shapes: tuple[float, ...], n: int) -> BlockJacobi:
    """n steps for one of the `DISCRETE`, or as many as it has points."""
    mean, diagonal, squares = DISCRETE[family](np.arange(float(n)), *shapes)
    count = int(np.argmax(np.r_[squares, 0] <= 0))
    D = [np.ones((1, 1)), *np.sqrt(squares[:count]).reshape(-1, 1, 1)]
    if count < n:
        D.append(np.zeros((1, 0)))
    return BlockJacobi(list(diagonal[: count + 1].reshape(-1, 1, 1)), D, float(mean))
