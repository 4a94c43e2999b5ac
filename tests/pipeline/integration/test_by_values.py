"""Integrals that Gauss rules cannot see, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats

import matquad as mq

law, GAMMA = mq.from_distribution, np.euler_gamma

CASES = {
    "lognormal": (lambda: law(stats.lognorm(1)), lambda x: 1 / (1 + x), 0.5),
    "wide lognormal": (lambda: law(stats.lognorm(4)), lambda x: x / (1 + x), 0.5),
    "no moments": (lambda: law(stats.cauchy(3, 2)), lambda x: 1 / (1 + (x - 3) ** 2), 1 / 3),
    "few moments": (lambda: law(stats.pareto(1.5)), lambda x: x, 3),
    "step": (lambda: law(stats.gamma(2.5)), lambda x: x < 1.7, stats.gamma(2.5).cdf(1.7)),
    "far step": (lambda: law(stats.norm()), lambda x: x > 12, stats.norm.sf(12)),
    "steps": (lambda: "laguerre", math.floor, 1 / (math.e - 1)),
    "logarithm": (lambda: law(stats.expon()), math.log, -GAMMA),
    "logarithm at a singular end": (lambda: law(stats.gamma(0.1)), math.log, special.digamma(0.1)),
    "logarithm of a beta": (lambda: law(stats.beta(2, 3)), math.log, special.digamma(2) - special.digamma(5)),
    "logarithm of a singular beta": (
        lambda: law(stats.beta(0.1, 3)),
        math.log,
        special.digamma(0.1) - special.digamma(3.1),
    ),
    "logarithm at a moved end": (lambda: law(stats.uniform(3, 1)), lambda x: math.log(x - 3), -1),
    "one integer of many": (lambda: law(stats.randint(0, 300_000)), lambda k: 1 + (k == 1234), 1 + 1 / 300_000),
    "one point of many": (lambda: mq.from_points(np.arange(14e4), np.ones(140_000)), lambda x: x == 777, 1),
    "narrow and far": (lambda: law(stats.norm(1e3, 1e-2)), lambda x: x < 1e3, 0.5),
    "growth that overflows": (lambda: law(stats.laplace()), lambda x: math.exp(0.9 * x), 1 / 0.19),
    "integers": (lambda: law(stats.binom(10, 0.3)), lambda k: k <= 3, stats.binom(10, 0.3).cdf(3)),
    "only at integers": (
        lambda: law(stats.poisson(2)),
        lambda k: 1 / math.factorial(int(k)),
        special.i0(8**0.5) / math.e**2,
    ),
    "parity": (lambda: law(stats.geom(1e-4)), lambda k: k % 2, 1 / (2 - 1e-4)),
    "every hundredth": (
        lambda: law(stats.geom(1e-4)),
        lambda k: k % 100 == 1,
        1e-4 / -math.expm1(100 * math.log1p(-1e-4)),
    ),
    "large lattice": (lambda: law(stats.poisson(1e10)), lambda k: (k - 1e10) ** 2, 1e10),
    "power lattice": (lambda: law(stats.zipf(2.2)), lambda k: k, special.zeta(1.2) / special.zeta(2.2)),
    "far in a lattice": (lambda: law(stats.zipf(2)), lambda k: k >= 10**7, special.zeta(2, 10**7) / special.zeta(2)),
    "sum": (lambda: 2 * law(stats.lognorm(2)) + mq.from_points([0], [3]), lambda x: x <= 1, 4),
}


@pytest.mark.parametrize("name", CASES)
def test_the_value_is_right_and_the_error_covers_it(name):
    weight, f, right = CASES[name]
    value, error, _ = mq.integrate(weight(), f)
    assert abs(value.item() - right) <= error + 1e-14 * abs(right)
    assert error <= 1e-10 * abs(right)


def test_matrices_on_both_sides_of_a_step():
    W, F = np.array([[2, 1j], [-1j, 1]]), np.array([[1.0, 2], [0, 1], [3, 0]])
    weight = mq.from_function(lambda x: W / (1 + x * x), (-np.inf, np.inf))
    value = mq.integrate(weight, lambda x: F * (x > 1), lambda x: 1j * F[:1]).value
    assert value == pytest.approx(-1j * F @ W @ F[:1].T * np.pi / 4, rel=1e-10)


@pytest.mark.parametrize(
    ("weight", "f", "right", "cause"),
    [
        (lambda: law(stats.norm(1e8)), lambda x: x - 1e8 < 0.3, stats.norm.cdf(0.3), "too rough"),
        (lambda: mq.from_operator(np.diag(np.arange(11.0)), np.ones(11)), lambda x: x <= 3, 4, "jumps"),
        (lambda: mq.from_function(lambda x: 1 - math.tanh(x), (0, np.inf)), np.exp, np.pi / 2, "cancel to zero"),
        (
            lambda: mq.from_moments([0.2**k + 0.7**k + 1e-6 * math.sin(k * k + 1) for k in range(20)], atol=1e-6),
            lambda x: x,
            0.9,
            "atol",
        ),
        (lambda: 2 * mq.from_moments(np.float32(1 / np.arange(1, 13))), lambda x: x * x, 2 / 3, "float32"),
    ],
    ids=["step far from 0", "step on an eigenvalue", "cancelled tail", "noisy moments", "rounded moments"],
)
def test_the_error_covers_what_rounding_hides(weight, f, right, cause):
    with pytest.warns(mq.MatquadWarning, match=cause):
        value, error, _ = mq.integrate(weight(), f)
    assert abs(value.item() - right) <= error <= max(1e3 * abs(value.item() - right), 1.1 * (cause == "jumps"))


def test_an_integer_that_was_not_tried_draws_advice_that_works():
    weight = law(stats.geom(1e-7))
    with pytest.warns(mq.MatquadWarning, match="restrict the weight"):
        mq.integrate(weight, lambda k: k == 1000, vectorized=True)
    value = mq.integrate(weight.restricted(900, 1100), lambda k: k == 1000).value
    assert value.item() == pytest.approx(1e-7 * (1 - 1e-7) ** 999, rel=1e-10)


def test_points_over_a_hundred_decades():
    x = np.logspace(-100, 0, 41)
    assert mq.gauss(mq.from_points(x, np.ones(41)), 30).nodes[-20:] == pytest.approx(x[-20:], rel=1e-12, abs=0)


def test_an_integral_that_diverges_is_refused():
    with pytest.raises(mq.NotConverged, match="singular"):
        mq.integrate("legendre", lambda x: 1 / abs(x), rtol=1e-3)
    with pytest.raises(mq.NotConverged, match="may diverge"):
        mq.integrate(law(stats.cauchy()), abs)


def test_stored_rules_say_when_they_cannot_determine_an_integral(tmp_path):
    weight = law(stats.lognorm(1)).named("w")
    mq.copy([mq.gauss(weight, n) for n in range(1, 41)], tmp_path / "rules.zarr")
    library = mq.open_library(tmp_path / "rules.zarr")
    assert library.integrate("w", lambda x: x * x).value.item() == pytest.approx(np.exp(2))
    with pytest.warns(mq.MatquadWarning, match="cannot determine"):
        value, error, _ = library.integrate("w", lambda x: 1 / (1 + x), rtol=1e-6)
    assert abs(value.item() - 0.5) <= error


@pytest.mark.parametrize(
    ("heavy", "f"),
    [(stats.lognorm(2), lambda x: np.exp(-x * x)), (stats.johnsonsu(0, 1), lambda x: np.exp(-abs(x) / 10))],
    ids=["nothing at any node", "on both sides"],
)
def test_the_error_of_stored_rules_covers_other_weights_with_their_moments(tmp_path, heavy, f):
    mq.copy([mq.gauss(law(heavy).named("w"), n) for n in (2, 4, 6, 8, 12)], tmp_path / "rules.zarr")
    with pytest.warns(mq.MatquadWarning, match="cannot determine"):
        value, error, _ = mq.open_library(tmp_path / "rules.zarr").integrate("w", f, rtol=1e-2)
    assert abs(value.item() - heavy.expect(f)) <= error


def test_rounded_moments_are_not_an_exhausted_weight():
    with pytest.raises(mq.NotConverged) as caught:
        mq.integrate(mq.from_moments([1 / (k + 1) for k in range(40)]), lambda x: abs(x - 0.3))
    assert abs(caught.value.best.value.item() - 0.29) <= 3 * caught.value.best.error
    x = np.array([-0.7, 0.1, 0.9])
    few = mq.from_moments([(x**k).sum() for k in range(12)])
    assert mq.integrate(few, np.exp).value.item() == pytest.approx(np.exp(x).sum(), rel=1e-12)


@pytest.mark.parametrize(("decades", "change"), [(30, 1.0), (70, -2.0)])
def test_an_operator_over_many_decades(decades, change):
    x = np.logspace(-decades, 0, 25)
    weight = mq.from_operator(np.diag(x), np.full(25, 0.2)).affine(change)
    assert np.sort(abs(mq.gauss(weight, 25).nodes)) == pytest.approx(abs(change) * x, rel=1e-12, abs=0)
    assert mq.integrate(weight, lambda y: np.log(y / change)).value.item() == pytest.approx(np.log(x).mean())


@pytest.mark.parametrize(
    "large",
    [
        stats.poisson(1e8),
        stats.binom(10**9, 0.3),
        stats.nbinom(1e7, 0.4),
        stats.hypergeom(10**8, 10**7, 10**7),
        stats.betabinom(10**6, 4e5, 7e5),
    ],
    ids=lambda large: large.dist.name,
)
def test_a_large_lattice_keeps_its_digits(large):
    rule = mq.gauss(law(large).restricted(1, np.inf), 2)
    assert rule.weights.sum() == pytest.approx(1, abs=1e-11)
    assert rule.integrate(lambda k: k).item() == pytest.approx(large.mean(), rel=1e-11)
