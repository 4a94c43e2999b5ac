"""Zeros become nodes whose weights and root vectors are what plain NumPy makes of them."""

import numpy as np
import pytest

from matquad_pipeline.assembly.nodes import collect
from matquad_pipeline.common.arrays import EPS, pivot
from matquad_pipeline.common.node_weights import node_weights, peaks_of
from matquad_pipeline.core.zeros import Zeros


def random_zeros(p, is_complex, seed=0, spread=3):
    """Zeros of every multiplicity, some with empty channels, and the multiplicities."""
    rng = np.random.default_rng(seed)
    counts = rng.permutation(np.tile(np.arange(1, p + 1), 6))
    vectors = rng.standard_normal((counts.sum(), p, 2)) @ ([1, 1j] if is_complex else [1, 0])
    vectors[np.repeat(counts == 1, counts), : p // 2] *= -0.0
    exponents = np.repeat(rng.integers(-spread, 3, len(counts)), counts) + rng.integers(-2, 2, counts.sum())
    return Zeros.of_vectors(np.repeat(np.arange(len(counts)) - 2.0, counts), vectors, exponents), counts


def pivoted_cholesky(W, rank):
    for _ in range(rank):
        a = pivot(np.sqrt(np.abs(W.diagonal())))
        column = W[:, a] / np.sqrt(W[a, a].real)
        W = W - np.outer(column, column.conj())
        yield column


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("p", [1, 2, 3, 5, 17])
class TestRandomZeros:
    def test_each_node_has_the_sum_of_its_zeros_weights(self, p, is_complex):
        zeros, counts = random_zeros(p, is_complex)
        nodes, multiplicities, weights, log_scales, root_vectors = collect(zeros)
        d, starts = zeros.directions, np.cumsum(counts) - counts
        each = np.ldexp(zeros.sizes, zeros.exponents)[:, None, None] * d[:, :, None] * d[:, None, :].conj()
        expected = np.add.reduceat(each, starts)
        traces = np.einsum("kii->k", expected).real
        units = expected / traces[:, None, None]
        assert nodes.tolist() == zeros.nodes[starts].tolist()
        assert multiplicities.tolist() == counts.tolist()
        np.testing.assert_allclose(log_scales, np.log(traces), rtol=0, atol=4e-15)
        np.testing.assert_allclose(weights / traces[:, None, None], units, rtol=0, atol=2e-15)
        columns = [column for W, m in zip(units, counts, strict=True) for column in pivoted_cholesky(W, m)]
        np.testing.assert_allclose(root_vectors.T, columns, rtol=0, atol=1e-11)

    @pytest.mark.parametrize("spread", [3, 560])
    def test_the_weights_have_the_bits_that_a_reader_forms(self, p, is_complex, spread):
        _, counts, weights, log_scales, root_vectors = collect(random_zeros(p, is_complex, 1, spread)[0])
        assert weights.tobytes() == node_weights(root_vectors, counts, peaks_of(weights)).tobytes()
        assert np.isfinite(log_scales).all()


def plain_zeros(nodes, p, exponents=0, scales=None):
    count = len(nodes)
    return Zeros(np.array(nodes), np.eye(p)[np.arange(count) % p], np.ones(count), np.full(count, exponents), scales)


@pytest.mark.parametrize(
    ("steps", "p", "multiplicities"),
    [
        ([0, 1, 100, 101], 2, [2, 2]),
        ([0, 1, 4, 5, 7], 2, [2, 2, 1]),
        ([0, 3, 4], 2, [1, 2]),
        ([0, 0, 0], 2, [1, 2]),
        ([0, 12, 24, 39], 4, [3, 1]),
    ],
)
def test_a_run_that_is_too_long_or_too_wide_is_cut_at_its_widest_gaps(steps, p, multiplicities):
    nodes, found, *_ = collect(plain_zeros(1 + EPS * np.array(steps), p))
    assert found.tolist() == multiplicities
    assert (np.diff(nodes) > 0).all()


def test_zeros_are_told_apart_by_their_own_scales():
    nodes = [1e-30, 2e-30, 1.0]
    assert collect(plain_zeros(nodes, 2))[1].tolist() == [2, 1]
    assert collect(plain_zeros(nodes, 2, scales=np.array(nodes)))[1].tolist() == [1, 1, 1]


def test_scalar_zeros_that_round_to_one_float_are_moved_apart():
    nodes = collect(plain_zeros([-0.0, 0.0, 1.0, 1.0, 1.0], 1))[0]
    assert nodes.tobytes() == np.array([0, 5e-324, 1, 1 + EPS, 1 + 2 * EPS]).tobytes()


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("exponent", [-(2**33), -1074, -1030, 1020])
def test_weights_at_and_beyond_the_ends_of_float64(p, exponent):
    _, _, weights, log_scales, _ = collect(plain_zeros([0.5], p, exponent))
    assert weights[0, 0, 0] == 2.0**exponent
    assert log_scales[0] == pytest.approx(exponent * np.log(2), rel=1e-15)
