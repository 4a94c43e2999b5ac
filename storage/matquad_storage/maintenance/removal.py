"""Taking rules out of a library. Their packs are replaced by packs of the other rules."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import CorruptLibrary, InputError
from matquad_pipeline.common.limits import flag
from matquad_pipeline.core.weight import Weight

from ..errors import StorageError
from ..format.groups import delete_groups, is_committed
from ..format.index import PACK, Index, P, rule_ids
from ..format.keys import tag
from ..format.losses import record_removal
from ..format.revisions import all_recorded
from ..format.root import PACKS, require_library
from ..reading.bulk import Numbers, addresses
from ..reading.pack_reader import Pack
from ..stores import Location, Store, open_store
from ..writing.cataloguing import renew_catalog
from .choice import Choice, described, is_newest, weights_in
from .inventory import Inventory
from .repacker import Repacker

# A compaction may move the rules while they are being removed, and a build may write them again and again.
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Removal:
    """What `remove` took, or is about to take.

    Attributes
    ----------
    library : str
        The library's path or URL, without credentials.
    rules : int
        The number of rules.
    series : tuple of str
        A line for each weight, kind and p.
    """

    library: str
    rules: int
    series: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.library}: rules removed {self.rules:,}."


def remove(
    library: Location,
    weight: str | Weight | Collection[str | Weight] | None = None,
    n: Numbers | None = None,
    p: Numbers | None = None,
    kind: str | Collection[str] | None = None,
    *,
    old_contents: bool = False,
    confirm: Callable[[Removal], bool] | None = None,
) -> Removal:
    """Delete rules from a library, in all contents of their weight and with any number of digits.

    It can run beside readers and builds, but a compaction at the same time may bring rules back. After a kill, the same
    call removes the rest.

    Parameters
    ----------
    library : str or path-like
        A folder or a bucket. To cut down a zip, `copy` the rest to a new one.
    weight : str, Weight or a list of them
        The weights whose rules go. It may be left out only with `old_contents`.
    n, p : int, str or a list of them, optional
        Only these sizes, as in "1..64, 128".
    kind : str or a list of them, optional
        Only these kinds.
    old_contents : bool, optional
        Take only the rules that an edit of your own weight has hidden.
    confirm : callable, optional
        It is given the `Removal` beforehand, and nothing goes unless it returns true.

    Returns
    -------
    Removal
        The number of `rules` that went, and a line for each of their `series`.

    Raises
    ------
    InputError
        If neither `weight` nor `old_contents` is given, or the library can only be read.
    RuleNotFound
        If a weight has no such rules.
    CorruptLibrary, StorageError
        If the library must be repaired first; if it cannot be written, or a build keeps adding the rules.

    Examples
    --------
    >>> import matquad as mq
    >>> done = mq.copy([mq.gauss("legendre", n) for n in range(1, 9)], "rules.zarr")
    >>> mq.remove("rules.zarr", "legendre", n="5..8").series
    ('legendre: gauss, p = 1, n = 5..8 (4 rules)',)
    """
    old_contents = flag("old_contents", old_contents)
    if weight is None and not old_contents:
        raise InputError("Say what to remove: --weight or --old-contents (weight= or old_contents=True in Python).")
    store, choice = open_store(library, writing=True), Choice(weight, n, p, kind)
    require_library(store)
    inventory = Inventory(store)
    if inventory.damaged:
        raise CorruptLibrary(f"{min(inventory.damaged.values())} Run `matquad verify --repair` before removing rules.")
    index = inventory.index()
    is_served = _is_served(store, index)
    chosen = choice.of_entries(index)
    new, old = (addresses(index.entries[chosen & part], index.packs, index.labels) for part in (is_served, ~is_served))
    choice.require_matches(str(store), (place.key for place in new + old), weights_in(index, index.entries))
    if old_contents:
        new, chosen = [], chosen & ~is_served
    removal = Removal(str(store), len(new + old), (*described(new), *described(old, " (old contents)")))
    if not removal.rules or (confirm and not confirm(removal)):
        return Removal(str(store), 0, ())
    for _ in range(_MOST_ROUNDS):
        if _remove_once(store, rule_ids(index.entries[chosen]), old_contents):
            return removal
    raise StorageError(
        f"Some of the rules keep coming back to {store}. Stop the build that writes them, and run again."
    )


def _is_served(store: Store, index: Index) -> Array:
    recorded = all_recorded(store)
    return is_newest(index, {name: max(own, recorded.get(tag(name), "")) for name, own in index.revisions.items()})


def _remove_once(store: Store, doomed: Array, only_old: bool) -> bool:
    """Replace the packs that hold any of these rules now. True if there are none."""
    inventory = Inventory(store)
    index = inventory.index()
    chosen = np.isin(rule_ids(index.entries), doomed)
    if only_old:
        # The edit may have been reverted meanwhile.
        chosen &= ~_is_served(store, index)
    entries = index.entries[chosen]
    if not len(entries):
        renew_catalog(store, inventory.departed())
        return True
    doomed, output, emptied = rule_ids(entries), Repacker(store), []
    for _, packs in groupby(np.unique(entries[:, [P, PACK]], axis=0).tolist(), lambda pair: pair[0]):
        emptied += [name for _, number in packs if _keep_others(store, name := index.packs[number], doomed, output)]
        output.flush()
    record_removal(store, entries, max(*index.packs, *inventory.catalogued, ""))
    # Otherwise a kill could leave the catalog to promise the rules of a pack that is half deleted.
    renew_catalog(store, inventory.departed().union(emptied))
    delete_groups(store, [f"{PACKS}/{name}" for name in emptied])
    return False


def _keep_others(store: Store, name: str, doomed: Array, output: Repacker) -> bool:
    """Hand the rules of a pack that stay to `output`. False if a compaction has taken the pack first."""
    try:
        if (pack := Pack.open(store, name)) is None:
            return False
        output.note(pack.revisions)
        stays = ~np.isin(rule_ids(pack.index().entries), doomed)
        for position, source in pack.in_bulk() if stays.any() else ():
            if stays[position]:
                output.add(pack.item(position, source))
    except CorruptLibrary:
        if is_committed(store, f"{PACKS}/{name}"):
            raise
        return False
    return True
