"""Every release must open the library that format 1 began with. The expected values do not come from matquad."""

import shutil
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from matquad_storage import Archive

from .frozen import COMPLEX_MASSES, NEW_MASSES, OLD_MASSES, POINTS


@pytest.fixture(params=["as written", "compacted"])
def library(request, path):
    shutil.copytree(Path(__file__).with_name("format1.zarr"), path)
    if request.param == "compacted":
        assert mq.compact(path).packs_removed == 3
    return mq.open_library(path)


def assert_has_the_moments(rule, masses):
    for k in range(2 * rule.n):
        assert_allclose(np.tensordot(rule.nodes**k, rule.weights, 1), np.tensordot(POINTS**k, masses, 1), rtol=1e-12)


def test_it_is_whole(library, path):
    listed = [(key.weight.partition("(")[0], key.n, key.p) for key in library]
    assert listed == [("bath", 2, 1), ("laguerre", 200, 1), ("legendre", 3, 2), ("legendre", 5, 1), ("spin", 3, 2)]
    result = mq.verify(path)
    assert (result.damage, result.rules) == ((), 7)


def test_real_rules_and_repeated_nodes(library):
    for n, p in [(5, 1), (3, 2)]:
        rule, (nodes, weights) = library.get("legendre", n, p), np.polynomial.legendre.leggauss(n)
        assert_allclose(rule.nodes, nodes, atol=1e-15)
        assert_allclose(rule.weights, weights[:, None, None] * np.eye(p), atol=1e-15)
        assert (rule.multiplicities.tolist(), rule.weights.dtype) == ([p] * n, float)


def test_a_complex_rule(library):
    assert_has_the_moments(library.get("spin", 3), COMPLEX_MASSES)


def test_a_weight_that_underflows(library):
    rule = library.get("laguerre", 200)
    with mpmath.workdps(60):
        x = mpmath.findroot(lambda x: mpmath.laguerre(200, 0, x) / mpmath.laguerre(199, 0, x), (767.8, 767.81))
        log_weight = mpmath.log(x / (201 * mpmath.laguerre(201, 0, x)) ** 2)
    assert rule.weights[-1] == 0
    assert_allclose([rule.nodes[-1], rule.log_scales[-1]], [float(x), float(log_weight)], rtol=1e-13)


def test_both_revisions_of_a_weight(library, path):
    assert_has_the_moments(library.get("bath", 2), NEW_MASSES)
    with pytest.raises(mq.RuleNotFound):
        library.get("bath", 3)
    Archive(path).declare({"bath": "old"})
    assert_has_the_moments(library.get("bath", 3), OLD_MASSES)


def test_its_catalog_is_used(path):
    shutil.copytree(Path(__file__).with_name("format1.zarr"), path)
    (min(path.glob("packs/2*")) / "zarr.json").unlink()
    assert ("legendre", 5, 1) in mq.open_library(path)
