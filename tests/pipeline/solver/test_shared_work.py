"""Rules that share the front of their matrix and its polynomials are as accurate as single ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from matquad_pipeline.api import make_rules
from matquad_pipeline.solver import shared_work
from oracle import assert_same_rule, family_oracle, sample
from recurrences import random_recurrence, smooth_recurrence

SINGLE = {"gauss": mq.gauss, "radau_left": mq.radau, "lobatto": mq.lobatto, "anti_gauss": mq.anti_gauss}


class Given(mq.Weight):
    def __init__(self, recurrence):
        self.name, self.p, self.support, self._recurrence = "given", recurrence.p, None, recurrence

    def recurrence(self, n):
        return self._recurrence.truncated(n)


@pytest.fixture
def carried(monkeypatch):
    """Carry the polynomials even for rules this small."""
    monkeypatch.setattr(
        shared_work.SharedWork, "_carrying_is_cheaper", lambda _, problem, count: problem.E.shape[1] > 20
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "p"), [("matrix_hermite", 4), ("matrix_gegenbauer(nu=1.5)", 3), ("matrix_jacobi(alpha=40)", 2)]
)
def test_carried_polynomials_give_every_weight_nearly_to_rounding(carried, spec, p):
    *_, rule, _ = make_rules(mq.weight(spec, p), [("gauss", n) for n in (50, 51, 70, 89, 90)])
    node_error, weight_error = family_oracle(spec, 89, p).errors(rule, sample(rule, 8))
    assert node_error < 3e-16
    assert weight_error < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weight", "kinds"),
    [
        (mq.weight("matrix_gegenbauer(nu=9)", 2), SINGLE),
        (mq.weight("matrix_chebyshev", 3), ["gauss", "anti_gauss"]),
        (mq.weight("matrix_laguerre", 4), ["gauss", "radau_left"]),
        (mq.weight("matrix_jacobi(alpha=1e6, normalized=true)", 2), ["gauss"]),
        (mq.from_table([0, 1, 1, 3, 3, 4], [1, 2, 0, 0, 1, 5]), ["gauss", "lobatto"]),
        (Given(random_recurrence(0, 100, 2)), ["gauss"]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_what_the_series_cannot_follow_is_left_to_other_methods(carried, weight, kinds):
    jobs = [(kind, n) for kind in kinds for n in (3, 40, 65, 66, 100)]
    for (kind, n), rule in zip(jobs, make_rules(weight, jobs), strict=True):
        assert_same_rule(rule, SINGLE[kind](weight, n))


@pytest.mark.parametrize("is_complex", [False, True])
def test_fronts_serve_sizes_in_any_order(is_complex):
    recurrence = smooth_recurrence(0, 150, 2, is_complex)
    sizes = [33, 34, 35, 50, 66, 130, 150, 97, 49]
    for n, rule in zip(sizes, make_rules(Given(recurrence), [("gauss", n) for n in sizes]), strict=True):
        single = mq.gauss(recurrence, n)
        assert_allclose(rule.nodes, single.nodes, rtol=0, atol=1e-14)
        assert_allclose(rule.log_scales, single.log_scales, rtol=0, atol=1e-10)
        assert np.abs(rule.unit_weights - single.unit_weights).max() < 1e-10
