"""What version 0.2 wrote: a library of format 2 with each of its features, fingerprints, pickles and exports."""

import json
import math
import pickle
import shutil
from decimal import Decimal
from itertools import compress

import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from released.weights_v0_2 import FOLDER, changed, changes, exports, fingerprints
from released.write_v0_2 import LIBRARY, build

DIGESTS = json.loads((FOLDER / "digests.json").read_text())


def test_it_has_every_feature_and_is_whole():
    headers = (json.loads(file.read_text())["attributes"]["matquad"] for file in LIBRARY.glob("packs/*/zarr.json"))
    assert {feature for header in headers for feature in header.get("features", [])} >= {"ranks", "lean", "digits"}
    assert mq.verify(LIBRARY).ok


def test_a_rule_with_fewer_zeros_than_n_times_p():
    rule = mq.open_library(LIBRARY).get("low rank", 3)
    assert rule.recurrence.ranks.tolist() == [2, 1, 1]
    assert_allclose(rule.nodes, [-1, 0, 1, 2], atol=1e-15)
    assert_allclose(rule.weights, [np.diag(d) for d in ([1, 0], [2, 0], [1, 0], [0, 3])], atol=1e-14)


def test_an_exhausted_weight_is_its_own_rule():
    rule = mq.open_library(LIBRARY).get("two points", 4)
    assert_allclose([rule.nodes, rule.weights.ravel()], [[1, 3], [2, 5]], rtol=1e-14)


def test_a_lean_rule_has_its_moments():
    rule, f = mq.open_library(LIBRARY).get("matrix_laguerre", 3, 2), math.factorial
    for k in range(6):
        moment = np.tensordot(rule.nodes**k, rule.weights, 1)
        assert_allclose(moment, [[f(k) + f(k + 2), f(k + 1)], [f(k + 1), f(k)]], rtol=1e-13)


def test_a_precise_rule_has_its_closed_form():
    rule = mq.open_library(LIBRARY).get("chebyshev", 3, digits=40)
    half_root_3 = "0.8660254037844386467637231707529361834714"
    assert rule.nodes.tolist() == [Decimal(f"-{half_root_3}"), 0, Decimal(half_root_3)]
    assert rule.weights.ravel().tolist() == [Decimal("1.047197551196597746154214461093167628066")] * 3


def test_rebuilding_the_plans_computes_nothing(tmp_path):
    reports = build(shutil.copytree(LIBRARY, tmp_path / "copy.zarr"))
    assert [(report.computed, report.failed, report.skipped) for report in reports] == [(0, 0, 3), (0, 0, 1)]


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


def test_no_fingerprint_has_moved():
    # These hash masses that NumPy's exp has computed, whose last bit depends on the processor.
    unsteady = dict.fromkeys(["lattice, sum, times", "lattice, sum, not restricted"])
    assert fingerprints() | unsteady == DIGESTS["fingerprints"] | unsteady


def test_no_byte_of_an_export_has_moved(pickled):
    assert exports(pickled["rules"]) == DIGESTS["exports"]


@pytest.mark.filterwarnings("ignore:.*seems to be rounded")  # Version 0.2 kept only the product of nested factors.
def test_pickled_weights_are_those_that_are_made_today(pickled):
    def outcome(call, weight):
        try:
            return np.array(call(weight).nodes, float)
        except mq.MatquadError:
            return None

    calls = [
        lambda weight: mq.gauss(weight, 2, at_most=True),
        lambda weight: mq.gauss((weight + weight).affine(2, 1).restricted(0, 7), 1),
        lambda weight: mq.precise(weight, 1, digits=20),
    ]
    today = changed([[change] for change in changes()])
    assert pickled["weights"].keys() == today.keys()
    for name, old in pickled["weights"].items():
        assert old.fingerprint == today[name].fingerprint or name.endswith(", sum"), name
        found = [[outcome(call, weight) for weight in (old, today[name])] for call in calls]
        # Version 0.2 knew no values of a lattice, and no more digits of moved points.
        for nodes, right in compress(found, [True, old.has_values, found[2][0] is not None]):
            assert (nodes is None) == (right is None), name
            assert nodes is None or np.allclose(nodes, right, rtol=1e-12, atol=1e-12), name


@pytest.mark.parametrize(
    "spec", ["gegenbauer(nu=0.3)", "jacobi(alpha=0.1, beta=0.1)", "matrix_laguerre(normalized=true)"]
)
def test_a_renamed_family_of_that_version_finds_its_spec(spec):
    old = mq.weight(spec, 2).named("mine")
    del old.spec
    assert pickle.loads(pickle.dumps(old)).spec == mq.weight(spec).name
