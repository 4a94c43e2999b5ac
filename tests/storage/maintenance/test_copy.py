"""Subsets, merges, zips and rules computed by hand."""

import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import matquad as mq
from matquad_pipeline.decimal_rules.api import precise
from matquad_storage import Archive
from matquad_storage.maintenance import copying, zipping
from storage.samples import bits, decimal_sample, files_in, header, sample, served, store


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source.zarr"
    store(source, [sample("bath", n, 2, content="old") for n in (1, 9)], bath="old")
    store(source, [sample("bath", n, 2, dtype=complex) for n in (1, 2, 3)], bath="A")
    store(source, [sample(n=n) for n in (1, 2, 3, 4)] + [replace(sample(n=3), kind="lobatto")])
    store(source, [sample(n=2), sample("jacobi(alpha=1, beta=2)")])
    store(source, [sample(n=2, p=3)])
    return source


@pytest.mark.parametrize(
    ("choice", "keeps"),
    [
        ({}, lambda key: True),
        ({"weight": ["Jacobi(1, 2)", "bath"]}, lambda key: key.weight != "legendre"),
        ({"n": "1, 3..99", "p": range(1, 3)}, lambda key: key.n != 2 and key.p < 3),
        ({"weight": "legendre", "kind": "lobatto", "n": np.arange(1, 4)}, lambda key: key.kind == "lobatto"),
    ],
)
@pytest.mark.parametrize("name", ["new/part.zarr", "new/part.zip"])
def test_a_subset(source, tmp_path, name, choice, keeps):
    wanted = {key: rule for key, rule in served(source).items() if keeps(key)}
    assert mq.copy(source, tmp_path / name, **choice) == mq.Copy(str(tmp_path / name), len(wanted), 0)
    assert mq.copy(mq.open_library(source), tmp_path / name, **choice).skipped == len(wanted)
    assert served(tmp_path / name) == wanted
    assert len([*(tmp_path / "new").iterdir()]) == 1


def test_a_plan_finds_its_rules_in_the_copy_decimal_ones_too(source, path):
    store(
        source, [decimal_sample("bath", 2, 30), decimal_sample("bath", 2, 50), decimal_sample("bath", 3, 30)], bath="A"
    )
    assert mq.copy(source, path, "bath", n="2..9", kind="gauss").copied == 5
    archive = Archive(path)
    assert archive.stored("bath", "gauss", 2, "A").tolist() == [2, 3]
    assert [archive.stored("bath", "gauss", 1, "A", digits).tolist() for digits in (30, 31)] == [[2, 3], [2]]


@pytest.mark.parametrize("name", ["target.zarr", "target.zip"])
def test_two_contents_under_one_name(source, tmp_path, name):
    target, mine = tmp_path / name, sample("bath", 7, content="B")
    store(tmp_path / "other", [mine], bath="B")
    mq.copy(tmp_path / "other", target)
    before = files_in(tmp_path)
    with pytest.raises(mq.InputError, match=r"'bath'.*--prefer source.*--prefer target"):
        mq.copy(source, target)
    assert files_in(tmp_path) == before
    assert mq.copy(source, target, prefer="target").skipped == 3
    assert [bits(rule) for rule in mq.open_library(target).rules("bath")] == [bits(mine)]
    assert mq.copy(source, target, prefer="source").copied == 3
    assert served(target) == served(source)
    assert mq.copy(tmp_path / "other", target, prefer="source").copied == 0
    assert bits(mq.open_library(target).get("bath", 7)) == bits(mine)


def test_lean_copies_give_the_same_bits(tmp_path):
    rules = [mq.gauss("legendre", n, 3) for n in (2, 3)]
    last = rules
    for name, lean, features in [("a", True, ["lean"]), ("b", None, ["lean"]), ("c", False, None)]:
        mq.copy(last, last := tmp_path / name, lean=lean)
        assert header(*last.glob("packs/2*")).get("features") == features
        assert list(served(last).values()) == list(map(bits, rules))


def test_rules_computed_by_hand(path):
    bath, other = (mq.from_points(np.arange(9.0) ** power, np.ones(9)).named("bath") for power in (1, 2))
    mq.copy([mq.gauss(bath, 2), mq.gauss("Jacobi(1, 2)", 3)], path)
    mq.copy(mq.radau(bath, 4), path)
    assert Archive(path).stored("bath", "radau_left", 1, bath.fingerprint).tolist() == [4]
    for rules, message in [
        ([mq.gauss(other, 3)], "different contents"),
        ([mq.gauss(bath, 3), mq.gauss(other, 4)], "one weight"),
        ([mq.lobatto("legendre", 4, ends=(-2, 2))], "fixed nodes"),
        ([mq.radau("legendre", 4, end=3)], "fixed nodes"),
        ([path], "not a PosixPath"),
    ]:
        with pytest.raises(mq.InputError, match=message):
            mq.copy(rules, path)
    assert (len(mq.open_library(path)), mq.verify(path).damage) == (3, ())


def test_rules_without_their_weight_are_told_apart_by_their_numbers(path):
    def loose(power, n):
        return pickle.loads(pickle.dumps(mq.gauss(mq.from_points(np.arange(9.0) ** power, np.ones(9)).named("w"), n)))

    mapped = mq.gauss("jacobi(1, 2)", 3).mapped(0, 1)
    mq.copy([loose(1, 2), loose(1, 3), mapped], path)
    assert mq.copy([loose(1, 3), loose(1, 5)], path).copied == 1
    with pytest.raises(mq.InputError, match="different contents"):
        mq.copy([loose(2, 6)], path)
    with pytest.raises(mq.InputError, match="one weight"):
        mq.copy([loose(1, 6), loose(2, 7)], path)
    library = mq.open_library(path)
    assert [rule.n for rule in library.rules("w")] == [2, 3, 5]
    assert bits(library.get(mapped.weight, 3)) == bits(mapped)


def test_precise_rules_computed_by_hand(path):
    bath, other = (mq.from_points(np.arange(9.0) ** power, np.ones(9)).named("bath") for power in (1, 2))
    mq.copy([precise(bath, 1, digits=30), precise(bath, 3, digits=30), mq.gauss(bath, 2)], path)
    assert mq.copy([precise(bath, 4, digits=40), precise("legendre", 2, digits=30)], path).copied == 2
    assert Archive(path).stored("legendre", "gauss", 1, digits=30).tolist() == [2]
    for n in (1, 5):
        with pytest.raises(mq.InputError, match="different contents"):
            mq.copy(precise(other, n, digits=30), path)


@pytest.mark.parametrize(
    ("choice", "error", "message"),
    [
        ({"weight": ["legendre", "bth"]}, mq.RuleNotFound, "nearest stored weights are bath"),
        ({"weight": "bath", "n": 9}, mq.RuleNotFound, "bath with n = 9"),
        ({"p": 7}, mq.RuleNotFound, "p = 7"),
        ({"n": "3..1"}, mq.InputError, "backwards"),
        ({"weight": []}, mq.InputError, "empty"),
        ({"kind": "gaus"}, mq.InputError, "gauss"),
        ({"prefer": "mine"}, mq.InputError, "prefer"),
    ],
)
def test_a_mistaken_choice_creates_nothing(source, path, choice, error, message):
    with pytest.raises(error, match=message):
        mq.copy(source, path, **choice)
    assert not path.exists()


def test_damage_in_the_source_is_not_copied_or_passed_over(source, tmp_path):
    pack = max(source.glob("packs/2*"))
    for file in (pack / "nodes" / "c.0", pack / "zarr.json"):
        file.write_bytes(file.read_bytes()[::-1])
        with pytest.raises(mq.CorruptLibrary, match=pack.name):
            mq.copy(source, tmp_path / "part.zip")
    assert [*tmp_path.iterdir()] == [source]


def test_rules_that_a_compaction_moves_meanwhile_are_copied(source, path, monkeypatch):
    store(source, [decimal_sample("legendre", 2, 30)])
    store(source, [decimal_sample("legendre", 3, 30)])
    create = copying.create_library
    monkeypatch.setattr(copying, "create_library", lambda store: (mq.compact(source), create(store)))
    mq.copy(source, path)
    assert served(path) == served(source)
    assert Archive(path).stored("legendre", "gauss", 1, digits=30).tolist() == [2, 3]


def test_a_copy_that_is_overtaken_keeps_what_the_other_put_in_the_zip(source, tmp_path, monkeypatch):
    target, pack = tmp_path / "part.zip", zipping._pack

    def overtaken(*arguments):
        monkeypatch.undo()
        mq.copy(source, target, "bath")
        pack(*arguments)

    monkeypatch.setattr(zipping, "_pack", overtaken)
    mq.copy(source, target, p="1,3")
    assert served(target) == served(source)


def test_other_zips_and_places_that_can_only_be_read_are_left_alone(source, tmp_path, closed_port):
    with zipfile.ZipFile(tmp_path / "thesis.zip", "w") as archive:
        archive.writestr("thesis.tex", "mine")
    (tmp_path / "text.zip").write_text("mine")
    before = files_in(tmp_path)
    for target, message in [
        (tmp_path / "thesis.zip", "thesis.tex"),
        (tmp_path / "text.zip", "not a zip"),
        (f"http://127.0.0.1:{closed_port}/rules.zarr", "only be read"),
        (f"http://127.0.0.1:{closed_port}/rules.zip", "upload"),
    ]:
        with pytest.raises(mq.InputError, match=message):
            mq.copy(source, target)
    assert files_in(tmp_path) == before


@pytest.mark.slow
def test_to_a_bucket_and_back(source, bucket, path):
    mq.copy(source, f"s3://{bucket}/rules")
    assert mq.remove(f"s3://{bucket}/rules", "legendre", n=2).rules == 2
    mq.copy(f"s3://{bucket}/rules", path)
    assert served(path) == {key: it for key, it in served(source).items() if (key.weight, key.n) != ("legendre", 2)}
