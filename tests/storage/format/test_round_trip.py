"""A rule comes back bit for bit, to matquad and to plain zarr and xarray."""

import math
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

from matquad_pipeline.common.errors import InputError
from matquad_storage import Archive, open_library, stored_bytes
from storage.samples import bits, files_in, sample, store, with_blocks


def assert_kept(path, rules):
    library = open_library(path)
    for rule in rules:
        assert bits(library.get(rule.weight, rule.n, rule.p)) == bits(rule)


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("catalogued", [False, True])
def test_a_mixed_pack_comes_back_bit_for_bit(path, p, catalogued):
    rules = [
        *(sample("legendre", n, p, short_D=n % 2) for n in (1, 2, 5, 9)),
        *(sample("bath/α: 1", n, p, dtype=complex, support=None) for n in (4, 2)),
        sample("hermite", 4, p, support=(-math.inf, math.inf)),
        replace(sample("extremes", 1, p, support=(-0.0, 0.1)), weights=np.full((1, p, p), -5e-324)),
        replace(sample("real weights", 1, p, dtype=complex), weights=np.full((1, p, p), -0.0)),
    ]
    store(path, rules)
    if catalogued:
        Archive(path).write_catalog()
    assert_kept(path, rules)


def test_a_pack_may_have_no_blocks_of_D(path):
    rules = [sample(n=1, short_D=True)]
    name = store(path, rules)
    assert_kept(path, rules)
    assert zarr.open_group(path / "packs" / name)["D"][:].shape == (0, 1, 1)


def test_rules_span_chunks(path):
    rules = [sample(n=n, p=16) for n in (90, 75, 3)]
    name = store(path, rules)
    assert_kept(path, rules)
    weights = zarr.open_group(path / "packs" / name)["weights"]
    assert weights.nchunks > 1
    assert np.array_equal(weights[:], np.concatenate([rule.weights for rule in rules]))


def test_a_recurrence_is_stored_once_and_tails_apart(path):
    companion = sample(n=7, p=2)
    E, D = companion.recurrence.E.copy(), companion.recurrence.D.copy()
    E[-1] += 1
    D[-2:] += 1
    rules = [sample(n=4, p=2), with_blocks(companion, E=E, D=D), sample(n=10, p=2)]
    pack = zarr.open_group(path / "packs" / store(path, rules))
    assert [pack[name].shape[0] for name in ("E", "D", "mass")] == [11, 12, 1]
    assert_kept(path, rules)


@pytest.mark.parametrize("name", ["E", "D", "mass", "mass_root"])
def test_recurrences_that_differ_in_one_bit_are_not_shared(path, name):
    rules = []
    for n, zero in [(8, 0.0), (6, -0.0)]:
        array = getattr(sample(n=n).recurrence, name).copy()
        array[0] = zero
        rules.append(with_blocks(sample(n=n), **{name: array}))
    store(path, rules)
    assert_kept(path, rules)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ([], "one or more rules"),
        ([sample(p=1), sample(p=2)], r"p in \[1, 2\]"),
        ([replace(sample(), log_scales=np.zeros(2))], "log_scales"),
        ([replace(sample(), multiplicities=np.array([1, 2, 1]))], "do not sum"),
    ],
)
def test_what_could_not_be_read_back_is_refused(path, rules, cause):
    with pytest.raises(InputError, match=cause):
        store(path, rules)
    assert not [*path.glob("packs/*/")]


def test_sizes_are_reported_and_estimated(path):
    archive = Archive(path)
    archive.create()
    summary = archive.write_pack([sample(n=n, p=4) for n in range(1, 61)])
    assert summary.rules == 60
    assert summary.nbytes == sum(map(len, files_in(path / "packs" / summary.name).values()))
    assert sum(stored_bytes(n, 4) for n in range(1, 61)) == pytest.approx(summary.nbytes, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_zarr_and_xarray_open_everything(path):
    rule = sample("bath", 3, 2, dtype=complex)
    name = store(path, [rule], bath="A")
    Archive(path).write_catalog()
    members = zarr.open_group(path, mode="r").members(max_depth=None)
    assert len([member[:] for _, member in members if isinstance(member, zarr.Array)]) == 14
    pack = xarray.open_zarr(path, group=f"packs/{name}", consolidated=False, chunks=None)
    assert pack.weights.dims == ("node", "row", "column")
    assert np.array_equal(pack.weights, rule.weights)
    assert np.array_equal(pack.multiplicities, rule.multiplicities)


def test_the_example_in_the_manual_reads_a_rule_with_zarr_alone(path, monkeypatch):
    store(path, [sample("hermite", 8, 1), sample("legendre", 3, 1)])
    store(path, [sample("legendre", 8, 2)])
    store(path, [sample("legendre", n, 1) for n in (7, 8, 9)])
    (path / "packs" / "unfinished").mkdir()
    manual = (Path(__file__).parents[3] / "docs" / "archive.md").read_text(encoding="utf-8")
    example = re.search(r"## Reading with zarr alone.*?```python\n(.*?)```", manual, re.DOTALL)[1]
    assert "import matquad" not in example
    monkeypatch.chdir(path.parent)
    with pytest.warns(UserWarning, match="unfinished"):
        exec(example, found := {})
    assert np.array_equal(found["nodes"], sample("legendre", 8, 1).nodes)
    assert np.array_equal(found["weights"], sample("legendre", 8, 1).weights)


def test_reading_loads_no_heavy_package(path):
    store(path, [sample()])
    program = (
        "import sys, matquad_storage\n"
        "matquad_storage.open_library(sys.argv[1]).get('legendre', 3).integrate(abs)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program, path], check=True, capture_output=True, text=True).stdout
    heavy = {"dask", "distributed", "matplotlib", "matquad_pipeline.kernels", "obstore", "prefect", "zarr"}
    assert not heavy & set(loaded.split())
