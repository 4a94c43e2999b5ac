"""The arithmetic and the families' kernels, against exact numbers and a few lines of NumPy."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special
from scipy.linalg import expm

from matquad_pipeline.families.classical import Hermite, Jacobi, Laguerre, pairs

JACOBI, LAGUERRE = Jacobi(Fraction(1, 3), Fraction(-1, 2)), Laguerre(Fraction(7, 10))


def exact(parts):
    return sum(map(Fraction, parts))


def coefficients(kernels, weight, n):
    if isinstance(weight, Hermite):
        return kernels.hermite_coefficients(n)
    return getattr(kernels, f"{type(weight).__name__.lower()}_coefficients")(pairs(*weight.equation()), n)


@pytest.mark.parametrize("size", [1, 1e-140, 1e140])
def test_double_double_keeps_thirty_digits(kernels, size):
    random = np.random.default_rng(0)
    leading = size * random.normal(size=(2, 8))
    x, y = (np.array([hi, hi * random.uniform(-5e-17, 5e-17, 8)]) for hi in leading)
    found = kernels.double_double(x, y)
    for lane in range(8):
        a, b, tenth = exact(x[:, lane]), exact(y[:, lane]), Fraction(0.1)
        sums = abs(a) + abs(b)
        right = [a + b, a - b, a * b, a / b, 3 / a, a * tenth, a / tenth, a * b + a]
        sizes = [sums, sums, *map(abs, right[2:-1]), abs(a * b) + abs(a)]
        for rows in (found[:, :9, lane].T, found[:, 9:, lane].T):
            *values, root = map(exact, rows)
            assert max(abs(got - want) / scale for got, want, scale in zip(values, right, sizes, strict=True)) < 1e-30
            assert abs(root * root / abs(a) - 1) < 1e-30


@pytest.mark.parametrize("weight", [JACOBI, LAGUERRE, Hermite()], ids=repr)
@pytest.mark.parametrize("n", [1, 8, 9, 21])
def test_scalar_coefficients_are_the_exact_ones(kernels, weight, n):
    a, b = coefficients(kernels, weight, n)
    for k in range(n):
        right_a, right_square = weight.precise_coefficients(k)
        assert abs(exact(a[:, k]) - right_a) <= 1e-30 * abs(right_a)
        assert abs(exact(b[:, k]) ** 2 / right_square - 1) < 1e-30


def test_matrix_gegenbauer_has_the_scalar_coefficients_at_p_1_and_their_limit_at_any_p(kernels):
    k, nu = np.arange(1, 6), 1.25
    scalar = kernels.matrix_gegenbauer_coefficients(5, 1, nu)[1][0, :, 0]
    np.testing.assert_allclose(scalar**2, k * (k + 2 * nu - 1) / (4 * (k + nu) * (k + nu - 1)), rtol=1e-15)
    beside, diagonal = kernels.matrix_gegenbauer_coefficients(10_000, 3, nu)
    np.testing.assert_allclose(beside[0, -1] * 10_000, np.sqrt(nu * (nu + 1) / 2) / 10_000, rtol=1e-3)
    np.testing.assert_allclose(diagonal[0, -1], 0.5, rtol=1e-6)


@pytest.mark.parametrize(
    ("weight", "roots"),
    [
        (JACOBI, lambda n: special.roots_jacobi(n, 1 / 3, -0.5)),
        (LAGUERRE, lambda n: special.roots_genlaguerre(n, 0.7)),
        (Hermite(), special.roots_hermite),
    ],
    ids=["jacobi", "laguerre", "hermite"],
)
@pytest.mark.parametrize("n", [1, 2, 15, 32])
def test_marching_finds_scipy_s_rule(kernels, weight, roots, n):
    x, w = roots(n)
    given = pairs(*weight.equation()), coefficients(kernels, weight, n)
    nodes, _, sizes, exponents = kernels.classical_rule(*given, 0.75, 0.0, 2, isinstance(weight, Hermite), 1e-25)
    np.testing.assert_allclose(nodes, x, rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(np.ldexp(sizes, exponents), 3 * w / w.sum(), rtol=1e-11)


@pytest.mark.parametrize("p", [1, 3, 9])
def test_the_exponential_recurrence_is_that_of_lanczos_on_a_fine_rule(kernels, p):
    n, strength, (x, w) = 5, 0.4, special.roots_hermite(40)
    factors = [math.sqrt(mass / w.sum()) * expm(strength * t * np.eye(p, k=1)) for t, mass in zip(x, w, strict=True)]
    Z, Q = 2 * np.hstack(factors), 0
    E, D = (
        blocks[0] for blocks in kernels.exponential_lanczos(kernels.hermite_coefficients(n + p), n, p, strength, 2, 0)
    )
    for k in range(n):
        np.testing.assert_allclose(D[k] @ D[k], Z @ Z.T, atol=1e-12)
        before, Q = Q, np.linalg.solve(D[k], Z)
        Z = Q * np.repeat(x, p) - (D[k] @ before if k else 0)
        np.testing.assert_allclose(E[k], Z @ Q.T, atol=1e-12)
        Z -= E[k] @ Q
