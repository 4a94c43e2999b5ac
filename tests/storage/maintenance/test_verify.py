"""Finding damage, and repairing it."""

import json
import random
import shutil
from dataclasses import replace

import pytest
import zarr

import matquad as mq
from matquad_storage import Archive
from matquad_storage.maintenance import pack_check
from storage.samples import bits, files_in, flipped, store


@pytest.fixture(scope="module")
def rules():
    return [mq.gauss("legendre", n) for n in (2, 3, 4)]


@pytest.fixture
def pack(path, rules):
    """The folder of the only pack in a library with a catalog."""
    name = store(path, rules)
    Archive(path).write_catalog()
    return path / "packs" / name


def spoil_the_largest_rule(pack):
    file = pack / "weights" / "c.0.0.0"
    file.write_bytes(flipped(file.read_bytes(), 0))


def still_stored(path):
    return Archive(path).stored("legendre", "gauss", 1).tolist()


@pytest.mark.parametrize("fault", ["flip", "truncate", "delete"])
def test_a_fault_in_any_file_is_found(path, rules, fault):
    store(path, [replace(rules[0], weight="bath"), *rules], bath="A")
    Archive(path).write_catalog()
    rng, files = random.Random(0), files_in(path)
    for file, data in files.items():
        # The root has a test of its own, and a catalog without its commit is simply no catalog.
        if file.parent == path or (fault == "delete" and file.match("catalogs/*/zarr.json")):
            continue
        if fault == "delete":
            file.unlink()
        else:
            bit = rng.randrange(8 * len(data))
            file.write_bytes(flipped(data, bit) if fault == "flip" else data[: bit // 8])
        assert not mq.verify(path).ok, file
        file.write_bytes(data)
    assert mq.verify(path, repair=True).ok
    assert files_in(path) == files


def test_a_repair_keeps_the_whole_rules_and_the_evidence(path, pack, rules):
    spoil_the_largest_rule(pack)
    library, before, evidence = mq.open_library(path), files_in(path), list(files_in(pack).values())
    assert "n = 4" in mq.verify(path).damage[0]
    assert files_in(path) == before
    result = mq.verify(path, repair=True)
    assert (result.ok, result.set_aside, result.salvaged) == (False, 1, 2)
    assert still_stored(path) == [2, 3]
    assert [bits(library.get("legendre", n)) for n in (2, 3)] == [bits(rule) for rule in rules[:2]]
    assert list(files_in(*path.glob(f"damaged/*{pack.name}")).values()) == evidence
    assert mq.verify(path).ok


def test_a_wrong_rule_with_the_right_digest_fails_its_self_check(path, rules):
    store(path, [rules[0], replace(rules[1], weights=rules[1].weights * (1 + 1e-9))])
    assert "self-check" in mq.verify(path, repair=True).damage[0]
    assert still_stored(path) == [2]


@pytest.mark.parametrize(
    "lose",
    [shutil.rmtree, lambda pack: (pack / "zarr.json").unlink(), lambda pack: (pack / "digests/c.0.0").write_text("")],
)
def test_a_lost_pack_is_reported_until_it_is_repaired(path, pack, lose):
    lose(pack)
    assert pack.name in mq.compact(path).damage[0]
    assert pack.name in mq.verify(path, repair=True).damage[0]
    assert still_stored(path) == []
    assert mq.verify(path).ok


def test_later_builds_keep_a_lost_pack_on_record_until_its_rules_are_back(path, pack, rules):
    shutil.rmtree(pack)
    for rule in rules:
        assert pack.name in mq.verify(path).damage[0]
        assert rule.n not in still_stored(path)
        store(path, [rule])
        Archive(path).write_catalog()
        before = files_in(path)
        Archive(path).write_catalog()
        assert files_in(path) == before
        mq.compact(path)
    assert mq.verify(path).ok
    assert pack.name not in next(path.glob("catalogs/*/zarr.json")).read_text()


def test_the_arrays_are_read_through_zarr_too(path, pack, monkeypatch):
    read = zarr.Array.__getitem__
    monkeypatch.setattr(zarr.Array, "__getitem__", lambda array, rows: read(array, rows)[::-1])
    assert "other numbers when zarr reads it" in mq.verify(path).damage[0]


def test_what_only_zarr_stumbles_over_is_found_and_repaired(path, pack):
    (pack / "zarr.json").write_text(json.dumps(json.loads((pack / "zarr.json").read_text()) | {"unknown": 1}))
    assert "cannot be read by zarr" in mq.verify(path, repair=True).damage[0]
    assert (still_stored(path), mq.verify(path).ok) == ([2, 3, 4], True)


def test_the_remains_of_a_killed_compaction_do_not_stand_in_for_a_lost_rule(path, pack, rules):
    merged = store(path, rules)
    (pack / "zarr.json").unlink()
    assert mq.verify(path).ok
    spoil_the_largest_rule(path / "packs" / merged)
    mq.verify(path, repair=True)
    assert still_stored(path) == [2, 3]


@pytest.mark.parametrize("pattern", ["catalogs/*/entries/c.0.0", "packs/zarr.json", "revisions/*/*/zarr.json"])
def test_what_holds_no_rules_is_written_anew(path, rules, pattern):
    store(path, [replace(rules[0], weight="bath")], bath="A")
    Archive(path).write_catalog()
    next(path.glob(pattern)).write_text("?")
    result = mq.verify(path, repair=True)
    assert (len(result.damage), result.set_aside) == (1, 0)
    assert mq.verify(path).ok


def test_the_error_for_a_damaged_root_holds_the_cure(path, pack):
    (path / "zarr.json").write_text("{")
    with pytest.raises(mq.CorruptLibrary) as caught:
        mq.verify(path, repair=True)
    (path / "zarr.json").write_text(str(caught.value).splitlines()[-1] + "\n")
    assert mq.verify(path).rules == 3


def test_rules_that_a_compaction_moves_meanwhile_are_followed(path, rules, monkeypatch):
    for rule in rules:
        store(path, [rule])
    checked_rules = pack_check.checked_rules

    def compact_first(pack):
        mq.compact(path)
        return checked_rules(pack)

    monkeypatch.setattr(pack_check, "checked_rules", compact_first)
    result = mq.verify(path)
    assert (result.damage, result.packs, result.rules) == ((), 1, 3)


@pytest.mark.slow
def test_the_command(path, pack, matquad):
    spoil_the_largest_rule(pack)
    found, repaired, after = (matquad("verify", path, *options) for options in ([], ["--repair"], []))
    assert (found.returncode, repaired.returncode, after.returncode) == (1, 1, 0)
    assert pack.name in found.stdout
    assert "--repair" in found.stderr
    assert "rules salvaged 2" in repaired.stdout
