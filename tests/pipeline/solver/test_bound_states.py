"""The free nodes of a rule with a node fixed at a are the Gauss nodes of |x − a|W, also where W has a mass at a."""

import numpy as np
import pytest
from scipy import stats

import matquad as mq


def assert_free_nodes(rule, weight, ends):
    others = weight.times(lambda x: np.prod([abs(x - a) for a in ends]))
    free = rule.nodes[~np.isin(rule.nodes, ends)]
    assert free == pytest.approx(mq.gauss(others, rule.n - len(ends)).nodes, abs=1e-9)


@pytest.mark.parametrize("n", [2, 8, 14, 25, 90])
def test_poisson(n):
    poisson = mq.from_distribution(stats.poisson(1))
    assert mq.radau(poisson, n).nodes == pytest.approx(np.r_[0, 1 + mq.gauss(poisson, n - 1).nodes], abs=1e-10)


@pytest.mark.parametrize("n", [4, 8, 11, 12])
def test_both_ends_of_a_list(n):
    weight = mq.from_points(np.arange(12.0), np.exp(-(np.arange(12.0) ** 2)))
    assert_free_nodes(mq.lobatto(weight, n), weight, (0, 11))


@pytest.mark.parametrize("mass", [1, 1e-20])
@pytest.mark.parametrize("n", [6, 20, 45])
def test_levels_beside_a_band(mass, n):
    weight = mq.weight("legendre") + mq.from_points([-3, 1.5], [mass, 0.3])
    assert_free_nodes(mq.radau(weight, n), weight, (-3,))
    assert_free_nodes(mq.lobatto(weight, n), weight, (-3, 1.5))


@pytest.mark.parametrize("level", [[[1, 0], [0, 2]], [[1, 1j], [-1j, 1]], [[1, 0], [0, 1e-3]]], ids=str)
@pytest.mark.parametrize("n", [5, 24])
def test_a_matrix_level(level, n):
    band = mq.from_function(lambda x: [[2 + x, x], [x, 1.5]], (-1, 1))
    weight = band + mq.from_points([-2], [level])
    assert_free_nodes(mq.radau(weight, n), weight, (-2,))


def test_a_bound_state_of_an_operator():
    x = np.r_[-3, np.linspace(0, 1, 200)]
    rule = mq.radau(mq.from_operator(np.diag(x), np.ones(201)), 20, end=-3)
    assert_free_nodes(rule, mq.from_points(x, np.ones(201)), (-3,))


def test_a_recurrence_that_is_too_short_is_refused_for_that_reason():
    with pytest.raises(mq.AccuracyError, match=r"lies on a point mass.*longer recurrence"):
        mq.radau(mq.recurrence(mq.from_distribution(stats.poisson(1)), 25), end=0)


@pytest.mark.parametrize("faint", [1e-6, 1e-9, 1e-12, 1e-15])
@pytest.mark.parametrize("n", [12, 24, 40])
def test_a_level_with_a_faint_direction_is_never_wrong_in_silence(faint, n):
    weight = mq.from_function(lambda x: [[2 + x, x], [x, 1.5]], (-1, 1)) + mq.from_points([-2], [np.diag([1, faint])])
    try:
        rule = mq.radau(weight, n)
    except (mq.AccuracyError, mq.MatquadWarning):
        assert faint < 1e-6
        assert n > 12
    else:
        assert_free_nodes(rule, weight, (-2,))
