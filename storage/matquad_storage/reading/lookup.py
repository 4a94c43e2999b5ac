"""From the name of a rule to its numbers, in a library that may be changing."""

import operator
from collections.abc import Callable, Container
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import CorruptLibrary, InputError, RuleNotFound
from matquad_pipeline.common.limits import positive_integer
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.kinds import check_kind
from matquad_pipeline.specs.parsing import canonical, is_family

from ..format.groups import damage, header_key
from ..format.index import KIND, PACK, POSITION, WEIGHT, Index, N, P
from ..format.keys import FAMILY_CONTENT, Key, decimal_content, label_id, split_label
from ..format.revisions import content_of
from ..format.root import PACKS
from ..stores import Store, side_by_side
from .contents import Contents
from .pack_reader import Pack
from .snapshot import Snapshot
from .suggestions import nearest_rules, nearest_weights, stored_digits

_PACKS_KEPT_OPEN = 512
# Busy builders change the library between any two looks, so following a rule that moves needs an end.
MOST_LOOKS = 8


class Selection(NamedTuple):
    """The entries of the newest content of a weight, for one kind and p."""

    weight: str
    content: str
    kind: str
    p: int | None
    """None for a user's weight that has no rules to take its size from."""
    snapshot: Snapshot
    entries: Array
    digits: int | None = None
    """For decimal rules, the fewest that are wanted. The column KIND of each entry then says how many it has."""

    @property
    def sizes(self) -> list[int]:
        """The distinct n that have enough digits, ascending."""
        return sorted(set(self._usable()[:, N].tolist()))

    def copies(self, n: int) -> list[tuple[str, int]]:
        """The pack and the position of each copy of a rule: those with the fewest digits first, then the oldest."""
        usable = self._usable()
        places = sorted(usable[usable[:, N] == n][:, [KIND, PACK, POSITION]].tolist())
        return [(self.snapshot.packs[number], position) for _, number, position in places]

    def _usable(self) -> Array:
        return self.entries[self.entries[:, KIND] >= self.digits] if self.digits else self.entries


def stored_name(weight: object, own: Container[str]) -> tuple[str, bool]:
    """What a library calls a weight, given the names of the users' weights in it, and whether that is a family."""
    name = weight.name if isinstance(weight, Weight) else weight
    if not isinstance(name, str):
        raise InputError(f"A stored weight is named by its spec or name, such as 'legendre', not by {weight!r}.")
    # A user's weight keeps its name even if a later release adds a family of that name.
    if name in own or not (getattr(weight, "is_family", True) and is_family(name)):
        return name, False
    return canonical(name), True


class Lookup:
    """What an open library has read so far. Threads may share it."""

    def __init__(self, store: Store) -> None:
        self.store, self.contents = store, Contents(store)
        self.pack = lru_cache(_PACKS_KEPT_OPEN)(partial(_committed_pack, store))
        self._last_content: dict[str, str] = {}

    def select(self, weight: str | Weight, p: int | None, kind: str, digits: int | None = None) -> Selection:
        """The rules of one series, as of the last look at the packs."""
        kind = check_kind(kind)
        if p is None and isinstance(weight, Weight):
            p = weight.p
        p = None if p is None else positive_integer("p", p)
        name, is_spec = stored_name(weight, self.contents.snapshot.revisions)
        if is_spec:
            return self._selection(name, FAMILY_CONTENT, p, kind, digits)
        if content := content_of(self.contents.newest_revision(name)):
            self._last_content[name] = content
        elif "(" in name and isinstance(weight, str):
            canonical(name)  # Brackets mark a mistyped family, for which this raises with a suggestion.
        return self._selection(name, content, p, kind, digits)

    def rule(
        self, weight: str | Weight, n: int, p: int | None, kind: str, digits: int | None = None
    ) -> tuple[Selection, Rule | PreciseRule | None]:
        """The stored rule, if there is one, and where it was looked for."""
        select = partial(self.select, weight, p, kind, digits)
        if self.store.width > 1 and self.store.has_listings:
            name, _ = stored_name(weight, self.contents.snapshot.revisions)
            if (content := self._last_content.get(name)) is not None:
                # The content has probably not changed, so its rule is fetched while the store is asked.
                steps: list[Callable[[], Any]] = [select, partial(self._guess, name, content, n, p, kind, digits)]
                selection, rule = side_by_side(self.store, operator.call, steps)
                if rule and (selection.content, selection.p) == (content, rule.p):
                    return selection, rule
        for look in range(MOST_LOOKS):
            selection, failure = select(), None
            try:
                if rule := self._load(selection, n):
                    return selection, rule
            except CorruptLibrary as error:
                failure = error
            # A build may have added the rule, and one compaction after another may have moved it.
            self.contents.refresh()
            if look and self.contents.snapshot is selection.snapshot:
                break
        if failure:
            raise failure
        return selection, None

    def served(self) -> tuple[Array, dict[int, str]]:
        """The distinct (weight, kind, p, n) that are served now, and the name behind each id in them."""
        index, current = self._current()
        names = {id_: index.labels[id_] for id_ in np.unique(index.entries[:, KIND]).tolist()}
        names |= {id_: weight for id_, (weight, decimal_kind) in current.items() if not decimal_kind}
        rows = index.entries[np.isin(index.entries[:, WEIGHT], list(names)), :PACK]
        rows = rows[np.lexsort(rows.T)]
        distinct = np.ones(len(rows), bool)
        distinct[1:] = (rows[1:] != rows[:-1]).any(axis=1)
        return rows[distinct], names

    def decimal_keys(self) -> dict[Key, int]:
        """For each key that has a decimal rule now, the most digits that are stored."""
        index, current = self._current()
        series = {id_: (weight, kind) for id_, (weight, kind) in current.items() if kind}
        rows = index.entries[np.isin(index.entries[:, WEIGHT], list(series)), :PACK].tolist()
        return dict(sorted((Key(*series[row[WEIGHT]], row[N], row[P]), row[KIND]) for row in rows))

    def _current(self) -> tuple[Index, dict[int, tuple[str, str]]]:
        """The index now, and for the id of each newest content its weight, with the kind if its rules are decimal."""
        self.contents.refresh()
        index, current = self.contents.index(), {}
        newest = {weight: content_of(revision) for weight, revision in self.contents.newest_revisions().items()}
        for id_ in np.unique(index.entries[:, WEIGHT]).tolist():
            weight, label = split_label(index.labels[id_])
            content, _, decimal_kind = label.partition("/")
            if content == newest.get(weight, FAMILY_CONTENT):
                current[id_] = weight, decimal_kind
        return index, current

    def not_found(self, selection: Selection, n: int, wanted: str) -> RuleNotFound | CorruptLibrary:
        """The error for a rule near n that is not among the selection."""
        weight, content, kind, p = selection[:4]
        wanted += f", p = {p}" if p else ""
        wanted += f" to {selection.digits} digits" if selection.digits else ""
        message = f"{self.store} has no {kind} rule for {weight} with {wanted}."
        if damaged := selection.snapshot.damaged:
            return CorruptLibrary(f"{message} It may be in a damaged pack: {next(iter(damaged.values()))}")
        if selection.digits:
            advice = f"Build it from a [[rules]] table with digits = {selection.digits}."
            return RuleNotFound(f"{message} {stored_digits(selection.entries)}{advice}")
        _, entries = self.contents.entries(weight, content)
        if len(entries):
            return RuleNotFound(f"{message} {nearest_rules(entries, self.contents.index().labels, kind, n, p)}")
        if weight in selection.snapshot.revisions:
            return RuleNotFound(
                f"{message} Its newest content has no rules: they were removed, or are yet to be built."
            )
        rows, names = self.served()
        stored = {names[id_] for id_ in np.unique(rows[:, WEIGHT]).tolist()}
        return RuleNotFound(f"{message} {nearest_weights(weight, stored)}")

    def _selection(self, weight: str, content: str, p: int | None, kind: str, digits: int | None) -> Selection:
        snapshot, entries = self.contents.entries(weight, decimal_content(content, kind) if digits else content)
        if p is None:
            sizes = entries[:, P]
            is_spec = content == FAMILY_CONTENT and weight not in snapshot.revisions
            if len(sizes) and ((smallest := int(sizes.min())) == 1 or not is_spec or smallest == sizes.max()):
                p = smallest
            elif is_spec:
                # A rule that is computed in place of a missing decimal one has the size of those in float64.
                p = self._selection(weight, content, None, kind, None).p if digits and not len(sizes) else 1
        chosen = entries[entries[:, P] == (p or 0)]
        if not digits:
            chosen = chosen[chosen[:, KIND] == label_id(kind)]
        return Selection(weight, content, kind, p, snapshot, chosen, digits)

    def _guess(
        self, weight: str, content: str, n: int, p: int | None, kind: str, digits: int | None
    ) -> Rule | PreciseRule | None:
        with suppress(CorruptLibrary):
            return self._load(self._selection(weight, content, p, check_kind(kind), digits), n)
        return None

    def _load(self, selection: Selection, n: int) -> Rule | PreciseRule | None:
        """The first copy of the rule that is whole, or None if no pack has it."""
        key, errors = Key(selection.weight, selection.kind, n, selection.p or 0), []
        for name, position in selection.copies(n):
            try:
                if (pack := self.pack(name)).holds(position, key, selection.content):
                    return pack.item(position).rule
            except CorruptLibrary as error:
                errors.append(error)
        if errors:
            raise errors[0]
        return None


def _committed_pack(store: Store, name: str) -> Pack:
    """A pack that an index names."""
    pack = Pack.open(store, name)
    if pack is None:
        raise damage(store, header_key(f"{PACKS}/{name}"), "is missing")
    return pack


def lookup_arguments(item: Any) -> tuple[str, int, int | None, str]:
    """The arguments of `get` for the left side of `in`."""
    match item:
        case (weight, str(kind), n, p) | (weight, n, p, kind):
            return weight, positive_integer("n", n), p, kind
        case (weight, n, p):
            return weight, positive_integer("n", n), p, "gauss"
    raise InputError(f"Ask for (weight, n, p) or (weight, n, p, kind) in a library, not for {item!r}.")
