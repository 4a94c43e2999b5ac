"""Traces and densities of states of a chain, whose eigenvalues are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import matquad as mq

ORDER = 400
LEVELS = 2.05 + 2 * np.cos(np.arange(1, ORDER + 1) * np.pi / (ORDER + 1))


def chain(phase=1.0):
    return sparse.diags_array([np.conj(phase), 2.05, phase], offsets=[-1, 0, 1], shape=(ORDER, ORDER), format="csr")


@pytest.mark.parametrize(("f", "phase"), [(np.log, 1.0), (np.reciprocal, np.exp(0.3j))])
def test_the_error_bar_covers_nine_seeds_in_ten_and_is_not_much_wider(f, phase):
    found = np.array([mq.trace(chain(phase), f, seed=seed)[:2] for seed in range(150)])
    misses = np.abs(found[:, 0] - f(LEVELS).sum()) / found[:, 1]
    assert np.mean(misses < 1) >= 0.9
    assert misses.mean() > 0.2


def test_a_diagonal_matrix_has_no_variance():
    value, error, _ = mq.trace(np.diag([1.0, 2, 2, 5]), np.log)
    assert abs(value - np.log(20)) <= error < 1e-11


def test_the_density_of_states_has_the_same_probes():
    rule = mq.gauss(mq.density_of_states(chain(), 8, 3), 20)
    value = mq.trace(chain(), lambda x: x**3, 8, 3).value
    assert_allclose([rule.weights.sum(), rule.integrate(lambda x: x**3).item()], [ORDER, value], rtol=1e-12)
    assert_allclose(value, (LEVELS**3).sum(), rtol=0.1)


class WithMatvec:
    def matvec(self, v):
        return chain() @ v


class WithMatmul:
    def __matmul__(self, v):
        return chain() @ v


@pytest.mark.parametrize(
    "A",
    [lambda v: chain() @ v, lambda v: np.convolve(v, [1, 2.05, 1], "same"), WithMatvec(), WithMatmul()],
    ids=["blocks", "vectors", "matvec", "matmul"],
)
def test_operators_that_have_no_entries(A):
    assert_allclose(mq.trace(A, np.log, 4, order=ORDER).value, mq.trace(chain(), np.log, 4).value, rtol=1e-10)
    B = np.eye(ORDER)[:, [0, 100]]
    assert_allclose(
        mq.gauss(mq.from_operator(A, B), 2).integrate(lambda x: x**2), np.diag([5.2025, 6.2025]), atol=1e-13
    )


def test_refusals():
    with pytest.raises(mq.InputError, match="order"):
        mq.trace(lambda v: v, np.log)
    with pytest.raises(mq.InputError, match="f is not finite at x = -"):
        mq.trace(-chain(), np.log)
    with pytest.raises(mq.InputError, match="at least 2 probes"):
        mq.trace(chain(), np.log, 1)
