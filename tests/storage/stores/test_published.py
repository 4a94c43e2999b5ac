"""Reading from zips, web servers, package data and zarr's stores."""

import importlib.resources
import pickle
import random
import shutil
import sys
import zipfile
from collections import Counter
from dataclasses import replace

import pytest
import zarr

import matquad as mq
from matquad_storage import Archive
from matquad_storage.format.groups import seal
from storage.samples import bits, files_in, flipped, sample, served, store


def outcome(location, right):
    try:
        library = mq.open_library(location)
        assert {key: bits(library.get(key)) for key in right} == right
    except (mq.CorruptLibrary, mq.RuleNotFound, mq.InputError) as error:
        return type(error)
    return "right"


def test_zips(tmp_path, path, right):
    by_hand = shutil.make_archive(tmp_path / "by hand", "zip", tmp_path, path.name)
    for location in (tmp_path / "rules.zip", by_hand):
        library = pickle.loads(pickle.dumps(mq.open_library(location)))
        mq.copy([mq.gauss("hermite", 2)], location)
        assert (served(library), mq.verify(location).rules) == (right, 4)
        with pytest.raises(mq.InputError, match="only be read"):
            mq.compact(location)


def rezipped(path, file, name_of):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name_of(f"{path.name}/"), "")
        for member, data in files_in(path).items():
            archive.writestr(name_of(str(member.relative_to(path.parent))), data)
    return file


@pytest.mark.parametrize("slashes", [1, -1])
def test_a_copy_keeps_what_a_zip_with_backslashes_holds(tmp_path, path, right, slashes):
    file = rezipped(path, tmp_path / "windows.zip", lambda name: name.replace("/", "\\", slashes))
    store(tmp_path / "other", [sample("bath"), sample("hermite")], bath="B")
    result = mq.copy(tmp_path / "other", file, prefer="target")
    assert (result.copied, result.skipped) == (1, 1)
    assert served(file) == right | {mq.Key("hermite", "gauss", 3, 1): bits(sample("hermite"))}


@pytest.mark.parametrize("name", ["..\\rules.zarr\\zarr.json", "/rules.zarr/zarr.json", "C:\\notes.txt"])
def test_a_zip_with_a_path_that_leads_out_is_left_alone(tmp_path, path, right, name):
    file = rezipped(path, tmp_path / "odd.zip", str)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr(name, "{}")
    with pytest.raises(mq.InputError, match="leads out"):
        mq.copy([sample("hermite")], file)
    assert served(file) == right


def test_a_zip_on_a_disk_needs_no_ending(tmp_path, right):
    file = (tmp_path / "rules.zip").rename(tmp_path / "download")
    assert served(file) == right
    mq.copy([sample("hermite")], file)
    assert len(mq.open_library(file)) == 4


LFS_POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 1234\n"


@pytest.mark.parametrize("tracked", ["*", "c.*", "packs/*/*/c.*", "packs/*/nodes/c.*", "packs/*/zarr.json"])
def test_git_lfs_pointers_are_named_and_never_repaired(path, right, tracked):
    for file in filter(lambda file: file.is_file(), list(path.rglob(tracked))):
        file.write_text(LFS_POINTER)
    before = files_in(path)
    with pytest.raises(mq.CorruptLibrary, match="is a Git LFS pointer") as caught:
        mq.open_library(path).get("legendre", 2)
    assert "--repair" not in str(caught.value)
    with pytest.raises(mq.MatquadError, match="is a Git LFS pointer"):
        mq.verify(path, repair=True)
    assert files_in(path) == before


def test_a_git_lfs_pointer_in_the_place_of_a_zip(tmp_path):
    (tmp_path / "rules.zip").write_text(LFS_POINTER)
    with pytest.raises(mq.InputError, match="is a Git LFS pointer"):
        mq.open_library(tmp_path / "rules.zip")


def test_a_folder_whose_name_ends_in_zip_is_still_a_folder(tmp_path):
    store(tmp_path / "old.zip", [sample()])
    mq.copy([sample(n=4)], tmp_path / "old.zip")
    assert Archive(tmp_path / "old.zip").stored("legendre", "gauss", 1).tolist() == [3, 4]


def test_a_damaged_zip_gives_no_wrong_number(tmp_path, right):
    file, rng, outcomes = tmp_path / "rules.zip", random.Random(0), Counter()
    data = file.read_bytes()
    for bit in rng.sample(range(8 * len(data)), 150):
        file.write_bytes(flipped(data, bit))
        outcomes[outcome(file, right)] += 1
    assert outcomes[mq.CorruptLibrary] > 5
    file.write_bytes(data[:-100])
    with pytest.raises(mq.CorruptLibrary, match="cut short"):
        mq.open_library(file)


def test_package_data_in_a_zipped_package(tmp_path, path, right, monkeypatch):
    with zipfile.ZipFile(tmp_path / "package.whl", "w", zipfile.ZIP_DEFLATED) as wheel:
        wheel.writestr("shipped/__init__.py", "")
        for file in [*files_in(path), tmp_path / "rules.zip"]:
            wheel.write(file, "shipped" / file.relative_to(tmp_path))
    monkeypatch.syspath_prepend(tmp_path / "package.whl")
    data = importlib.resources.files("shipped")
    del sys.modules["shipped"]
    assert served(data / "rules.zarr") == served(data / "rules.zip") == right
    with pytest.raises(mq.InputError, match="no library"):
        mq.open_library(data / "other.zarr")


def test_zarr_s_stores(tmp_path, path, right):
    class Unlisted(zarr.storage.LocalStore):
        supports_listing = False

    buffer = zarr.buffer.cpu.Buffer.from_bytes
    in_memory = {str(file.relative_to(path)): buffer(data) for file, data in files_in(path).items()}
    for location in [
        zarr.storage.LocalStore(path, read_only=True),
        zarr.storage.ZipStore(tmp_path / "rules.zip"),
        zarr.storage.MemoryStore(in_memory),
        zarr.storage.StorePath(zarr.storage.LocalStore(tmp_path), path.name),
        Unlisted(path),
    ]:
        assert served(location) == right


@pytest.mark.slow
@pytest.mark.parametrize("ranges", [True, False])
def test_a_static_server(web, path, right, ranges):
    web.app.ranges, url = ranges, f"{web.url}/{path.name}/"
    library = pickle.loads(pickle.dumps(mq.open_library(url)))
    assert served(library) == served(f"{web.url}/rules.zip") == right
    with web.counting() as requests:
        library.get("legendre", 3)
    assert len(requests) == (9 if ranges else 0)
    store(path, [mq.gauss("legendre", 4)])
    mq.compact(path)
    assert served(library) == served(path)
    assert mq.verify(url) == replace(mq.verify(path), library=url.rstrip("/"))


@pytest.mark.slow
def test_damage_on_a_server_gives_no_wrong_number(web, path, right):
    rng, outcomes = random.Random(0), Counter()
    for file, data in files_in(path).items():
        if file.name != "zarr.json" or b"matquad" in data:
            file.unlink()
            if spoilt := rng.choice([b"", data[: len(data) // 3], flipped(data, rng.randrange(8 * len(data)))]):
                file.write_bytes(spoilt)
            outcomes[outcome(f"{web.url}/{path.name}", right)] += 1
            file.write_bytes(data)
    assert outcomes.keys() == {"right", mq.CorruptLibrary}


@pytest.mark.slow
def test_an_edit_without_rules_withholds_the_old_ones_on_the_web_too(web, path, right):
    Archive(path).declare({"bath": "B"})
    Archive(path).write_catalog()
    assert [key.weight for key in mq.open_library(f"{web.url}/{path.name}")] == ["legendre"] * 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::matquad.MatquadWarning")
def test_what_goes_wrong_on_the_web_is_named(web, path, right, brief_retries, closed_port):
    url = f"{web.url}/{path.name}"
    with pytest.raises(mq.InputError, match="no library"):
        mq.open_library(f"{web.url}/elsewhere")
    with pytest.raises(mq.StorageError, match="refused"):
        mq.open_library(f"http://127.0.0.1:{closed_port}")
    for answer, message in [(("", 403), "403"), (("", 503), "503"), (("<html>", 200), "not a matquad library")]:
        web.intercept = lambda request, answer=answer: answer
        with pytest.raises(mq.MatquadError, match=message):
            mq.open_library(url)
    web.intercept = lambda it: None if (it.authorization.password, it.args["key"]) == ("a/b", "c") else ("", 401)
    assert repr(mq.open_library(url.replace("//", "//me:a%2Fb@") + "?key=c")) == f"Library({url!r}, 3 rules)"
    web.reset()
    (path / "catalogs" / "zarr.json").write_bytes(seal("catalogs", {}))
    with pytest.raises(mq.InputError, match="matquad compact"):
        mq.open_library(url)
    mq.compact(path)
    assert served(url) == right
