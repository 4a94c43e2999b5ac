"""What the packs themselves say that a library holds, set against what its catalog says."""

from collections import Counter
from contextlib import suppress
from functools import partial

from matquad_pipeline.common.errors import CorruptLibrary

from ..format.catalog import Catalog
from ..format.groups import fault_in, read_header, unique_names
from ..format.index import PACK, Index, combined
from ..format.losses import lost_entries
from ..format.pack import Sort
from ..format.root import CATALOGS, PACKS
from ..reading.pack_reader import Pack
from ..stores import Store, side_by_side
from .progress import Stage, begin

# Busy builders always have some pack under way, so the search for a quiet moment needs an end.
_MOST_SCANS = 8


class Inventory:
    """The tables of all packs, at 48 bytes of memory for each rule."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.indexes: dict[str, Index] = {}
        self.sorts: dict[str, Sort] = {}
        self.needs_format_2 = False
        self.damaged: dict[str, str] = {}
        """The packs that cannot be read, or are gone with rules that no other has, each with its fault."""
        # The catalog comes first: whatever it lists was committed before the packs are looked at.
        promised = _catalogued(store)
        self.read_new_packs()
        self.catalogued = set(promised.packs if promised else ())
        if promised is not None:
            self._find_losses(promised)

    def index(self) -> Index:
        """The entries of all readable packs, which are numbered in order of name."""
        return combined(list(self.indexes.values()), sorted(self.indexes))

    def departed(self) -> set[str]:
        """The packs of the catalog that have left the library without loss, though their folders may linger."""
        return self.catalogued - self.indexes.keys() - self.damaged.keys()

    def read_new_packs(self) -> None:
        """Add the packs that have been committed since the last look."""
        # A listed pack without a commit is unfinished, or has just been merged into one that the listing missed.
        before: set[str] = set()
        for _ in range(_MOST_SCANS):
            if (uncommitted := self._scan()) <= before:
                return
            before = uncommitted

    def _scan(self) -> set[str]:
        names = [
            name for name in unique_names(self._store, PACKS) if name not in self.indexes and name not in self.damaged
        ]
        if names:
            side_by_side(self._store, partial(self._read, begin("reading the tables of packs", len(names))), names)
        return set(names) - self.indexes.keys() - self.damaged.keys()

    def _read(self, stage: Stage, name: str) -> None:
        try:
            if pack := Pack.open(self._store, name):
                self.indexes[name], self.sorts[name] = pack.index(), pack.sort
                if pack.features:
                    self.needs_format_2 = True
        except CorruptLibrary as error:
            self.damaged[name] = fault_in(error)
        stage.advance()

    def _find_losses(self, promised: Index) -> None:
        if not (gone := self.departed()):
            return
        lost = lost_entries(self._store, promised, gone, self.index().entries)
        for number, count in Counter(lost[:, PACK].tolist()).items():
            name = promised.packs[number]
            self.damaged[name] = (
                f"{self._store}/{PACKS}/{name} is missing or has lost its zarr.json, "
                f"and no other pack holds {count:,} of its rules."
            )


def _catalogued(store: Store) -> Index | None:
    """The newest whole catalog."""
    for name in reversed(unique_names(store, CATALOGS)):
        with suppress(CorruptLibrary):
            if header := read_header(store, f"{CATALOGS}/{name}"):
                return Catalog(store, name, header).index()
    return None
