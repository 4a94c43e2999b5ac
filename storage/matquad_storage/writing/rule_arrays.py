"""Laying float64 rules out in the arrays of a pack."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.node_weights import node_weights, peaks_of
from matquad_pipeline.core.rule import Rule

from ..format.features import LEAN, RANKS, RATIONAL
from ..format.pack import FORMAT_1_FIELDS, FORMED, RULE_ARRAYS, Row, arrays_of, rule_digest

# Companion rules change at most this many blocks at the end of a recurrence.
_LONGEST_TAIL = 2
# Where E, D, mass and mass_root are among the `RULE_ARRAYS`.
_RECURRENCE = slice(5, 9)


def rule_arrays(rules: Sequence[Rule], series: Sequence[int], lean: bool) -> tuple[dict[str, Array], set[str]]:
    """All arrays of a pack, and the features that it needs. The rules of a weight should come longest first.

    A pack may hold thousands of tiny rules, so the work goes array by array and not rule by rule where it can.
    """
    columns = zip(*(arrays_of(rule).values() for rule in rules), strict=True)
    numbers: dict[str, Sequence[Array]] = dict(zip(RULE_ARRAYS, columns, strict=True))
    is_complex = np.array([[array.dtype.kind == "c" for array in column] for column in numbers.values()])
    dtypes = {name: "<c16" if row.any() else "<f8" for name, row in zip(numbers, is_complex, strict=True)}
    dtypes |= {"multiplicities": "<i2", "peaks": "<f8"}
    formed = np.array([lean and _can_be_formed(rule) for rule in rules])
    n, nodes, zeros = (np.array([*map(len, numbers[name])]) for name in ("E", "nodes", "root_vectors"))
    features = {RANKS} if (zeros < n * rules[0].p).any() else set()
    if any(rule.exact_to is not None for rule in rules):
        features.add(RATIONAL)
    if formed.any():
        features.add(LEAN)
        numbers["peaks"] = [peaks_of(weights) for weights in numbers["weights"]]
        numbers["weights"] = [own[:0] if omit else own for own, omit in zip(numbers["weights"], formed, strict=True)]

    recurrences, places, digests = _Recurrences(rules[0].p, dtypes), [], []
    for rule, *data in zip(rules, *(_as_bytes(column, dtypes[name]) for name, column in numbers.items()), strict=True):
        places.append(recurrences.place(rule.weight, *data[_RECURRENCE]))
        digests.append(rule_digest(data))
    if formed.all():
        del numbers["weights"]
    arrays = {
        name: np.frombuffer(b"".join(recurrences.pieces[name]), dtypes[name]).reshape(-1, *column[0].shape[1:])
        if name in recurrences.pieces
        else np.concatenate(column, dtype=dtypes[name], casting="unsafe")
        for name, column in numbers.items()
    }
    complex_arrays = 2 ** np.arange(len(is_complex)) @ is_complex
    weight_starts = np.where(formed, FORMED, _starts(nodes * ~formed))
    table = np.column_stack(
        [series, n, complex_arrays, _starts(nodes), nodes, _starts(zeros), places, zeros, weight_starts]
    )
    arrays["rules"] = table.astype(np.int64)[:, : len(Row._fields if features else FORMAT_1_FIELDS)]
    arrays["residuals"] = np.array([rule.residual for rule in rules], np.float64)
    arrays["digests"] = np.frombuffer(b"".join(digests), np.uint8).reshape(len(rules), -1)
    return arrays, features


def _as_bytes(arrays: Sequence[Array], dtype: str) -> Iterator[bytes]:
    """Each array as it is stored."""
    stored = np.dtype(dtype)
    if {array.dtype for array in arrays} != {stored}:
        return (array.astype(stored, copy=False).tobytes() for array in arrays)
    return map(np.ndarray.tobytes, arrays)


def _starts(counts: Array) -> Array:
    return np.asarray(np.cumsum(counts) - counts)


def _can_be_formed(rule: Rule) -> bool:
    """Whether a reader would form exactly these weights. Not so for most mapped rules, or those of version 0.1."""
    if rule.root_vectors.dtype not in (np.float64, np.complex128) or rule.weights.dtype != rule.root_vectors.dtype:
        return False
    with np.errstate(all="ignore"):
        weights = node_weights(rule.root_vectors, rule.multiplicities, peaks_of(rule.weights))
    # The bits of a NaN depend on the machine.
    return bool(np.isfinite(weights).all()) and weights.tobytes() == rule.weights.tobytes()


class _Recurrences:
    """Stores each recurrence once. Given the longest first, it finds the others as prefixes with short tails."""

    def __init__(self, p: int, dtypes: Mapping[str, str]) -> None:
        self.pieces: dict[str, list[bytes]] = {name: [] for name in list(RULE_ARRAYS)[_RECURRENCE]}
        self._block_bytes = {name: p * p * np.dtype(dtypes[name]).itemsize for name in self.pieces}
        self._lengths = dict.fromkeys(self.pieces, 0)
        self._latest: dict[tuple[str, bytes, bytes], tuple[int, int, bytes, int, bytes]] = {}

    def place(self, weight: str, E: bytes, D: bytes, mass: bytes, root: bytes) -> tuple[int, ...]:
        """The fields of a `Row` from `recurrence` to `D_tail_count`."""
        if latest := self._latest.get((weight, mass, root)):
            index, E_start, E_base, D_start, D_base = latest
            (E_count, E_tail), (D_count, D_tail) = self._split("E", E, E_base), self._split("D", D, D_base)
            if E_tail <= _LONGEST_TAIL and D_tail <= _LONGEST_TAIL:
                E_tail_start, D_tail_start = self._append("E", E, E_count), self._append("D", D, D_count)
                return index, E_start, E_count, E_tail_start, E_tail, D_start, D_count, D_tail_start, D_tail
        self._append("mass_root", root)
        self._latest[weight, mass, root] = self._append("mass", mass), self._append("E", E), E, self._append("D", D), D
        return self.place(weight, E, D, mass, root)

    def _split(self, name: str, blocks: bytes, base: bytes) -> tuple[int, int]:
        """How many leading blocks agree with the base bit for bit, which tells 0.0 from −0.0, and how many follow."""
        size, common = self._block_bytes[name], min(len(blocks), len(base))
        if not base.startswith(blocks[:common]):
            common = int(np.argmax(np.frombuffer(blocks, np.uint8, common) != np.frombuffer(base, np.uint8, common)))
        return common // size, len(blocks) // size - common // size

    def _append(self, name: str, blocks: bytes, skip: int = 0) -> int:
        """Add all but the first `skip` blocks, and return the index of the first that is added."""
        start, size = self._lengths[name], self._block_bytes[name]
        if blocks := blocks[skip * size :]:
            self.pieces[name].append(blocks)
            self._lengths[name] += len(blocks) // size
        return start
