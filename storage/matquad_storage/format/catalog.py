"""An index on disk, of which a lookup reads one chunk. It is disposable: the packs say everything that it says."""

import hashlib
import json
from bisect import bisect_left, bisect_right
from itertools import chain

import numpy as np

from matquad_pipeline.common.arrays import Array

from ..stores import Store, side_by_side
from .chunks import StoredArray, array_files, layout_of, raw_bytes
from .groups import Header, compact_json, damage, unique_name, write_group
from .index import FIELDS, NO_ENTRIES, WEIGHT, Index, of_weight
from .root import CATALOGS
from .zarr_check import check_group

# Small enough to read and hash in a third of a millisecond.
_CHUNK_BYTES = 2**18
_DIMENSIONS = {"entries": ("entry", "field"), "labels": ("byte",)}


def write_catalog(store: Store, index: Index) -> str:
    """Write and commit an index that is sorted by weight, and return its name."""
    labels = np.frombuffer(compact_json(sorted(index.labels.items())), np.uint8)
    layouts = {"entries": layout_of(index.entries, _CHUNK_BYTES), "labels": layout_of(labels)}
    rows = layouts["entries"]["chunk_rows"]
    chunks = [index.entries[start : start + rows] for start in range(0, len(index.entries), rows)]
    header = {
        "packs": list(index.packs),
        "revisions": dict(index.revisions),
        "fields": FIELDS,
        "arrays": layouts,
        "first_weights": [int(chunk[0, WEIGHT]) for chunk in chunks],
        "entries_sha256": [hashlib.sha256(raw_bytes(chunk)).hexdigest() for chunk in chunks],
        "labels_sha256": hashlib.sha256(labels.tobytes()).hexdigest(),
    }
    files = chain(
        array_files("entries", index.entries, layouts["entries"], _DIMENSIONS["entries"]),
        array_files("labels", labels, layouts["labels"], _DIMENSIONS["labels"]),
    )
    name = unique_name()
    write_group(store, f"{CATALOGS}/{name}", header, files)
    return name


class Catalog:
    """A committed catalog. Its chunks are read, checked and kept as they are needed."""

    def __init__(self, store: Store, name: str, header: Header) -> None:
        self._store, self.name, self._header = store, name, header
        self.packs: list[str] = header["packs"]
        self.revisions: dict[str, str] = header["revisions"]
        self._entries = StoredArray(store, f"{CATALOGS}/{name}/entries", header["arrays"]["entries"])
        self._labels = StoredArray(store, f"{CATALOGS}/{name}/labels", header["arrays"]["labels"])
        self._chunks: dict[int, Array] = {}

    def of_weight(self, weight_id: int) -> Array:
        """The entries of one weight."""
        firsts = self._header["first_weights"]
        chunks = range(max(bisect_left(firsts, weight_id) - 1, 0), bisect_right(firsts, weight_id))
        return np.concatenate([NO_ENTRIES, *(of_weight(self._chunk(number), weight_id) for number in chunks)])

    def index(self) -> Index:
        """The whole catalog."""
        chunks = side_by_side(self._store, self._chunk, range(len(self._header["first_weights"])))
        entries = np.concatenate([NO_ENTRIES, *chunks])
        labels = self._checked(self._labels, 0, self._labels.length, self._header["labels_sha256"])
        return Index(self.packs, entries, dict(json.loads(labels)), self.revisions)

    def check_files(self) -> None:
        """Check every byte."""
        self.index()
        check_group(self._store, f"{CATALOGS}/{self.name}", self._header)
        self._entries.check_files(_DIMENSIONS["entries"])
        self._labels.check_files(_DIMENSIONS["labels"])

    def _chunk(self, number: int) -> Array:
        if number not in self._chunks:
            start = number * self._entries.chunk_rows
            count = min(self._entries.chunk_rows, self._entries.length - start)
            data = self._checked(self._entries, start, count, self._header["entries_sha256"][number])
            self._chunks[number] = self._entries.decode(data)
        return self._chunks[number]

    def _checked(self, array: StoredArray, start: int, count: int, digest: str) -> bytes:
        data = array.read(start, count)
        if hashlib.sha256(data).hexdigest() != digest:
            raise damage(
                self._store, f"{CATALOGS}/{self.name}", "does not match its digests", array.files(start, count)
            )
        return data
