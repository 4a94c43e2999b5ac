"""Zarr v3 arrays, chunked along the first axis and left uncompressed, so that any rows can be read by byte range.

Importing zarr costs more than opening a million rules, and a slice through it more than a whole lookup.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypedDict

import google_crc32c
import numpy as np

from matquad_pipeline.arrays import Array

from .groups import compact_json, damage
from .stores import Store

CHUNK_BYTES = 4 * 2**20

# With these fill values, a chunk that has gone missing does not look like data to a reader that uses zarr itself.
_FILL_VALUES: dict[str, Any] = {"f": "NaN", "c": ["NaN", "NaN"], "i": -1, "u": 0}


class Layout(TypedDict):
    """What it takes to find an array's rows. Group headers repeat it, so that their digests cover it."""

    data_type: str
    shape: list[int]
    chunk_rows: int


def layout_of(array: Array, chunk_bytes: int = CHUNK_BYTES) -> Layout:
    """Chunks of about `chunk_bytes` or less, evened out because zarr pads the last one to full size."""
    count = max(1, math.ceil(array.nbytes / chunk_bytes))
    return Layout(data_type=array.dtype.name, shape=list(array.shape), chunk_rows=max(1, math.ceil(len(array) / count)))


def raw_bytes(array: Array) -> bytes:
    """The entries in row-major order, little-endian."""
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def array_files(name: str, array: Array, layout: Layout, dimensions: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """The keys and contents of an array's zarr.json and chunks."""
    rows = layout["chunk_rows"]
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": layout["shape"],
        "data_type": layout["data_type"],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [rows, *array.shape[1:]]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILL_VALUES[array.dtype.kind],
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}],
        "dimension_names": list(dimensions),
        "attributes": {},
    }
    yield f"{name}/zarr.json", compact_json(metadata)
    for index, start in enumerate(range(0, len(array), rows)):
        data = raw_bytes(array[start : start + rows]).ljust(rows * array[0].nbytes, b"\0")
        yield f"{name}/c.{index}{'.0' * (array.ndim - 1)}", data + google_crc32c.value(data).to_bytes(4, "little")


class StoredArray:
    """Reads rows of an array. The caller checks them against a digest."""

    def __init__(self, store: Store, path: str, layout: Layout) -> None:
        self._store, self._path = store, path
        self.length, *self._row_shape = layout["shape"]
        self.chunk_rows = layout["chunk_rows"]
        self._dtype = np.dtype(layout["data_type"]).newbyteorder("<")
        self._row_bytes = self._dtype.itemsize * math.prod(self._row_shape)
        self._key_ending = ".0" * len(self._row_shape)

    def read(self, start: int, count: int) -> bytes:
        """The bytes of `count` rows from row `start`."""
        pieces = []
        while count:
            index, offset = divmod(start, self.chunk_rows)
            rows = min(count, self.chunk_rows - offset)
            key = f"{self._path}/c.{index}{self._key_ending}"
            pieces.append(self._store.read_range(key, offset * self._row_bytes, rows * self._row_bytes))
            if len(pieces[-1]) != rows * self._row_bytes:
                raise damage(self._store, key, "is missing or cut short")
            start, count = start + rows, count - rows
        return b"".join(pieces)

    def decode(self, data: bytes) -> Array:
        """Rows from their bytes, without a copy."""
        return np.frombuffer(data, self._dtype).reshape(-1, *self._row_shape)
