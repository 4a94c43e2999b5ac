"""Distributions of SciPy, against their moments in closed form."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import matquad as mq

pytestmark = pytest.mark.filterwarnings("error")

NEW_STYLE = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def assert_has_moments(distribution, moment, n=4):
    rule = mq.gauss(mq.from_distribution(distribution), n)
    x, w = rule.nodes, rule.weights.ravel()
    for k in range(2 * n):
        assert abs(w @ x**k - moment(k)) < 1e-11 * (w @ np.abs(x) ** k)


@pytest.mark.parametrize(
    "distribution",
    [
        *(stats.norm(1, 2), stats.expon(scale=3), stats.gamma(a=0.5, loc=2), stats.chi2(3), stats.erlang(2)),
        *(stats.beta(2, 0.5), stats.uniform(-1, 3), stats.arcsine(), stats.powerlaw(0.3), stats.semicircular(1)),
        *(stats.rdist(1.6), stats.weibull_min(0.5), stats.lognorm(0.9), stats.t(8), stats.laplace(1, 2)),
    ],
    ids=lambda d: d.dist.name,
)
def test_continuous(distribution):
    assert_has_moments(distribution, distribution.moment, n=2)


@pytest.mark.parametrize(
    "distribution",
    [
        *(stats.poisson(4, loc=-2), stats.binom(9, 0.3), stats.nbinom(2.5, 0.4), stats.geom(0.2), stats.planck(0.5)),
        *(stats.randint(-2, 9), stats.hypergeom(30, 12, 6), stats.skellam(15, 8), stats.logser(0.9)),
        stats.rv_discrete(values=([0, 1, 5, 6, 900], [0.1, 0.2, 0.3, 0.3, 0.1]))(),
    ],
    ids=lambda d: d.dist.name,
)
def test_discrete(distribution):
    points = np.arange(-200.0, 1500)
    masses = distribution.pmf(points)
    assert_has_moments(distribution, lambda k: masses @ points**k)


@pytest.mark.slow
def test_heavy_tails_and_large_n():
    assert_has_moments(stats.zipf(14), lambda k: special.zeta(14 - k) / special.zeta(14))
    assert_has_moments(stats.pareto(7.5), lambda k: 7.5 / (7.5 - k))
    found = mq.recurrence(mq.from_distribution(stats.logistic(1e9, 1e-3)), 200)
    k = np.arange(1, 201)
    np.testing.assert_allclose(found.D.ravel(), 1e-3 * np.pi * k**2 / np.sqrt(4 * k**2 - 1), rtol=1e-11)


@pytest.mark.slow
def test_a_tail_that_cannot_be_summed_is_warned_of():
    with pytest.warns(mq.MatquadWarning, match="uncertain by"):
        rule = mq.gauss(mq.from_distribution(stats.zipf(5)), 2)
    assert (
        abs(rule.integrate(lambda x: x**3).item() * special.zeta(5) / special.zeta(2) - 1) < 10 * rule.residual < 1e-2
    )


@NEW_STYLE
@pytest.mark.slow
def test_the_new_interface():
    assert_has_moments(stats.Normal(mu=1, sigma=2), stats.norm(1, 2).moment, 2)
    assert_has_moments(stats.Uniform(a=1, b=3), lambda k: (3 ** (k + 1) - 1) / (2 * k + 2))
    assert_has_moments(stats.Binomial(n=9, p=0.3), stats.binom(9, 0.3).moment)
    assert_has_moments(2 * stats.make_distribution(stats.gamma)(a=0.5), lambda k: 2**k * special.poch(0.5, k))
    assert_has_moments(stats.make_distribution(stats.poisson)(mu=3), stats.poisson(3).moment, 2)
    parts = [stats.Normal(mu=0, sigma=1), stats.Normal(mu=50, sigma=2**-7)]
    assert_has_moments(stats.Mixture(parts, weights=[0.99, 0.01]), lambda k: [1, 0.5, 25.99 + 0.01 / 4**7][k], 1)


def test_a_finite_distribution_is_exhausted():
    weight = mq.from_distribution(stats.binom(2, 0.5))
    with pytest.raises(mq.InputError, match=r"only 3 values.*at_most"):
        mq.gauss(weight, 4)
    np.testing.assert_allclose(mq.gauss(weight, 4, at_most=True).weights.ravel(), [0.25, 0.5, 0.25])


def test_it_is_a_weight_like_any_other():
    weights = [mq.from_distribution(d) for d in (stats.weibull_min(2), stats.weibull_min(c=2.0), stats.weibull_min(3))]
    first, same, other = (pickle.loads(pickle.dumps(weight)).fingerprint for weight in weights)
    assert first == same != other
    gamma = mq.from_distribution(stats.gamma(3, 1, 2))
    assert gamma.density(2.5).plain().item() == pytest.approx(stats.gamma(3, 1, 2).pdf(2.5))
    assert mq.radau(gamma, 3).nodes[0] == 1
    total = mq.gauss(gamma + 2 * mq.from_distribution(stats.poisson(4)), 3)
    assert total.integrate(lambda x: x).item() == pytest.approx(7 + 8)


class Twice(stats.rv_continuous):
    def _pdf(self, x):
        return 2 + 0 * x

    def _ppf(self, q):
        return q


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (stats.cauchy(), "moment of degree 1 diverges"),
        (stats.pareto(2.6), "largest possible n is 1"),
        (stats.jf_skew_t(8, 4), "largest possible n is 4"),
        (stats.levy_stable(1.8, -0.5), "moment of degree 2 diverges"),
        (stats.zipf(6.6), "largest possible n is 3"),
        (stats.gamma, "needs its parameters"),
        (stats.gamma(-1), "does not accept the parameters"),
        (stats.norm([0, 1]), "2 distributions"),
        (stats.multivariate_normal([0, 0]), "of one variable"),
        (Twice(a=0, b=1), "adds up to 2 "),
    ],
)
def test_refusals_name_the_cause(distribution, message):
    with pytest.raises(mq.MatquadError, match=message):
        mq.gauss(mq.from_distribution(distribution), 5)


@pytest.mark.parametrize(("sigma", "scale"), [(270, np.exp(500)), (60, 1.0)])
def test_moments_that_only_overflow_are_not_said_to_diverge(sigma, scale):
    with pytest.raises(mq.MatquadError, match=r"float64|underflows") as caught:
        mq.gauss(mq.from_distribution(stats.lognorm(sigma, scale=scale)), 4)
    assert "diverges" not in str(caught.value)
