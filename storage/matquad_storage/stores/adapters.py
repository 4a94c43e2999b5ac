"""Stores over other libraries' objects: package data, and any store of zarr."""

from collections.abc import Coroutine, Iterator
from contextlib import suppress
from functools import cached_property
from http import HTTPStatus
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING, Any, TypeVar
from zipfile import BadZipFile
from zlib import error as ZlibError

from matquad_pipeline.common.errors import InputError

from ..errors import StorageError
from .read_only import ReadOnlyStore

if TYPE_CHECKING:
    import zarr.abc.store
    from zarr.abc.store import ByteRequest

T = TypeVar("T")


class ResourceStore(ReadOnlyStore):
    """The `Store` for a folder from `importlib.resources` that has no path, as in a zipped package."""

    def __init__(self, folder: Traversable) -> None:
        super().__init__(folder, str(folder).rstrip("/"))

    def read(self, key: str) -> bytes | None:
        if not (file := self._at(key)).is_file():
            return None
        with suppress(BadZipFile, ZlibError):
            return file.read_bytes()
        return b""

    def children(self, folder: str) -> list[str]:
        place = self._at(folder)
        return [child.name for child in place.iterdir()] if place.is_dir() else []

    def _at(self, key: str) -> Traversable:
        place: Traversable = self.location
        for name in filter(None, key.split("/")):
            place = place / name
        return place


class ZarrStore(ReadOnlyStore):
    """The `Store` for one of zarr's, or for a `StorePath` in one."""

    def __init__(self, location: Any) -> None:
        from zarr.storage import LocalStore, MemoryStore, StorePath, ZipStore

        place = location if isinstance(location, StorePath) else StorePath(location)
        self._store: zarr.abc.store.Store = place.store
        self._prefix = f"{place.path}/" if place.path else ""
        super().__init__(location, str(place).rstrip("/"))
        self._layers = list(_layers(place.store))
        is_at_hand = isinstance(place.store, LocalStore | MemoryStore | ZipStore)
        self.width, self.may_list_late = 1 if is_at_hand else 16, not is_at_hand
        _check_before_opening(self._layers[-1])
        self._wait(place.store._ensure_open())

    @cached_property
    def has_listings(self) -> bool:
        # Stores over HTTP claim to list, and then fail or find nothing.
        with suppress(StorageError):
            return self._store.supports_listing and "zarr.json" in self._wait(self._list(""))
        return False

    def read(self, key: str) -> bytes | None:
        return self._get(key, None)

    def read_range(self, key: str, start: int, size: int) -> bytes:
        from zarr.abc.store import RangeByteRequest

        if key in self._kept:
            return super().read_range(key, start, size)
        try:
            data = self._get(key, RangeByteRequest(start, start + size)) or b""
        except StorageError:
            # The range may lie past the end of a truncated file, or the store may insist on ranges that it cannot get.
            return super().read_range(key, start, size)
        # A server that ignores ranges sends the whole chunk, which has a CRC after its last row.
        return data if len(data) <= size else self._keep(key, data)[start : start + size]

    def children(self, folder: str) -> list[str]:
        return self._wait(self._list(folder)) if self.has_listings else []

    def _get(self, key: str, part: "ByteRequest | None") -> bytes | None:
        from zarr.buffer import default_buffer_prototype

        try:
            found = self._wait(self._store.get(self._prefix + key, default_buffer_prototype(), part))
        except StorageError as error:
            if _is_forbidden(error.__cause__) and self._excuse_refusal(key):
                return None
            raise
        return None if found is None else found.to_bytes()

    async def _list(self, folder: str) -> list[str]:
        for layer in self._layers:
            if hasattr(layer, "dircache"):
                # A file system of fsspec keeps its listings for ever. Some empty them only in one of these two ways.
                layer.invalidate_cache()
                layer.dircache.clear()
        names = self._store.list_dir((self._prefix + folder).rstrip("/"))
        return [name.strip("/").rpartition("/")[2] async for name in names]

    def _wait(self, request: Coroutine[Any, Any, T]) -> T:
        from zarr.core.sync import sync

        try:
            return sync(request)
        except Exception as error:
            raise StorageError(f"Cannot read {self}: {type(error).__name__}: {error}") from error


def _is_forbidden(error: BaseException | None) -> bool:
    """Whether this is a 403, as fsspec's HTTP client or obstore reports it."""
    return getattr(error, "status", None) == HTTPStatus.FORBIDDEN or type(error).__name__ == "PermissionDeniedError"


def _layers(layer: Any) -> Iterator[Any]:
    """A store of zarr's, and the stores and fsspec's file systems that it wraps, outermost first."""
    from zarr.storage import WrapperStore

    while layer is not None:
        yield layer
        inner = getattr(layer, "__dict__", {})
        layer = layer._store if isinstance(layer, WrapperStore) else inner.get("sync_fs") or inner.get("fs")


def _check_before_opening(store: Any) -> None:
    """Refuse a store that can hold no library, or that zarr would create or empty by opening it."""
    from zarr.storage import LocalStore, ZipStore

    if type(store).__module__.partition(".")[0] == "icechunk":
        raise InputError(
            "An icechunk store cannot hold a library: it refuses the names of a library's chunks, such as c.0.0. "
            "Use a folder, a bucket or a zip."
        )
    if isinstance(store, LocalStore) and not store.root.is_dir():
        raise InputError(f"There is no library at {store}: no folder has that name. Check the location.")
    if isinstance(store, ZipStore) and not store._is_open:
        if not store.path.is_file():
            raise InputError(f"There is no library at {store}: no file has that name. Check the location.")
        if store._zmode == "w":
            raise InputError(f'Opening {store} in its mode "w" would empty it. Give it mode="r".')
