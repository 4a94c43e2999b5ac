"""Precise rules of users' recurrences, moments, points and sums, and the data that have none."""

import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import matquad as mq
from decimals import assert_moments, assert_rule_of_blocks
from recurrences import random_recurrence


def legendre_moments(count):
    return [Fraction(2 * (1 - k % 2), k + 1) for k in range(count)]


def in_mpmath(fractions):
    with mpmath.workdps(400):
        return [mpmath.mpf(x.numerator) / x.denominator for x in fractions]


def blocks_of(recurrence):
    return recurrence.E, recurrence.D, recurrence.mass


def alike(block, count):
    return np.array([block] * count)


HADAMARD = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / 2
RECURRENCES = {
    "real": blocks_of(random_recurrence(0, 4, 3)),
    "complex": blocks_of(random_recurrence(1, 5, 2, is_complex=True)),
    "hermitian to rounding": (np.zeros((3, 2, 2)), alike([[2, 0.3], [0.1 + 0.2, 1]], 2), np.eye(2)),
    "wilson": ([0] * 16, 1e4 ** -np.arange(15.0), 1),
    "graded, complex": (
        alike([[1, 1j], [-1j, 0]], 4) * 1e-11 ** np.arange(4)[:, None, None],
        alike([[2, 1 + 1j], [1 - 1j, 3]], 3) * 1e-11 ** np.arange(3)[:, None, None],
        [[2, 1j], [-1j, 1]],
    ),
    "graded": (0.3 * 1e-9 ** np.arange(12), 1e-9 ** np.arange(11), 1),
    "graded blocks": (
        alike([[1, 0.5], [0.5, -1]], 5) * 1e-20 ** np.arange(5)[:, None, None],
        alike([[2, 1], [1, 1]], 4) * 1e-20 ** np.arange(4)[:, None, None],
        [[1, 1e-30], [1e-30, 1e-50]],
    ),
    "far from 0": ([1e12] * 6, [1e-3] * 5, 2),
    "wilkinson": (np.abs(np.arange(-6.0, 7)), [0.001] * 12, 1),
    "isolated mass": ([1e6] + [0] * 11, [0.5] * 11, 1),
    "edge states": ([0] * 14, [1e-9, 1] * 6 + [1e-9], 1),
    "one tiny node": ([0] * 14 + [1], [1e-9, 1] * 7, 1),
    "repeated zeros": (
        alike(HADAMARD @ np.diag([0, 0, 0, 1]) @ HADAMARD, 3),
        alike(HADAMARD @ np.diag([1, 1, 2, 3]) @ HADAMARD, 2),
        np.diag([1, 2, 3, 4]),
    ),
    "nearly repeated": (alike([[0, 1e-25], [1e-25, 0]], 4), alike(np.eye(2), 3), np.eye(2)),
    "shrinking": (
        [[[1, 2], [2, 0]], [[0, 1], [1, 3]], [[2, 0], [0, 0]], [[-1, 0], [0, 0]]],
        [[[2, 1], [1, 1]], [[3, 0], [1, 0]], [[0.5, 0], [0, 0]]],
        [[2, 1], [1, 2]],
    ),
    "singular mass": (alike(np.diag([1.0, 0]), 3), alike(np.diag([0.3, 0]), 2), np.diag([2, 0])),
    "signs and phases": ([0, 1, 2, 0], [-1, 2j, 0.5], 3),
    "any couplings": (alike([[1, 2], [2, 0]], 3), [[[0.3, 1j], [-2, 0.7]], [[1, 0], [0.1, -3]]], [[2, 1], [1, 1]]),
    "any phases": ([0, 1, 2], [1 + 1j, 0.3 - 2j], 1),
    "singular, not padded": (np.ones((3, 2, 2)), np.ones((2, 2, 2)), np.ones((2, 2))),
    "shrinking, not padded": (alike([[0, 1], [1, 0]], 3), [[[1, 1], [2, 2]], np.ones((2, 2))], np.eye(2)),
    "one block": ([[[1, 1j], [-1j, 1]]], np.empty((0, 2, 2)), np.eye(2)),
    "zero": ([0], [], 1),
}


@pytest.mark.parametrize("name", RECURRENCES)
def test_a_given_recurrence(name):
    given = mq.Recurrence(*RECURRENCES[name])
    rule = mq.precise(given, digits=40)
    assert rule.multiplicities.sum() == given.order
    assert (rule.nodes[:-1] < rule.nodes[1:]).all()
    assert_rule_of_blocks(rule, *RECURRENCES[name], dps=300)


def test_exact_moments_give_the_rule_of_their_family():
    rule, family = (
        mq.precise(mq.from_moments(legendre_moments(60)), 30, digits=70),
        mq.precise("legendre", 30, digits=70),
    )
    assert (rule.nodes.tolist(), rule.weights.tolist()) == (family.nodes.tolist(), family.weights.tolist())
    modified = mq.from_moments([Fraction(1 - k % 2, 1 - k * k or 1) for k in range(20)], chebyshev=(0, 1))
    assert_moments(mq.precise(modified, 10), in_mpmath(Fraction(1, k + 1) for k in range(20)))


def test_an_extension_takes_no_more_data_than_it_needs():
    expected = mq.precise("legendre", 7, kind="averaged").weights.tolist()
    assert mq.precise(mq.from_moments(legendre_moments(9)), 7, kind="averaged").weights.tolist() == expected
    rule = mq.precise(mq.Recurrence([1, 2], [3, 4]), 3, kind="averaged")
    assert_rule_of_blocks(rule, [1, 2, 1], [3, 4], 1, dps=90)


def test_complex_moments_whose_blocks_shrink():
    """Legendre's weight on one direction, and a point mass at 3 on another."""
    u, v = np.array([[1, 2j], [-2j, 4]]), np.array([[0, 0], [0, 1]])
    M = [int(m * 315) * u + 3**k * v for k, m in enumerate(legendre_moments(10))]
    rule = mq.precise(mq.from_moments([[[f"{z.real:.0f}{z.imag:+.0f}j" for z in row] for row in m] for m in M]), 5)
    assert (rule.multiplicities.sum(), rule.nodes[-1], rule.weights[-1].tolist()) == (6, 3, v.tolist())
    assert_moments(rule, M)


def test_rounded_moments_give_the_digits_that_they_determine():
    weight = mq.from_moments(
        [mpmath.nstr(x, 60, strip_zeros=False) for x in in_mpmath(Fraction(1, k + 1) for k in range(30))]
    )
    expected = mq.precise(mq.from_moments([Fraction(1, k + 1) for k in range(30)]), 15, digits=30)
    assert mq.precise(weight, 15, digits=30).weights.tolist() == expected.weights.tolist()
    with pytest.raises(mq.AccuracyError, match=r"not determined to 50 digits.*rounded to 60 digits"):
        mq.precise(weight, 15, digits=50)


@pytest.mark.parametrize("kind", ["gauss", "lobatto"])
def test_sums_and_multiples(kind):
    weight = 3 * (0.1 * mq.weight("legendre") + mq.from_points([2, 50], [1, 0.25])) + (1 / 3) * mq.from_points([2], [1])
    rule = mq.precise(weight, 12, digits=60, kind=kind)
    points = [Fraction(10, 3) * 2**k + Fraction(3, 4) * 50**k for k in range(24)]
    assert_moments(
        rule, in_mpmath(Fraction(3, 10) * m + more for m, more in zip(legendre_moments(24), points, strict=True))
    )
    assert (rule.nodes[0] == -1) == (kind == "lobatto")


def test_a_real_family_plus_complex_points():
    mass = np.array([[1, 1j], [-1j, 1]])
    rule = mq.precise(mq.weight("laguerre", 2) + mq.from_points([-1], [mass]), 4)
    assert_moments(rule, [math.factorial(k) * np.eye(2) + (-1) ** k * mass for k in range(8)])


def test_fixed_nodes_at_the_smallest_size_and_on_a_gauss_node():
    rule = mq.precise("laguerre", 1, kind="radau_left")
    assert (rule.nodes.tolist(), rule.weights.ravel().tolist()) == ([0], [1])
    weight = mq.from_points([0, 1, 2, 3, 4], [np.diag([1, 0])] * 4 + [np.eye(2)])
    with pytest.raises(mq.InputError, match="a node of the Gauss rule with n = 1 already"):
        mq.precise(weight, 2, kind="lobatto")


def test_affine_images():
    rule = mq.precise(mq.weight("legendre").affine(-0.1, 0.1), 5, kind="lobatto")
    assert rule.nodes[::2].tolist() == [0, Decimal("0.1"), Decimal("0.2")]
    assert_moments(rule, in_mpmath(Fraction(2, 5**k * (k + 1)) for k in range(8)))
    assert mq.precise(mq.weight("laguerre").affine(-3, 1 / 3), 2, digits=5, kind="radau_right").nodes.tolist() == [
        Decimal("-5.6667"),
        Decimal("0.33333"),
    ]


def test_a_faint_term_is_not_rounded_away():
    rule = mq.precise(mq.from_points([-2, 2], [1, 1]) + 1e-200 * mq.weight("legendre"), 3, digits=20)
    assert rule.weights[1, 0, 0] == Decimal(f"{Decimal(2 * (1 - Decimal(1) / 6 + Decimal(1) / 80)).scaleb(-200):.19e}")


def test_the_largest_rule_of_points_is_the_points():
    weight = mq.from_points([0, 0.1, 3], [1, 1e-90, 2])
    rule = mq.precise(weight, 3, digits=60)
    assert rule.nodes.tolist() == [0, Decimal.from_float(0.1), 3]
    assert abs(Fraction(rule.weights[1, 0, 0]) / Fraction(1e-90) - 1) < 1e-59
    with pytest.raises(mq.InputError, match="n = 3 is the largest"):
        mq.precise(weight, 4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mq.from_function(np.exp, (0, 1)), "from float64 values"),
        (lambda: mq.weight("legendre") + mq.from_table([0, 1], [1, 2]), "^table has no precise rule"),
        (lambda: mq.from_moments([1 / (k + 1) for k in range(6)]), "rounded to float64"),
        (lambda: mq.from_points([0, 1], [1, 1]).times(np.exp), "from float64 values"),
        (lambda: mq.recurrence("matrix_chebyshev", 3), "computed from a weight and rounded"),
        (
            lambda: mq.from_points([0, 1], [np.eye(2), [[1, 0.1], [0.1, 0.01]]]),
            "at x = 1.0 is positive semidefinite only",
        ),
    ],
)
def test_data_that_cannot_support_the_digits(make, message):
    with pytest.raises(mq.AccuracyError, match=message):
        mq.precise(make(), 2)


@pytest.mark.parametrize(("M", "message"), [([1, 0, -1, 0], "no positive weight"), ([1, 0, 1], "needs 4 moments")])
def test_moments_that_give_no_rule(M, message):
    with pytest.raises(mq.InputError, match=message):
        mq.precise(mq.from_moments(M), 2)
