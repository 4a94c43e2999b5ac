"""Looking rules up."""

import heapq
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from matquad_pipeline.common.comparison import may_be_rule_of
from matquad_pipeline.common.display import Summarised, Summary, counted
from matquad_pipeline.common.doubt import note
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.common.limits import MAX_ZEROS, check_size, flag, positive_integer
from matquad_pipeline.core.adaptive import (
    Integral,
    check_arguments,
    integrate_adaptively,
    may_be_indeterminate,
    of_each,
)
from matquad_pipeline.core.recurrence import Recurrence
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.kinds import KIND_TABLE, degree_of
from matquad_pipeline.specs.parsing import is_family
from matquad_pipeline.specs.written_numbers import require_kept

from ..format.index import WEIGHT, N
from ..format.keys import FAMILY_CONTENT, Key, label_id, tag, weight_label
from ..format.unlisted import open_for_reading
from ..stores import Location, Store
from .bulk import addresses, among, items_at
from .dataset import dataset_of
from .lookup import Lookup, Selection
from .suggestions import stored_digits

if TYPE_CHECKING:
    from xarray import Dataset

_SERIES_SHOWN = 20


def open_library(location: Location) -> "Library":
    """Open the library in a folder, a zip, package data or a zarr store, or at a URL such as s3://bucket/rules.zarr."""
    return Library(open_for_reading(location))


class Library(Summarised):
    """Stored rules. An open library sees those that are added later, and may be shared between threads.

    `weight` is a family's spec, in any spelling, or the name of a user's weight, which stands for its newest content.
    A `Weight` stands for its name and size. `p` defaults to the only one that is stored, and otherwise to 1.
    """

    def __init__(self, store: Store) -> None:
        self._lookup = Lookup(store)

    @property
    def location(self) -> Location:
        """What opens the same library again. A URL includes its credentials."""
        return cast(Location, self._lookup.store.location)

    @overload
    def get(
        self,
        weight: str | Weight | Key,
        n: int | None = None,
        p: int | None = None,
        kind: str = "gauss",
        *,
        compute: bool = False,
        digits: None = None,
    ) -> Rule: ...

    @overload
    def get(
        self,
        weight: str | Weight | Key,
        n: int | None = None,
        p: int | None = None,
        kind: str = "gauss",
        *,
        compute: bool = False,
        digits: int,
    ) -> PreciseRule: ...

    def get(
        self,
        weight: str | Weight | Key,
        n: int | None = None,
        p: int | None = None,
        kind: str = "gauss",
        *,
        compute: bool = False,
        digits: int | None = None,
    ) -> Rule | PreciseRule:
        """The rule for this n, or for a `Key` alone, exactly as it was stored.

        With `compute`, the rule of a family or of a `Weight` is computed if it is not stored. Nothing is written.
        With `digits`, it is the `PreciseRule` that has the fewest digits from that many up.
        """
        if isinstance(weight, Key):
            if (n, p, kind) != (None, None, "gauss"):
                raise InputError("A Key holds n, p and the kind already. For another rule, use key._replace(n=...).")
            weight, kind, n, p = weight
        (n, _), compute = check_size(n, 1 if p is None else p), flag("compute", compute)
        digits = None if digits is None else positive_integer("digits", digits)
        selection, rule = self._lookup.rule(weight, n, p, kind, digits)
        if digits and isinstance(weight, str) and selection.content == FAMILY_CONTENT and is_family(weight):
            require_kept(weight)
        is_computable = isinstance(weight, Weight) or selection.content == FAMILY_CONTENT
        differs = rule is not None and _differs(weight, selection, rule)
        if compute and is_computable and (rule is None or differs):
            return _computed(weight, n, selection)
        if rule is None:
            error = self._lookup.not_found(selection, n, f"n = {n}")
            if not digits and (others := stored_digits(self._lookup.select(weight, p, kind, digits=1).entries)):
                error = type(error)(f"{error} {others}Ask for those with digits.")
            raise type(error)(f"{error} To compute it, pass the Weight and not its name.") if compute else error
        if differs:
            _warn_of_other_weight(selection)
        return rule

    def find(
        self,
        weight: str | Weight,
        p: int | None = None,
        degree: int = 0,
        kind: str = "gauss",
        *,
        digits: int | None = None,
    ) -> Rule | PreciseRule:
        """The smallest stored rule that is exact for polynomials up to `degree`; with `digits`, a precise one."""
        if isinstance(degree, bool) or not isinstance(degree, int | np.integer) or degree < 0:
            raise InputError(f"degree must be a whole number of at least 0, not {degree!r}.")
        selection = self._select_anew(weight, p, kind, None if digits is None else positive_integer("digits", digits))
        for n in selection.sizes:
            is_rational = KIND_TABLE[selection.kind].is_rational
            if (self._rule_of(selection, n).degree if is_rational else degree_of(selection.kind, n)) >= degree:
                # A spec is passed on as it was written, since a decimal rule depends on all of its digits.
                name = weight if isinstance(weight, str) else selection.weight
                return self.get(name, n, selection.p, selection.kind, digits=selection.digits)
        raise self._lookup.not_found(selection, min(degree // 2 + 1, MAX_ZEROS), f"degree at least {degree}")

    def rules(
        self, weight: str | Weight, p: int | None = None, n: object = None, kind: str = "gauss"
    ) -> Iterator[Rule]:
        """The stored rules in order of n, read in bulk. `n`, as in "1..64, 128", picks among those that are stored."""
        selection = self._select_anew(weight, p, kind)
        entries = selection.entries[among(selection.entries[:, N], "n", n)]
        if not len(entries):
            raise self._lookup.not_found(selection, 1, "any n" if n is None else f"n in {n}")
        if selection.snapshot.damaged:
            note(f"{self._lookup.store} has a damaged pack, so rules may be missing.")
        labels = {label_id(text): text for text in (weight_label(*selection[:2]), selection.kind)}
        places = addresses(entries, selection.snapshot.packs, labels)
        return (cast(Rule, item.rule) for item in items_at(self._lookup, places))

    def recurrence(self, weight: str | Weight, n: int | None = None, p: int | None = None) -> Recurrence:
        """The first n blocks of the recurrence, from a stored Gauss rule of that size or more. By default, all."""
        least = 1 if n is None else positive_integer("n", n)
        selection = self._select_anew(weight, p, "gauss")
        if not (sizes := [size for size in selection.sizes if size >= least]):
            raise self._lookup.not_found(selection, min(least, MAX_ZEROS), f"n at least {least}")
        found = self._rule_of(selection, sizes[-1] if n is None else sizes[0]).recurrence
        return found if n in (None, found.n) else found.truncated(least)

    def to_xarray(
        self, weight: str | Weight, p: int | None = None, kind: str = "gauss", *, n: object = None
    ) -> "Dataset":
        """The stored rules as one `Dataset` with the dimension `n`, padded to the largest. Needs xarray."""
        return dataset_of(list(self.rules(weight, p, n, kind)))

    def integrate(
        self,
        weight: str | Weight,
        F: Callable[[Any], Any],
        G: Callable[[Any], Any] | None = None,
        p: int | None = None,
        rtol: float = 1e-10,
        *,
        atol: float = 0.0,
        vectorized: bool = False,
        min_n: int = 1,
        elementwise: bool = False,
    ) -> Integral:
        """∫ F W Gᴴ from ever larger stored Gauss rules, until it settles and a much larger rule confirms it.

        No rule below `min_n` gives the value. `NotConverged` is raised if the rules run out before it settles.
        """
        selection = self._select_anew(weight, p, "gauss")
        if not (sizes := selection.sizes):
            raise self._lookup.not_found(selection, 1, "any n")
        if flag("elementwise", elementwise):
            check_arguments(F, G, rtol, atol, min_n, sizes[-1])
            whole = partial(self.integrate, weight, p=p, rtol=rtol, atol=atol, vectorized=True, min_n=min_n)
            return of_each(whole, F, G, selection.p or 1, vectorized)
        get = cache(partial(self._rule_of, selection))
        found = integrate_adaptively(get, sizes, F, G, rtol, atol, vectorized, min_n)
        if not may_be_indeterminate(rule := get(found.n)):
            return found
        from matquad_pipeline.integration.by_rules import checked_for_other_weights
        from matquad_pipeline.integration.task import Task

        return checked_for_other_weights(found, rule, Task(F, G, rule.p, rtol, atol, vectorized, min_n))

    def keys(self) -> list[Key]:
        """The (weight, kind, n, p) of every rule, sorted."""
        rows, names = self._lookup.served()
        return sorted(
            Key(names[weight], names[kind], n, p) for weight, kind, p, n in zip(*rows.T.tolist(), strict=True)
        )

    def precise_keys(self) -> dict[Key, int]:
        """Those of the precise rules, which `keys` leaves out, each with the most digits that are stored."""
        return self._lookup.decimal_keys()

    def __iter__(self) -> Iterator[Key]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self._lookup.served()[0])

    def __contains__(self, item: Any) -> bool:
        """Whether a `Key`, (weight, n, p) or (weight, n, p, kind), is stored."""
        weight, n, p, kind = _as_arguments(item)
        if n in self._lookup.select(weight, p, kind).entries[:, N]:
            return True
        self._lookup.contents.refresh()
        return n in self._lookup.select(weight, p, kind).entries[:, N]

    def __reduce__(self) -> tuple[object, ...]:
        return open_library, (self.location,)

    def __repr__(self) -> str:
        return f"Library({str(self._lookup.store)!r}, {counted(len(self), 'rule')})"

    def _summary(self) -> Summary:
        """A row for each of the first few series, which are the rules of one weight, kind and p."""
        rows, names = self._lookup.served()
        rows = rows[np.lexsort(rows.T[::-1])]
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (rows[1:, :N] != rows[:-1, :N]).any(axis=1)
        starts = np.flatnonzero(is_first)
        counts = np.diff(starts, append=len(rows))
        columns = np.vstack([rows[starts].T, rows[starts + counts - 1, N], counts]).tolist()
        series = ((names[weight], names[kind], *numbers) for weight, kind, *numbers in zip(*columns, strict=True))
        shown = [
            [weight, kind, str(p), f"{count:,}", str(smallest), str(largest)]
            for weight, kind, p, smallest, largest, count in heapq.nsmallest(_SERIES_SHOWN, series)
        ]
        remark = f"{counted(len(rows), 'rule')} for {counted(len(set(columns[WEIGHT])), 'weight')}"
        if precise := self.precise_keys():
            remark += f", and {counted(len(precise), 'precise rule')}, which precise_keys() lists"
        if len(starts) > len(shown):
            remark += f"; the first {len(shown)} of {len(starts):,} rows follow, and keys() lists every rule"
        header = ["weight", "kind", "p", "rules", "smallest n", "largest n"]
        return Summary(f"Library {self._lookup.store}", remark, header, shown, text_columns=2)

    def _select_anew(self, weight: str | Weight, p: int | None, kind: str, digits: int | None = None) -> Selection:
        self._lookup.contents.refresh()
        selection = self._lookup.select(weight, p, kind, digits)
        if len(selection.entries):
            is_loose = isinstance(weight, Weight) and weight.has_loose_digest and not digits
            if _differs(weight, selection, self._rule_of(selection, selection.sizes[-1]) if is_loose else None):
                _warn_of_other_weight(selection)
        return selection

    def _rule_of(self, selection: Selection, n: int) -> Rule:
        return self.get(selection.weight, n, selection.p, selection.kind)


def _computed(weight: str | Weight, n: int, selection: Selection) -> Rule | PreciseRule:
    from matquad_pipeline.api import gauss
    from matquad_pipeline.decimal_rules.api import precise

    if selection.digits:
        return precise(weight, n, selection.p, selection.digits, selection.kind)
    return gauss(weight, n, selection.p, selection.kind)


def _differs(weight: str | Weight, selection: Selection, rule: Rule | PreciseRule | None) -> bool:
    """Whether the stored content is another than that of the object at hand."""
    if not isinstance(weight, Weight):
        return False
    if weight.has_loose_digest and isinstance(rule, Rule):
        return not may_be_rule_of(rule, weight)
    # A subclass that says that its name tells what it is has no fingerprint, though a build gives it one.
    return tag(weight.fingerprint) != selection.content and bool(weight.fingerprint or is_family(weight.name))


def _warn_of_other_weight(selection: Selection) -> None:
    note(
        f"The stored rules of {selection.weight} were made from other data or other code than this Weight, so they "
        "may be those of another weight. To take them as they are, give the name alone."
    )


def _as_arguments(item: Any) -> tuple[str, int, int | None, str]:
    """The arguments of `get` for the left side of `in`."""
    match item:
        case (weight, str(kind), n, p) | (weight, n, p, kind):
            return weight, positive_integer("n", n), p, kind
        case (weight, n, p):
            return weight, positive_integer("n", n), p, "gauss"
    raise InputError(f"Ask for (weight, n, p) or (weight, n, p, kind) in a library, not for {item!r}.")
