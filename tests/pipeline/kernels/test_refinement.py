"""The three ways to a root vector that is right to its own size, against closed forms and dense eigenvectors."""

import numpy as np
import pytest
from scipy import special

from matquad_pipeline.solver.divide_and_conquer import dense_matrix


def in_two_parts(*arrays):
    return [np.array([array, 0 * array]) for array in arrays]


def spread_out(n, p):
    """Blocks whose eigenvectors reach both ends, a root of the mass, and the zeros and root vectors of those."""
    S, T, root = np.random.default_rng(p).normal(size=(3, p, p)) / (10 * p)
    k = np.arange(1, n + 1)[:, None, None]
    E, D, root = (S + S.T) / k, np.eye(p) / 2 + (T + T.T) / k[1:], np.eye(p) + root
    values, vectors = np.linalg.eigh(dense_matrix(E, D))
    return in_two_parts(E, D, root), values, (root @ vectors[:p]).T


def hermite(n):
    """Weights down to 1e-120, with the blocks scaled by 1/32."""
    x, w = special.roots_hermite(n)
    blocks = in_two_parts(np.zeros((n, 1, 1)), np.sqrt(np.arange(1, n) / 2).reshape(-1, 1, 1) / 32, np.eye(1))
    return blocks, x / 32, np.sqrt(w / w.sum())[:, None]


PROBLEMS = {"tails": hermite(150), **{f"p = {p}": spread_out(13, p) for p in (1, 2, 3, 4, 8)}}


def rooms(values):
    gaps = np.r_[1, np.diff(values), 1]
    return np.minimum(gaps[:-1], gaps[1:])


def assert_same_roots(vectors, exponents, right):
    found = np.ldexp(vectors, exponents[:, None])
    found *= np.sign(np.sum(found * right, axis=1))[:, None]
    assert (np.abs(found - right).max(axis=1) < 1e-10 * np.abs(right).max(axis=1)).all()


def test_only_faint_and_crowded_weights_are_doubted(kernels):
    values = np.array([-1, -0.5, -0.5 + 1e-13, 0, 0.5, 1])
    heads, root = np.ones((6, 8)), np.array([[2.0, 1], [0, 3]])
    heads[4] = 1e-9
    vectors, singles, distances, clustered = kernels.judge(values, np.ones(6), heads, root, 1, 0, 0)
    np.testing.assert_allclose(vectors, heads[:, :2] @ root.T, rtol=1e-15)
    assert (singles.tolist(), distances.tolist(), clustered.tolist()) == ([4], [0.5], [1, 2])
    assert kernels.judge(values, np.ones(6), heads, root, 1, 0, 0.1)[1].tolist() == [3, 4]
    assert kernels.judge(values, np.ones(6), heads, root, 1, 0.6, 0)[1].tolist() == []
    assert kernels.judge(values, np.ones(6), heads, root, 1e6, 0, 0)[1].tolist() == [0, 3, 4, 5]


@pytest.mark.parametrize(("blocks", "values", "roots"), PROBLEMS.values(), ids=PROBLEMS)
def test_newton_s_method(kernels, blocks, values, roots):
    found = values + 1e-15, np.zeros(roots.shape), np.zeros(len(values), np.int64)
    done = kernels.refine_singles(*blocks, np.arange(len(values)), rooms(values), *found)
    assert done.mean() > 0.9
    np.testing.assert_allclose(found[0], values, rtol=0, atol=5e-15)
    assert_same_roots(found[1][done], found[2][done], roots[done])


@pytest.mark.parametrize(("blocks", "values", "roots"), PROBLEMS.values(), ids=PROBLEMS)
def test_inverse_iteration(kernels, blocks, values, roots):
    heads, exponents, changes, _, vectors = kernels.refine_clusters(*blocks, values + 1e-12, 1, 1, 1e-11, True)
    assert changes.max() <= 1e-11
    assert_same_roots(heads[:, 0], exponents, roots)
    Y = vectors.reshape(len(values), -1)
    np.testing.assert_allclose(Y @ dense_matrix(blocks[0][0], blocks[1][0]) @ Y.T, np.diag(values), atol=1e-14)


def test_inverse_iteration_tells_the_zeros_of_a_cluster_apart(kernels):
    E, D = np.tile(np.diag([0, 1e-13]), (5, 1, 1)), np.tile(np.eye(2) / 2, (4, 1, 1))
    heads, _, _, inverses, _ = kernels.refine_clusters(
        *in_two_parts(E, D, np.eye(2)), np.array([1e-9]), 2, 1, 1e-11, False
    )
    np.testing.assert_allclose(heads[0].T @ heads[0], np.eye(2) / 3, atol=1e-14)
    np.testing.assert_allclose(np.sort(1 / np.linalg.eigvalsh(inverses[0]) + 1e-9), [0, 1e-13], rtol=0, atol=1e-22)


@pytest.mark.parametrize(("blocks", "values", "roots"), PROBLEMS.values(), ids=PROBLEMS)
def test_polynomials_carried_on_panels(kernels, blocks, values, roots):
    (E, D, root), (n, p), count = blocks, blocks[0].shape[1:3], 60
    cuts = np.linspace(values[0] - 1e-3, values[-1] + 1e-3, count + 1)
    series = np.zeros((count, 2, p, p, 2, kernels.PANEL_WIDTH))
    series[:, 0, :, :, 0, kernels.PANEL_FIRST] = 2 * np.eye(p)
    state = series, np.tile(root, (count, 1, 1, 1)), np.zeros(count, np.int64), np.zeros(count)
    panels = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts) / 2, *state
    kernels.advance_panels(E, D, 0, 5, panels)
    kernels.advance_panels(E, D, 5, n - 2, panels)
    found = values + 1e-15, np.zeros(roots.shape), np.zeros(len(values), np.int64)
    assert kernels.panel_roots(E, D, panels, np.searchsorted(values, cuts), *found).all()
    np.testing.assert_allclose(found[0], values, rtol=0, atol=5e-15)
    assert_same_roots(*found[1:], roots)
