"""Every weight matrix is right to its own size, however small."""

import numpy as np
import pytest
from flint import ctx

import matquad as mq
from matquad_pipeline.solver import refine
from matquad_pipeline.solver.solve import solve
from oracle import Oracle, exact_moments, family_oracle, sample, to_floats
from recurrences import adjoint, random_recurrence, smooth_recurrence


def assert_accurate(oracle, rule):
    node_error, weight_error = oracle.errors(rule, sample(rule, 5))
    assert node_error < 1e-14
    assert weight_error < 1e-10


def assert_same_weights(rule, nodes, log_scales, unit_weights):
    np.testing.assert_allclose(rule.nodes, nodes, rtol=0, atol=1e-14 * np.abs(nodes).max())
    np.testing.assert_allclose(rule.log_scales, log_scales, rtol=0, atol=1e-10)
    np.testing.assert_allclose(rule.unit_weights, unit_weights, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("spec", "n", "p"),
    [
        ("matrix_hermite", 60, 3),
        ("matrix_hermite(a=5)", 21, 8),
        ("matrix_hermite(a=0.5)", 201, 2),
        ("matrix_hermite(a=1e-9)", 30, 2),
        ("matrix_laguerre", 50, 2),
        ("matrix_laguerre(alpha=0.5, a=0.5)", 40, 4),
        ("matrix_laguerre(alpha=-0.9, a=3)", 200, 2),
        ("matrix_laguerre(a=10)", 20, 6),
        ("matrix_laguerre", 3, 16),
        ("matrix_jacobi(alpha=200, beta=30, a=2)", 80, 3),
        ("matrix_jacobi(alpha=9999, beta=89999, normalized=true)", 24, 4),
        ("matrix_jacobi(a=30)", 20, 6),
        ("matrix_gegenbauer(nu=1.5)", 40, 8),
        ("matrix_gegenbauer(nu=40)", 51, 4),
    ],
)
def test_families_against_exact_moments(spec, n, p):
    assert_accurate(family_oracle(spec, n, p), mq.gauss(spec, n, p))


@pytest.mark.parametrize(("make", "n", "p"), [(smooth_recurrence, 300, 2), (random_recurrence, 100, 3)])
def test_given_recurrences_against_high_precision(make, n, p):
    recurrence = make(1, n, p)
    assert_accurate(Oracle.of_recurrence(recurrence, 3000), mq.gauss(recurrence))


@pytest.mark.parametrize(("spec", "p"), [("matrix_hermite", 3), ("matrix_laguerre", 2)])
def test_the_highest_moments_are_right(spec, p):
    rule, degree = mq.gauss(spec, 50, p), 98
    with ctx.workprec(400):
        exact = to_floats(exact_moments(spec, degree + 1, p)[degree])
    np.testing.assert_allclose(rule.integrate(rule.nodes**degree), exact, rtol=0, atol=1e-12 * np.abs(exact).max())


@pytest.mark.parametrize("p", [1, 3])
def test_repeated_zeros_whose_weights_underflow(p):
    """The general solver against the independent scalar one."""
    expected = mq.gauss("laguerre", 400, p)
    rule = mq.gauss(expected.recurrence)
    assert rule.log_scales.min() < -1500
    assert not rule.weights[-1].any()
    assert_same_weights(rule, expected.nodes, expected.log_scales, expected.unit_weights)
    np.testing.assert_allclose(rule.root_vectors, expected.root_vectors, rtol=0, atol=1e-10)


def test_zeros_just_too_far_apart_to_merge_keep_their_own_weights():
    scalar, gap = mq.gauss("hermite", 60), 2.0**-40
    split = gap * np.array([[0, 1], [1, 0]])
    rule = mq.gauss(
        mq.Recurrence(np.tile(split, (60, 1, 1)), scalar.recurrence.D * np.eye(2), np.sqrt(np.pi) * np.eye(2))
    )
    halves = np.tile([[[0.5, -0.5], [-0.5, 0.5]], [[0.5, 0.5], [0.5, 0.5]]], (60, 1, 1))
    assert_same_weights(rule, np.add.outer(scalar.nodes, [-gap, gap]).ravel(), np.repeat(scalar.log_scales, 2), halves)


@pytest.mark.parametrize("spec", ["matrix_hermite", "hermite"])
def test_complex_weights_are_refined_like_real_ones(spec):
    real, U = mq.gauss(spec, 80, 3), np.diag([1, 1j, -1j])
    given = real.recurrence
    rule = mq.gauss(mq.Recurrence(*(U @ blocks @ adjoint(U) for blocks in (given.E, given.D, given.mass))))
    assert_same_weights(rule, real.nodes, real.log_scales, U @ real.unit_weights @ adjoint(U))


def test_tails_are_still_refined_in_a_crowd(monkeypatch):
    monkeypatch.setattr(refine, "CROWD", 100)
    expected = mq.gauss("hermite", 500)
    assert_same_weights(mq.gauss(expected.recurrence), expected.nodes, expected.log_scales, expected.unit_weights)


def test_a_spectrum_far_from_the_origin():
    spec = "matrix_jacobi(alpha=1e8, normalized=true, a=1e7)"
    assert_accurate(family_oracle(spec, 8, 2), mq.gauss(spec, 8, 2))


@pytest.mark.parametrize(
    ("spec", "n", "p", "cause"),
    [
        ("matrix_laguerre(a=1e30)", 2, 4, "condition number"),
        ("matrix_laguerre", 2, 100, "condition number"),
        ("matrix_laguerre", 5000, 32, "minutes"),
    ],
)
def test_what_is_out_of_reach_is_refused_with_the_cause(spec, n, p, cause):
    with pytest.raises(mq.AccuracyError, match=cause):
        mq.gauss(spec, n, p)


@pytest.mark.parametrize("gap", [1e-11, 1e-10, 3e-9])
def test_a_tiny_weight_takes_nothing_from_a_large_one_beside_it(gap):
    x, masses = np.array([-1, -0.3, 0.5, 0.5 + gap, 0.9]), np.array([1, 1, 1, 1e-14, 1])
    recurrence = mq.recurrence(mq.from_points(x, masses), 5)
    given = mq.Recurrence(recurrence.E, recurrence.D)
    assert Oracle.of_recurrence(given).errors(mq.gauss(given))[1] < 1e-12


def test_zeros_that_the_leading_blocks_share_do_not_fool_the_refinement(monkeypatch):
    judge = refine.judge
    monkeypatch.setattr(refine, "judge", lambda *arguments: judge(*arguments[:-1], 9.0))  # Every zero is doubtful.
    rule = mq.gauss("matrix_chebyshev", 32, 8)
    assert Oracle.of_recurrence(rule.recurrence).errors(rule, [23, 40, 53])[1] < 1e-12


@pytest.mark.slow
def test_a_faint_coupling_to_a_wide_channel_carries_no_rounding_into_a_tiny_weight():
    """Some root vectors are near 1e-24, and the wide channel takes the noise of double-double to them undamped."""
    k, coupling = np.arange(80)[:, None, None], np.array([[0.3, 1, -0.7], [1, 0.2, 0.5], [-0.7, 0.5, -1]])
    recurrence = mq.Recurrence(0 * k + np.diag([0, 3, 6]) + 1e-6 * coupling, np.sqrt(k + 1) * np.diag([1, 0.1, 0.01]))
    exact = mq.precise(recurrence, 80, digits=20)
    traces = np.array([weight.trace() for weight in exact.weights])
    logs, units = [float(trace.ln()) for trace in traces], (exact.weights / traces[:, None, None]).astype(float)
    assert_same_weights(mq.gauss(recurrence), exact.nodes.astype(float), logs, units)


def test_the_weights_that_are_left_unrefined_keep_well_within_their_bound():
    """The eigensolver's errors are largest near the ends of the bands of such recurrences."""
    rng, errors = np.random.default_rng(5), []
    for seed in range(60):
        n, p = rng.integers(20, 140), rng.integers(2, 6)
        recurrence = smooth_recurrence(seed, n, p, is_complex=seed % 4 == 0)
        found, right = solve(recurrence), solve(recurrence, refine_all=True)
        ratios = np.ldexp(found.sizes / right.sizes, found.exponents - right.exponents)[:, None, None]
        units = [zeros.directions[:, :, None] * zeros.directions[:, None].conj() for zeros in (found, right)]
        errors.append(np.abs(ratios * units[0] - units[1]).max())
    assert 0 < np.median(errors) < 8e-12
    assert max(errors) < 1e-10
