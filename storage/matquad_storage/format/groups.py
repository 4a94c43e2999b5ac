"""Zarr groups whose attributes are sealed by a digest. Writing a group's zarr.json is what commits it."""

import hashlib
import json
import re
import secrets
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import compress
from typing import Any, TypeAlias

from matquad_pipeline.common.errors import CorruptLibrary

from ..errors import StorageError
from ..stores import Store, side_by_side
from ..stores.base import FETCH_AGAIN, IS_LFS_POINTER, LFS_START, REPAIR
from .features import require_known_features

Header: TypeAlias = dict[str, Any]

# A group without a commit counts as abandoned after this long. Its writer gives up far sooner, so the two never meet.
ABANDONED_SECONDS = 24 * 3600
_LONGEST_WRITE_SECONDS = 6 * 3600

_UNIQUE_NAME = re.compile(r"\d{8}T\d{12}Z-[0-9a-f]{12}")


def unique_name() -> str:
    """A name that no other writer will pick, and that sorts by time."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}Z-{secrets.token_hex(6)}"


def unique_names(store: Store, folder: str) -> list[str]:
    """The groups in `folder` that were named by `unique_name`, committed or not, oldest first."""
    return sorted(filter(_UNIQUE_NAME.fullmatch, store.children(folder)))


def compact_json(value: Any) -> bytes:
    """The one JSON text of `value` that digests are taken of."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def damage(store: Store, key: str, fault: str, files: Iterable[str] = ()) -> CorruptLibrary:
    """The error for a file that is not as it was written, or for a group with such a one among these `files`.

    The store is told, so that another attempt does not get the same bytes from a cache.
    """
    pointers = [file for file in dict.fromkeys(files) or [key] if is_lfs_pointer(store, file)]
    fault = store.distrust(key) or fault
    if pointers:
        return CorruptLibrary(f"{store}/{pointers[0]} {IS_LFS_POINTER}.")
    return CorruptLibrary(f"{store}/{key} {fault}. {store.way_out}")


def is_lfs_pointer(store: Store, key: str) -> bool:
    """Whether a file is the text that Git LFS leaves in the place of one that it has not fetched."""
    return store.read_range(key, 0, len(LFS_START)) == LFS_START


def fault_in(error: CorruptLibrary) -> str:
    """What an error says is wrong, without the way out."""
    return str(error).removesuffix(f" {REPAIR}").removesuffix(f" {FETCH_AGAIN}")


def header_key(path: str) -> str:
    """The key of the zarr.json of the group at `path`. The root's path is ""."""
    return f"{path}/zarr.json" if path else "zarr.json"


def seal(path: str, header: Header) -> bytes:
    """The zarr.json of a group. It records its own path, so that it is not valid anywhere else."""
    header = {**header, "path": path}
    attributes = {"matquad": header, "sha256": hashlib.sha256(compact_json(header)).hexdigest()}
    return compact_json({"zarr_format": 3, "node_type": "group", "attributes": attributes})


def unseal(path: str, document: bytes) -> Header | None:
    """The header in a zarr.json, or None unless `seal` made it for this path."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        group = json.loads(document)
        if (group["zarr_format"], group["node_type"]) != (3, "group"):
            return None
        attributes = group["attributes"]
        header: Header = attributes["matquad"]
        if hashlib.sha256(compact_json(header)).hexdigest() == attributes["sha256"] and header["path"] == path:
            return header
    return None


def read_header(store: Store, path: str) -> Header | None:
    """The header of a group, or None if the group is not committed."""
    document = store.read(header_key(path))
    if document is None:
        return None
    header = unseal(path, document)
    if header is None:
        raise damage(store, header_key(path), "does not match its digest")
    require_known_features(f"{store}/{path}", header)
    return header


def is_committed(store: Store, path: str) -> bool:
    """Whether a group has a zarr.json, whole or not."""
    return store.read(header_key(path)) is not None


def committed_names(store: Store, folder: str) -> list[str]:
    """Those of the `unique_names` that are committed."""
    names = unique_names(store, folder)
    committed = side_by_side(store, lambda name: is_committed(store, f"{folder}/{name}"), names)
    return list(compress(names, committed))


def ensure_group(store: Store, path: str, header: Header) -> None:
    """Commit a group without arrays, unless it is there. Writers that race here write the same bytes."""
    if not is_committed(store, path):
        store.commit(header_key(path), seal(path, header))


def write_group(store: Store, path: str, header: Header, files: Iterable[tuple[str, bytes]]) -> int:
    """Write a new group's files, then commit it. Returns the number of bytes written."""
    document = seal(path, header)
    sizes, began = [len(document)], time.time()

    def placed(key: str, data: bytes) -> tuple[str, bytes]:
        sizes.append(len(data))
        return f"{path}/{key}", data

    try:
        store.write(placed(*file) for file in files)
        if (seconds := time.time() - began) > _LONGEST_WRITE_SECONDS:
            raise StorageError(
                f"Writing {store}/{path} was held up for {seconds / 3600:.0f} hours, so a compaction may have taken "
                "it for abandoned. Run again; the rules already stored are unharmed."
            )
    except StorageError:
        # On a full disk, the space is worth having back.
        with suppress(StorageError):
            store.delete_folder(path)
        raise
    store.commit(header_key(path), document)
    return sum(sizes)


def delete_groups(store: Store, paths: Sequence[str]) -> None:
    """Remove groups, their commits first, so that a kill leaves nothing that looks whole."""
    store.delete(*map(header_key, paths))
    store.delete_folder(*paths)
