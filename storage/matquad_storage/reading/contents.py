"""Following a library that other processes write to, catalogue and compact."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import CorruptLibrary

from ..format.catalog import Catalog
from ..format.groups import damage, header_key, read_header, unique_names
from ..format.index import Index
from ..format.keys import label_id, tag, weight_label
from ..format.revisions import all_recorded, newest_recorded
from ..format.root import CATALOGS, PACKS
from ..format.unlisted import is_promised
from ..stores import Store, side_by_side
from .pack_reader import Pack
from .snapshot import Snapshot

T = TypeVar("T")

_log = logging.getLogger("matquad")

# Busy builders always have some pack under way, so the search for a quiet moment needs an end.
_MOST_SCANS = 3


class Contents:
    """The latest snapshot of a store. Snapshots are replaced, never changed, so threads may share this."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._bad_catalogs: set[str] = set()
        self.snapshot = Snapshot([], None, {}, {})
        self.refresh()

    def refresh(self) -> None:
        """Look at the store again. Only what is new is read."""
        # A listed pack without a commit is unfinished, or has just been merged into one that the scan missed.
        before: set[str] = set()
        for _ in range(_MOST_SCANS):
            uncommitted = self._scan()
            if uncommitted <= before:
                return
            before = uncommitted

    def entries(self, weight: str, content: str) -> tuple[Snapshot, Array]:
        """The entries of one content of a weight, with the snapshot that their pack numbers refer to."""
        weight_id = label_id(weight_label(weight, content))
        return self.consult(lambda snapshot: (snapshot, snapshot.of_weight(weight_id)))

    def index(self) -> Index:
        """Every entry."""
        return self.consult(lambda snapshot: snapshot.index)

    def newest_revision(self, weight: str) -> str:
        """The revision of a user's weight that lookups serve at this moment, or "" if it has none."""
        return max(newest_recorded(self._store, weight), self.snapshot.revisions.get(weight, ""))

    def newest_revisions(self) -> dict[str, str]:
        """The same for every user's weight that the snapshot knows, from one listing."""
        known = self.snapshot.revisions
        recorded = all_recorded(self._store) if known else {}
        return {weight: max(revision, recorded.get(tag(weight), "")) for weight, revision in known.items()}

    def consult(self, question: Callable[[Snapshot], T]) -> T:
        """Ask the snapshot, doing without any catalog that turns out to be damaged or replaced."""
        while True:
            snapshot = self.snapshot
            try:
                return question(snapshot)
            except CorruptLibrary:
                if snapshot.catalog is None:
                    raise
                self._bad_catalogs.add(snapshot.catalog.name)
                self.refresh()

    def _scan(self) -> set[str]:
        """Bring the snapshot up to date, and return the packs that were listed but not committed."""
        old = self.snapshot
        catalog = self._newest_catalog(old.catalog)
        listed = unique_names(self._store, PACKS)
        covered = set(catalog.packs if catalog else ())
        uncovered, damaged, uncommitted = {}, {}, set()
        unread = [name for name in listed if name not in covered and name not in old.uncovered]
        found = dict(zip(unread, side_by_side(self._store, self._read_index, unread), strict=True))
        for name in listed:
            if name in covered:
                continue
            if (index := old.uncovered.get(name) or found[name]) is None:
                uncommitted.add(name)
            elif isinstance(index, Index):
                uncovered[name] = index
            else:
                damaged[name] = str(index)
                if is_promised(self._store, name):
                    # The site may have been updated since it named its catalog.
                    uncommitted.add(name)
                if name not in old.damaged:
                    _log.warning("Leaving out a damaged pack: %s", index)
        packs = [name for name in listed if name in covered or name in uncovered]
        if (packs, catalog, damaged) != (old.packs, old.catalog, old.damaged):
            self.snapshot = Snapshot(packs, catalog, uncovered, damaged)
        return uncommitted

    def _read_index(self, name: str) -> Index | CorruptLibrary | None:
        """The index of one pack, or its fault, or None if the pack is not committed."""
        try:
            pack = Pack.open(self._store, name)
        except CorruptLibrary as error:
            return error
        if pack is None and is_promised(self._store, name):
            return damage(self._store, header_key(f"{PACKS}/{name}"), "is missing")
        return None if pack is None else pack.index()

    def _newest_catalog(self, known: Catalog | None) -> Catalog | None:
        for name in reversed(unique_names(self._store, CATALOGS)):
            if name in self._bad_catalogs:
                continue
            if known and name == known.name:
                return known
            with suppress(CorruptLibrary):
                if header := read_header(self._store, f"{CATALOGS}/{name}"):
                    return Catalog(self._store, name, header)
        return None
