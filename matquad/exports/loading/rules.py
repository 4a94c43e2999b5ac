"""Reading rules back from json and npz. Nothing in a file is run, and it needs NumPy alone."""

import io
import json
import math
import os
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.doubt import note, reporting
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.recurrence import Recurrence
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.kinds import KIND_TABLE

from .precise_rules import from_json

Fields = Mapping[str, Any]

_BLANK = re.compile(r"\s*")
_WHAT_IS_READ = "mq.load reads the json and npz files that mq.save and matquad write."
# Far above the rounding of any rule, so that only an edit or a loss of digits exceeds it.
_AGREEMENT = 1e-9


@reporting
def load(path: str | os.PathLike[str]) -> Rule | PreciseRule | list[Rule | PreciseRule]:
    """Read the rule or rules in a json or npz file that `save` or the command line wrote.

    It needs NumPy alone, and runs nothing from the file. A file holds the recurrence in float64, without the further
    digits that some computed ones carry.

    Parameters
    ----------
    path : str or path-like
        The file. Its content tells the format.

    Returns
    -------
    Rule, PreciseRule or a list of them
        A list if a list was saved, or if JSON files were joined.

    Raises
    ------
    InputError
        If the file cannot be read, or a field is missing or misshapen.

    Warns
    -----
    MatquadWarning
        If nodes, weights and recurrence disagree by more than 1e-9, as after an edit.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.save([mq.gauss("laguerre", n) for n in (4, 8)], "rules.json")
    >>> mq.load("rules.json")[1]
    Rule('laguerre(alpha=0)', kind='gauss', n=8, p=1, degree=15)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load(path) takes the path of a file, not a {type(path).__name__}. {_WHAT_IS_READ}")
    file = Path(os.path.expanduser(path))
    if file.is_dir():
        raise InputError(f"{file} is a folder. {_WHAT_IS_READ} For a library, call mq.open_library.")
    try:
        data = file.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {file}: {getattr(error, 'strerror', error)}.") from None
    found = _from_npz(file, data) if data.startswith(b"PK") else _from_json(file, data)
    if isinstance(found, list):
        return [_checked(f"{file}, rule {index + 1} of {len(found)}", fields) for index, fields in enumerate(found)]
    return _checked(str(file), found)


def _from_npz(file: Path, data: bytes) -> Fields | list[Fields]:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            if "zarr.json" in archive:
                raise InputError(f"{file} is a library. Call mq.open_library to read it.")
            variables = {name: archive[name] for name in archive}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, OSError, EOFError, RuntimeError) as error:
        raise InputError(f"{file} is damaged, or is not an npz file of plain arrays ({error}).") from None
    rules: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in variables.items():
        index, _, name = key.rpartition("/")
        rules[index][name] = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
    top = rules.pop("", {})
    if not rules or not isinstance(count := top.get("count"), int):
        return top
    if count != len(rules):
        raise InputError(f"{file} should hold {count:,} rules, but has {len(rules):,}. Save them again.")
    return [rules[str(index)] for index in range(count)]


def _from_json(file: Path, data: bytes) -> Fields | list[Fields]:
    """Documents may follow one another, as `>>` leaves them."""
    text = data.decode(encoding := json.detect_encoding(data), errors="replace").strip()
    if not text.startswith(("{", "[")):
        raise InputError(f"{file} is {'neither json nor npz' if text else 'empty'}. {_WHAT_IS_READ}")
    if "\ufffd" in text:
        raise InputError(f"{file} is not valid {encoding.upper()}. Save it as UTF-8.")
    # Some programs write −0.0 as -0.
    decoder = json.JSONDecoder(parse_int=lambda digits: -0.0 if digits == "-0" else int(digits))
    documents, end = [], 0
    try:
        while end < len(text):
            document, end = decoder.raw_decode(text, end)
            documents.append(document)
            end = blank.end() if (blank := _BLANK.match(text, end)) else end
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}. Save the rule again.") from None
    rules = [_flattened(item) for part in documents for item in (part if isinstance(part, list) else [part])]
    if not rules:
        raise InputError(f"{file} holds an empty list. {_WHAT_IS_READ}")
    return rules[0] if len(documents) == 1 and isinstance(documents[0], dict) else rules


def _flattened(document: object) -> Fields:
    if not isinstance(document, dict):
        return {}
    return document | recurrence if isinstance(recurrence := document.get("recurrence"), dict) else document


def _checked(place: str, fields: Fields) -> Rule | PreciseRule:
    if "digits" in fields and "E" not in fields:
        return from_json(place, fields)
    try:
        rule = _rule(fields)
    except InputError as error:
        raise InputError(f"{place}: {error} {_WHAT_IS_READ}") from None
    if doubt := _disagreement(rule):
        note(f"{place}: {doubt}. The file may have been edited or rounded.")
    return rule


def _rule(fields: Fields) -> Rule:
    weight, kind = _field(fields, "weight", str), _field(fields, "kind", str).strip().lower()
    n, p = _field(fields, "n", int), _field(fields, "p", int)
    nodes = _array(fields, "nodes", (None,), real=True)
    k = len(nodes)
    counts = _array(fields, "multiplicities", (k,), real=True)
    if min(n, p, k) < 1 or (nodes[1:] < nodes[:-1]).any() or ((counts < 1) | (counts > p) | (counts % 1 != 0)).any():
        raise InputError("A rule has n, p ≥ 1, and ascending nodes with multiplicities from 1 to p.")
    E, D = _array(fields, "E", (n, p, p)), _array(fields, "D", (None, p, p))
    if len(D) not in (n - 1, n):
        raise InputError(f"E has {n} blocks, so D must have {n} or {n - 1}, not {len(D)}.")
    recurrence = Recurrence.unchecked(E, D, _array(fields, "mass", (p, p)), _array(fields, "mass_root", (p, p)))
    if counts.sum() != recurrence.order:
        raise InputError(f"The multiplicities sum to {counts.sum():g}, but there must be {recurrence.order} zeros.")
    rule = Rule(
        weight,
        kind,
        nodes,
        counts.astype(np.int64),
        _array(fields, "weights", (k, p, p)),
        _array(fields, "log_scales", (k,), real=True),
        _array(fields, "root_vectors", (p, recurrence.order)),
        recurrence,
        math.nan if fields.get("residual") is None else float(_field(fields, "residual", int | float)),
        _support(_field(fields, "support", object)),
    )
    if kind in KIND_TABLE and KIND_TABLE[kind].is_rational:
        return replace(rule, exact_to=_field(fields, "degree", int))
    try:
        degree = rule.degree
    except KeyError:
        raise InputError(f"The kind {kind!r} is not known to this release.") from None
    if degree != _field(fields, "degree", int):
        raise InputError(f"A {kind} rule with n = {n} has degree {degree}, not {fields['degree']}.")
    return rule


def _field(fields: Fields, name: str, expected: Any) -> Any:
    if name not in fields:
        raise InputError(f"The field {name!r} is missing.")
    value = fields[name]
    if expected is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, expected):
        raise InputError(f"The field {name!r} cannot be {value!r:.60}.")
    return value


def _array(fields: Fields, name: str, shape: tuple[int | None, ...], *, real: bool = False) -> Array:
    """Finite numbers in a shape whose first size may be left open."""
    value = _field(fields, name, object)
    if isinstance(value, dict) and not real:
        part = _array({name: value.get("real")}, name, shape, real=True)
        # Arithmetic would lose the sign of a zero.
        array = part.astype(complex)
        array.imag = _array({name: value.get("imag")}, name, part.shape, real=True)
        return array
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length.") from None
    if array.dtype.kind not in ("iuf" if real else "iufc") or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite {'real ' * real}numbers only.")
    expected: Any = (len(np.atleast_1d(array)) if shape[0] is None else shape[0], *shape[1:])
    if array.shape != expected and (array.size or expected[0]):
        raise InputError(f"{name} has shape {array.shape}, but must have {expected}.")
    return array.reshape(expected).astype(complex if array.dtype.kind == "c" else float)


def _support(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    try:
        left, right = (sign * math.inf if end is None else float(end) for end, sign in zip(value, (-1, 1), strict=True))
    except (TypeError, ValueError, OverflowError):
        left, right = math.inf, -math.inf
    if math.isnan(left) and math.isnan(right):
        return None
    if not left <= right:
        raise InputError(f"The field 'support' cannot be {value!r:.60}.")
    return left, right


def _disagreement(rule: Rule) -> str | None:
    """A file holds each number in two forms, so an edit of one shows."""
    recurrence, largest = rule.recurrence, np.abs(rule.nodes).max() or 1.0
    with np.errstate(all="ignore"):
        nodes, size = rule.nodes / largest, np.abs(recurrence.mass).max()
        formed = np.exp(rule.log_scales - np.log(size))[:, None, None] * rule.unit_weights
        gaps = {
            "The nodes differ from those of the recurrence": (
                abs(nodes @ rule.multiplicities - np.einsum("kaa->", recurrence.E / largest)) / recurrence.order
            ),
            "The weights differ from those of the root vectors": np.abs(rule.weights / size - formed).max(),
            "The sum of the weights differs from the mass": np.abs(formed.sum(0) - recurrence.mass / size).max(),
        }
    for doubt, gap in gaps.items():
        if gap > max(_AGREEMENT, 100 * rule.residual):
            return f"{doubt} by {gap:.1e} of their size"
    return None
