"""A library as its builders see it."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.parsing import is_family

from ..errors import StorageError
from ..format.index import KIND, N, P
from ..format.keys import decimal_content, label_id, tag
from ..format.pack import Item
from ..format.revisions import all_recorded, content_of, record, successor
from ..format.root import create_library, is_library
from ..reading.contents import Contents
from ..stores import Location, open_store
from ..stores.retries import answered
from .cataloguing import update_catalog
from .pack_writer import PackSummary, check_rules, write_pack


class Archive:
    """Writes to the library at a path or URL. Any number of processes may do so at once, without locks.

    The revision of a user's weight is fixed when an archive first meets its fingerprint, and is pickled with the
    archive. So a slow build of an old content cannot displace a newer content that was planned after it.

    With `lean`, it leaves out the weights that a reader can form from the root vectors.
    """

    def __init__(self, location: Location, *, lean: bool = False) -> None:
        self.lean = lean
        self._store = open_store(location, writing=True)
        self._contents: Contents | None = None
        self._is_stale = True
        self._recorded: dict[str, str] | None = None
        self._planned: dict[str, str] = {}

    @property
    def location(self) -> str:
        """The absolute path, or the URL as it was given, credentials included. For display, use `str(archive)`."""
        return str(self._store.location)

    def __str__(self) -> str:
        return str(self._store)

    def __repr__(self) -> str:
        return f"Archive({str(self)!r})"

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.location,), (self.lean, dict(self._planned), str(self) in answered)

    def __setstate__(self, state: tuple[bool, dict[str, str], bool]) -> None:
        self.lean, self._planned, has_answered = state
        if has_answered:
            # A worker that starts during an outage must not take it for a mistyped address.
            answered.add(str(self))

    def exists(self) -> bool:
        """Whether a library is here. False for an absent or empty place; an `InputError` for anything else."""
        return is_library(self._store)

    def create(self) -> None:
        """Make an empty library, unless one is here."""
        create_library(self._store)

    def refresh(self) -> None:
        """Make `stored` look at the library again. It reads only what is new, and planned revisions stay fixed."""
        self._is_stale, self._recorded = True, None

    def stored(self, weight: str, kind: str, p: int, fingerprint: str = "", digits: int | None = None) -> Array:
        """The n, ascending, that a lookup would find. A fingerprint that is not the weight's newest has none.

        With `digits`, they are those of decimal rules with that many digits or more.
        """
        if _has_revisions(weight, fingerprint):
            newest = self._newest_seen(weight)
            if content_of(self._plan(weight, fingerprint, newest)) != content_of(newest):
                return np.empty(0, np.int64)
        if digits is not None:
            _, entries = self._seen().entries(weight, decimal_content(tag(fingerprint), kind))
            entries = entries[(entries[:, KIND] >= digits) & (entries[:, P] == p)]
            return np.unique(entries[:, N])
        _, entries = self._seen().entries(weight, tag(fingerprint))
        return np.unique(entries[(entries[:, KIND] == label_id(kind)) & (entries[:, P] == p), N])

    def declare(self, fingerprints: Mapping[str, str]) -> None:
        """Make these the newest contents of users' weights, which withholds older rules even if no new one comes."""
        self._require_library()
        self._record(fingerprints)

    def write_pack(
        self, rules: Iterable[Rule | PreciseRule], fingerprints: Mapping[str, str] = MappingProxyType({})
    ) -> PackSummary:
        """Store rules of one p. They are durable and visible on return. `fingerprints` is keyed by weight name."""
        rules = list(rules)
        check_rules(rules)
        self._require_library()
        revisions = self._record({rule.weight: fingerprints.get(rule.weight, "") for rule in rules})
        items = [Item(rule, fingerprints.get(rule.weight, ""), self.lean) for rule in rules]
        return write_pack(self._store, items, revisions)

    def write_catalog(self) -> None:
        """Index all committed packs, so that the library opens fast. If that has been done, it only lists them."""
        self._require_library()
        update_catalog(self._store, self._contents or self._seen())

    def _require_library(self) -> None:
        if not self.exists():
            raise StorageError(
                f"There is no library at {self} to write to. It was never created, has been removed, "
                "or lies on a disk that this machine does not share."
            )

    def _seen(self) -> Contents:
        if self._contents is None:
            # Other people's files and newer formats are an error here, not an empty library.
            self.exists()
            self._contents = Contents(self._store)
        elif self._is_stale:
            self._contents.refresh()
        self._is_stale = False
        return self._contents

    def _newest_seen(self, weight: str) -> str:
        in_packs = self._seen().snapshot.revisions.get(weight, "")
        if (recorded := self._recorded) is None:
            recorded = self._recorded = all_recorded(self._store)
        return max(in_packs, recorded.get(tag(weight), ""))

    def _is_planned(self, weight: str, fingerprint: str) -> bool:
        return content_of(self._planned.get(weight, "")) == tag(fingerprint)

    def _plan(self, weight: str, fingerprint: str, newest: str) -> str:
        """The revision under which this archive writes a content."""
        if not self._is_planned(weight, fingerprint):
            self._planned[weight] = successor(tag(fingerprint), max(newest, self._planned.get(weight, "")))
        return self._planned[weight]

    def _record(self, fingerprints: Mapping[str, str]) -> dict[str, str]:
        """Record the revisions of the users' weights among `fingerprints`, and return them."""
        own = {weight: text for weight, text in fingerprints.items() if _has_revisions(weight, text)}
        for weight, fingerprint in own.items():
            if not self._is_planned(weight, fingerprint):
                self._plan(weight, fingerprint, self._seen().newest_revision(weight))
        revisions = {weight: self._planned[weight] for weight in own}
        record(self._store, revisions)
        return revisions


def _has_revisions(weight: str, fingerprint: str) -> bool:
    return bool(fingerprint) or not is_family(weight)
