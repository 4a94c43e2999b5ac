"""Integrating to a tolerance without a library."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import matquad as mq

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("weight", "F", "exact"),
    [
        ("hermite", np.cos, math.sqrt(math.pi) * math.exp(-0.25)),
        ("legendre", lambda x: 1 / (1 + 2500 * x * x), math.atan(50) / 25),
        ("laguerre", lambda x: 1 + math.exp(-200 * x), 202 / 201),
        (mq.from_table([0, 2], [0, 2]), np.exp, math.e**2 + 1),
    ],
)
def test_the_value_meets_the_tolerance(weight, F, exact):
    value, error, _ = mq.integrate(weight, F)
    assert abs(value.item() - exact) <= max(error, 1e-14) <= 1e-10 * exact


def test_two_matrix_functions():
    found = mq.integrate("legendre", lambda x: [[np.sin(x), 1]], lambda x: [[x, np.exp(x)]], p=2)
    assert_allclose(found.value, 2 * (math.sin(1) - math.cos(1) + math.sinh(1)))


def test_an_exhausted_weight_is_summed_exactly():
    found = mq.integrate(mq.from_points([0, 1, 5], [1, 2, 3]), lambda x: float(x > 0.5))
    assert (found.value.item(), found.n) == (pytest.approx(5), 3)


def test_moments_go_as_far_as_they_can():
    uniform = mq.from_moments([f"1/{k + 1}" for k in range(40)])
    assert_allclose(mq.integrate(uniform, np.exp).value, math.e - 1, rtol=1e-13)
    with pytest.raises(mq.NotConverged, match=r"n = (19|20).*No larger one.*moments") as caught:
        mq.integrate(uniform, math.sqrt)
    assert abs(caught.value.best.value - 2 / 3) < caught.value.best.error


def test_a_given_recurrence_ends_with_its_last_block():
    with pytest.raises(mq.NotConverged, match="n = 10,"):
        mq.integrate(mq.recurrence("legendre", 10), abs)


@pytest.mark.parametrize("reorthogonalise", [True, False])
def test_an_operator_takes_no_step_twice(reorthogonalise):
    d, products = np.linspace(0.01, 1, 3000), []
    A = LinearOperator((3000, 3000), matvec=lambda v: products.append(v.tobytes()) or d * v.ravel(), dtype=float)
    found = mq.integrate(2 * mq.from_operator(A, np.ones(3000), reorthogonalise=reorthogonalise), np.log)
    assert_allclose(found.value, 2 * np.log(d).sum(), rtol=1e-10)
    assert len(products) == len(set(products)) <= 3 * found.n
