"""What the writer and the reader of a pack agree on."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple, NotRequired, TypedDict

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule

# The arrays that hold a rule's numbers, in the order of its digest, with their dimension names.
RULE_ARRAYS = {
    "nodes": ("node",),
    "multiplicities": ("node",),
    "log_scales": ("node",),
    "weights": ("node", "row", "column"),
    "root_vectors": ("zero", "row"),
    "E": ("E_block", "row", "column"),
    "D": ("D_block", "row", "column"),
    "mass": ("recurrence", "row", "column"),
    "mass_root": ("recurrence", "row", "column"),
}
# The arrays with one row for each rule.
TABLE_ARRAYS = {"rules": ("rule", "field"), "residuals": ("rule",), "digests": ("rule", "byte")}
# The arrays of any pack. Only a lean one has `peaks`, and only one of decimal rules has `text`.
DIMENSIONS = RULE_ARRAYS | TABLE_ARRAYS | {"peaks": ("node",), "text": ("character",)}

# The `weight_start` of a rule whose weights are left to the reader to form.
FORMED = -1


class SeriesHeader(TypedDict):
    """What the rules of one weight and kind have in common. The ends are text, as JSON has no infinity."""

    weight: str
    fingerprint: str
    kind: str
    support: list[str] | None
    degree: NotRequired[int]
    """Only for rational rules."""


class Row(NamedTuple):
    """A row of the array `rules`: where one rule lies in the other arrays."""

    series: int
    n: int
    complex_arrays: int
    """Bit i is set if the rule's own i-th array is complex. A real one may lie in a complex array of the pack."""
    node_start: int
    node_count: int
    zero_start: int
    recurrence: int
    E_start: int
    E_count: int
    E_tail_start: int
    E_tail_count: int
    D_start: int
    D_count: int
    D_tail_start: int
    D_tail_count: int
    zero_count: int
    weight_start: int


# Format 1 has only these columns. There a rule has n·p zeros, and its weights lie in the rows of its nodes.
FORMAT_1_FIELDS = Row._fields[:-2]


class Sort(NamedTuple):
    """What the rules in a pack should share besides p. Real rules would double their size among complex ones."""

    is_complex: bool = False
    is_lean: bool = False
    is_decimal: bool = False


class Item(NamedTuple):
    """A rule, with the fingerprint of its weight's content."""

    rule: Rule | PreciseRule
    fingerprint: str
    lean: bool = False
    """Whether to leave out the weights, if a reader can form them."""

    @property
    def sort(self) -> Sort:
        """The sort of pack that the rule belongs in."""
        if isinstance(self.rule, PreciseRule):
            return Sort(is_decimal=True)
        return Sort(any(array.dtype.kind == "c" for array in arrays_of(self.rule).values()), self.lean)


def arrays_of(rule: Rule) -> dict[str, Array]:
    """A rule's numbers as rows of the `RULE_ARRAYS`."""
    recurrence = rule.recurrence
    return {
        "nodes": rule.nodes,
        "multiplicities": rule.multiplicities,
        "log_scales": rule.log_scales,
        "weights": rule.weights,
        "root_vectors": rule.root_vectors.T,
        "E": recurrence.E,
        "D": recurrence.D,
        "mass": recurrence.mass[None],
        "mass_root": recurrence.mass_root[None],
    }


def rule_digest(arrays: Iterable[bytes]) -> bytes:
    """The SHA-256 of the bytes of a rule's rows, in the order of `RULE_ARRAYS` and then `peaks`, or of its text."""
    digest = hashlib.sha256()
    for data in arrays:
        digest.update(data)
    return digest.digest()


def stored_bytes(n: int, p: int, lean: bool = False) -> int:
    """About how much disk a real rule with distinct nodes takes, apart from the recurrence that it shares."""
    per_zero = 8 * ((1 if lean else p * p) + p + 2) + 2
    table_row, residual, digest, catalog_row = 8 * len(FORMAT_1_FIELDS), 8, 32, 48
    return n * p * per_zero + table_row + residual + digest + catalog_row
