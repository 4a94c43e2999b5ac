"""Rules of wide blocks: their own ways to the recurrence and to the smallest weights."""

import numpy as np
import pytest

import matquad as mq
from matquad_pipeline.multiprecision.exact_residuals import ExactResiduals
from matquad_pipeline.multiprecision.rayleigh_iteration import RayleighIteration
from matquad_pipeline.solver.divide_and_conquer import dense_matrix
from matquad_pipeline.solver.problem import Problem
from oracle import family_oracle, sample
from recurrences import random_recurrence


def test_a_wide_hermite_rule_against_exact_moments():
    spec, n, p = "matrix_hermite(a=-0.7)", 2, 41
    rule = mq.gauss(spec, n, p)
    node_error, weight_error = family_oracle(spec, n, p).errors(rule, sample(rule, 2)[:3])
    assert node_error < 1e-14
    assert weight_error < 1e-10


@pytest.mark.parametrize("is_complex", [False, True])
def test_exact_residuals_give_the_root_vectors_that_exact_solves_give(is_complex):
    problem = Problem.of(random_recurrence(3, 40, 3, is_complex))
    values, vectors = np.linalg.eigh(dense_matrix(problem.E[0], problem.D[0]))
    newton, rayleigh = ExactResiduals(*problem[:3]), RayleighIteration(*problem[:3])
    exponents = []
    for value in values[np.argsort(np.abs(vectors[:3]).max(axis=0))[[0, 1, -1]]]:
        found, (right,) = newton.eigenvector(value), rayleigh.eigenvectors(np.array([value]), np.zeros(1), 1.0)
        root = found.root * 2.0 ** (found.exponent - right.exponent)
        np.testing.assert_allclose(np.outer(root, root.conj()), np.outer(right.root, right.root.conj()), atol=1e-12)
        exponents.append(found.exponent)
    assert min(exponents) < -53


def test_exact_residuals_give_up_on_a_double_zero():
    blocks = np.tile(np.eye(2), (5, 1, 1))
    problem = Problem.of(mq.Recurrence(1e-15 * blocks * [1, -1], blocks))
    value = np.linalg.eigvalsh(dense_matrix(problem.E[0], problem.D[0]))[0]
    assert ExactResiduals(*problem[:3]).eigenvector(value) is None
