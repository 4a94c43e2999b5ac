"""A rule depends neither on the units of x, nor on how generous the support is, nor on the rules before it."""

import re

import numpy as np
import pytest
from scipy import stats

import matquad as mq

INF = np.inf


def bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2))


def hermite(centre, width):
    return mq.weight("hermite").affine(width, centre)


# A function in units of 1, the support that it needs, and the same weight from families.
SHAPES = {
    "decay": (lambda x: np.exp(-x), (0, INF), lambda: mq.weight("laguerre")),
    "hump": (lambda x: x**3 * np.exp(-x), (0, INF), lambda: mq.weight("laguerre(3)")),
    "singular": (lambda x: x**-0.5 * np.exp(-x), (0, INF), lambda: mq.weight("laguerre(-0.5)")),
    "bell": (lambda x: bump(x, 0, 1), (-INF, INF), lambda: mq.weight("hermite")),
    "bell aside": (lambda x: bump(x, 7, 0.2), (-INF, INF), lambda: 0.2 * hermite(7, 0.2)),
    "bell and spike": (
        lambda x: bump(x, 0, 1) + bump(x, 1.3, 1e-3),
        (-INF, INF),
        lambda: hermite(0, 1) + 1e-3 * hermite(1.3, 1e-3),
    ),
    "box": (lambda x: 1.0 * (abs(x - 0.2) < 1), (-INF, INF), lambda: mq.weight("legendre").affine(1, 0.2)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(8))
def test_units_and_a_generous_support_change_nothing(shape, seed):
    (f, support, known), random = SHAPES[shape], np.random.default_rng([seed, len(shape)])
    unit, room = 10 ** random.uniform(-40, 40), INF if seed % 2 else 10 ** random.uniform(3, 40)
    weight = mq.from_function(lambda x: f(x / unit) / unit, unit * np.clip(support, -room, room), vectorized=True)
    found, right = mq.gauss(weight, 6), mq.gauss(known(), 6)
    assert found.nodes / unit == pytest.approx(right.nodes, abs=1e-10)
    assert found.weights == pytest.approx(right.weights, rel=1e-9)


@pytest.mark.parametrize("width", [1e-12, 1e-17, 1e-40, 1e-150])
def test_a_narrow_peak_at_zero_keeps_both_sides_beside_a_wide_weight(width):
    weight = mq.from_function(lambda x: 1 + bump(x, 0, width) / width, (-1, 2), vectorized=True)
    assert mq.recurrence(weight, 3).mass.item() == pytest.approx(3 + np.sqrt(np.pi), rel=1e-12)


def test_a_narrow_distribution_can_be_cut():
    weight = mq.from_distribution(stats.norm(0, 4e-21)).restricted(-4e-21, INF)
    assert mq.recurrence(weight, 3).mass.item() == pytest.approx(stats.norm.cdf(1), rel=1e-12)


@pytest.mark.parametrize(("beta", "n"), [(25, 8), (25, 20), (25, 30), (25, 60), (60, 15), (60, 40), (200, 12)])
def test_a_stated_uncertainty_covers_a_tail_that_has_cancelled(beta, n, recwarn):
    sound = mq.from_function(lambda x: -x / np.expm1(-2 * beta * x), (-1, 1), vectorized=True)
    cancelled = mq.from_function(lambda x: x * (1 + 1 / np.tanh(beta * x)) / 2, (-1, 1), vectorized=True)
    right, found = mq.recurrence(sound, n), mq.recurrence(cancelled, n)
    stated = re.findall(r"uncertain by (\de[-+]\d+)", " ".join(str(warning.message) for warning in recwarn))
    assert np.abs(found.E - right.E).max() <= max(map(float, stated), default=1e-11)


def counted(f, support):
    calls = []
    return mq.from_function(lambda x: calls.append(len(x)) or f(x), support, vectorized=True), calls


@pytest.mark.parametrize("second", [10, 20, 40])
def test_a_second_rule_takes_few_samples(second):
    weight, calls = counted(lambda x: 1 / (1 + 25 * x * x), (-1, 1))
    mq.gauss(weight, 20)
    first = sum(calls)
    mq.gauss(weight, second)
    assert sum(calls) - first < first / (10 if second > 20 else 50)


def test_a_function_that_has_changed_is_searched_again():
    state = {"centre": -0.5}
    weight = mq.from_function(lambda x: 1 + 9 * bump(x, state["centre"], 0.01), (-1, 1), vectorized=True)
    mq.gauss(weight, 4)
    state["centre"] = 0.25
    mass = 0.09 * np.sqrt(np.pi)
    assert mq.gauss(weight, 1).nodes.item() == pytest.approx(0.25 * mass / (2 + mass), rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_a_feature_of_one_entry_survives_the_joining_of_panels(seed):
    random = np.random.default_rng(seed)
    centre, width, height = random.uniform(-0.9, 0.9), 10 ** random.uniform(-3.3, -2), 10 ** random.uniform(-7, -1)

    def W(x):
        odd = height * (x - centre) / width * bump(x, centre, width)
        return np.eye(2) + odd[:, None, None] * np.array([[0, 1], [1, 0]])

    moment = mq.gauss(mq.from_function(W, (-1, 1), vectorized=True), 3).integrate(lambda x: x)[0, 1]
    assert moment == pytest.approx(height * width**2 * np.sqrt(np.pi) / 2, abs=3e-15)
