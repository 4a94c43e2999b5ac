"""The top of an archive: telling a library from anything else, creating one, and raising its format."""

import re

from matquad_pipeline.common.errors import CorruptLibrary, InputError
from matquad_pipeline.version import __version__

from ..stores import Store, side_by_side
from ..stores.base import IS_LFS_POINTER, LFS_START
from .features import features_of, require_known_features
from .groups import ensure_group, header_key, seal, unique_names, unseal

# The newest that this version reads. A library begins in format 1, and stays there until a pack has features.
FORMAT = 2

PACKS, CATALOGS, REVISIONS, REMOVALS, DAMAGED = "packs", "catalogs", "revisions", "removals", "damaged"


def is_library(store: Store) -> bool:
    """True for a library that this version can read, False for an absent or empty place; otherwise an error."""
    return format_of(store) is not None


def format_of(store: Store) -> int | None:
    """The format of a library that this version can read, None for an absent or empty place; otherwise an error."""
    document = store.read("zarr.json")
    if document is None:
        others = set(store.children("")) - {"lost+found"}
        if not others and (store.has_listings or store.read(header_key(PACKS)) is None):
            return None
        # Another build may have created the library since the first look.
        document = store.read("zarr.json")
    header = unseal("", document or b"")
    if header is None:
        raise _not_a_root(store, document)
    if header["format"] > FORMAT:
        raise InputError(
            f"{store} has format {header['format']}, but matquad {__version__} reads only up to format {FORMAT}. "
            "Upgrade matquad."
        )
    require_known_features(str(store), header)
    return int(header["format"])


def require_library(store: Store) -> None:
    """Raise unless `store` is a library that this version can read."""
    if not is_library(store):
        raise InputError(
            f"There is no library at {store}. Check the location, or make one with `matquad build`. "
            "A build that was stopped before it wrote anything leaves none; run it again."
        )


def create_library(store: Store) -> None:
    """Make `store` a library, or finish doing so. The root comes first, so a kill leaves nothing or a library."""
    if not is_library(store):
        ensure_group(store, "", {"format": 1})
        # That may have replaced the root of a faster writer, which had raised it.
        if _format_of_packs(store) > 1:
            raise_format(store)
    for path in (PACKS, CATALOGS, REVISIONS):
        ensure_group(store, path, {})


def raise_format(store: Store) -> None:
    """Put a library of format 1 in format 2. Writers that race here write the same bytes."""
    if format_of(store) == 1:
        store.commit(header_key(""), seal("", {"format": 2}))


def _format_of_packs(store: Store) -> int:
    """The format that the packs with whole headers need."""
    paths = (f"{PACKS}/{name}" for name in unique_names(store, PACKS))
    features = side_by_side(
        store, lambda path: features_of(unseal(path, store.read(header_key(path)) or b"") or {}), paths
    )
    return 2 if any(features) else 1


def _not_a_root(store: Store, document: bytes | None) -> InputError | CorruptLibrary:
    """The error for a place without a valid root: a damaged library, or somebody else's files."""
    if document and document.startswith(LFS_START):
        return CorruptLibrary(f"{store}/zarr.json {IS_LFS_POINTER}.")
    if unseal(PACKS, store.read(header_key(PACKS)) or b"") or unique_names(store, PACKS):
        fault = "is missing" if document is None else "does not match its digest"
        claim = re.search(rb'"format":\s*(\d{1,9})', document or b"")
        if claim and int(claim[1]) > FORMAT:
            fault += f", and names format {int(claim[1])}, which is newer than this matquad reads"
        needed = _format_of_packs(store)
        return CorruptLibrary(
            f"{store}/zarr.json {fault}. It is the same in all libraries of one format, so copy it from another, "
            f"then run `matquad verify`. For format {needed} it is this line:\n{seal('', {'format': needed}).decode()}"
        )
    if not (names := sorted(store.children(""))):
        return InputError(f"{store} is not a matquad library: it answers with other files. Check the address.")
    listed = ", ".join(names[:3]) + (", …" if len(names) > 3 else "")
    return InputError(
        f"{store} is not a matquad library: it holds other files ({listed}). "
        "Name a library, or a new or empty folder to build one in."
    )
