"""The kernels that form a rule's arrays and check them, against a few lines of NumPy."""

import numpy as np
import pytest

from matquad_pipeline.solver.divide_and_conquer import dense_matrix


def dense_rule(n, p, unit=0):
    E, D = np.random.default_rng(0).normal(size=(2, n, p, p))
    E, D, root = (real + unit * np.triu(real) for real in (E, D, np.tri(p)))
    E, D = E + E.conj().swapaxes(1, 2), D @ D.conj().swapaxes(1, 2) + np.eye(p)
    nodes, vectors = np.linalg.eigh(dense_matrix(E, D[:-1]))
    roots = vectors[:p].T @ root.T
    return nodes, roots[:, :, None] * roots[:, None, :].conj(), E, D, root


def test_scalar_weights_keep_their_logarithms_beyond_the_range_of_floats(kernels):
    sizes, exponents = np.array([0.75, 1.5, 3]), np.array([-5000, 0, 2])
    nodes, counts, weights, logs, vectors = kernels.scalar_nodes(np.array([-0.0, 1, 1]), sizes, exponents)
    assert nodes.tobytes() == np.array([0, 1, np.nextafter(1, 2)]).tobytes()
    assert (counts.tolist(), weights.ravel().tolist(), vectors.tolist()) == ([1, 1, 1], [0, 1.5, 12], [[1, 1, 1]])
    np.testing.assert_allclose(logs, np.log(sizes) + exponents * np.log(2), rtol=1e-15)


@pytest.mark.parametrize("unit", [0, 1j])
def test_equal_zeros_become_one_node_with_the_sum_of_their_weights(kernels, unit):
    random = np.random.default_rng(0)
    d = random.normal(size=(6, 3)) + unit * random.normal(size=(6, 3))
    d /= np.linalg.norm(d, axis=1)[:, None]
    zeros, sizes, exponents = np.array([0, 1, 1 + 2e-16, 2, 2, 2]), random.random(6), np.arange(6)
    nodes, counts, weights, logs, vectors = kernels.matrix_nodes(zeros, d, sizes, exponents, np.empty(0))
    right = np.add.reduceat(np.ldexp(sizes, exponents)[:, None, None] * d[:, :, None] * d[:, None].conj(), [0, 1, 3])
    assert (nodes.tolist(), counts.tolist()) == ([0, 1, 2], [1, 2, 3])
    np.testing.assert_allclose(weights, right, atol=1e-14)
    np.testing.assert_allclose(np.exp(logs[2]) * vectors[:, 3:] @ vectors[:, 3:].conj().T, right[2], atol=1e-14)
    assert kernels.matrix_nodes(zeros, d, sizes, exponents, np.full(6, 1e-3))[1].tolist() == [1, 1, 1, 3]


def test_each_flaw_in_form_is_named(kernels):
    x, counts, ones = np.array([0.0, 1]), np.array([1, 2]), np.ones(2)
    assert kernels.flaw_in_form(x, counts, ones, ones, 2, 3) == 0
    assert kernels.flaw_in_form(x, counts, ones, ones, 2, 4) == kernels.MISCOUNTED
    assert kernels.flaw_in_form(x, counts, ones, ones, 1, 3) == kernels.MISCOUNTED
    assert kernels.flaw_in_form(x, counts, ones[:1], ones, 2, 3) == kernels.UNEVEN
    assert kernels.flaw_in_form(x, counts, ones, np.inf * ones, 2, 3) == kernels.NOT_FINITE
    assert kernels.flaw_in_form(ones, counts, ones, ones, 2, 3) == kernels.UNORDERED


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("unit", [0, 1j])
def test_the_traces_see_a_moved_node(kernels, p, unit):
    nodes, _, E, D, _ = dense_rule(9, p, unit)
    counts, span = np.ones(9 * p, np.int64), np.abs(nodes).max()
    assert kernels.trace_error(nodes, counts, E, D) < 1e-14
    nodes[4] += 1e-9 * span
    assert 0.7e-9 < kernels.trace_error(nodes, counts, E, D) < 1.42e-9


@pytest.mark.parametrize(("n", "p"), [(2, 1), (1, 2), (30, 1), (9, 3), (1100, 1)])
@pytest.mark.parametrize("unit", [0, 1j])
def test_the_resolvent_sees_wrong_weights_and_never_overstates_them(kernels, n, p, unit):
    nodes, weights, *recurrence = dense_rule(n, p, unit)
    assert kernels.resolvent_error(nodes, weights, *recurrence) < 1e-14
    assert 1e-10 < kernels.resolvent_error(nodes, weights * (1 + 1e-6), *recurrence) < 1e-6
    weights[-1, 0, -1] = np.nan
    assert np.isnan(kernels.resolvent_error(nodes, weights, *recurrence))
