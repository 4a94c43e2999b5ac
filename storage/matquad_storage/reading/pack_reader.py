"""Reading rules from a pack. The seal covers the header, the header the table, and the table each rule's numbers."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import Self

import numpy as np

from matquad_pipeline.common.errors import CorruptLibrary
from matquad_pipeline.common.node_weights import node_weights
from matquad_pipeline.core.recurrence import Recurrence
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule

from ..format.chunks import Span, StoredArray
from ..format.decimal_rule import DecimalRow, from_text
from ..format.features import DIGITS, LEAN, features_of
from ..format.groups import Header, damage, is_committed, read_header
from ..format.index import KIND, Index
from ..format.keys import Key, decimal_content, label_id, tag, weight_label
from ..format.pack import DIMENSIONS, FORMED, RULE_ARRAYS, TABLE_ARRAYS, Item, Row, SeriesHeader, Sort, rule_digest
from ..format.root import PACKS
from ..format.zarr_check import check_group
from ..stores import Ranges, Store, side_by_side
from .prefetch import Prefetched

# How much of a pack is fetched at a time, in bytes.
_BATCH_BYTES = 2**23


class Pack:
    """A committed pack, with its table in memory."""

    def __init__(self, store: Store, name: str, header: Header) -> None:
        self._store, self.name, self._path = store, name, f"{PACKS}/{name}"
        self._header = header
        self.p: int = header["p"]
        self.series: list[SeriesHeader] = header["series"]
        self.revisions: dict[str, str] = header["revisions"]
        self.features = features_of(header)
        layouts = {array: header["arrays"][array] for array in DIMENSIONS if array in header["arrays"]}
        is_complex = any(layout["data_type"] == "complex128" for layout in layouts.values())
        self.sort = Sort(is_complex, LEAN in self.features, DIGITS in self.features)
        self._arrays = {array: StoredArray(store, f"{self._path}/{array}", layout) for array, layout in layouts.items()}
        names = [array for array in TABLE_ARRAYS if array in layouts]
        contents = side_by_side(store, lambda array: self._arrays[array].read(0, self._arrays[array].length), names)
        table = dict(zip(names, contents, strict=True))
        if hashlib.sha256(b"".join(table.values())).hexdigest() != header["table_sha256"]:
            files = chain.from_iterable(self._arrays[array].files() for array in names)
            raise damage(store, self._path, "has a table of rules that does not match its digest", files)
        self._table = {array: self._arrays[array].decode(data) for array, data in table.items()}
        self._rows = self._table["rules"]

    @classmethod
    def open(cls, store: Store, name: str) -> Self | None:
        """The pack of this name, or None if it is not committed."""
        path = f"{PACKS}/{name}"
        try:
            header = read_header(store, path)
            return None if header is None else cls(store, name, header)
        except CorruptLibrary:
            # A pack that was being deleted has lost its commit by now.
            if is_committed(store, path):
                raise
            return None

    def __str__(self) -> str:
        return f"{self._store}/{self._path}"

    def __len__(self) -> int:
        return len(self._rows)

    def index(self) -> Index:
        """The index of this pack alone."""
        labels = [(self._weight_label(one), one["kind"]) for one in self.series]
        ids = {label: label_id(label) for pair in labels for label in pair}
        series_ids = np.array([[ids[weight], ids[kind]] for weight, kind in labels], np.int64)
        series, n = self._rows[:, 0], self._rows[:, 1]
        entries = np.column_stack([series_ids[series], np.full_like(n, self.p), n, np.zeros_like(n), np.arange(len(n))])
        texts = {id_: label for label, id_ in ids.items()}
        if self.sort.is_decimal:
            entries[:, KIND] = self._rows[:, DecimalRow._fields.index("digits")]
            texts |= {digits: str(digits) for digits in entries[:, KIND].tolist()}
        return Index([self.name], entries, texts, self.revisions)

    def holds(self, position: int, key: Key, content: str) -> bool:
        """Whether the rule at `position` is the one that an index promised."""
        index, n = self._rows[position, :2].tolist()
        series = self.series[index]
        return (series["weight"], series["kind"], n, self.p) == key and tag(series["fingerprint"]) == content

    def prefetch(self, positions: Iterable[int]) -> Ranges:
        """A `source` for the rules in these rows of the table, fetched in one round trip."""
        return Prefetched(self._store, chain.from_iterable(map(self._spans, positions)))

    def in_bulk(self) -> Iterator[tuple[int, Ranges]]:
        """Every position, each with a `source` that holds its rule."""
        first, size, spans = 0, 0, set[Span]()
        for position in range(len(self)):
            own = self._spans(position)
            spans.update(own)
            size += sum(span[2] for span in own)
            if size >= _BATCH_BYTES or position == len(self) - 1:
                yield from zip(range(first, position + 1), repeat(Prefetched(self._store, spans)))
                first, size, spans = position + 1, 0, set()

    def rule(self, position: int, source: Ranges | None = None) -> Rule:
        """The rule in row `position` of the table, checked against its digest."""
        row = self._row(position)
        if source is None and self._store.width > 1:
            source = self.prefetch([position])
        series, data = self.series[row.series], dict[str, bytes]()
        for name, start, count in self._runs(row):
            if name not in data:
                data[name] = self._arrays[name].read(start, count, source)
            elif count:
                data[name] += self._arrays[name].read(start, count, source)
        self._check(position, data.values())
        arrays = {}
        for bit, name in enumerate(RULE_ARRAYS):
            if name in data:
                array = self._arrays[name].decode(data[name])
                widened = array.dtype.kind == "c" and not row.complex_arrays >> bit & 1
                arrays[name] = array.real.copy() if widened else array
        multiplicities = arrays["multiplicities"].astype(np.int64)
        root_vectors = np.ascontiguousarray(arrays["root_vectors"].T)
        if row.weight_start == FORMED:
            arrays["weights"] = node_weights(root_vectors, multiplicities, self._arrays["peaks"].decode(data["peaks"]))
        return Rule(
            weight=series["weight"],
            kind=series["kind"],
            exact_to=series.get("degree"),
            nodes=arrays["nodes"],
            multiplicities=multiplicities,
            weights=arrays["weights"],
            log_scales=arrays["log_scales"],
            root_vectors=root_vectors,
            recurrence=Recurrence.unchecked(arrays["E"], arrays["D"], arrays["mass"][0], arrays["mass_root"][0]),
            residual=float(self._table["residuals"][position]),
            support=_support(series),
        )

    def decimal_rule(self, position: int, source: Ranges | None = None) -> PreciseRule:
        """The same for a pack of decimal rules."""
        row = DecimalRow._make(self._rows[position].tolist())
        series, text = self.series[row.series], self._arrays["text"].read(row.text_start, row.text_count, source)
        self._check(position, [text])
        arrays = from_text(text, self.p)
        return PreciseRule(series["weight"], series["kind"], row.n, self.p, row.digits, *arrays, _support(series))

    def item(self, position: int, source: Ranges | None = None) -> Item:
        """The rule in row `position`, ready to be written to another pack."""
        rule = self.decimal_rule(position, source) if self.sort.is_decimal else self.rule(position, source)
        return Item(rule, self.series[self._rows[position, 0]]["fingerprint"], self.sort.is_lean)

    def check_files(self) -> None:
        """Check the bytes that no digest covers, and that zarr reads the same."""
        check_group(self._store, self._path, self._header)
        side_by_side(self._store, lambda name: self._arrays[name].check_files(DIMENSIONS[name]), self._arrays)

    def _weight_label(self, series: SeriesHeader) -> str:
        content = tag(series["fingerprint"])
        return weight_label(
            series["weight"], decimal_content(content, series["kind"]) if self.sort.is_decimal else content
        )

    def _row(self, position: int) -> Row:
        values = self._rows[position].tolist()
        if not self.features:
            _, n, _, node_start, *_ = values
            values += [n * self.p, node_start]
        return Row._make(values)

    def _runs(self, row: Row) -> list[tuple[str, int, int]]:
        """The array, the first row and the length of each run of a rule's rows, in the order of its digest."""
        by_node = row.node_start, row.node_count
        return [
            ("nodes", *by_node),
            ("multiplicities", *by_node),
            ("log_scales", *by_node),
            *([] if row.weight_start == FORMED else [("weights", row.weight_start, row.node_count)]),
            ("root_vectors", row.zero_start, row.zero_count),
            ("E", row.E_start, row.E_count),
            ("E", row.E_tail_start, row.E_tail_count),
            ("D", row.D_start, row.D_count),
            ("D", row.D_tail_start, row.D_tail_count),
            ("mass", row.recurrence, 1),
            ("mass_root", row.recurrence, 1),
            *([("peaks", *by_node)] if self.sort.is_lean else []),
        ]

    def _spans(self, position: int) -> list[Span]:
        if self.sort.is_decimal:
            row = DecimalRow._make(self._rows[position].tolist())
            return self._arrays["text"].spans(row.text_start, row.text_count)
        return [
            span
            for name, start, count in self._runs(self._row(position))
            for span in self._arrays[name].spans(start, count)
        ]

    def _check(self, position: int, data: Iterable[bytes]) -> None:
        if rule_digest(data) != self._table["digests"][position].tobytes():
            index, n = self._rows[position, :2].tolist()
            which = f"{self.series[index]['weight']} with n = {n}, p = {self.p}"
            files = (key for key, _, _ in self._spans(position))
            raise damage(self._store, self._path, f"holds numbers for {which} that do not match their digest", files)


def _support(series: SeriesHeader) -> tuple[float, float] | None:
    ends = series["support"]
    return None if ends is None else (float(ends[0]), float(ends[1]))
