"""Checking one pack: its digests, its files, and each rule's self-check."""

from collections.abc import Iterator
from typing import NamedTuple

from matquad_pipeline.common.errors import AccuracyError, CorruptLibrary
from matquad_pipeline.core.rule import Rule

from ..format.groups import fault_in, is_committed
from ..format.pack import Item
from ..format.root import PACKS
from ..reading.pack_reader import Pack
from ..stores import Store


class Finding(NamedTuple):
    """The number of whole rules in a pack, and its first fault."""

    whole: int
    fault: str | None


def check_pack(store: Store, name: str) -> Finding | None:
    """None if the pack has left the library meanwhile."""
    whole, fault = 0, None
    try:
        if pack := Pack.open(store, name):
            for result in checked_rules(pack):
                if isinstance(result, Item):
                    whole += 1
                else:
                    fault = fault or result
            pack.check_files()
    except CorruptLibrary as error:
        fault = fault or fault_in(error)
    return Finding(whole, fault) if is_committed(store, f"{PACKS}/{name}") else None


def checked_rules(pack: Pack) -> Iterator[Item | str]:
    """Each rule of a pack, or else what is wrong with it."""
    # This loads the kernels, which programs that only read a library do without.
    from matquad_pipeline.assembly.self_check import check

    for position, source in pack.in_bulk():
        try:
            item = pack.item(position, source)
            if isinstance(item.rule, Rule):
                check(item.rule)
        except CorruptLibrary as error:
            yield fault_in(error)
        except AccuracyError as error:
            yield f"{pack}: {error}"
        else:
            yield item
