"""The resolvent of a rule and of a recurrence, the star and the chain, and a rule carried to another variable."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from recurrences import adjoint, random_blocks, smooth_recurrence

pytestmark = pytest.mark.filterwarnings("error")

PATH = np.diag(np.cos(np.arange(12))) + np.eye(12, k=1) + np.eye(12, k=-1)
MIXED = np.eye(12)[:, [4, 5, 6, 6]] @ random_blocks(np.random.default_rng(0), 1, 4, True)[0]
Z = np.array([[0.3 + 1e-3j, -2 + 1j, 0.1 - 0.2j], [7, 0.05, 1e-12j]])


@pytest.fixture(scope="module")
def whole():
    """Complex, with a singular mass and blocks that shrink."""
    return mq.gauss(mq.from_operator(PATH, MIXED), 12, at_most=True)


def test_both_resolvents_are_that_of_the_matrix(whole):
    exact = adjoint(MIXED) @ np.linalg.solve(Z[..., None, None] * np.eye(12) - PATH, MIXED)
    assert_allclose(whole.resolvent(Z), exact, rtol=1e-10)
    assert_allclose(whole.recurrence.resolvent(Z), exact, rtol=1e-10)
    assert whole.resolvent(7).shape == whole.recurrence.resolvent(7).shape == (4, 4)
    assert whole.resolvent([]).shape == whole.recurrence.resolvent([]).shape == (0, 4, 4)


@pytest.mark.parametrize("z", [0, 1e-13, 1e-14j])
@pytest.mark.parametrize("E", [np.zeros((1, 1)), np.ones((2, 2))])
def test_a_pole_of_a_later_part_is_none_of_the_whole(E, z):
    p = len(E)
    rule = mq.gauss(mq.Recurrence([np.eye(p), E, E, E], [np.eye(p) + 0.2 * np.diag(np.arange(p))] * 3))
    assert_allclose(rule.recurrence.resolvent(z), rule.resolvent(z), atol=1e-12)


def test_a_node_is_a_pole():
    rule = mq.gauss("legendre", 3)
    for owner in (rule, rule.recurrence):
        with pytest.raises(mq.InputError, match=r"z = 0.* pole"):
            owner.resolvent([2, 0])


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_terminator_continues_the_last_blocks(is_complex):
    short = smooth_recurrence(0, 5, 3, is_complex)
    E, D = (np.concatenate([blocks, blocks[[-1] * 2000]]) for blocks in (short.E, short.D))
    z = np.array([0.3 + 0.02j, -0.9 - 0.02j, 1.5, -1.7, 1e6j])
    assert_allclose(short.resolvent(z, terminator=True), mq.Recurrence(E, D).resolvent(z), rtol=1e-10, atol=1e-18)


def test_on_the_real_axis_the_terminator_gives_the_density():
    weight, x = mq.weight("matrix_chebyshev", 3), np.linspace(-3, 3, 41)
    G = mq.recurrence(weight, 2).resolvent(x, terminator=True)
    assert_allclose((adjoint(G) - G) / (2j * np.pi), weight.density(x).plain(), atol=1e-12)


def test_many_points_take_bounded_memory():
    rule, z = mq.gauss("legendre", 2000), np.linspace(2, 3, 20_000)
    tracemalloc.start()
    try:
        values = rule.resolvent(z)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()
    assert_allclose(values.ravel(), np.log((z + 1) / (z - 1)), rtol=1e-13)


def test_star_and_chain_are_the_same_bath(whole):
    (energies, couplings), J, root = (
        whole.star(),
        whole.recurrence.matrix().toarray(),
        whole.recurrence.mass_root[:, :3],
    )
    assert_allclose(energies, np.linalg.eigvalsh(PATH), atol=1e-13)
    exact = adjoint(MIXED) @ np.linalg.matrix_power(PATH, 5) @ MIXED
    assert_allclose(couplings * energies**5 @ adjoint(couplings), exact, atol=1e-10)
    assert_allclose(root @ np.linalg.matrix_power(J, 5)[:3, :3] @ adjoint(root), exact, atol=1e-10)


def test_a_coupling_outlives_the_underflow_of_its_square():
    rule = mq.gauss("laguerre", 300, 2)
    assert_allclose(np.log(rule.star()[1][:, -2:].diagonal()), (rule.log_scales[-1] - np.log(2)) / 2, rtol=1e-14)


@pytest.mark.parametrize("scale", [0.5, -3])
def test_a_rule_carried_to_another_variable(whole, scale):
    moved, A = whole.affine(scale, 2), scale * PATH + 2 * np.eye(12)
    exact = adjoint(MIXED) @ np.linalg.inv(1j * np.eye(12) - A) @ MIXED
    assert (np.diff(moved.nodes) > 0).all()
    assert_allclose(moved.integrate(1 / (1j - moved.nodes)), exact, atol=1e-12)
    assert_allclose(moved.recurrence.resolvent(1j), exact, atol=1e-12)
    energies, couplings = moved.star()
    assert_allclose(couplings / (1j - energies) @ adjoint(couplings), exact, atol=1e-12)


def test_a_reflection_swaps_the_ends():
    rule = mq.radau("laguerre", 4, 2).affine(-2, 1)
    assert (rule.kind, rule.support, rule.nodes[-1]) == ("radau_right", (-np.inf, 1), 1)
    with pytest.raises(mq.InputError, match="other than 0"):
        rule.affine(0)
    with pytest.raises(mq.InputError, match="tell the nodes apart"):
        rule.affine(1e-30, 1)


@pytest.mark.parametrize("seed", range(8))
def test_the_terminator_continues_any_lead_as_it_was_given(seed):
    random = np.random.default_rng(seed)
    p, n, unit = 1 + seed % 3, 2 + seed // 2, 10.0 ** random.choice([-200, 0, 200])
    E, T = random.normal(size=(2, p, p)) + 1j * (seed % 2) * random.normal(size=(2, p, p))
    E, T = E + E.conj().T, np.diag([1.0, -1]) if seed == 4 else T
    chain = mq.Recurrence([unit * E] * n, [unit * T] * (n - seed % 2))
    for z in (0.5 + 0.05j, -1 - 0.05j, 40 + 1j):
        g = np.zeros((p, p))
        for _ in range(3000):
            g = np.linalg.inv(z * np.eye(p) - E - T @ g @ T.conj().T)
        assert unit * chain.resolvent(unit * z, terminator=True) == pytest.approx(g, abs=1e-10)
    on_axis, above = (unit * chain.resolvent(unit * (0.3 + eta), terminator=True) for eta in (0, 2e-6j))
    assert on_axis == pytest.approx(above, abs=1e-3)
    assert on_axis @ (0.3 * np.eye(p) - E - T @ on_axis @ T.conj().T) == pytest.approx(np.eye(p), abs=1e-9)


@pytest.mark.parametrize("p", [1, 2])
def test_the_couplings_of_a_graded_chain_are_never_squared(p):
    D, z = 10.0 ** -np.arange(200.0), 1e-180j
    g = 1 / z
    for d in D[::-1]:
        g = 1 / (z - d * (g * d))
    chain = mq.Recurrence(np.zeros((201, p, p)), D[:, None, None] * np.eye(p))
    assert chain.resolvent(z) / g == pytest.approx(np.eye(p))


def test_a_lead_that_has_lost_its_own_blocks_draws_a_warning(tmp_path):
    E, T = np.array([[0, 0.3], [0.3, 0.2]]), np.diag([1.0, -1.0])
    mq.save(mq.gauss(mq.Recurrence([E] * 5, [T] * 5), 4), tmp_path / "lead.npz")
    with pytest.warns(mq.MatquadWarning, match="continues another chain"):
        mq.load(tmp_path / "lead.npz").recurrence.resolvent(0.5 + 0.02j, terminator=True)
