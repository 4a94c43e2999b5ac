"""Writing a batch of rules as one immutable zarr group."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import accumulate, chain
from typing import NamedTuple, cast

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.version import __version__

from ..format.chunks import array_files, layout_of, raw_bytes
from ..format.decimal_rule import DecimalRow, check_decimal_rule, to_text
from ..format.features import DIGITS, GUARD
from ..format.groups import Header, unique_name, write_group
from ..format.pack import DIMENSIONS, TABLE_ARRAYS, Item, Row, SeriesHeader, arrays_of, rule_digest
from ..format.root import PACKS, raise_format
from ..stores import Store
from .rule_arrays import rule_arrays


class PackSummary(NamedTuple):
    """A committed pack: its name, its number of rules and its size in bytes."""

    name: str
    rules: int
    nbytes: int


def check_rules(rules: Sequence[Rule | PreciseRule]) -> None:
    """Refuse rules that could not be read back as they are."""
    sizes = sorted({rule.p for rule in rules})
    if len(sizes) != 1:
        raise InputError(f"A pack holds one or more rules of a single p, but these have p in {sizes}.")
    if len({isinstance(rule, PreciseRule) for rule in rules}) > 1:
        raise InputError("A pack holds float64 rules or decimal ones, but these are of both sorts. Write two packs.")
    for rule in rules:
        if isinstance(rule, PreciseRule):
            check_decimal_rule(rule)
        else:
            _check_rule(rule)


def write_pack(store: Store, items: Sequence[Item], revisions: Mapping[str, str]) -> PackSummary:
    """Write and commit rules of one `Sort` that have passed `check_rules`, in format 1 if that can hold them."""
    items = sorted(
        items, key=lambda item: (item.rule.weight, item.fingerprint, -item.rule.n, item.rule.kind != "gauss")
    )
    rules = [item.rule for item in items]
    series, indices = _series(items)
    fields: tuple[str, ...]
    if isinstance(rules[0], PreciseRule):
        arrays, features = _decimal_arrays(cast(list[PreciseRule], rules), indices), {DIGITS}
        fields = DecimalRow._fields
    else:
        arrays, features = rule_arrays(cast(list[Rule], rules), indices, items[0].lean)
        fields = Row._fields[: arrays["rules"].shape[1]]
    layouts = {name: layout_of(array) for name, array in arrays.items()}
    table = b"".join(raw_bytes(arrays[name]) for name in TABLE_ARRAYS if name in arrays)
    header: Header = {
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "p": int(rules[0].p),
        "series": series,
        "revisions": dict(revisions),
        "fields": fields,
        "arrays": layouts,
        "table_sha256": hashlib.sha256(table).hexdigest(),
    }
    if features:
        header |= {"features": sorted(features), "arrays": {**layouts, **GUARD}}
        raise_format(store)
    files = chain.from_iterable(array_files(name, arrays[name], layouts[name], DIMENSIONS[name]) for name in arrays)
    name = unique_name()
    nbytes = write_group(store, f"{PACKS}/{name}", header, files)
    if features:
        # A slow creator of the library may have put the root of format 1 back, too early to see this pack.
        raise_format(store)
    return PackSummary(name, len(items), nbytes)


def _check_rule(rule: Rule) -> None:
    recurrence = rule.recurrence
    k, n, p, order = len(rule.nodes), recurrence.n, recurrence.p, recurrence.order
    shapes = [(k,), (k,), (k,), (k, p, p), (order, p), (n, p, p), (len(recurrence.D), p, p), (1, p, p), (1, p, p)]
    arrays = arrays_of(rule)
    if [array.shape for array in arrays.values()] != shapes:
        name, shape = next(pair for pair in zip(arrays, shapes, strict=True) if arrays[pair[0]].shape != pair[1])
        raise InputError(f"{rule} cannot be stored: its {name} would have shape {arrays[name].shape}, not {shape}.")
    # NumPy's sum takes as long to start as Python's takes for a hundred terms.
    if (sum(rule.multiplicities.tolist()) if k < 100 else rule.multiplicities.sum()) != order:
        raise InputError(f"{rule} cannot be stored: its multiplicities do not sum to its recurrence's {order} zeros.")


def _series(items: Sequence[Item]) -> tuple[list[SeriesHeader], list[int]]:
    """The distinct series, and the index of each rule's."""
    known: dict[tuple[str, str, str, tuple[str, ...], int | None], int] = {}
    indices = []
    support: object = None
    ends: tuple[str, ...] = ()
    for rule, fingerprint, _ in items:
        if rule.support is not support:
            support, ends = rule.support, tuple(repr(float(end)) for end in rule.support or ())
        degree = rule.exact_to if isinstance(rule, Rule) else None
        indices.append(known.setdefault((rule.weight, fingerprint, rule.kind, ends, degree), len(known)))
    series = []
    for weight, fingerprint, kind, ends, degree in known:
        series.append(SeriesHeader(weight=weight, fingerprint=fingerprint, kind=kind, support=list(ends) or None))
        if degree is not None:
            series[-1]["degree"] = degree
    return series, indices


def _decimal_arrays(rules: Sequence[PreciseRule], series: Sequence[int]) -> dict[str, Array]:
    """All arrays of a pack of decimal rules."""
    texts = [to_text(rule) for rule in rules]
    rows = [
        DecimalRow(index, rule.n, rule.digits, end - len(text), len(text))
        for index, rule, text, end in zip(series, rules, texts, accumulate(map(len, texts)), strict=True)
    ]
    return {
        "text": np.frombuffer(b"".join(texts), np.uint8),
        "rules": np.array(rows, np.int64),
        "digests": np.frombuffer(b"".join(rule_digest([text]) for text in texts), np.uint8).reshape(len(rules), -1),
    }
