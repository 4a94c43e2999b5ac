"""What a library holds, without reading a rule."""

import heapq
from collections.abc import Iterator
from typing import cast

import numpy as np

from matquad_pipeline.common.display import Summarised, Summary, counted

from ..format.index import WEIGHT, N
from ..format.keys import Key
from ..stores import Location, Store
from .lookup import Lookup, lookup_arguments

_SERIES_SHOWN = 20


class Listing(Summarised):
    """The part of a `Library` that needs only the index."""

    def __init__(self, store: Store) -> None:
        self._lookup = Lookup(store)

    @property
    def location(self) -> Location:
        """What opens the same library again. A URL includes its credentials."""
        return cast(Location, self._lookup.store.location)

    def keys(self) -> list[Key]:
        """What the library holds, apart from precise rules.

        Returns
        -------
        list of Key
            The (weight, kind, n, p) of every float64 rule, sorted.
        """
        rows, names = self._lookup.served()
        return sorted(
            Key(names[weight], names[kind], n, p) for weight, kind, p, n in zip(*rows.T.tolist(), strict=True)
        )

    def precise_keys(self) -> dict[Key, int]:
        """The precise rules that the library holds.

        Returns
        -------
        dict of Key to int
            For each key, the most digits that are stored.
        """
        return self._lookup.decimal_keys()

    def __iter__(self) -> Iterator[Key]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self._lookup.served()[0])

    def __contains__(self, item: object) -> bool:
        """Whether a `Key`, (weight, n, p) or (weight, n, p, kind), is stored."""
        weight, n, p, kind = lookup_arguments(item)
        if n in self._lookup.select(weight, p, kind).entries[:, N]:
            return True
        self._lookup.contents.refresh()
        return n in self._lookup.select(weight, p, kind).entries[:, N]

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
