"""Reading many rules with a few requests for each pack, and following those that move meanwhile."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, SupportsIndex, TypeAlias

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import CorruptLibrary, RuleNotFound
from matquad_pipeline.specs.sizes import Sizes

from ..format.index import KIND, PACK, POSITION, N, P
from ..format.keys import Key, decimal_content, label_id, split_label
from ..format.pack import Item, stored_bytes
from ..stores import Ranges, side_by_side
from .lookup import MOST_LOOKS, Lookup
from .pack_reader import Pack

# Values of n or p, as in 8, range(1, 9) or "1..64, 128".
Numbers: TypeAlias = SupportsIndex | str | Collection[SupportsIndex | str]

_BATCH_BYTES = 2**24
# Each pack takes about ten requests.
_PACKS_AT_ONCE = 3


class Address(NamedTuple):
    """A stored rule, and where a copy of it lay at the last look."""

    key: Key
    content: str
    digits: int
    """0 for a float64 rule."""
    pack: str
    position: int


def addresses(entries: Array, packs: Sequence[str], labels: Mapping[int, str]) -> list[Address]:
    """One for each distinct rule, in its oldest pack, in order of p, weight, kind and n."""
    found: dict[tuple[Key, str, int], Address] = {}
    for weight_id, kind_id, p, n, pack, position in entries[np.argsort(entries[:, PACK], kind="stable")].tolist():
        weight, content = split_label(labels[weight_id])
        content, _, decimal_kind = content.partition("/")
        name = Key(weight, decimal_kind or labels[kind_id], n, p), content, kind_id if decimal_kind else 0
        found.setdefault(name, Address(*name, packs[pack], position))
    return sorted(found.values(), key=lambda address: (address.key.p, address))


def among(numbers: Array, name: str, wanted: object) -> Array:
    """Which `numbers` are `wanted`, which is written as in plans or is any sequence of integers. None is all."""
    if wanted is None:
        return np.ones(len(numbers), bool)
    is_sequence = isinstance(wanted, range | tuple | set) or (isinstance(wanted, np.ndarray) and wanted.ndim)
    sizes = Sizes.parse(name, list(wanted) if is_sequence and isinstance(wanted, Iterable) else wanted)
    firsts, lasts = np.array([[min(end, 2**62) for end in ends] for ends in sizes.ranges]).T
    return np.asarray(firsts.searchsorted(numbers, "right") > lasts.searchsorted(numbers))


def items_at(lookup: Lookup, places: Iterable[Address]) -> Iterator[Item]:
    """The rules at these addresses, in their order."""
    for batch in _batches(places):
        positions = defaultdict(list)
        for address in batch:
            positions[address.pack].append(address.position)
        fetched = side_by_side(lookup.store, lambda pair: _fetch(lookup, *pair), positions.items(), _PACKS_AT_ONCE)
        sources = dict(zip(positions, fetched, strict=True))
        for address in batch:
            item = None
            if source := sources[address.pack]:
                with suppress(CorruptLibrary):
                    item = _item(address, *source)
            yield item or _follow(lookup, address)


def _batches(places: Iterable[Address]) -> Iterator[list[Address]]:
    batch, size = [], 0
    for address in places:
        batch.append(address)
        size += stored_bytes(address.key.n, address.key.p) * (1 + address.digits // 8)
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def _fetch(lookup: Lookup, name: str, positions: list[int]) -> tuple[Pack, Ranges] | None:
    with suppress(CorruptLibrary):
        pack = lookup.pack(name)
        return pack, pack.prefetch(positions)
    return None


def _item(address: Address, pack: Pack, source: Ranges | None = None) -> Item | None:
    return pack.item(address.position, source) if pack.holds(address.position, address.key, address.content) else None


def _follow(lookup: Lookup, address: Address) -> Item:
    """The rule from any pack that has it whole by now."""
    key, content, digits = address[:3]
    for look in range(MOST_LOOKS):
        snapshot, entries = lookup.contents.entries(
            key.weight, decimal_content(content, key.kind) if digits else content
        )
        copies = entries[(entries[:, [KIND, P, N]] == (digits or label_id(key.kind), key.p, key.n)).all(axis=1)]
        failure = None
        for number, position in sorted(copies[:, [PACK, POSITION]].tolist()):
            try:
                if item := _item(address._replace(position=position), lookup.pack(snapshot.packs[number])):
                    return item
            except CorruptLibrary as error:
                failure = failure or error
        lookup.contents.refresh()
        if look and lookup.contents.snapshot is snapshot:
            break
    raise failure or RuleNotFound(f"{key} was taken out of {lookup.store} while that was being read.")
