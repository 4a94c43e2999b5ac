"""Rational rules of weights, with given and with chosen poles, against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import matquad as mq
from baths import flat_bands, frequencies

POLES = np.array([0.02j, 0.3j, 1 + 2j])


@pytest.mark.parametrize(("p", "is_complex"), [(1, False), (2, False), (3, True)])
def test_the_resolvent_is_exact_at_the_poles(p, is_complex):
    weight, G = flat_bands(p, is_complex)
    rule = mq.rational(weight, poles=POLES)
    assert (rule.kind, rule.n, rule.degree, rule.multiplicities.sum()) == ("rational", 3, -1, 3 * p)
    assert np.iscomplexobj(rule.weights) == is_complex
    assert np.linalg.eigvalsh(rule.weights).min() > -1e-15
    assert_allclose(rule.resolvent(POLES), G(POLES), atol=1e-11)
    assert_allclose(rule.recurrence.resolvent(POLES), G(POLES), atol=1e-11)


def test_spare_nodes_go_to_polynomials():
    rule = mq.rational("legendre", 5, poles=[0.1j, 2])
    x, w = rule.scalar()
    assert rule.degree == 6
    assert_allclose([w @ x**k for k in range(7)], [2, 0, 2 / 3, 0, 2 / 5, 0, 2 / 7], atol=1e-14)
    assert_allclose(w @ (1 / (x * x + 0.01)), 20 * math.atan(10), rtol=1e-13)


def test_a_repeated_pole_close_to_the_support():
    x, w = mq.rational("legendre", poles=[-1.0001] * 4).scalar()
    assert_allclose(w @ (x + 1.0001) ** -3, (1e8 - 2.0001**-2) / 2, rtol=1e-10)


def test_the_poles_of_a_fermi_function():
    x, w = mq.rational("chebyshev", 14, poles=frequencies(50, 10) + 0.3).scalar()
    right = integrate.quad(lambda t: special.expit(50 * (0.3 - math.cos(t))), 0, math.pi, epsabs=1e-13)[0]
    assert abs(w @ special.expit(50 * (0.3 - x)) - right) < 1e-9


def test_weights_without_a_density():
    k, hopping = np.arange(200), np.eye(300, k=1) + np.eye(300, k=-1)
    lattice = mq.rational(mq.from_distribution(stats.poisson(3)), poles=POLES)
    assert_allclose(lattice.resolvent(POLES).ravel(), 1 / (POLES[:, None] - k) @ stats.poisson.pmf(k, 3), atol=1e-11)
    chain = mq.rational(mq.from_operator(hopping, np.eye(300)[0]), poles=POLES)
    right = [np.linalg.inv(z * np.eye(300) - hopping)[0, 0] for z in POLES]
    assert_allclose(chain.resolvent(POLES).ravel(), right, atol=1e-10)


def test_a_short_recurrence_is_not_taken_for_its_weight():
    with pytest.warns(mq.MatquadWarning, match="fix its resolvent only to about"):
        mq.rational(mq.recurrence("legendre", 8), poles=[0.01j])


@pytest.mark.parametrize("p", [1, 2])
def test_chosen_poles_beat_a_gauss_rule_and_meet_a_tolerance(p):
    (weight, G), z = flat_bands(p), frequencies(50)
    rule = mq.rational(weight, z=z, atol=1e-10)
    rules = rule, mq.rational(weight, rule.n - 1, z=z), mq.gauss(weight, rule.n)
    errors = [np.abs(one.resolvent(z) - G(z)).max() for one in rules]
    assert errors[0] < 1e-10 < errors[1] < 1e-4 * errors[2]


def test_keeping_the_mass():
    weight, _ = flat_bands(2)
    rule, gauss = mq.rational(weight, 4, z=frequencies(20), keep_mass=True), mq.gauss(weight, 1)
    assert rule.degree == 1
    for f in (lambda x: 1.0, lambda x: x):
        assert_allclose(rule.integrate(f), gauss.integrate(f), atol=1e-13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 1, "poles": [1j, 2j]}, "n must be at least 2"),
        ({"poles": [0.5]}, "has mass at x = 0.5"),
        ({"n": 2}, "needs poles, or the points z"),
        ({"poles": [1j], "z": [1j]}, "do not go with it"),
        ({"z": [1j]}, "Give n, or else atol"),
        ({"z": [1j], "atol": -1}, "positive number"),
        ({"poles": [np.nan]}, "poles"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(mq.InputError, match=message):
        mq.rational("legendre", **arguments)
