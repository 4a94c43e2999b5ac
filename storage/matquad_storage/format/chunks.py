"""Zarr v3 arrays, chunked along the first axis and left uncompressed, so that any rows can be read by byte range.

Importing zarr costs more than opening a million rules, and a slice through it more than a whole lookup.
"""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeAlias, TypedDict

import google_crc32c
import numpy as np

from matquad_pipeline.common.arrays import Array

from ..stores import Ranges, Store
from .groups import compact_json, damage
from .zarr_check import ArrayCheck

CHUNK_BYTES = 4 * 2**20

# With these fill values, a chunk that has gone missing does not look like data to a reader that uses zarr itself.
_FILL_VALUES: dict[str, Any] = {"f": "NaN", "c": ["NaN", "NaN"], "i": -1, "u": 0}

# The key, the first byte and the size of a part of a file.
Span: TypeAlias = tuple[str, int, int]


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


def _metadata(layout: Layout, dimensions: Sequence[str]) -> dict[str, Any]:
    """An array's zarr.json, apart from its attributes."""
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": layout["shape"],
        "data_type": layout["data_type"],
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [layout["chunk_rows"], *layout["shape"][1:]]},
        },
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILL_VALUES[np.dtype(layout["data_type"]).kind],
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}],
        "dimension_names": list(dimensions),
    }


def _crc(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(4, "little")


def array_files(name: str, array: Array, layout: Layout, dimensions: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """The keys and contents of an array's zarr.json and chunks."""
    rows = layout["chunk_rows"]
    yield f"{name}/zarr.json", compact_json({**_metadata(layout, dimensions), "attributes": {}})
    for index, start in enumerate(range(0, len(array), rows)):
        data = raw_bytes(array[start : start + rows]).ljust(rows * array[0].nbytes, b"\0")
        yield f"{name}/c.{index}{'.0' * (array.ndim - 1)}", data + _crc(data)


class StoredArray:
    """Reads rows of an array. The caller checks them against a digest."""

    def __init__(self, store: Store, path: str, layout: Layout) -> None:
        self._store, self._path, self._layout = store, path, layout
        self.length, *self._row_shape = layout["shape"]
        self.chunk_rows = layout["chunk_rows"]
        self._dtype = np.dtype(layout["data_type"]).newbyteorder("<")
        self._row_bytes = self._dtype.itemsize * math.prod(self._row_shape)
        self._key_ending = ".0" * len(self._row_shape)

    def spans(self, start: int, count: int) -> list[Span]:
        """Where `count` rows from row `start` lie."""
        spans = []
        while count:
            index, offset = divmod(start, self.chunk_rows)
            rows = min(count, self.chunk_rows - offset)
            spans.append(
                (f"{self._path}/c.{index}{self._key_ending}", offset * self._row_bytes, rows * self._row_bytes)
            )
            start, count = start + rows, count - rows
        return spans

    def files(self, start: int = 0, count: int | None = None) -> list[str]:
        """The keys of the chunks that hold those rows, or all rows."""
        return [key for key, _, _ in self.spans(start, self.length if count is None else count)]

    def read(self, start: int, count: int, source: Ranges | None = None) -> bytes:
        """The bytes of those rows, from the store or from a `source` that has fetched them."""
        index, offset = divmod(start, self.chunk_rows)
        if not 0 < count <= self.chunk_rows - offset:
            edges = sorted(
                {start, *range(start - offset + self.chunk_rows, start + count, self.chunk_rows), start + count}
            )
            return b"".join(self.read(first, end - first, source) for first, end in pairwise(edges))
        key, size = f"{self._path}/c.{index}{self._key_ending}", count * self._row_bytes
        data = (source or self._store).read_range(key, offset * self._row_bytes, size)
        if len(data) != size:
            raise damage(self._store, key, "is missing or cut short")
        return data

    def decode(self, data: bytes) -> Array:
        """Rows from their bytes, without a copy."""
        return np.frombuffer(data, self._dtype).reshape(-1, *self._row_shape)

    def check_files(self, dimensions: Sequence[str]) -> None:
        """Check what only zarr reads: the zarr.json, and each chunk's padding and CRC. Then let zarr read it all."""
        key, metadata = f"{self._path}/zarr.json", None
        document = self._store.read(key) or b""
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            metadata = {**json.loads(document)}
            del metadata["attributes"]
        if metadata != _metadata(self._layout, dimensions):
            raise damage(self._store, key, "is missing or does not describe its array")
        through_zarr = ArrayCheck(self._store, self._path, document)
        for index, start in enumerate(range(0, self.length, self.chunk_rows)):
            name = f"c.{index}{self._key_ending}"
            data = self._store.read(f"{self._path}/{name}") or b""
            if len(data) != self.chunk_rows * self._row_bytes + 4 or _crc(rows := data[:-4]) != data[-4:]:
                raise damage(self._store, f"{self._path}/{name}", "is missing or does not match its CRC")
            through_zarr.check_chunk(name, data, start, self.decode(rows)[: self.length - start])
