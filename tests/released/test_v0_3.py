"""What version 0.3 wrote: a library with rational rules, and the fingerprints, pickles and exports of its new kinds."""

import json
import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from released.weights_v0_2 import exports
from released.write_v0_3 import FOLDER, fingerprints, weights

DIGESTS = json.loads((FOLDER / "digests.json").read_text())
LIBRARY = FOLDER / "rules.zarr"


def test_it_is_whole():
    assert len(mq.open_library(LIBRARY)) == 7
    assert mq.verify(LIBRARY).ok


def test_its_rational_rules_have_their_closed_forms():
    library, poles = mq.open_library(LIBRARY), np.array([0.5j, -2])
    assert_allclose(library.get("values", 2, kind="rational").scalar(), [[-1, 0.5], [0.25, 0.75]], rtol=1e-12)
    rule = library.get("given_poles", 2, kind="rational")
    assert rule.degree == 0
    assert_allclose(rule.resolvent(poles).ravel(), np.log((poles + 1) / (poles - 1)), rtol=1e-13)


@pytest.mark.slow
def test_rebuilding_the_plan_computes_nothing(tmp_path):
    report = mq.build(shutil.copytree(FOLDER, tmp_path / "copy") / "plan.toml", workers=1, prefect=False)
    assert (report.computed, report.failed, report.skipped) == (0, 0, 7)


def test_no_fingerprint_has_moved():
    assert fingerprints() == DIGESTS["fingerprints"]


def test_its_pickles_load_and_no_byte_of_an_export_has_moved():
    pickled = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    assert exports([*pickled["rules"], pickled["rules"]]) == DIGESTS["exports"]
    assert_allclose(mq.rational(pickled["weights"]["changed values"], 1).scalar(), [[1], [1]], rtol=1e-14)
    for name, old in pickled["weights"].items():
        assert old.fingerprint == weights()[name].fingerprint, name
