"""Every kind of weight, under every change, through every consumer, against moments that are summed here."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import LinearOperator

import matquad as mq

N = 3
NODES, WEIGHTS = np.polynomial.legendre.leggauss(40)


class Measure(NamedTuple):
    """Smooth pieces (a, b, density), and point masses."""

    pieces: tuple = ()
    x: np.ndarray = np.empty(0)
    masses: np.ndarray = None

    def moments(self, count):
        parts = [(self.x, self.masses)] if len(self.x) else []
        for a, b, density in self.pieces:
            x = (a + b) / 2 + (b - a) / 2 * NODES
            parts.append((x, np.array([(b - a) / 2 * w * density(t) for t, w in zip(x, WEIGHTS, strict=True)])))
        return np.array([sum(np.tensordot(x**k, W, 1) for x, W in parts) for k in range(count)])

    def times(self, f):
        pieces = tuple((a, b, lambda t, w=w: f(t) * w(t)) for a, b, w in self.pieces)
        return Measure(pieces, self.x, [f(t) * W for t, W in zip(self.x, self.masses or [], strict=True)])

    def affine(self, scale, shift):
        pieces = tuple(
            (*sorted([scale * a + shift, scale * b + shift]), lambda t, w=w: w((t - shift) / scale) / abs(scale))
            for a, b, w in self.pieces
        )
        return Measure(pieces, scale * self.x + shift, self.masses)

    def restricted(self, left, right):
        pieces = tuple((max(a, left), min(b, right), w) for a, b, w in self.pieces if max(a, left) < min(b, right))
        kept = np.flatnonzero((left <= self.x) & (self.x <= right))
        return Measure(pieces, self.x[kept], [self.masses[i] for i in kept])

    def transposed(self):
        pieces = tuple((a, b, lambda t, w=w: w(t).T) for a, b, w in self.pieces)
        return Measure(pieces, self.x, [W.T for W in self.masses or []])

    def plus(self, other):
        return Measure(
            self.pieces + other.pieces, np.r_[self.x, other.x], [*(self.masses or []), *(other.masses or [])]
        )


def positive(random, p=2):
    """Its entries are short binary fractions, which mean the same to `mq.precise`."""
    R = random.integers(-4, 5, (p, p)) / 4
    return R @ R.T + np.eye(p) / 2


def flat(p):
    return Measure(((-1, 1, lambda _: np.eye(p)),))


def family(random):
    return mq.weight("jacobi(alpha=1, beta=2)", 2), flat(2).times(lambda x: (1 - x) * (1 + x) ** 2)


def function(random):
    A, B = positive(random), positive(random) + np.array([[0, 0.25j], [-0.25j, 0]])
    W = lambda x: np.exp(x) * A + x * x * B  # noqa: E731
    return mq.from_function(W, (-1, 1)), Measure(((-1, 1, W),))


def table(random):
    x, W = np.linspace(-1, 1, 5), [positive(random) for _ in range(5)]
    line = lambda i: lambda t: W[i] + (t - x[i]) / 0.5 * (W[i + 1] - W[i])  # noqa: E731
    return mq.from_table(x, W), Measure(tuple((x[i], x[i + 1], line(i)) for i in range(4)))


def points(random):
    x, W = np.arange(-8, 9) / 8, [positive(random) for _ in range(17)]
    return mq.from_points(x, W), Measure((), x, W)


def operator(random):
    A, B = random.integers(-3, 4, (24, 24)) / 32, random.integers(-4, 5, (24, 2)) / 4
    x, U = np.linalg.eigh(A + A.T)
    return mq.from_operator(A + A.T, B), Measure((), x, [np.outer(v, v) for v in U.T @ B])


def moments(random):
    _, measure = points(random)

    exact = np.vectorize(Fraction)
    M = [sum(Fraction(x) ** k * exact(W) for x, W in zip(measure.x, measure.masses, strict=True)) for k in range(32)]
    return mq.from_moments(M), measure


def continuous(random):
    law = stats.truncnorm(-1, 2, loc=-0.25, scale=0.5)
    return mq.from_distribution(law), Measure(((-0.75, 0.75, lambda x: law.pdf(x) * np.eye(1)),))


def classical(random):
    law = stats.beta(2, 3, loc=-1, scale=2)
    return mq.from_distribution(law), Measure(((-1, 1, lambda x: law.pdf(x) * np.eye(1)),))


def lattice(random):
    k, law = np.arange(17.0), stats.binom(16, 0.4)
    return mq.from_distribution(law).affine(0.125, -1), Measure((), k / 8 - 1, [w * np.eye(1) for w in law.pmf(k)])


class BandAndLevel(mq.Weight):
    """A user's subclass that has a density and a point mass, in plain arrays."""

    name, p, support, has_values = "band and level", 1, (-1.0, 1.0), True

    def recurrence(self, n):
        return mq.recurrence(mq.weight("legendre") + mq.from_points([0.25], [3]), n)

    def density(self, x):
        return np.ones((len(x), 1, 1))

    def point_masses(self):
        return [0.25], [3.0]


def subclass(random):
    return BandAndLevel(), flat(1).plus(Measure((), np.array([0.25]), [3 * np.eye(1)]))


def plus_points(weight, measure):
    x, W = np.array([0.25, 1.5]), [np.eye(weight.p)] * 2
    return weight + 0.5 * mq.from_points(x, W), measure.plus(Measure((), x, W).times(lambda _: 0.5))


def thermal(weight, measure):
    weight, measure = weight.affine(1, 3), measure.affine(1, 3)
    emitted, absorbed = measure.times(lambda x: 1 / -np.expm1(-x / 2)), measure.times(lambda x: 1 / np.expm1(x / 2))
    return mq.thermal(weight, 0.5), emitted.plus(absorbed.transposed().affine(-1, 0))


KINDS = [family, function, table, points, operator, moments, continuous, classical, lattice, subclass]
CHANGES = {
    "none": lambda w, m: (w, m),
    "multiple": lambda w, m: (0.75 * w, m.times(lambda _: 0.75)),
    "affine": lambda w, m: (w.affine(-2, 0.5), m.affine(-2, 0.5)),
    "plus points": plus_points,
    "plus family": lambda w, m: (w + mq.weight("legendre", w.p), m.plus(flat(w.p))),
    "restricted": lambda w, m: (w.restricted(-0.625, 0.75), m.restricted(-0.625, 0.75)),
    "times": lambda w, m: (w.times(lambda x: 2 + np.cos(x)), m.times(lambda x: 2 + np.cos(x))),
    "thermal": thermal,
}
NEED_VALUES = {"restricted", "times", "thermal"}
WITHOUT_VALUES, EXACT = (operator, moments), (family, points, moments)


def crossed():
    """Each kind under each change, and under seeded pairs of changes."""
    random = np.random.default_rng(21)
    for kind in KINDS:
        allowed = [name for name in CHANGES if kind not in WITHOUT_VALUES or name not in NEED_VALUES]
        later = [name for name in allowed[1:] if name != "thermal"]
        pairs = [(str(random.choice(allowed[1:5])), str(random.choice(later))) for _ in range(3)]
        for names in dict.fromkeys([*((name,) for name in allowed), *pairs]):
            if names != ("affine", "restricted"):  # Too few points would be left.
                yield pytest.param((kind, names), id=f"{kind.__name__}: {', '.join(names)}")


class Case(NamedTuple):
    weight: mq.Weight
    moments: np.ndarray
    is_exact: bool

    def check(self, rule):
        sums = [rule.integrate(lambda x, k=k: x**k) for k in range(rule.degree + 1)]
        reach = np.abs(rule.nodes).max() ** np.arange(len(sums))[:, None, None]
        assert np.abs((sums - self.moments[: len(sums)]) / reach).max() < 1e-11 * np.abs(self.moments[0]).max()


@pytest.fixture(params=crossed(), scope="module")
def case(request):
    kind, names = request.param
    weight, measure = kind(np.random.default_rng(KINDS.index(kind)))
    for name in names:
        weight, measure = CHANGES[name](weight, measure)
    return Case(weight, measure.moments(4 * N), kind in EXACT and not NEED_VALUES & set(names))


def test_each_kind_of_rule(case):
    weight = case.weight
    for rule in (
        mq.gauss(weight, N),
        mq.gauss(weight, N + 1),
        mq.radau(weight, N, end=-9),
        mq.lobatto(weight, N, ends=(-9, 9)),
        mq.anti_gauss(weight, N),
        mq.averaged(weight, N),
    ):
        case.check(rule)


def test_integrate(case):
    right = case.moments[0] - case.moments[3]
    assert mq.integrate(case.weight, lambda x: 1 - x**3).value == pytest.approx(right, rel=1e-9, abs=1e-11)


def test_precise(case):
    if not case.is_exact:
        with pytest.raises(mq.AccuracyError, match="no precise rule"):
            mq.precise(case.weight, N, digits=30)
        return
    rule = mq.precise(case.weight, N, digits=30)
    for k in range(2 * N):
        found = sum(W * (x**k if k else 1) for x, W in zip(rule.nodes, rule.weights, strict=True))
        assert found.astype(float) == pytest.approx(case.moments[k], rel=1e-12, abs=1e-12)


def test_library(case, tmp_path):
    weight = case.weight.named("w")
    mq.copy([mq.gauss(weight, N)], tmp_path / "rules.zarr")
    case.check(mq.open_library(tmp_path / "rules.zarr").get(weight if weight.has_values else "w", N))


def test_plot(case):
    from matplotlib import pyplot

    figure = mq.gauss(case.weight, N).plot()
    assert any(len(axes.lines) + len(axes.collections) for axes in figure.axes)
    pyplot.close(figure)


def test_moved_points_have_precise_rules():
    assert list(mq.precise(mq.from_points([0, 1], [1, 1]).affine(2, 1), 2, digits=30).nodes) == [1, 3]


def test_factors_stay_as_written():
    assert mq.precise((0.1 * (3.0 * mq.weight("legendre"))).affine(2), 1, digits=30).weights[0, 0, 0] == Decimal("0.6")


@pytest.mark.parametrize("change", [lambda w: w.affine(1, 0.5), lambda w: 2 * w.affine(0.5)])
def test_a_changed_operator_costs_no_more_products(change):
    def products(change):
        A, calls = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(2000, 2000)).tocsr(), []
        counted = LinearOperator(A.shape, lambda v: calls.append(1) or A @ v, dtype=float)
        mq.integrate(change(mq.from_operator(counted, np.sin(np.arange(2000.0) ** 2))), lambda x: np.exp(-x))
        return len(calls)

    assert products(change) <= 1.5 * products(lambda w: w)


def test_a_point_that_terms_share_is_one_node():
    inflated = 0.2 * mq.from_points([0, 7], [1, 1]) + 0.6 * mq.from_distribution(stats.binom(12, 0.4))
    assert mq.gauss(inflated, 30, at_most=True).nodes.tolist() == list(range(13))


def test_a_sum_keeps_faint_points():
    x = np.arange(1.0, 7)
    cold = mq.thermal(mq.from_points(x, x), 150) + mq.from_points([20], [1])
    assert mq.gauss(cold, 99, at_most=True).nodes.tolist() == [*-x[::-1], *x, 20]


def test_a_restricted_lattice_keeps_its_endless_support():
    assert mq.from_distribution(stats.poisson(3.5)).restricted(1, np.inf).support == (1, np.inf)
