"""Rational rules in plans, libraries, files, pictures and commands."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import matquad as mq
from baths import flat_bands, frequencies

pytestmark = pytest.mark.slow
Z = frequencies(20)
G = flat_bands(1)[1](Z).ravel()


def legendre_resolvent(z):
    return np.log((z + 1) / (z - 1))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("baths")
    np.savetxt(folder / "iw.dat", np.c_[Z.imag, G.real, G.imag])
    return folder


def plan(folder, poles=("0.5j", -2)):
    weights = {
        "data": {"table": str(folder / "iw.dat"), "quantity": "matsubara"},
        "given": {"family": "legendre", "poles": list(poles)},
        "cold": {"family": "legendre", "matsubara": 20},
    }
    return {"weights": weights, "rules": [{"weight": list(weights), "n": "2..8", "kind": "rational"}]}


@pytest.fixture(scope="module")
def library(folder):
    assert mq.build(plan(folder), folder / "rules.zarr", workers=1, prefect=False).computed == 21
    return mq.open_library(folder / "rules.zarr")


def test_stored_rules_are_right(library, folder):
    assert mq.verify(folder / "rules.zarr").ok
    assert_allclose(library.get("data", 8, kind="rational").resolvent(Z).ravel(), G, atol=1e-6)
    assert_allclose(library.get("cold", 8, kind="rational").resolvent(Z).ravel(), legendre_resolvent(Z), atol=1e-7)
    rule = library.find("given", degree=3, kind="rational")
    assert (rule.n, rule.degree) == (4, 4)
    assert_allclose(rule.resolvent(0.5j).item(), legendre_resolvent(0.5j), rtol=1e-13)


def test_the_poles_are_part_of_the_weight(library, folder, tmp_path):
    mq.copy(folder / "rules.zarr", copy := tmp_path / "copy.zarr")
    assert mq.build(plan(folder), copy, workers=1, prefect=False).computed == 0
    assert mq.build(plan(folder, ["0.1j", -2]), copy, workers=1, prefect=False).computed == 7
    rule = mq.open_library(copy).get("given", 2, kind="rational")
    assert_allclose(rule.resolvent(0.1j).item(), legendre_resolvent(0.1j), rtol=1e-13)


def test_each_pack_names_a_feature_that_older_readers_lack(library, folder):
    files = list(folder.glob("rules.zarr/packs/*/zarr.json"))
    assert files
    assert all("rational" in json.loads(file.read_text())["attributes"]["matquad"]["features"] for file in files)


@pytest.mark.parametrize("ending", ["json", "npz"])
def test_a_file_keeps_the_kind_and_the_degree(library, tmp_path, ending):
    rule = library.get("given", 4, kind="rational")
    mq.save(rule, tmp_path / f"rule.{ending}")
    loaded = mq.load(tmp_path / f"rule.{ending}")
    assert (loaded.kind, loaded.degree) == ("rational", 4)
    assert_allclose(loaded.scalar(), rule.scalar(), rtol=1e-15)


def test_commands(matquad, library, folder, tmp_path):
    for words, z, right in (
        (["legendre", "--poles", "0.5j,-2"], np.array([0.5j]), legendre_resolvent(0.5j)),
        (["legendre", "--matsubara", 20], Z, legendre_resolvent(Z)),
        ([folder / "iw.dat", "--quantity", "matsubara", "--atol", 1e-12], Z, G),
    ):
        assert matquad("rule", *words, "-n", 8, "-o", "rule.json").returncode == 0
        assert_allclose(mq.load(tmp_path / "rule.json").resolvent(z).ravel(), right, atol=1e-6)
    stored = "data", "--library", folder / "rules.zarr", "--kind", "rational"
    for words in (stored, ("legendre", "--matsubara", 20)):
        assert matquad("plot", *words, "-n", 4, "-o", "bath.png").returncode == 0
    assert "not one of --kind lobatto" in matquad("rule", "legendre", "-n", 3, "--poles", 2, "--kind", "lobatto").stderr
