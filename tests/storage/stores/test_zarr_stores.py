"""Stores of zarr's that cache their listings, ignore ranges, or change the disk as they open."""

import pytest
import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.local import LocalFileSystem
from zarr.storage import FsspecStore, LocalStore, StorePath, WrapperStore, ZipStore

import matquad as mq
from storage.samples import sample, served, store


class KeepsListings(LocalFileSystem):
    """A disk that uses fsspec's cache of listings, as s3fs and gcsfs do."""

    cachable = False

    def ls(self, path, detail=False, **options):
        if path not in self.dircache:
            self.dircache[path] = super().ls(path, detail, **options)
        return self.dircache[path]


class ListsOnce(WrapperStore):
    """Its cache is out of anybody's reach."""

    def __init__(self, store):
        super().__init__(store)
        self.listings = {}

    async def list_dir(self, prefix):
        if prefix not in self.listings:
            self.listings[prefix] = [name async for name in super().list_dir(prefix)]
        for name in self.listings[prefix]:
            yield name


class IgnoresRanges(WrapperStore):
    async def get(self, key, prototype, byte_range=None):
        return await super().get(key, prototype)


def through_fsspec(path):
    return FsspecStore(AsyncFileSystemWrapper(KeepsListings(), asynchronous=True), path=str(path))


@pytest.mark.parametrize("opened", [through_fsspec, lambda path: ListsOnce(LocalStore(path))])
def test_cached_listings_hide_no_rule_after_a_compaction(tmp_path, path, right, opened):
    location = opened(path)
    library = mq.open_library(location)
    store(path, [sample("hermite")])
    mq.compact(path)
    assert mq.copy(location, tmp_path / "copy").copied == 4
    assert served(library) == served(location) == served(path)


def test_fsspec_shows_a_pack_that_no_catalog_has_yet(path, right):
    library = mq.open_library(WrapperStore(through_fsspec(path)))
    store(path, [sample("hermite")])
    assert len(library) == 4


def test_a_store_that_ignores_ranges(path, right):
    assert served(IgnoresRanges(LocalStore(path))) == right


def test_opening_changes_nothing_on_the_disk(tmp_path, right):
    typo, before = tmp_path / "typo", sorted(tmp_path.iterdir())
    for location in [
        LocalStore(typo),
        LocalStore(typo, read_only=True),
        StorePath(WrapperStore(LocalStore(typo)), "rules.zarr"),
        ZipStore(typo, mode="a"),
    ]:
        with pytest.raises(mq.InputError, match="no library"):
            mq.open_library(location)
    with pytest.raises(mq.InputError, match="would empty it"):
        mq.open_library(ZipStore(tmp_path / "rules.zip", mode="w"))
    assert sorted(tmp_path.iterdir()) == before
    assert served(tmp_path / "rules.zip") == right


def test_icechunk_is_refused_for_what_it_refuses(path, right):
    icechunk = pytest.importorskip("icechunk")
    theirs = icechunk.Repository.create(icechunk.in_memory_storage()).writable_session("main").store
    array = zarr.open_array(next(path.glob("packs/*/nodes")), mode="r")
    with pytest.raises(icechunk.IcechunkError, match=r"invalid zarr key format `nodes/c\.0`"):
        zarr.from_array(theirs, name="nodes", data=array)
    for call in (mq.open_library, mq.compact, lambda target: mq.copy(path, target)):
        with pytest.raises(mq.InputError, match="refuses the names of a library's chunks"):
            call(theirs)
