"""Where a library's bytes live: a folder or a bucket and, for reading, a zip, a web server or another's store."""

import os
import re
import sys
from contextlib import suppress
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING, TypeAlias, Union
from urllib.parse import unquote

from matquad_pipeline.common.errors import InputError

from ..errors import StorageError
from .base import LFS_START, ZIP_START, Ranges, Store
from .local import UNFINISHED, LocalStore
from .read_only import ReadOnlyStore
from .remote import RemoteStore
from .side_by_side import side_by_side

if TYPE_CHECKING:
    import zarr.abc.store
    import zarr.storage

__all__ = [
    "UNFINISHED",
    "Location",
    "Ranges",
    "Store",
    "is_on_the_web",
    "is_zip",
    "open_store",
    "side_by_side",
    "zip_behind",
]

Location: TypeAlias = Union[str, os.PathLike[str], Traversable, "zarr.abc.store.Store", "zarr.storage.StorePath"]


def open_store(location: Location, *, writing: bool = False) -> Store:
    """The store at a location. For `writing` it must be a folder or a bucket, whose outages are then waited out."""
    text = os.fspath(location) if isinstance(location, os.PathLike) else location
    store = _at_text(text, writing) if isinstance(text, str) and text and "\0" not in text else _over_object(location)
    if writing and isinstance(store, ReadOnlyStore):
        store.refuse()
    return store


def is_zip(name: str) -> bool:
    """Whether a name ends as that of a zip does."""
    return name.lower().endswith(".zip")


def is_on_the_web(location: str) -> bool:
    """Whether a location is an http:// or https:// URL."""
    return location.lower().startswith(("http://", "https://"))


def zip_behind(store: Store) -> Store | None:
    """The zip at a web address that has turned out to be no library's folder. Data repositories give it no ending."""
    from .web import WebStore
    from .zipped import ZipStore

    if isinstance(store, WebStore) and store.has_answered:
        with suppress(StorageError):
            if (content := store.read("") or b"").startswith((ZIP_START, LFS_START)):
                return ZipStore(store.location, str(store), content)
    return None


def _at_text(text: str, writing: bool) -> Store:
    if text.startswith("file:///"):
        # On Windows, a drive follows the third slash.
        text = unquote(text.removeprefix("file:///" if sys.platform == "win32" else "file://"))
    elif is_on_the_web(text):
        return _on_the_web(text, writing)
    elif re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text):
        return RemoteStore(text, writing)
    elif scheme := re.match(r"(s3|gs|az|https?):[/\\]", text):
        raise InputError(f"A URL starts with {scheme[1]}:// and must be given as a string: a Path drops one slash.")
    folder = LocalStore(text)
    if os.path.isfile(folder.location) and (is_zip(text) or _starts_as_a_zip(folder.location)):
        from .zipped import ZipStore

        return ZipStore(folder.location, folder.location)
    return folder


def _starts_as_a_zip(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(LFS_START)).startswith((ZIP_START, LFS_START))
    return False


def _on_the_web(url: str, writing: bool) -> Store:
    from .web import WebStore
    from .zipped import ZipStore

    store = WebStore(url)
    if writing or not is_zip(str(store)) or (content := store.read("")) is None:
        return store
    return ZipStore(url, str(store), content)


def _over_object(location: object) -> Store:
    from .adapters import ResourceStore, ZarrStore
    from .zipped import ZipStore

    if (zarr := sys.modules.get("zarr")) and isinstance(location, zarr.abc.store.Store | zarr.storage.StorePath):
        return ZarrStore(location)
    if isinstance(location, Traversable) and not isinstance(location, os.PathLike):
        return (
            ZipStore(location, str(location), location.read_bytes()) if location.is_file() else ResourceStore(location)
        )
    raise InputError(f"A library's location must be a path, a URL or a zarr store, not {location!r}.")
