"""Each step of the eigensolver against a few lines of NumPy."""

import mpmath
import numpy as np
import pytest

from matquad_pipeline.solver.divide_and_conquer import dense_matrix

POLES = {
    "even": np.linspace(-1, 1, 700),
    "crowded at the ends": np.cos(np.linspace(np.pi, 0, 700)),
    "graded": np.geomspace(1e-14, 1, 700),
    "two tight bands": np.r_[np.linspace(-0.9, -0.9 + 1e-11, 350), np.linspace(0.5, 0.5 + 1e-7, 350)],
}


def blocks(n, p):
    E, D = np.random.default_rng(n).normal(size=(2, n, p, p)) / (4 * p)
    return E + E.swapaxes(1, 2), (D + D.swapaxes(1, 2))[1:]


@pytest.mark.parametrize("dtype", [float, complex])
def test_standardising_rounds_nothing_and_normalising_undoes_it(kernels, dtype):
    E, D = (blocks.astype(dtype) for blocks in blocks(4, 2))
    E, root = E + 1000 * np.eye(2), 37 * np.eye(2, dtype=dtype)[None]
    D[-1, :, 1] = E[-1, 1] = E[-1, :, 1] = 0
    *standard, ranks, _, centre, unit, root_unit = kernels.standardise(E, D, root, *[E[:0]] * 3)
    assert ranks.tolist() == [2, 2, 2, 1]
    np.testing.assert_array_equal(standard[0][0, :3] / unit + centre * np.eye(2), E[:3])
    np.testing.assert_array_equal(standard[1][0] / unit, D)
    assert (
        0.7
        < np.abs(dense_matrix(standard[0][0], standard[1][0]))[:-1].sum(axis=1).max()
        < 1.42
        < standard[0][0, 3, 1, 1].real
    )

    vectors, exponents = root_unit * np.array([[3.0, -4]]), np.array([-700])
    nodes, sizes = kernels.normalise(np.array([0.5]), vectors, exponents, centre, unit, root_unit)
    assert (nodes[0], np.ldexp(sizes, exponents + 1400)[0], *vectors[0]) == (0.5 / unit + centre, 25, 0.6, -0.8)


@pytest.mark.parametrize("with_last", [False, True])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("n", "p"), [(1, 1), (1, 3), (30, 1), (9, 2), (7, 3), (16, 4), (5, 11), (3, 16)])
def test_reflections_and_ql_give_the_eigenvalues_and_the_outer_blocks(kernels, n, p, is_complex, with_last):
    E, D = blocks(n, p)
    if is_complex:
        turns = np.random.default_rng(p).normal(size=(n, p, p)) / (4 * p)
        E, D = (real + 1j * (turns - turns.swapaxes(1, 2))[: len(real)] for real in (E, D))
    eigenvalues, vectors = np.linalg.eigh(dense_matrix(E, D))
    rows, values = np.zeros((n * p, 72)), np.zeros((2, n * p))
    outer = (np.r_[vectors[:p], vectors[-p:]] if with_last else vectors[:p]).T
    kernels.solve_pieces(E, D, np.array([0, n]), with_last, values, rows)
    np.testing.assert_allclose(values[0], eigenvalues, rtol=0, atol=1e-14)
    found = rows.view(E.dtype)[:, : outer.shape[1]]
    phases = np.exp(1j * np.angle(np.sum(outer * found.conj(), axis=1)))[:, None]
    np.testing.assert_allclose(phases * found, outer, rtol=0, atol=1e-11)


@pytest.mark.parametrize("d", POLES.values(), ids=POLES)
def test_the_multipole_sums_equal_the_direct_ones(kernels, d):
    charges, x = np.random.default_rng(0).random(len(d) - 1), d[:-1] + 0.3 * np.diff(d)
    kernel, sums = 1 / (d[:-1] - x[:, None]), kernels.cauchy_sums(d, charges, x)
    assert (np.abs(sums[:, 0] - kernel @ charges) <= 3e-15 * np.abs(kernel) @ charges).all()
    np.testing.assert_allclose(sums[:, 1], kernel**2 @ charges, rtol=1e-14)


@pytest.mark.parametrize("d", [*POLES.values(), np.array([0.3]), np.linspace(0, 1, 9)], ids=[*POLES, "one", "nine"])
def test_the_secular_roots_are_eigenvalues_and_give_back_their_z(kernels, d):
    z = np.random.default_rng(0).uniform(0.1, 1, len(d)) / np.sqrt(len(d))
    found = kernels.solve_secular(d, z * z)
    eigenvalues = np.linalg.eigh(np.diag(d) + np.outer(z, z)).eigenvalues
    np.testing.assert_allclose(found[:, :3].sum(axis=1), eigenvalues, rtol=0, atol=1e-14)
    np.testing.assert_allclose(found[:, 3], z * z, rtol=1e-12)


@pytest.mark.parametrize("d", [*POLES.values(), np.repeat(np.linspace(0, 1, 70), 10)], ids=[*POLES, "repeated"])
@pytest.mark.parametrize("orders", [0, 20])
def test_a_rank_one_update_equals_the_dense_eigenproblem(kernels, d, orders):
    """With p = 1 and C = 1, z is the last component of the first piece and the first component of the second.

    Repeated poles and a z over 20 orders of magnitude are what deflation is for.
    """
    random = np.random.default_rng(0)
    d = np.r_[d[::2], d[1::2]]
    z = random.standard_normal(700) * 10 ** (-orders * random.random(700)) / 30
    top = np.r_[random.standard_normal(350), [0] * 350]
    values, rows = np.array([d, 0 * d]), np.zeros((700, 8))
    rows[:350, 0], rows[:350, 1], rows[350:, 0] = top[:350], z[:350], z[350:]
    kernels.merge_pieces(values, rows, np.array([0, 350, 700]), np.ones((1, 1, 1)), 1, 0, 700)
    eigenvalues, vectors = np.linalg.eigh(np.diag(d) + np.outer(z, z))
    np.testing.assert_allclose(values[0], eigenvalues, rtol=0, atol=1e-14)
    for x in (0.3 + 0.01j, -0.9 + 0.001j):
        expected = np.sum((top @ vectors) ** 2 / (x - eigenvalues))
        assert np.sum(rows[:, 0] ** 2 / (x - values[0])) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("p", [1, 2])
def test_sturm_counts_give_each_level_of_a_graded_matrix_to_its_own_size(kernels, p):
    (E, D), sizes = blocks(8, p), 1e-6 ** np.arange(8)[:, None, None]
    E, D, levels = E * sizes, D * sizes[1:], np.zeros((8 * p, 3))
    with mpmath.workdps(90):
        right = mpmath.eigsy(mpmath.matrix(dense_matrix(E, D).tolist()), eigvals_only=True)
        kernels.sturm_levels(
            np.array([E, 0 * E]), np.array([D, 0 * D]), np.array([[0, 8 * p]]), np.array([[-2.0, 2]]), levels
        )
        assert max(abs((mpmath.mpf(hi) + lo) / x - 1) for (hi, lo, _), x in zip(levels, right, strict=True)) < 1e-24
    np.testing.assert_allclose(levels[:, 2], 1e-13 * np.abs(levels[:, 0]))
