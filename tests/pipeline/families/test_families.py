"""The named families against exact moments, closed forms and SciPy."""

import pickle

import numpy as np
import pytest
from scipy import integrate, special

import matquad as mq
from matquad_pipeline.specs.family_table import FAMILIES
from oracle import family_oracle, float_moments
from recurrences import moments_of

SPECS = [
    "legendre",
    "jacobi(alpha=0.3, beta=-0.6)",
    "gegenbauer(nu=-0.25)",
    *(f"chebyshev(kind={kind})" for kind in (1, 2, 3, 4)),
    "laguerre(alpha=1.5)",
    "hermite",
    "chebyshev_diagonal",
    "matrix_jacobi(alpha=1.5, beta=-0.5, a=-2)",
    "matrix_laguerre(alpha=0.5, a=0.5)",
    "matrix_hermite(a=1)",
    "matrix_gegenbauer(nu=0.75)",
]


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(("n", "p"), [(1, 1), (1, 3), (4, 1), (3, 2), (4, 5)])
def test_exact_to_degree_2n_minus_1_and_no_further(spec, n, p):
    rule, exact = mq.gauss(spec, n, p), float_moments(spec, 2 * n + 1, p)
    sizes = [np.trace(rule.integrate(np.abs(rule.nodes) ** k)) + 1e-3 for k in range(2 * n + 1)]
    errors = np.abs(moments_of(rule, 2 * n + 1) - exact).max(axis=(1, 2)) / sizes
    assert rule.degree == 2 * n - 1
    assert errors[:-1].max() < 1e-13
    assert errors[-1] > 1e-5


@pytest.mark.parametrize("spec", SPECS)
def test_weights_equal_the_kernel_formula(spec):
    node_error, weight_error = family_oracle(spec, 7, 3).errors(mq.gauss(spec, 7, 3))
    assert node_error < 1e-14
    assert weight_error < 1e-11


def test_the_example_of_the_paper():
    rule = mq.gauss("chebyshev_diagonal", n=2, p=2)
    first, second = np.diag([0.5, 0]), np.diag([0, 0.5])
    np.testing.assert_array_equal(rule.nodes, [-np.sqrt(0.5), -0.5, 0.5, np.sqrt(0.5)])
    np.testing.assert_array_equal(rule.weights, [first, second, second, first])
    value = rule.integrate(
        lambda x: [[x**2 + 1, 6 * x], [7 * x + 1, 5 * x**2 - 1]], lambda x: [[2 * x + 5, 6 * x], [7, 4 * x - 3]]
    )
    np.testing.assert_allclose(value, [[33 / 2, 33 / 2], [12, 25 / 4]], rtol=1e-15)


@pytest.mark.parametrize(
    ("spec", "roots", "arguments"),
    [
        ("legendre", special.roots_legendre, ()),
        ("jacobi(2.5, -0.3)", special.roots_jacobi, (2.5, -0.3)),
        ("gegenbauer(1.7)", special.roots_gegenbauer, (1.7,)),
        ("chebyshev(1)", special.roots_chebyt, ()),
        ("chebyshev(2)", special.roots_chebyu, ()),
        ("laguerre(0.5)", special.roots_genlaguerre, (0.5,)),
        ("hermite", special.roots_hermite, ()),
    ],
)
@pytest.mark.parametrize("n", [1, 2, 3, 10, 41])
def test_scalar_rules_agree_with_scipy(spec, roots, arguments, n):
    rule, (nodes, weights) = mq.gauss(spec, n), roots(n, *arguments)
    np.testing.assert_allclose(rule.nodes, nodes, rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(rule.weights[:, 0, 0], weights, rtol=1e-11)


@pytest.mark.parametrize(
    ("n", "p", "a", "b"), [(1, 1, 0.25, 1), (9, 2, 0.5, 3), (200, 3, -0.4, 0.7), (700, 5, 0.25, 1)]
)
def test_matrix_chebyshev_equals_its_explicit_rule(n, p, a, b):
    A = np.eye(p) + a * (np.eye(p, k=1) + np.eye(p, k=-1))
    B = b * np.diag(np.linspace(-1, 1, p)) * (p > 1)
    angles = np.arange(1, n + 1) * np.pi / (n + 1)
    x, v = np.linalg.eigh(B + 2 * np.cos(angles)[:, None, None] * A)
    weights = np.einsum("j,jai,jbi->jiab", 2 * np.sin(angles) ** 2 / (n + 1), v, v).reshape(-1, p, p)
    order = np.argsort(x, axis=None)
    rule = mq.gauss(f"matrix_chebyshev(a={a}, b={b})", n, p)
    np.testing.assert_allclose(rule.nodes, x.ravel()[order], rtol=0, atol=1e-14)
    np.testing.assert_allclose(rule.weights, weights[order], rtol=0, atol=1e-12)
    assert rule.support[0] < rule.nodes[0] <= rule.nodes[-1] < rule.support[1]


def test_matrix_chebyshev_has_the_moments_of_its_density():
    A, B = np.array([[1, 0.25], [0.25, 1]]), np.diag([-1.0, 1.0])
    sizes, axes = np.linalg.eigh(A)
    root = axes / np.sqrt(sizes) @ axes.T

    def moments(x):
        k, v = np.linalg.eigh(root @ (x * np.eye(2) - B) @ root)
        return np.multiply.outer(
            x ** np.arange(4), root @ (v * np.sqrt((4 - k * k).clip(0))) @ v.T @ root / (2 * np.pi)
        )

    edges = np.sort(np.linalg.eigvalsh([B - 2 * A, B + 2 * A]), axis=None)
    expected = integrate.quad_vec(moments, edges[0], edges[-1], points=edges[1:-1], epsrel=1e-9)[0]
    np.testing.assert_allclose(moments_of(mq.gauss("matrix_chebyshev", 2, 2), 4), expected, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("p", [1, 2, 11])
def test_normalized_only_scales_the_weight(family, p):
    plain, scaled = mq.gauss(family, 3, p), mq.gauss(f"{family}(normalized=true)", 3, p)
    assert np.trace(scaled.recurrence.mass) == pytest.approx(p, rel=1e-15)
    np.testing.assert_allclose(scaled.nodes, plain.nodes, rtol=0, atol=1e-13)
    np.testing.assert_allclose(
        scaled.log_scales - plain.log_scales, np.log(p / np.trace(plain.recurrence.mass)), atol=1e-6
    )


def test_a_multiple_of_the_identity_repeats_each_node_p_times():
    rule, scalar = mq.gauss("laguerre", 6, 4), mq.gauss("laguerre", 6)
    assert rule.multiplicities.tolist() == [4] * 6
    np.testing.assert_array_equal(rule.nodes, scalar.nodes)
    np.testing.assert_allclose(rule.weights, scalar.weights * np.eye(4), rtol=1e-15)
    np.testing.assert_allclose(rule.root_vectors, np.tile(np.eye(4) / 2, 6), rtol=1e-15)


@pytest.mark.parametrize(("n", "p", "middle"), [(7, 2, 2), (7, 6, 4), (6, 2, 1)])
def test_chebyshev_kinds_share_the_node_zero_when_n_is_odd(n, p, middle):
    rule = mq.gauss("chebyshev_diagonal", n, p)
    assert rule.multiplicities[np.abs(rule.nodes).argmin()] == middle


@pytest.mark.parametrize("family", ["legendre", "matrix_gegenbauer", "matrix_chebyshev"])
def test_p_256(family):
    rule = mq.gauss(family, 1, 256)
    np.testing.assert_allclose(rule.weights.sum(axis=0), rule.recurrence.mass, atol=1e-12 * rule.recurrence.mass.max())


@pytest.mark.parametrize("spec", ["jacobi(0.5)", "laguerre", "hermite", "chebyshev_diagonal", "matrix_laguerre"])
def test_a_used_weight_survives_transport_in_buffers_at_odd_addresses(spec):
    """Dask sends arrays apart from their pickle, and does not align them."""
    weight, buffers = mq.weight(spec, 2), []
    rule = mq.gauss(weight, 3)
    data = pickle.dumps(weight, protocol=5, buffer_callback=buffers.append)
    shifted = [memoryview(bytearray(b"x" + buffer.raw()))[1:] for buffer in buffers]
    assert mq.gauss(pickle.loads(data, buffers=shifted), 3) == rule
