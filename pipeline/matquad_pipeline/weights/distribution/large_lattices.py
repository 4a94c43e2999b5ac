"""Probabilities on large lattices, right to rounding (Loader, Fast and accurate computation of binomial probabilities).

SciPy subtracts logarithms of Γ that are as large as k·log k, and so loses that many roundings. Here those terms cancel
by hand, and leave the error of Stirling's formula and a deviance, which are both small.
"""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array

LARGE = 10**4
"""With parameters below this, SciPy's values are good to 1e-11."""
_STIRLING = 1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360
_STIRLING_FROM = 16
# Up to this v, the 14 terms of the deviance's series reach rounding.
_SERIES_UP_TO = 0.25


def _stirling_error(k: Array) -> Array:
    """log k! − log(√(2πk)·(k/e)ᵏ)."""
    from scipy.special import gammaln

    direct = gammaln(k + 1) - (k + 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2
    return np.asarray(
        np.where(k < _STIRLING_FROM, direct, np.polynomial.polynomial.polyval(1 / (k * k), _STIRLING) / k)
    )


def _deviance(k: Array, mean: Array | float) -> Array:
    """k·log(k/mean) + mean − k. Near the mean it is a series in v = (k − mean)/(k + mean)."""
    v = (k - mean) / (k + mean)
    series = np.polynomial.polynomial.polyval(v * v, 1 / np.arange(3, 31, 2))
    return np.asarray(
        np.where(np.abs(v) < _SERIES_UP_TO, (k - mean) * v + 2 * k * v**3 * series, k * np.log(k / mean) + mean - k)
    )


def _poisson(k: Array | float, mean: Array | float) -> Array:
    k = np.asarray(k, float)
    return np.where(k == 0, -mean, -_stirling_error(k) - _deviance(k, mean) - np.log(2 * np.pi * k) / 2)


def _binomial(k: Array | float, N: Array | float, p: float) -> Array:
    """Two Poisson variables, given their sum. Neither count need be whole."""
    return np.asarray(_poisson(k, N * p) + _poisson(N - k, N * (1 - p)) - _poisson(N, N))


def _negative_binomial(k: Array | float, r: float, p: float) -> Array:
    return np.asarray(_binomial(k, k + r, 1 - p) + np.log(r / (k + r)))


def _hypergeometric(k: Array, M: float, n: float, N: float) -> Array:
    """Two binomial variables, given their sum."""
    return np.asarray(_binomial(k, n, N / M) + _binomial(N - k, M - n, N / M) - _binomial(N, M, N / M))


def _beta_binomial(k: Array, N: float, a: float, b: float) -> Array:
    """Two negative binomial variables, given their sum."""
    p = (a + b) / (a + b + N)
    return np.asarray(_negative_binomial(k, a, p) + _negative_binomial(N - k, b, p) - _negative_binomial(N, a + b, p))


# Each takes integers of the support, and SciPy's shape parameters.
LOG_PROBABILITIES: dict[str, Callable[..., Array]] = {
    "poisson": _poisson,
    "binom": _binomial,
    "nbinom": _negative_binomial,
    "hypergeom": _hypergeometric,
    "betabinom": _beta_binomial,
    "nhypergeom": lambda k, M, n, r: _beta_binomial(k, n, r, M - n - r + 1),
}
