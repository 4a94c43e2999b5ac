"""Merging small packs, and removing duplicates and what killed writers left behind."""

import re
import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

import numpy as np

from matquad_pipeline.common.errors import CorruptLibrary

from ..format.groups import ABANDONED_SECONDS, delete_groups, fault_in, is_committed, unique_names
from ..format.index import KIND, PACK, N, P, rule_ids
from ..format.root import CATALOGS, PACKS, raise_format, require_library
from ..reading.pack_reader import Pack
from ..stores import UNFINISHED, Location, Ranges, Store, open_store, side_by_side
from ..writing.cataloguing import renew_catalog
from . import repacker
from .inventory import Inventory
from .progress import Stage, begin

# A build writes such a file for a moment, to learn whether its workers see the same library.
_PROBE = re.compile(r"\.probe-[0-9a-f]{32}")
_PACKS_AT_ONCE = 4


@dataclass(frozen=True)
class Compaction:
    """What `compact` did.

    Attributes
    ----------
    library : str
        The library's path or URL, without credentials.
    packs_removed : int
        The packs that were merged into others.
    packs_written : int
        The packs that took their place.
    duplicates : int
        The copies of rules that were dropped.
    leftovers : int
        The abandoned packs, catalogs and files that were removed.
    damage : tuple of str
        The faults of the packs that were left as they are because of them.
    """

    library: str
    packs_removed: int
    packs_written: int
    duplicates: int
    leftovers: int
    damage: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"{self.library}: packs merged {self.packs_removed:,}, packs written {self.packs_written:,}, "
            f"duplicates removed {self.duplicates:,}, leftovers removed {self.leftovers:,}."
        )


def compact(library: Location) -> Compaction:
    """Merge a library's small packs, and remove duplicates, old catalogs and leftovers more than a day old.

    Lookups give the same bits afterwards. It may be killed at any moment, and may run beside builds, readers and other
    compactions.

    Parameters
    ----------
    library : str or path-like
        A folder or a bucket.

    Returns
    -------
    Compaction
        Damaged packs raise nothing and are left alone, so look at its `damage`.

    Raises
    ------
    InputError
        If there is no library there, or it is of a sort that can only be read.
    StorageError
        If the disk is full or the store cannot be reached.

    Examples
    --------
    >>> import matquad as mq
    >>> for n in 1, 2, 3: done = mq.copy([mq.gauss("legendre", n)], "rules.zarr")
    >>> done = mq.compact("rules.zarr")
    >>> done.packs_removed, done.packs_written
    (3, 1)
    """
    store = open_store(library, writing=True)
    require_library(store)
    inventory = Inventory(store)
    if inventory.needs_format_2:
        raise_format(store)
    begin("looking for leftovers")
    leftovers = _remove_leftovers(store, keep=inventory.damaged)
    merger, groups = _Merger(store), _worth_merging(inventory)
    stage = begin("merging packs", sum(map(len, groups)))
    for names in groups:
        merger.merge(names, stage)
    begin("writing the catalog")
    renew_catalog(store, without=inventory.departed() | merger.removed)
    damage = tuple(fault for _, fault in sorted((inventory.damaged | merger.damaged).items()))
    return Compaction(
        str(store), len(merger.removed), merger.output.packs_written, merger.duplicates, leftovers, damage
    )


def _worth_merging(inventory: Inventory) -> list[list[str]]:
    """For each p, in order of name: the packs that hold a duplicate, and the small ones that have a partner."""
    index = inventory.index()
    _, rule, copies = np.unique(rule_ids(index.entries), return_inverse=True, return_counts=True)
    chosen = {index.packs[number] for number in np.unique(index.entries[copies[rule] > 1, PACK]).tolist()}
    p_of = {name: int(own.entries[0, P]) for name, own in inventory.indexes.items()}
    alike = defaultdict(list)
    for name, own in inventory.indexes.items():
        sort = inventory.sorts[name]
        loads = repacker.load(own.entries[:, N], p_of[name], own.entries[:, KIND] if sort.is_decimal else None)
        if name in chosen or loads.sum() < repacker.PACK_LOAD // 4:
            alike[p_of[name], sort].append(name)
    chosen.update(name for names in alike.values() if len(names) > 1 for name in names)
    by_p = defaultdict(list)
    for name in sorted(chosen):
        by_p[p_of[name]].append(name)
    return list(by_p.values())


class _Merger:
    """Rewrites packs. A duplicate is dropped only in favour of a copy that this merger writes itself."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.output = repacker.Repacker(store)
        self.removed: set[str] = set()
        self.duplicates = 0
        self.damaged: dict[str, str] = {}
        self._copied: list[str] = []

    def merge(self, names: Sequence[str], stage: Stage) -> None:
        """Replace packs of one p. Given in order of name, they keep the copy of each rule that lookups serve."""
        seen: set[bytes] = set()
        # A few packs are fetched at once where requests take time. Each holds a batch of its rules meanwhile.
        step = min(self._store.width, _PACKS_AT_ONCE)
        for first in range(0, len(names), step):
            for pack, rules in filter(None, side_by_side(self._store, self._open, names[first : first + step])):
                with self._noting_damage(pack.name):
                    self._copy(pack, rules, seen)
                stage.advance()
        self.output.flush()
        self._remove_copied()

    @contextmanager
    def _noting_damage(self, name: str) -> Iterator[None]:
        try:
            yield
        except CorruptLibrary as error:
            # Without its commit, the pack is being removed by another compaction.
            if is_committed(self._store, f"{PACKS}/{name}"):
                self.damaged[name] = fault_in(error)

    def _open(self, name: str) -> tuple[Pack, Iterator[tuple[int, Ranges]]] | None:
        with self._noting_damage(name):
            if pack := Pack.open(self._store, name):
                rules = pack.in_bulk()
                return pack, chain([next(rules)], rules)
        return None

    def _copy(self, pack: Pack, rules: Iterator[tuple[int, Ranges]], seen: set[bytes]) -> None:
        self.output.note(pack.revisions)
        duplicates = 0
        for (position, source), rule_id in zip(rules, rule_ids(pack.index().entries).tolist(), strict=True):
            if rule_id in seen:
                duplicates += 1
                continue
            if self.output.add(pack.item(position, source)):
                self._remove_copied()
            seen.add(rule_id)
        self.duplicates += duplicates
        self._copied.append(pack.name)

    def _remove_copied(self) -> None:
        delete_groups(self._store, [f"{PACKS}/{name}" for name in self._copied])
        self.removed.update(self._copied)
        self._copied.clear()


def _remove_leftovers(store: Store, keep: Collection[str]) -> int:
    """Remove unfinished files and uncommitted groups that nobody has touched for a day, and count them."""
    cutoff = time.time() - ABANDONED_SECONDS
    groups = {
        f"{folder}/{name}" for folder in (PACKS, CATALOGS) for name in unique_names(store, folder) if name not in keep
    }
    files = []
    for key, modified in store.modified():
        parts = key.split("/")
        group = "/".join(parts[:2])
        if modified > cutoff or parts[2:] == ["zarr.json"]:
            groups.discard(group)
        elif UNFINISHED.fullmatch(parts[-1]) or _PROBE.fullmatch(key):
            files.append(key)
    abandoned = {group for group in groups if not is_committed(store, group)}
    # An unfinished folder counts as one, with all that it holds.
    outer = abandoned | set(files)
    files = [key for key in files if key.rpartition("/")[0] not in outer]
    store.delete_folder(*abandoned)
    store.delete(*files)
    return len(abandoned) + len(files)
