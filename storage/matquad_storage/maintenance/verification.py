"""Checking every file and every rule of a library, and setting aside what fails."""

from collections.abc import Iterator
from dataclasses import dataclass

from matquad_pipeline.common.errors import CorruptLibrary, InputError
from matquad_pipeline.common.limits import flag

from ..format.catalog import Catalog
from ..format.groups import (
    Header,
    damage,
    delete_groups,
    ensure_group,
    fault_in,
    header_key,
    is_committed,
    read_header,
    seal,
    unique_name,
    unique_names,
    unseal,
)
from ..format.pack import Item
from ..format.revisions import groups_of
from ..format.root import CATALOGS, DAMAGED, PACKS, REVISIONS, format_of, raise_format, require_library
from ..format.unlisted import open_for_reading
from ..reading.pack_reader import Pack
from ..stores import Location, Store, open_store, side_by_side
from ..stores.base import IS_LFS_POINTER
from ..writing.cataloguing import renew_catalog
from .all_cores import check_packs
from .inventory import Inventory
from .pack_check import checked_rules
from .progress import begin
from .repacker import Repacker

_BUILD_AGAIN = "Run the build again to compute any rules that were lost."
_FETCH_POINTED = "Fetch the files that Git LFS holds, and verify again."


@dataclass(frozen=True)
class Verification:
    """What `verify` found, and what it did about it.

    Attributes
    ----------
    library : str
        The library's path or URL, without credentials.
    packs : int
        The packs that were read.
    rules : int
        The stored rules that passed, duplicates and older contents included.
    damage : tuple of str
        One fault for each damaged pack, catalog or group.
    set_aside : int
        The packs that a repair took out of the library.
    salvaged : int
        Their whole rules, which stay in it.
    advice : str
        What to do about the damage, if there is any.
    """

    library: str
    packs: int
    rules: int
    damage: tuple[str, ...]
    set_aside: int
    salvaged: int
    advice: str = ""

    @property
    def ok(self) -> bool:
        """Whether no damage was found. It is false after a repair that had work to do."""
        return not self.damage

    def __str__(self) -> str:
        found = f"faults {len(self.damage):,}" if self.damage else "no damage"
        repairs = f", packs set aside {self.set_aside:,}, rules salvaged {self.salvaged:,}" if self.set_aside else ""
        return f"{self.library}: packs {self.packs:,}, whole rules {self.rules:,}, {found}{repairs}."


def verify(library: Location, *, repair: bool = False) -> Verification:
    """Check every file and rule of a library.

    It checks each digest, each chunk's CRC, each array's metadata and the catalogs, reads all arrays through zarr as
    well, and runs every float64 rule's self-check again. Folders, zips and buckets are checked on all cores, or on
    `OMP_NUM_THREADS`, by processes that need no `__main__` guard. Web addresses and store objects use one core.

    Parameters
    ----------
    library : location
        Anything that `open_library` takes. A repair needs a folder or a bucket.
    repair : bool, optional
        Move damaged packs to the folder `damaged`, and keep their whole rules. The next build computes the others.
        Without this, nothing is written.

    Returns
    -------
    Verification
        Damage raises nothing, so look at its `ok` and `damage`.

    Raises
    ------
    InputError
        If there is no library there.
    CorruptLibrary, StorageError
        If the library's root is damaged; if the store cannot be reached.

    Examples
    --------
    >>> import matquad as mq
    >>> done = mq.copy([mq.gauss("legendre", n) for n in range(1, 9)], "rules.zarr")
    >>> found = mq.verify("rules.zarr")
    >>> found.ok, found.rules
    (True, 8)
    """
    repair = flag("repair", repair)
    store = open_store(library, writing=True) if repair else open_for_reading(library)
    require_library(store)
    inventory = Inventory(store)
    packs, rules = _check_packs(store, inventory)
    begin("checking the catalog")
    catalogs = dict(_damaged_catalogs(store))
    groups = dict(_damaged_groups(store, inventory))
    faults = [fault for _, fault in sorted(inventory.damaged.items())] + list(catalogs.values())
    faults += [_fault_of_group(store, path) for path in groups]
    if inventory.needs_format_2 and format_of(store) == 1:
        faults.append(f"{store}/zarr.json names format 1, but some packs have format 2.")
    set_aside = salvaged = 0
    pointers = [fault for fault in faults if IS_LFS_POINTER in fault]
    if repair and pointers:
        raise InputError(f"Nothing was repaired, since {pointers[0]}")
    if repair and faults:
        begin("repairing")
        if inventory.needs_format_2:
            raise_format(store)
        for path, header in groups.items():
            store.commit(header_key(path), seal(path, header))
        salvaged = sum(_set_aside(store, name) for name in sorted(inventory.damaged))
        # The catalog may still credit a rule that is now lost to a pack that a killed compaction half removed.
        remains = Inventory(store).damaged.keys() - inventory.damaged.keys()
        salvaged += sum(_set_aside(store, name) for name in sorted(remains))
        set_aside = len(inventory.damaged) + len(remains)
        delete_groups(store, list(catalogs))
        renew_catalog(store, without=inventory.damaged.keys() | remains)
    advice = _BUILD_AGAIN if repair else _FETCH_POINTED if pointers else store.way_out
    return Verification(str(store), packs, rules, tuple(faults), set_aside, salvaged, advice if faults else "")


def _check_packs(store: Store, inventory: Inventory) -> tuple[int, int]:
    """Add faults to the inventory's, and count the packs and whole rules. Rules that move meanwhile are followed."""
    rules: dict[str, int] = {}
    while names := sorted(inventory.indexes.keys() - rules.keys()):
        for name, finding in check_packs(store, names).items():
            if finding is None:
                del inventory.indexes[name]
                continue
            rules[name] = finding.whole
            if finding.fault:
                inventory.damaged[name] = finding.fault
        if not rules.keys() >= set(names):
            inventory.read_new_packs()
    return len(rules.keys() | inventory.damaged.keys()), sum(rules.values())


def _damaged_catalogs(store: Store) -> Iterator[tuple[str, str]]:
    for name in unique_names(store, CATALOGS):
        path = f"{CATALOGS}/{name}"
        try:
            if header := read_header(store, path):
                Catalog(store, name, header).check_files()
        except CorruptLibrary as error:
            if is_committed(store, path):
                yield path, fault_in(error)


def _damaged_groups(store: Store, inventory: Inventory) -> Iterator[tuple[str, Header]]:
    """The groups without arrays that are not as they should be, each with the header that it should have."""
    groups: dict[str, Header] = {path: {} for path in (PACKS, CATALOGS, REVISIONS)}
    for index in inventory.indexes.values():
        for weight, revision in index.revisions.items():
            groups |= groups_of(weight, revision)
    documents = side_by_side(store, store.read, map(header_key, groups))
    for (path, header), document in zip(groups.items(), documents, strict=True):
        # A build that was killed while it created the library leaves groups missing, but no packs.
        if (document is not None or inventory.indexes) and unseal(path, document or b"") is None:
            yield path, header


def _fault_of_group(store: Store, path: str) -> str:
    return fault_in(damage(store, header_key(path), "is missing or does not match its digest"))


def _set_aside(store: Store, name: str) -> int:
    """Commit the whole rules of a damaged pack to a new one, then move it away. Returns their number."""
    output, salvaged = Repacker(store), 0
    try:
        pack = Pack.open(store, name)
    except CorruptLibrary:
        # Without the table there are no digests, so no number in the pack can be trusted.
        pack = None
    if pack:
        output.note(pack.revisions)
        for result in checked_rules(pack):
            if isinstance(result, Item):
                output.add(result)
                salvaged += 1
        output.flush()
    ensure_group(store, DAMAGED, {})
    store.move_folder(f"{PACKS}/{name}", f"{DAMAGED}/{unique_name()}-was-{name}")
    return salvaged
