"""Table, JSON and CSV. A float is the shortest decimal that reads back to its bits, and a `Decimal` has every digit."""

import json
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import product

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.display import for_spreadsheets, one_line
from matquad_pipeline.core.rule import Rule

from . import fields
from .fields import AnyRule

# The longest text of a float64, and of a complex128.
_FLOAT_WIDTH, _COMPLEX_WIDTH = 24, 51


def title(rule: AnyRule) -> str:
    """What a table is of."""
    digits = "" if isinstance(rule, Rule) else f", to {rule.digits} digits"
    return one_line(f"{rule.weight}: {rule.kind}, n = {rule.n}, p = {rule.p}, exact to degree {rule.degree}{digits}")


def as_table(rule: AnyRule) -> Iterator[bytes]:
    """A block of p lines for each node, which holds its weight matrix."""
    columns, weights = fields.columns(rule), fields.weight_parts(rule)
    widths = [_width(array[:, None], name) for name, array in columns.items()]
    width = _width(weights.reshape(-1, weights.shape[-1]), "weight")
    yield f"# {title(rule)}\n".encode()
    yield ("#" + "  ".join(map(str.rjust, [*columns, "weight"], [*widths, width]))[1:] + "\n").encode()
    for *numbers, matrix in zip(*(array.tolist() for array in columns.values()), weights, strict=True):
        start = "  ".join(map(str.rjust, map(_number, numbers), widths))
        for row in matrix.tolist():
            yield ("  ".join([start, *(_entry(*parts).rjust(width) for parts in row)]) + "\n").encode()
            start = " " * len(start)


def as_tables(rules: Sequence[AnyRule]) -> Iterator[bytes]:
    """The table of each, with an empty line between them."""
    for index, rule in enumerate(rules):
        if index > 0:
            yield b"\n"
        yield from as_table(rule)


def as_json(rule: AnyRule) -> Iterator[bytes]:
    """One object in strict JSON, which has neither complex numbers nor infinity.

    A `Decimal` is a string there, since most readers would round any number to float64.
    """

    def plain(parts: Array) -> object:
        real, *imaginary = np.moveaxis(parts, -1, 0).tolist()
        return {"real": real, "imag": imaginary[0]} if imaginary else real

    def plain_arrays(arrays: dict[str, Array]) -> dict[str, object]:
        return {name: plain(fields.parts_of(array)) for name, array in arrays.items()}

    def finite(number: float) -> float | None:
        return number if math.isfinite(number) else None

    document: dict[str, object] = {**fields.labels(rule), **fields.sizes(rule)}
    document["support"] = rule.support and [finite(end) for end in rule.support]
    if isinstance(rule, Rule):
        document |= {"residual": finite(rule.residual)} | plain_arrays(fields.node_arrays(rule))
        document["recurrence"] = plain_arrays(fields.recurrence_arrays(rule))
    else:
        document |= plain_arrays({"nodes": rule.nodes, "multiplicities": rule.multiplicities})
        document["weights"] = plain(fields.weight_parts(rule))
    yield json.dumps(document, allow_nan=False, default=_number).encode() + b"\n"


def as_json_list(rules: Sequence[AnyRule]) -> Iterator[bytes]:
    """A list of those objects, one to a line."""
    for index, rule in enumerate(rules):
        yield (b",\n" if index else b"[\n") + b"".join(as_json(rule)).rstrip()
    yield b"\n]\n"


def as_csv(rule: AnyRule) -> Iterator[bytes]:
    """A header and one row for each node. Every row names its rule, so that rows of several can share a sheet."""
    return as_csv_of_several([rule])


def as_csv_of_several(rules: Sequence[AnyRule]) -> Iterator[bytes]:
    """One header, with the columns of the largest p. A smaller rule leaves the entries that it lacks empty."""
    p, matrices = max(rule.p for rule in rules), list(map(_matrices, rules))
    parts = {name: max(its[name].shape[-1] for its in matrices) for name in matrices[0]}
    entries = [column for name, count in parts.items() for column in _entry_names(name, p, count)]
    yield (",".join(["weight,kind", *fields.sizes(rules[0]), *fields.columns(rules[0]), *entries]) + "\n").encode()
    for rule, its in zip(rules, matrices, strict=True):
        start = ",".join([text_cell(rule.weight), rule.kind, *map(str, fields.sizes(rule).values())])
        columns = [map(_number, array.tolist()) for array in fields.columns(rule).values()]
        stacks = [_cells(fields.widened(its[name], count), p) for name, count in parts.items()]
        for cells in zip(*columns, *stacks, strict=True):
            yield f"{start},{','.join(cells)}\n".encode()


def _matrices(rule: AnyRule) -> dict[str, Array]:
    units = {"unit_weight": fields.parts_of(rule.unit_weights)} if isinstance(rule, Rule) else {}
    return {"weight": fields.weight_parts(rule)} | units


def _cells(matrices: Array, p: int) -> Iterator[str]:
    """The entries of each matrix, row by row, in the top left corner of p×p cells."""
    missing, parts = p - matrices.shape[1], matrices.shape[-1]
    for matrix in matrices:
        rows = (",".join(map(_number, row.ravel().tolist())) + "," * (missing * parts) for row in matrix)
        yield ",".join(rows) + "," * (missing * p * parts)


def _entry_names(name: str, p: int, parts: int) -> list[str]:
    indices, endings = range(1, p + 1), ("_real", "_imag") if parts == 2 else ("",)
    return [f"{name}_{row}_{column}{ending}" for row, column, ending in product(indices, indices, endings)]


def _number(value: float | Decimal, sign: str = "") -> str:
    if isinstance(value, Decimal):
        return f"{value:{sign}e}" if value else f"{sign}0"
    return repr(value)


def _entry(real: float | Decimal, imaginary: float | Decimal | None = None) -> str:
    """A number that may be complex, as Python reads it."""
    if imaginary is None:
        return _number(real)
    return f"{_number(real)}{_number(imaginary, '+')}j" if isinstance(real, Decimal) else repr(complex(real, imaginary))


def _width(parts: Array, name: str) -> int:
    """That of a table's column for numbers in parts, (k, 1 or 2)."""
    if parts.dtype.kind == "f":
        return _FLOAT_WIDTH if parts.shape[1] == 1 else _COMPLEX_WIDTH
    return max(len(name), len("weight"), *(len(_entry(*entry)) for entry in parts.tolist()))


def text_cell(text: str) -> str:
    """A quoted cell."""
    return '"' + for_spreadsheets(one_line(text)).replace('"', '""') + '"'
