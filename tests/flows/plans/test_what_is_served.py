"""A stored rule is that of its weight as it is now, whatever else the plan asks for."""

import numpy as np
import pytest
from scipy import stats

import matquad as mq

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*uncertain by")]


def build(path, weight, n):
    return mq.build({"rules": [{"weight": "w", "n": n}]}, path, weights={"w": weight}, workers=1, prefect=False)


def test_rules_of_rounded_moments_are_their_own_and_carry_their_doubt(tmp_path):
    M = [[[1 / (k + 1), 1 / (k + 2)], [1 / (k + 2), 1 / (k + 3) + 1e-6 / (k + 1)]] for k in range(60)]
    weight = mq.from_moments(M)
    build(tmp_path / "rules.zarr", weight, "1..9")
    library = mq.open_library(tmp_path / "rules.zarr")
    for n in (1, 2, 5, 9):
        assert library.get("w", n).nodes == pytest.approx(mq.gauss(weight, n).nodes, abs=1e-10)
    assert library.get("w", 1).residual < 1e-9 < 1e-4 < library.get("w", 9).residual
    assert mq.verify(tmp_path / "rules.zarr").ok


def test_an_edit_in_a_far_tail_is_noticed_and_nothing_else_is_rebuilt(tmp_path):
    def histogram(tail):
        return mq.from_distribution(stats.rv_histogram(([1e15, 1e15, *tail], [0, 1, 2, 3, 9.0]), density=False))

    path = tmp_path / "rules.zarr"
    for tail in ([5, 1], [1, 5], [1, 6]):
        if path.exists():
            with pytest.warns(mq.MatquadWarning, match="other data"):
                mq.open_library(path).get(histogram(tail).named("w"), 12)
        assert [build(path, histogram(tail), 12).computed for _ in range(2)] == [1, 0]
        stored = mq.open_library(path).get(histogram(tail).named("w"), 12)
        assert np.allclose(stored.nodes, mq.gauss(histogram(tail), 12).nodes, rtol=1e-10)


def test_an_edit_in_a_tail_reaches_a_composite_rule(tmp_path):
    for tail in ([5, 1], [1, 5]):
        histogram = stats.rv_histogram(([1000, 1000, *tail], [0, 1, 2, 3, 40.0]), density=False)
        build(tmp_path / "rules.zarr", mq.composite(mq.from_distribution(histogram), [0, 2, 40], 2), 3)
    mean = mq.open_library(tmp_path / "rules.zarr").get("w", 3).integrate(lambda x: x)
    assert mean.item() == pytest.approx(histogram.mean())


def test_a_mixture_of_normal_distributions_keeps_its_parameters(tmp_path):
    mixture = stats.Mixture([stats.Normal(mu=1, sigma=2), stats.Normal(mu=7)], weights=[0.75, 0.25])
    build(tmp_path / "rules.zarr", mq.from_distribution(mixture), 3)
    assert mq.open_library(tmp_path / "rules.zarr").get("w", 3).integrate(lambda x: x).item() == pytest.approx(2.5)


def test_a_weight_that_pickling_changes_is_not_stored(tmp_path):
    class Slope:
        slope = 0

        def __call__(self, x):
            return 1 + self.slope * x

        def __getstate__(self):
            return {}

    density = Slope()
    density.slope = 3
    report = build(tmp_path / "rules.zarr", mq.from_function(density, (0, 1)), 2)
    assert (report.computed, report.failed) == (0, 1)
    assert "state that pickling loses" in report.failures[0].cause
