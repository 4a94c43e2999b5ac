"""Weights given by functions, against named families and exact moments."""

import math

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from scipy.linalg import expm

import matquad as mq
from oracle import Oracle, assert_same_rule, sample
from recurrences import adjoint

pytestmark = pytest.mark.filterwarnings("error")

INF = math.inf


def exponential(x, p, a=1.0):
    return sum(np.eye(p, k=j) * (a * x) ** j / math.factorial(j) for j in range(p))


def assert_has_moments(weight, n, moment):
    """`moment(k)` is exact, as an arb."""
    with ctx.workprec(2000):
        oracle = Oracle.of_moments([arb_mat([[moment(k)]]).mid() for k in range(2 * n)], 2000)
    rule = mq.gauss(weight, n)
    node_error, weight_error = oracle.errors(rule, sample(rule, 4))
    assert node_error < 1e-13
    assert weight_error < 1e-10


def power_moment(k, a, b):
    return (arb(b) ** (k + 1) - arb(a) ** (k + 1)) / (k + 1)


@pytest.mark.parametrize(
    ("W", "support", "exponents", "spec", "n", "p"),
    [
        (lambda x: 1, (-1, 1), None, "legendre", 1, 1),
        (lambda x: 1, (-1, 1), None, "legendre", 300, 1),
        (lambda x: np.eye(3), (-1, 1), None, "legendre", 20, 3),
        (lambda x: math.sqrt(1 - x * x), (-1, 1), None, "chebyshev(2)", 30, 1),
        (lambda x: 1, (-1, 1), (-0.9, 2.5), "jacobi(2.5, -0.9)", 40, 1),
        (lambda x: 1, (-1, 1), (150, 300), "jacobi(300, 150)", 40, 1),
        (lambda x: math.exp(-x * x), (-INF, INF), None, "hermite", 150, 1),
        (lambda x: math.exp(-x) / math.sqrt(x), (0, INF), None, "laguerre(-0.5)", 60, 1),
        (lambda x: math.exp(-x), (0, INF), (-0.99, 0), "laguerre(-0.99)", 20, 1),
        (lambda x: expm(np.eye(2, k=1) * x) @ expm(np.eye(2, k=-1) * x), (-1, 1), None, "matrix_jacobi", 25, 2),
        (lambda x: np.exp(-x * x) * np.array([[1 + x * x, x], [x, 1]]), (-INF, INF), None, "matrix_hermite", 40, 2),
    ],
)
def test_functions_give_the_rules_of_the_families(W, support, exponents, spec, n, p):
    assert_same_rule(mq.gauss(mq.from_function(W, support, exponents), n), mq.gauss(spec, n, p))


def test_a_factor_reaches_where_the_weight_underflows():
    with pytest.raises(mq.AccuracyError, match=r"underflows near x = .*from_factor"):
        mq.gauss(mq.from_function(lambda x: np.exp(-x), (0, INF), vectorized=True), 220)
    weight = mq.from_factor(lambda x: np.exp(-x / 2), (0, INF), vectorized=True)
    assert_same_rule(mq.gauss(weight, 220), mq.gauss("laguerre", 220))


@pytest.mark.slow
def test_a_factor_keeps_the_digits_of_an_ill_conditioned_weight():
    def factor(x):
        return exponential(x, 4, a=6)

    assert_same_rule(mq.gauss(mq.from_factor(factor, (-1, 1)), 8), mq.gauss("matrix_jacobi(a=6)", 8, 4))
    with pytest.warns(mq.MatquadWarning) as caught:
        rule = mq.gauss(mq.from_function(lambda x: (R := exponential(x, 4, a=300)) @ R.T, (-1, 1)), 8)
    assert "a factor of it may keep more digits" in str(caught[0].message)
    assert rule.residual > 1e-4
    right = mq.gauss("matrix_jacobi(a=300)", 8, 4).integrate(lambda x: x**14)
    np.testing.assert_allclose(np.diag(rule.integrate(lambda x: x**14)), np.diag(right), rtol=1e-11)


@pytest.mark.slow
def test_a_term_of_low_rank_is_judged_like_any_other():
    term = mq.from_function(lambda x: np.pad((R := exponential(x, 4, a=300)) @ R.T, (0, 1)), (-1, 1))
    rest = mq.from_function(lambda x: np.diag([0, 0, 0, 0, 1]), (-1, 1))
    with pytest.warns(mq.MatquadWarning, match="uncertain by"):
        assert mq.gauss(term + rest, 8).residual > 1e-4


def test_a_complex_weight():
    U, real = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2), mq.gauss("matrix_jacobi", 12, 2)
    rule = mq.gauss(mq.from_factor(lambda x: U @ exponential(x, 2), (-1, 1)), 12)
    np.testing.assert_allclose(rule.weights, U @ real.weights @ adjoint(U), atol=1e-12)
    expected = U @ real.integrate(lambda x: x * x) @ adjoint(U)
    np.testing.assert_allclose(rule.integrate(lambda x: 1j * x, lambda x: 1j * x * np.eye(2)), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("W", "support", "n", "moment"),
    [
        (lambda x: x**-0.5, (0, 1), 30, lambda k: 1 / (arb(k) + 0.5)),
        (lambda x: -math.log(x), (0, 1), 30, lambda k: 1 / arb(k + 1) ** 2),
        (lambda x: -math.log(1 - x), (0, 1), 20, lambda k: sum(1 / arb(j) for j in range(1, k + 2)) / (k + 1)),
        (
            lambda x: abs(x - 0.3),
            (-1, 1),
            25,
            lambda k: sum(s * (power_moment(k + 1, 0.3, s) - arb(0.3) * power_moment(k, 0.3, s)) * s for s in (1, -1)),
        ),
        (lambda x: 1 + (x > 1e-6), (-1, 1), 20, lambda k: power_moment(k, -1, 1) + power_moment(k, 1e-6, 1)),
        (lambda x: 1, [(0.5, 2), (-3, -1)], 41, lambda k: power_moment(k, -3, -1) + power_moment(k, 0.5, 2)),
        (lambda x: x < -1 or x > 0.5, (-3, 2), 21, lambda k: power_moment(k, -3, -1) + power_moment(k, 0.5, 2)),
        (lambda x: math.exp(x), (-INF, 0), 30, lambda k: (-1) ** k * arb(k + 1).gamma()),
        (lambda x: x**-12, (1, INF), 5, lambda k: 1 / arb(11 - k)),
        (lambda x: x**-11, (1, INF), 5, lambda k: 1 / arb(10 - k)),
        (lambda x: x**3 / (math.exp(x) - 1), (0, INF), 20, lambda k: arb(k + 4).gamma() * arb(k + 4).zeta()),
        (lambda x: np.exp(x) * np.exp(-2 * x), (0, 1e6), 20, lambda k: arb(k + 1).gamma()),
    ],
    ids=[
        "root",
        "log",
        "far-log",
        "kink",
        "jump",
        "bands",
        "hidden-gap",
        "left",
        "power",
        "last-power",
        "overflow",
        "NaN",
    ],
)
def test_hard_functions_need_no_hints(W, support, n, moment):
    assert_has_moments(mq.from_function(W, support), n, moment)


def test_a_pole_just_outside_the_interval():
    def moment(k):
        c, a, b = arb(1.99), arb(0.01) + arb(1.99), 10 + arb(1.99)
        terms = [(b / a).log() if j == 1 else (b ** (j - 1) - a ** (j - 1)) / (j - 1) for j in range(k + 1)]
        return sum(math.comb(k, j) * (-c) ** (k - j) * term for j, term in enumerate(terms))

    assert_has_moments(mq.from_function(lambda x: (x + 1.99) ** -2, (0.01, 10)), 30, moment)


@pytest.mark.parametrize(
    ("centre", "width", "support"), [(1000, 2**-10, (-INF, INF)), (-1e6, 1, (-INF, 0)), (77, 2**-14, (0, 100))]
)
def test_a_narrow_peak_far_from_the_origin(centre, width, support):
    weight = mq.from_function(lambda x: np.exp(-(((x - centre) / width) ** 2)), support, vectorized=True)
    rule, hermite = mq.gauss(weight, 20), mq.gauss("hermite", 20)
    np.testing.assert_allclose(rule.nodes, centre + width * hermite.nodes, rtol=1e-15)
    np.testing.assert_allclose(rule.weights, width * hermite.weights, rtol=1e-11)


@pytest.mark.parametrize("mass", [1, 1e-12])
def test_a_band_and_a_point_mass_outside_it(mass):
    weight = mq.from_function(lambda x: 1, (-1, 1)) + mq.from_points([3], [mass])
    assert_has_moments(weight, 60, lambda k: power_moment(k, -1, 1) + arb(mass) * 3**k)


def test_terms_of_low_rank_add_up_to_a_weight():
    first = mq.from_function(lambda x: np.diag([1 / math.pi, 0]), (-1, 1), (-0.5, -0.5))
    second = mq.from_factor(lambda x: [0, 1], (-1, 1), (0.5, 0.5))
    assert_same_rule(mq.gauss(first + 2 / math.pi * second, 10), mq.gauss("chebyshev_diagonal", 10, 2))


@pytest.mark.parametrize(
    ("W", "support", "error", "message"),
    [
        (lambda x: [[1, x], [x, 0.25]], (0, 1), mq.InputError, r"At x = 0\.9.* not positive semidefinite"),
        (lambda x: math.exp(-x * x) * (64 - x * x), (0, INF), mq.InputError, r"At x = 8.* not positive"),
        (lambda x: [[2, x], [0, 2]], (0, 1), mq.InputError, r"At x = .* not symmetric"),
        (lambda x: 1 / x, (0, 1), mq.InputError, "not integrable at x = 0"),
        (lambda x: 1 / (1 - x), (0, 1), mq.InputError, "not integrable at x = 1"),
        (lambda x: 1 / (1 + x * x), (-INF, INF), mq.InputError, "moment of degree 1 diverges"),
        (lambda x: (1 + x * x) ** -3, (-INF, INF), mq.InputError, "largest possible n is 2"),
        (lambda x: (2 + math.sin(math.log(x))) * x**-4, (1, INF), mq.AccuracyError, "has not decayed|underflows"),
        (lambda x: 1 / abs(x - 0.3), (0, 1), mq.InputError, r"not integrable at x = 0\.3"),
        (lambda x: x**-2, (-1, 2), mq.InputError, "not integrable at x = 0.*power -2"),
        (lambda x: 1 / (math.exp(x) - 1), (0, INF), mq.InputError, "not integrable at x = 0"),
        (lambda x: -1 / x / math.log(x), (0, 0.5), mq.AccuracyError, "not integrable, or has much of its mass"),
        (lambda x: np.sqrt(0.5 - x), (0, 1), mq.InputError, r"NaN or infinite at x = 0\.5"),
        (lambda x: math.sqrt(0.5 - x), (0, 1), mq.InputError, r"W\(0\.\d+\) raised ValueError"),
        (lambda x: [1, x], (0, 1), mq.InputError, "p×p matrix"),
        (lambda x: 1, (1, 0), mq.InputError, "a < b"),
        (lambda x: 1, [(0, 2), (1, 3)], mq.InputError, "overlap"),
        (1, (0, 1), mq.InputError, "must be a function"),
    ],
)
def test_refusals_name_the_cause(W, support, error, message):
    with pytest.raises(error, match=message):
        mq.gauss(mq.from_function(W, support), 4)


def test_nothing_is_refused():
    with pytest.raises(mq.InputError, match="zero or not finite"):
        mq.gauss(mq.from_function(lambda x: 0 * x, (0, 1), vectorized=True), 4)


@pytest.mark.parametrize(
    ("exponents", "message"), [((-1, 0), "above -1"), ((0, 1), "infinite end"), (1, "left, right")]
)
def test_bad_exponents_are_refused(exponents, message):
    with pytest.raises(mq.InputError, match=message):
        mq.from_function(math.exp, (0, INF), exponents)


@pytest.mark.parametrize("phase", [1, 1j])
def test_a_long_chain_of_two_bands_whose_couplings_turn(phase):
    A, B = np.random.default_rng(25).normal(size=(2, 2, 2))

    def W(x):
        R = A + phase * np.sin(x)[:, None, None] * B
        return R @ R.conj().swapaxes(1, 2) / 2 + 0.2 * np.eye(2)

    rule = mq.gauss(mq.from_function(W, [(-3, -0.3), (0.5, 2)], vectorized=True), 900)
    t, w = np.polynomial.legendre.leggauss(200)
    x, w = np.r_[1.35 * t - 1.65, 0.75 * t + 1.25], np.r_[1.35 * w, 0.75 * w]
    np.testing.assert_allclose(
        rule.integrate(lambda x: np.cos(50 * x)), np.tensordot(w * np.cos(50 * x), W(x), 1), atol=1e-12
    )
