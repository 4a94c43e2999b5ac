"""Reading a library where folders cannot be listed. The header of `catalogs` names the catalog, and that the packs."""

from contextlib import suppress

from matquad_pipeline.common.errors import CorruptLibrary, InputError, MatquadError

from ..stores import Location, Store, open_store, zip_behind
from ..stores.read_only import ReadOnlyStore
from .groups import committed_names, damage, header_key, is_committed, read_header, seal
from .keys import tag
from .root import CATALOGS, PACKS, REVISIONS, require_library

# Busy builders replace the catalog between any two looks, so following it needs an end.
_MOST_LOOKS = 4


def open_for_reading(location: Location) -> Store:
    """The store of an existing library, in which catalogs and packs can be listed."""
    store = open_store(location)
    try:
        require_library(store)
    except MatquadError:
        if (zipped := zip_behind(store)) is None:
            raise
        require_library(zipped)
        return zipped
    if not store.has_listings:
        return _Unlisted(store)
    return _ListedLate(store) if isinstance(store, ReadOnlyStore) and store.may_list_late else store


def is_promised(store: Store, pack: str) -> bool:
    """Whether a pack is known from the named catalog. It is then no unfinished one, even if it has no commit."""
    return isinstance(store, _Unlisted) and pack in store.listings.get(PACKS, ())


def name_catalog(store: Store, name: str) -> bool:
    """Make this the catalog of readers without listings. False if it was already."""
    document = seal(CATALOGS, {"newest": name})
    if store.read(header_key(CATALOGS)) == document:
        return False
    store.commit(header_key(CATALOGS), document)
    return True


def name_newest_catalog(store: Store) -> None:
    """The same for the newest. Of writers that race here, the last one looks again."""
    for _ in range(_MOST_LOOKS):
        if not (names := committed_names(store, CATALOGS)) or not name_catalog(store, names[-1]):
            return


class _Unlisted(ReadOnlyStore):
    """Lists what the named catalog knows of."""

    def __init__(self, store: Store) -> None:
        super().__init__(store.location, str(store))
        self._store, self.width = store, store.width
        self.listings: dict[str, list[str]] = {}

    @property
    def has_listings(self) -> bool:
        return self._store.has_listings

    def read(self, key: str) -> bytes | None:
        return self._store.read(key)

    def read_range(self, key: str, start: int, size: int) -> bytes:
        return self._store.read_range(key, start, size)

    def distrust(self, key: str) -> str | None:
        return self._store.distrust(key)

    def children(self, folder: str) -> list[str]:
        """Asking for the catalogs looks again. The rest is that of the catalog that was found last."""
        if folder == CATALOGS or not self.listings:
            self._look()
        return self.listings.get(folder, [])

    def _look(self) -> None:
        for _ in range(_MOST_LOOKS - 1):
            with suppress(CorruptLibrary):
                return self._follow_name()
        return self._follow_name()

    def _follow_name(self) -> None:
        if (catalogs := read_header(self, CATALOGS)) is None:
            raise damage(self, header_key(CATALOGS), "is missing")
        if not (name := catalogs.get("newest")):
            raise InputError(
                f"{self} cannot be listed, and does not name its catalog. "
                "Run `matquad compact` on the library's folder, or publish what `matquad copy` writes."
            )
        if self.listings.get(CATALOGS) == [name]:
            return
        if (header := read_header(self, f"{CATALOGS}/{name}")) is None:
            raise damage(self, header_key(f"{CATALOGS}/{name}"), "is missing")
        revisions = {tag(weight): revision for weight, revision in header["revisions"].items()}
        listings = {f"{REVISIONS}/{weight}": [revision] for weight, revision in revisions.items()}
        self.listings = listings | {CATALOGS: [name], PACKS: header["packs"], REVISIONS: list(revisions)}


class _ListedLate(_Unlisted):
    """Adds that to the listings of a store which may take them from a cache."""

    def children(self, folder: str) -> list[str]:
        listed = self._store.children(folder)
        if folder not in (CATALOGS, PACKS):
            return listed
        try:
            unlisted = set(super().children(folder)).difference(listed)
        except (CorruptLibrary, InputError):
            return listed
        return listed + [name for name in unlisted if is_committed(self, f"{folder}/{name}")]
