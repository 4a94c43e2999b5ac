"""Precise rules of the families, against closed forms, published values and exact moments."""

import pickle
from decimal import Decimal, localcontext
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import ctx

import matquad as mq
from decimals import as_mpmath, assert_moments
from matquad_pipeline.specs.family_table import FAMILIES
from matquad_pipeline.specs.written_numbers import meant
from oracle import exact_moments

SPECS = [
    "legendre",
    "jacobi(alpha=0.5, beta=-0.25)",
    "gegenbauer(nu=2.5, normalized=true)",
    "chebyshev(kind=3)",
    "laguerre(alpha=1.5)",
    "hermite",
    "chebyshev_diagonal",
    "matrix_jacobi(alpha=1, beta=0.5, a=-2)",
    "matrix_laguerre(normalized=true)",
    "matrix_hermite(a=0.5)",
    "matrix_gegenbauer(nu=0.75)",
]


def moments(spec, count, p):
    with ctx.workprec(600), mpmath.workdps(150):
        text = [[[x.str(150, radius=False) for x in row] for row in M.tolist()] for M in exact_moments(spec, count, p)]
        return np.frompyfunc(mpmath.mpf, 1, 1)(np.array(text, object))


def test_the_specs_cover_the_families():
    assert {spec.partition("(")[0] for spec in SPECS} | {"matrix_chebyshev"} == FAMILIES.keys()


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("spec", SPECS)
def test_every_family_has_its_moments(spec, p):
    rule = mq.precise(spec, 7, p, digits=60)
    assert (rule.weight, rule.n, rule.p, rule.multiplicities.sum()) == (mq.weight(spec).name, 7, p, 7 * p)
    assert_moments(rule, moments(spec, 14, p))
    renamed = mq.precise(mq.weight(spec, p).named("mine"), 7, digits=60)
    assert (renamed.weight, renamed.weights.tolist()) == ("mine", rule.weights.tolist())


@pytest.mark.parametrize(("spec", "p"), [("jacobi(alpha=0.5, beta=-0.25)", 1), ("matrix_jacobi", 2), ("legendre", 2)])
@pytest.mark.parametrize(
    ("kind", "ends"), [("radau_left", [0]), ("radau_right", [-1]), ("lobatto", [0, -1]), ("anti_gauss", [])]
)
def test_every_kind_has_its_moments_and_its_ends(spec, p, kind, ends):
    rule = mq.precise(spec, 7, p, 45, kind)
    assert_moments(rule, moments(spec, 14, p))
    assert [(rule.nodes[i], rule.multiplicities[i]) for i in ends] == [(2 * -i - 1, p) for i in ends]


def test_quadpacks_rule_of_21_points():
    rule = mq.precise("legendre", 21, digits=33, kind="kronrod")
    assert rule.nodes[-2:].tolist() == [
        Decimal("0.973906528517171720077964012084452"),
        Decimal("0.995657163025808080735527280689003"),
    ]
    for i, published in [(-1, "0.011694638867371874278064396062192"), (10, "0.149445554002916905664936468389821")]:
        assert abs(rule.weights[i, 0, 0] - Decimal(published)) < Decimal("1e-33")


@pytest.mark.parametrize("n", [3, 9, 11])
@pytest.mark.parametrize(
    ("spec", "p", "kind"),
    [("jacobi(alpha=0.5, beta=-0.25)", 1, "kronrod"), ("laguerre", 1, "averaged"), ("matrix_hermite", 2, "averaged")],
)
def test_extensions_hold_the_gauss_nodes(spec, p, kind, n):
    rule = mq.precise(spec, n, p, 45, kind)
    assert_moments(rule, moments(spec, 2 * n, p))
    assert p > 1 or set(mq.precise(spec, n // 2, p, 45).nodes) <= set(rule.nodes)


def test_matrix_chebyshev_with_irrational_ends():
    rule = mq.precise("matrix_chebyshev(a=0.1, b=1/3)", 5, 2, 50, "lobatto")
    with mpmath.workdps(80):
        A, B = mpmath.matrix([[10, 1], [1, 10]]) / 10, mpmath.diag([-1, 1]) / 3
        J = mpmath.matrix(
            (np.kron(np.eye(5), B.tolist()) + np.kron(np.eye(5, k=1) + np.eye(5, k=-1), A.tolist())).tolist()
        )
        assert_moments(rule, [(J**k)[:2, :2].tolist() for k in range(8)])
        assert abs(as_mpmath(rule)[0][-1] - 2 - mpmath.sqrt(34) / 15) < 1e-49


def test_chebyshevs_rule_in_closed_form():
    rule = mq.precise("chebyshev", 31, digits=300)
    with mpmath.workdps(320):
        for k, (x, W) in enumerate(zip(*as_mpmath(rule), strict=True)):
            expected = mpmath.sinpi(mpmath.mpf(k - 15) / 31)
            assert abs(x - expected) <= 5.1e-300 * abs(expected)
            assert abs(W[0, 0] * 31 / mpmath.pi - 1) < 5.1e-300


def test_tiny_weights_have_their_digits():
    n, rule = 150, mq.precise("laguerre", 150, digits=40)
    assert rule.weights[-1, 0, 0] < Decimal("1e-240")
    with mpmath.workdps(150):
        x = mpmath.findroot(lambda x: mpmath.laguerre(n, 0, x) * mpmath.exp(-x / 2), mpmath.mpf(str(rule.nodes[-1])))
        assert abs(as_mpmath(rule)[1][-1][0, 0] * ((n + 1) * mpmath.laguerre(n + 1, 0, x)) ** 2 / x - 1) < 1e-39


def test_shared_zeros_are_one_node_and_what_vanishes_is_zero():
    rule = mq.precise("chebyshev_diagonal", 3, 2, digits=20)
    assert (rule.nodes[2], rule.multiplicities.tolist()) == (0, [1, 1, 2, 1, 1])
    assert rule.weights[2].tolist() == [[Decimal("0." + "3" * 20), 0], [0, Decimal("0.5")]]
    assert 0 in mq.precise("matrix_hermite", 5, 3).nodes


@pytest.mark.parametrize("alpha", ["1/3", "0.1", "-2/7", "1e-30", "0.707106781186547524400844362104849039284835937688"])
def test_a_parameter_means_what_is_written(alpha):
    rule = mq.precise(f"laguerre({alpha})", 1, digits=60)
    assert abs(Fraction(rule.nodes[0]) - 1 - Fraction(alpha)) < 1e-59
    assert rule.weight == (f"laguerre({alpha})" if len(alpha) > 20 else mq.weight(f"laguerre({alpha})").name)


def test_a_float_stands_for_the_shortest_number_that_gives_it():
    numbers = list(
        map(Fraction, ["1/3", "0.1", "-22/7", "0.123456789012345", "1e-100", "355/113", "0", "1e12", "0.33333"])
    )
    assert [meant(float(number)) for number in numbers] == numbers
    for weight in (mq.weight("gegenbauer(0.1)"), mq.weight("gegenbauer(0.1)").named("mine")):
        assert mq.precise(weight, 2).nodes[1] ** 2 == pytest.approx(Decimal(5) / 11, abs=Decimal("1e-26"))


def test_a_parameter_that_is_not_taken_as_written_or_may_be_rounded_draws_a_warning():
    with pytest.warns(mq.MatquadWarning, match="is how float64 prints 1/3"):
        assert mq.precise(f"laguerre({1 / 3})", 1, digits=30).nodes[0] == Decimal("1." + "3" * 29)
    for weight in (f"laguerre({0.5**0.5})", mq.weight("laguerre(0.70710678118654752440)")):
        with pytest.warns(mq.MatquadWarning, match="seems to be rounded"):
            assert mq.precise(weight, 1).nodes[0] == Decimal("1.7071067811865476")


def test_the_users_decimal_context_changes_nothing():
    expected = mq.precise("matrix_hermite", 3, 2)
    with localcontext(prec=3, Emin=-5):
        assert mq.precise("matrix_hermite", 3, 2).weights.tolist() == expected.weights.tolist()


def test_a_rule_pickles_and_prints():
    rule = pickle.loads(pickle.dumps(mq.precise("legendre", 2, digits=30)))
    assert not rule.weights.flags.writeable
    assert "-0.577350269189625764509148780502 " in str(rule)
    assert repr(rule) == "PreciseRule('legendre', kind='gauss', n=2, p=1, digits=30)"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"digits": 0}, "digits must be at least 1"),
        ({"digits": 30.5}, "whole number"),
        ({"digits": 10**6}, "above the limit"),
        ({"kind": "gaus"}, "Did you mean"),
        ({"kind": "lobatto"}, "infinite"),
        ({"kind": "anti_gauss", "n": 1}, "n ≥ 2"),
        ({"kind": "kronrod", "n": 4}, "odd"),
        ({"kind": "kronrod", "n": 9}, "No Kronrod rule"),
        ({"n": 10**7}, "days"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mq.InputError, match=message):
        mq.precise("laguerre", **{"n": 3} | arguments)
