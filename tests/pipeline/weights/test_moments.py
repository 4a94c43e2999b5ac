"""Weights known by their moments."""

import math
import re
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import ctx
from scipy import special

import matquad as mq
from oracle import assert_same_rule, exact_moments
from recurrences import adjoint, moments_of, random_blocks

pytestmark = pytest.mark.filterwarnings("error")


def legendre_moments(count):
    return [Fraction(0 if k % 2 else 2, k + 1) for k in range(count)]


@pytest.mark.parametrize("convert", [Fraction, str])
def test_exact_moments_give_large_rules(convert):
    assert_same_rule(
        mq.gauss(mq.from_moments(list(map(convert, legendre_moments(200)))), 100), mq.gauss("legendre", 100)
    )


def test_integer_matrix_moments_give_the_tails():
    f = math.factorial
    M = [[[f(k) + f(k + 2), f(k + 1)], [f(k + 1), f(k)]] for k in range(81)]
    rule = mq.gauss(mq.from_moments(M), 40)
    assert_same_rule(rule, mq.gauss("matrix_laguerre", 40, 2))
    assert len(rule.recurrence.D) == 40


def rule_and_doubt(M, n, **options):
    """The rule, and the uncertainty of its nodes that the warning gives."""
    with pytest.warns(mq.MatquadWarning, match="nodes uncertain by") as caught:
        rule = mq.gauss(mq.from_moments(M), n, **options)
    figure = re.search(r"up to (\S+) of", str(caught[0].message))
    return rule, float(figure[1]) if figure else math.inf


def assert_reproduces(rule, M, tolerance):
    for found, given in zip(moments_of(rule, len(M)), M, strict=True):
        assert np.abs(found - given).max() <= tolerance * np.abs(given).max()


def poles(occupations, count, moments, *, is_complex=False, mixed=True):
    """The moments of `count` poles, to which orthogonal directions couple with these strengths."""
    random, p = np.random.default_rng(3), len(occupations)
    x = -np.exp(random.uniform(-1, 2, count))
    U = random.standard_normal((p, count)) + (1j * random.standard_normal((p, count)) if is_complex else 0)
    U = np.sqrt(occupations)[:, None] * U
    U = np.linalg.qr(random.standard_normal((p, p)))[0] @ U if mixed else U
    return np.array([(U * x**k) @ adjoint(U) for k in range(moments)])


@pytest.mark.parametrize(
    ("convert", "n"),
    [
        (float, 7),
        (float, 10),
        (np.float32, 4),
        (lambda x: float(np.float32(x)), 4),
        ("{:e}".format, 5),
        ("{:.6g}".format, 4),
        ("{:.3g}".format, 2),
        ("{:.8f}".format, 5),
        ("{:.18e}".format, 8),
        (lambda x: round(x, 6), 4),
    ],
)
def test_the_warning_bounds_the_error_of_rounded_moments(convert, n):
    M = [convert(1 / (k + 1)) for k in range(2 * n)]
    rule, doubt = rule_and_doubt(M, n)
    assert doubt / 300 < np.abs(rule.nodes - special.roots_sh_legendre(n)[0]).max() < doubt
    assert_reproduces(rule, np.array(M, float), 1e-14)


@pytest.mark.parametrize(
    ("M", "nodes"),
    [
        (["1", "0.5", "0.5", "0.5"], [0, 1]),
        (["1.000000e+00", "0.000000e+00", "2.500000e-01", "0.000000e+00"], [-0.5, 0.5]),
        (["1", "0.1", "1.01", "0.301"], [-0.9, 1.1]),
        ([1.0, 0.3, 1.09, 0.927], [-0.7, 1.3]),
    ],
)
def test_short_exact_decimals_draw_no_warning(M, nodes):
    np.testing.assert_allclose(mq.gauss(mq.from_moments(M), 2).nodes, nodes, atol=1e-15)


def test_printed_matrix_moments_that_are_definite_give_their_rule():
    M = np.char.mod("%.4f", np.multiply.outer(1 / np.arange(1, 11), np.eye(4)))
    assert_reproduces(rule_and_doubt(M, 5)[0], M.astype(float), 1e-12)


@pytest.mark.parametrize("style", ["%.25e", "%.20f"])
def test_floats_printed_to_more_digits_than_they_have(style):
    M = poles(np.logspace(0, -20, 6), 40, 8)
    rule, doubt = rule_and_doubt(np.char.mod(style, M), 4)
    assert_reproduces(rule, M, 1e-12)
    assert doubt > 1e-3


def test_long_decimals_of_low_rank():
    with mpmath.workdps(40):
        M = [[[mpmath.mpf(1) / (k + i + j + 1) for i in (0, 1)] for j in (0, 1)] for k in range(12)]
        rule = mq.gauss(mq.from_moments(M), 6)
    np.testing.assert_allclose(rule.nodes, special.roots_sh_legendre(7)[0], atol=1e-15)


def test_a_normal_law_far_from_zero():
    rule, _ = rule_and_doubt([1.0, 10, 101, 1030, 10603, 110150], 3)
    np.testing.assert_allclose(rule.nodes, 10 + 3**0.5 * np.arange(-1, 2), rtol=1e-15)


def test_the_warning_says_which_smaller_rules_are_sure():
    with pytest.warns(mq.MatquadWarning, match="Rules up to n = 4 are good"):
        longest = mq.recurrence(mq.from_moments([1 / (k + 1) for k in range(22)]), 11)
    np.testing.assert_allclose(mq.gauss(longest, 4).nodes, special.roots_sh_legendre(4)[0], atol=1e-11)


def test_too_many_float_moments_name_the_largest_rule():
    M = [1 / (k + 1) for k in range(60)]
    with pytest.raises(mq.AccuracyError, match=r"to within .*at_most.*more digits"):
        mq.gauss(mq.from_moments(M), 30)
    rule, _ = rule_and_doubt(M, 30, at_most=True)
    assert rule.n > 10
    assert_reproduces(rule, M[: 2 * rule.n], 1e-13)


def test_long_decimal_strings_count_as_rounded():
    with ctx.workprec(400):
        M = [moment[0, 0].str(40, radius=False) for moment in exact_moments("laguerre(alpha=0.5)", 120, 1)]
    assert_same_rule(mq.gauss(mq.from_moments(M), 24), mq.gauss("laguerre(0.5)", 24))
    rule, doubt = rule_and_doubt(M, 38)
    assert np.abs(rule.nodes - special.roots_genlaguerre(38, 0.5)[0]).max() < doubt * rule.nodes[-1] < 10
    with pytest.raises(mq.AccuracyError, match="rounding to 40 digits"):
        mq.gauss(mq.from_moments(M), 60)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("occupations", "count", "n", "ranks"),
    [
        (np.logspace(0, -6, 30), 200, 3, [30, 30, 30]),
        (np.logspace(0, -20, 12), 100, 4, None),
        ([1, 1, 1, 1, 0, 0], 60, 3, [4, 4, 4]),
        ([1, 0], 60, 3, [1, 1, 1]),
        ([1] * 8, 21, 3, [8, 8, 5]),
    ],
)
def test_matrix_moments_are_reproduced(occupations, count, n, ranks, is_complex):
    M = poles(occupations, count, 2 * n, is_complex=is_complex)
    with warnings.catch_warnings(action="ignore", category=mq.MatquadWarning):
        rule = mq.gauss(mq.from_moments(M), n)
    assert_reproduces(rule, M, 1e-12)
    assert ranks in (None, rule.recurrence.ranks.tolist())


@pytest.mark.parametrize(("p", "count", "n"), [(4, 11, 3), (5, 8, 2), (8, 21, 3)])
def test_rounding_adds_no_node_to_a_few_poles(p, count, n):
    for seed in range(40):
        random = np.random.default_rng(seed)
        x, U = np.sort(random.uniform(-1, 1, count)), random.standard_normal((p, count))
        with warnings.catch_warnings(action="ignore", category=mq.MatquadWarning):
            rule = mq.gauss(mq.from_moments([(U * x**k) @ U.T for k in range(2 * n)]), n)
        np.testing.assert_allclose(rule.nodes, x, atol=1e-7)


def test_a_list_of_float32_matrices():
    M = list(poles(np.logspace(0, -10, 8), 100, 6).astype(np.float32))
    assert_reproduces(rule_and_doubt(M, 3)[0], M, 1e-5)


def test_components_in_different_units_keep_their_digits():
    units = np.logspace(0, -30, 6)
    found, plain = (mq.gauss(mq.from_moments(poles(w, 80, 4, mixed=False)), 2) for w in (units, np.ones(6)))
    np.testing.assert_allclose(found.nodes, plain.nodes, rtol=1e-11)


def test_one_more_moment_gives_the_last_coupling():
    expected = mq.recurrence("matrix_gegenbauer", 4, 5)
    found = mq.recurrence(mq.from_moments(moments_of(mq.gauss(expected), 5)), 2)
    np.testing.assert_allclose(found.D, expected.D[:2], atol=1e-12)


@pytest.mark.parametrize("entry", [str, "{0}j".format])
def test_exact_moments_of_low_rank(entry):
    """W = vvᴴ on [0, 1] with v = (1, x) or (1, −ix)."""
    sign = "" if entry is str else "-"
    M = [[[f"1/{k + 1}", entry(f"1/{k + 2}")], [entry(f"{sign}1/{k + 2}"), f"1/{k + 3}"]] for k in range(24)]
    rule = mq.gauss(mq.from_moments(M), 12)
    assert rule.recurrence.ranks.tolist() == [2] + [1] * 11
    np.testing.assert_allclose(rule.nodes, special.roots_sh_legendre(13)[0], atol=1e-15)


@pytest.mark.parametrize("convert", [Fraction, float])
@pytest.mark.parametrize("n", [4, 9])
def test_moments_of_few_points(convert, n):
    weight = mq.from_moments([convert(sum(Fraction(x, 3) ** k for x in (1, 2, 7))) for k in range(10)])
    with pytest.raises(mq.InputError, match=r"of 3 points.*at_most"):
        mq.gauss(weight, n)
    np.testing.assert_allclose(mq.gauss(weight, n, at_most=True).nodes, np.array([1, 2, 7]) / 3, atol=1e-10)


def test_moments_of_few_points_in_a_sum():
    total = mq.from_moments([2, 0, 2, 0, 2, 0]) + mq.weight("legendre")
    assert_same_rule(mq.gauss(total, 6), mq.gauss(mq.from_points([-1, 1], [1, 1]) + mq.weight("legendre"), 6))


@pytest.mark.parametrize(("convert", "n"), [(float, 150), (float, 20), (Fraction, 30)])
def test_chebyshev_moments(convert, n):
    M = [convert(Fraction(0) if k % 2 else Fraction(3, 1 - k * k)) for k in range(2 * n)]
    rule, (x, w) = mq.gauss(mq.from_moments(M, chebyshev=(2, 5)), n), special.roots_legendre(n)
    np.testing.assert_allclose(rule.nodes, 3.5 + 1.5 * x, rtol=1e-14)
    np.testing.assert_allclose(rule.weights.ravel(), 1.5 * w, rtol=1e-10)
    assert mq.from_moments(M, chebyshev=(2, 5)).fingerprint != mq.from_moments(M, chebyshev=(2, 6)).fingerprint


@pytest.mark.parametrize("p", [2, 5])
def test_chebyshev_moments_of_a_matrix_weight(p):
    R = random_blocks(np.random.default_rng(1), 60, p, is_complex=True)
    x, W = np.cos(np.linspace(0, np.pi, 60)), R @ adjoint(R)
    M = np.einsum("ik,iab->kab", np.polynomial.chebyshev.chebvander(x, 24), W)
    assert_same_rule(mq.gauss(mq.from_moments(M, chebyshev=(-1, 3)), 12), mq.gauss(mq.from_points(1 + 2 * x, W), 12))


@pytest.mark.parametrize("convert", [lambda x: x, float, "{:e}".format, "{:.25e}".format])
@pytest.mark.parametrize("p", [1, 4])
@pytest.mark.parametrize("M", [[3, 0, 3, 0, 1, 0], [1, 0, 0, 1], [1, 0, 0, 0, 1, 0], [1, 2, 1, 0], [0, 1], [-1, 0]])
def test_impossible_moments_are_not_blamed_on_rounding(M, p, convert):
    matrices = [[[convert(moment * (i == j)) for i in range(p)] for j in range(p)] for moment in M]
    with pytest.raises(mq.InputError, match="belong to no") as refusal:
        mq.gauss(mq.from_moments(matrices), len(M) // 2, at_most=True)
    assert "digits" not in str(refusal.value)


def test_mpmath_moments():
    with mpmath.workdps(60):
        weight = mq.from_moments([mpmath.mpf(1) / (k + 1) for k in range(24)])
    np.testing.assert_allclose(mq.gauss(weight, 12).nodes, mq.gauss("legendre", 12).mapped(0, 1).nodes, atol=1e-15)


def test_complex_float_moments():
    R = random_blocks(np.random.default_rng(1), 30, 2, is_complex=True)
    expected = mq.gauss(mq.from_points(np.linspace(-1, 1, 30), R @ adjoint(R)), 4)
    assert_same_rule(mq.gauss(mq.from_moments(moments_of(expected, 8)), 4), expected)


def test_complex_moments_as_text():
    mass = [["2", "1/3+1e-1j"], ["1/3-1e-1j", "1"]]
    np.testing.assert_allclose(mq.gauss(mq.from_moments([mass, mass]), 1).weights[0, 0], [2, 1 / 3 + 0.1j])


@pytest.mark.parametrize(
    ("M", "n", "message"),
    [
        (legendre_moments(7), 4, "needs 8 moments, and there are 7.* is 3"),
        ([sum(Fraction(x, 3) ** k for x in (1, 2, 7)) for k in range(10)], 4, "moments of 3 points.* is 3"),
        ([1, 0, -1, 0], 2, "no positive weight.* is 1"),
        ([-1, 0], 1, "support no rule"),
        ([1, "abc"], 1, r"M\[1, 0, 0\] is 'abc'"),
        ([1, math.nan], 1, "not a finite number"),
        ([np.eye(2), [[0, 1], [0, 0]]], 1, r"M\[1\] is not symmetric"),
        ([np.eye(2), [[1, 0.512], [0.9, 1]]], 1, r"M\[1\] is not symmetric"),
        ([1, 0, 10**800, 0], 2, "outside the range of double"),
        ([1, 0, Fraction(1, 10**800), 0], 2, "outside the range of double"),
        ([1], 1, "2 to 4,001"),
    ],
)
def test_bad_moments_are_refused(M, n, message):
    with pytest.raises(mq.InputError, match=message):
        mq.gauss(mq.from_moments(M), n)


@pytest.mark.parametrize("seed", range(12))
def test_an_empty_orbital_adds_no_nodes_in_any_basis(seed, recwarn):
    random = np.random.default_rng(seed)
    x, V = (
        np.r_[-20, random.uniform(-4, -0.5, 18)],
        random.normal(size=(4, 19)) + 1j * (seed % 2) * random.normal(size=(4, 19)),
    )
    V[1] = 0
    V = np.linalg.qr(random.normal(size=(4, 4)))[0] @ V if seed > 5 else V
    rule = mq.gauss(mq.from_moments([(V * x**k) @ V.conj().T for k in range(10)]), 5, at_most=True)
    assert len(rule.nodes) <= 15
    assert rule.integrate(lambda y: y * y) == pytest.approx((V * x * x) @ V.conj().T, abs=1e-7)


@pytest.mark.parametrize("noise", [1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize("count", [4, 300])
def test_moments_with_a_stated_noise(noise, count, recwarn):
    random = np.random.default_rng(count)
    x, w = random.uniform(-0.9, 0.9, count), random.dirichlet(np.ones(count))
    M = w @ np.polynomial.chebyshev.chebvander(x, 59) + noise * random.uniform(-1, 1, 60)
    rule = mq.gauss(mq.from_moments(M, chebyshev=(-1, 1), atol=noise), 30, at_most=True)
    assert rule.integrate(np.exp).item() == pytest.approx(w @ np.exp(x), abs=20 * noise)


@pytest.mark.parametrize("asked", [16, 40, 200])
def test_rules_are_called_good_up_to_the_last_n_that_draws_no_warning(asked):
    x = 0.85 * np.cos(np.pi * (np.arange(1000) + 0.5) / 1000)
    weight = mq.from_moments(np.polynomial.chebyshev.chebvander(x, 400).mean(axis=0), chebyshev=(-1, 1))
    with pytest.warns(mq.MatquadWarning, match="up to n") as caught:
        mq.gauss(weight, asked)
    sure = int(str(caught[0].message).split("up to n = ")[1].split()[0])
    np.testing.assert_allclose(mq.gauss(weight, sure).nodes, 0.85 * np.polynomial.chebyshev.chebpts1(sure), atol=1e-11)
    with pytest.warns(mq.MatquadWarning):
        mq.gauss(weight, sure + 1)
