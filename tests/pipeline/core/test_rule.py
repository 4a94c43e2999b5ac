"""Integrating with a rule, and moving it."""

import numpy as np
import pytest

import matquad as mq
from recurrences import random_recurrence


@pytest.fixture(scope="module")
def rule():
    return mq.gauss("matrix_jacobi", 4, 2)


def F(x):
    return np.array([[x, 1 + x], [x * x, 2], [3, -x]])


def test_callables_values_and_vectorized_callables_agree(rule):
    expected = sum(F(x) @ weight @ F(x)[:1].T for x, weight in zip(rule.nodes, rule.weights, strict=True))
    values = np.array([F(x) for x in rule.nodes])
    np.testing.assert_allclose(rule.integrate(F, lambda x: F(x)[:1]), expected)
    np.testing.assert_allclose(rule.integrate(values, values[:, :1]), expected)
    np.testing.assert_allclose(rule.integrate(lambda x: values, lambda x: values[:, :1], vectorized=True), expected)


def test_a_scalar_stands_for_a_multiple_of_the_identity(rule):
    expected = rule.integrate(lambda x: np.exp(x) * np.eye(2), F)
    np.testing.assert_allclose(rule.integrate(np.exp, F), expected)
    np.testing.assert_allclose(rule.integrate(F, np.exp, vectorized=False).T, expected)


def test_a_callable_gets_one_node_at_a_time_even_when_the_shapes_would_fit():
    rule = mq.gauss("legendre", 2, 2)
    np.testing.assert_allclose(rule.integrate(lambda x: np.array([[x, 1 + x], [x, x]])), [[0, 2], [0, 0]], atol=1e-15)


def test_the_right_factor_is_conjugated():
    rule = mq.gauss(random_recurrence(0, 3, 2, is_complex=True))
    np.testing.assert_allclose(rule.integrate(lambda x: 1j, lambda x: 1j * np.eye(2)), rule.recurrence.mass, atol=1e-14)


@pytest.mark.parametrize(
    ("integrand", "message"),
    [
        (lambda x: [x, x], "must give a scalar or a"),
        (lambda x: np.eye(3), "must give a scalar or a"),
        (np.ones(3), "node axis first"),
        (lambda x: np.nan if x > 0.5 else x, "not finite at the node x = 0"),
        (lambda x: None, "F "),
        (lambda x: np.eye(2) if x > 0 else 1, "regular array"),
    ],
)
def test_a_bad_integrand_is_refused(rule, integrand, message):
    with pytest.raises(mq.InputError, match=message):
        rule.integrate(integrand)


def test_a_mapped_rule_integrates_over_the_new_interval():
    moved = mq.gauss("legendre", 3, 2).mapped(1, 4)
    np.testing.assert_allclose(moved.integrate(lambda x: x**5), (4**6 - 1) / 6 * np.eye(2), rtol=1e-14)
    np.testing.assert_allclose(np.exp(moved.log_scales), np.trace(moved.weights, axis1=1, axis2=2))
    np.testing.assert_allclose(moved.mapped(-1, 1).nodes, mq.gauss("legendre", 3).nodes, atol=1e-15)


def test_a_mapped_rule_keeps_a_recurrence_of_its_own(rule):
    moved = rule.mapped(-3, 10)
    again = mq.gauss(moved.recurrence)
    np.testing.assert_allclose(again.nodes, moved.nodes, atol=1e-13)
    np.testing.assert_allclose(again.weights, moved.weights, atol=1e-12)


@pytest.mark.parametrize(
    ("spec", "ends", "message"),
    [
        ("hermite", (0, 1), "bounded interval"),
        ("legendre", (1, 1), "a < b"),
        ("legendre", (0, np.inf), "finite"),
        ("legendre", (1e16, 1e16 + 2), "tell the nodes apart"),
    ],
)
def test_a_map_that_makes_no_sense_is_refused(spec, ends, message):
    with pytest.raises(mq.InputError, match=message):
        mq.gauss(spec, 5).mapped(*ends)


def test_a_scalar_rule_as_two_vectors():
    np.testing.assert_allclose(mq.gauss("legendre", 2).scalar(), [[-(3**-0.5), 3**-0.5], [1, 1]])
    with pytest.raises(mq.InputError, match="needs p = 1"):
        mq.gauss("matrix_hermite", 2, 2).scalar()


@pytest.mark.parametrize("shape", [(2,), (2, 2), (3, 1, 2)])
def test_many_integrands_at_once(shape):
    t, M = np.linspace(0, 3, np.prod(shape)).reshape(shape), np.array([[2.0, 1], [1, 1]])
    weight, right = mq.from_table([0, 1], [M, M]), (np.exp(0.5j * t) * np.sinc(t / 2 / np.pi))[..., None, None] * M
    np.testing.assert_allclose(
        mq.gauss(weight, 10).integrate(lambda x: np.exp(1j * x * t), elementwise=True), right, atol=1e-14
    )
    np.testing.assert_allclose(
        mq.integrate(weight, lambda x: np.exp(1j * x * t), elementwise=True).value, right, atol=1e-12
    )
