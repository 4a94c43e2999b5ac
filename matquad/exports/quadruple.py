"""A C header of `__float128` and a Fortran module of `real128`. Several rules lie one after another in the arrays."""

import hashlib
from collections.abc import Iterator, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.precise_rule import PreciseRule

from . import fields
from .c import string_literal
from .fortran import sections, statement, string_pieces
from .identifiers import check_c_names, check_fortran_names, stem
from .text import as_json_list

# The type holds 34 digits. With these, rounding twice all but never differs from rounding once.
_ROUNDING = Context(prec=45, Emin=MIN_EMIN, Emax=MAX_EMAX)
_SMALLEST, _LARGEST = Decimal("3.3622e-4932"), Decimal("1.1897e4932")
_C = """\
/* Quadrature in quadruple precision from matquad: the integral of F W G^H is about the sum of
 * F(nodes[i]) weights[i] G(nodes[i])^H over {nodes}.
 * Matrices are [row][column], and complex ones end in [2], for the real and the imaginary part.
 * A number below 3.4e-4932 is 0. The literals with Q need GNU C or C++, which is the default of gcc and clang. */
#ifndef MATQUAD_{prefix}_{digest}_H
#define MATQUAD_{prefix}_{digest}_H

/* This keeps -pedantic from objecting to each of them. */
#pragma GCC system_header

"""
_FORTRAN = """\
! Quadrature in quadruple precision from matquad: the integral of F W G^H is about the sum of
! F(nodes(i)) weights(:, :, i) G(nodes(i))^H over {nodes}.
! A number below 3.4e-4932 is 0.
module {module}
  use, intrinsic :: iso_fortran_env, only: qp => real128
  implicit none
  private :: qp

"""


class _Listing:
    """The constants of a file. For a list, `n`, `degree` and `start` are arrays with an entry for each rule."""

    def __init__(self, given: PreciseRule | Sequence[PreciseRule], identifier: str | None, first_index: int) -> None:
        self.is_list = not isinstance(given, PreciseRule)
        rules = [given] if isinstance(given, PreciseRule) else given
        if len(series := {(rule.weight, rule.kind, rule.p) for rule in rules}) > 1:
            raise InputError(
                f"In C and Fortran, the precise rules of one file must share their weight, kind and p, but these have "
                f"{len(series)} such combinations. Save each to its own file, or use json or csv."
            )
        rule, counts = rules[0], [len(rule.nodes) for rule in rules]
        self.digest = hashlib.sha256(b"".join(as_json_list(rules))).hexdigest()[:8]
        sizes = "" if self.is_list else f"_n{rule.n}_p{rule.p}"
        self.prefix = identifier or f"{stem(rule.weight)}{sizes}_{self.digest}"
        self.labels = fields.labels(rule)
        self.sizes = {"p": rule.p, "k": sum(counts), "digits": min(rule.digits for rule in rules)}
        self.integers = {"multiplicities": np.concatenate([rule.multiplicities for rule in rules])}
        if self.is_list:
            self.sizes["count"] = len(rules)
            self.integers |= {name: np.array([getattr(rule, name) for rule in rules]) for name in ("n", "degree")}
            self.integers["start"] = np.cumsum([first_index, *counts])
        else:
            self.sizes |= {"n": rule.n, "degree": rule.degree}
        self.nodes = _literals(np.concatenate([rule.nodes for rule in rules]))
        self.weights = _literals(np.concatenate([fields.widened(fields.weight_parts(rule), 2) for rule in rules]))
        self.is_complex = any(rule.imaginary_parts is not None for rule in rules)
        self.names = [*self.sizes, *self.labels, *self.integers, "nodes", "weights"]


def as_c(rules: PreciseRule | Sequence[PreciseRule], identifier: str | None = None) -> Iterator[bytes]:
    """Macros for the sizes, and static constants for the rest."""
    return (text.encode("ascii") for text in _header(_Listing(rules, identifier, 0)))


def as_fortran(rules: PreciseRule | Sequence[PreciseRule], identifier: str | None = None) -> Iterator[bytes]:
    """Parameters for the sizes and the description, and protected arrays."""
    return (text.encode("ascii") for text in _module(_Listing(rules, identifier, 1)))


def _header(contents: _Listing) -> Iterator[str]:
    prefix, nodes = contents.prefix, "start[r] <= i < start[r + 1], for rule r < count" if contents.is_list else "i < k"
    check_c_names(prefix, contents.names)
    yield _C.format(prefix=prefix, digest=contents.digest, nodes=nodes)
    yield from (f"#define {prefix}_{name} {size}\n" for name, size in contents.sizes.items())
    yield from (
        f"static const char {prefix}_{name}[] = {string_literal(text)};\n" for name, text in contents.labels.items()
    )
    weights = contents.weights if contents.is_complex else contents.weights[..., 0]
    for name, array in (contents.integers | {"nodes": contents.nodes + "Q", "weights": weights + "Q"}).items():
        element = "static const int" if name in contents.integers else "static const __float128"
        yield f"\n{element} {prefix}_{name}{''.join(f'[{size}]' for size in array.shape)} = {_braces(array, '')};\n"
    yield "\n#endif\n"


def _braces(array: Array, indent: str) -> str:
    """An initialiser with braces at every level, on one line if it is small."""
    inner = indent + "    "
    items = [str(item) if array.ndim == 1 else _braces(item, inner) for item in array]
    if array.size <= 2:
        return "{" + ", ".join(items) + "}"
    return "{\n" + "".join(f"{inner}{item},\n" for item in items) + indent + "}"


def _module(contents: _Listing) -> Iterator[str]:
    prefix = contents.prefix
    module = f"{prefix}_rules" if contents.is_list else f"{prefix}_rule"
    nodes = "i = start(r), ..., start(r + 1) - 1, for rule r" if contents.is_list else "i = 1, ..., k"
    check_fortran_names(prefix, contents.names)
    yield _FORTRAN.format(module=module, nodes=nodes)
    yield from (f"  integer, parameter :: {prefix}_{name} = {size}\n" for name, size in contents.sizes.items())
    for name, text in contents.labels.items():
        yield statement(f"character(len=*), parameter :: {prefix}_{name} =", string_pieces(text), " //")
    real, imaginary = np.moveaxis(contents.weights + "_qp", (3, 0), (0, 3))
    weights = "(" + real + ", " + imaginary + ")" if contents.is_complex else real
    arrays = contents.integers | {"nodes": contents.nodes + "_qp", "weights": weights}
    types = {"nodes": "real(qp)", "weights": "complex(qp)" if contents.is_complex else "real(qp)"}
    for name, array in arrays.items():
        yield f"  {types.get(name, 'integer')}, protected :: {prefix}_{name}({', '.join(map(str, array.shape))})\n"
    for name, array in arrays.items():
        yield "\n"
        for subscripts, values in sections(array):
            yield statement(f"data {prefix}_{name}({subscripts}) /", list(map(str, values.tolist())), end=" /")
    yield f"end module {module}\n"


def _literals(numbers: Array) -> Array:
    if (largest := max(number.copy_abs() for number in numbers.flat)) > _LARGEST:
        raise InputError(f"This rule holds {largest:.1e}, which is beyond quadruple precision. Use json or csv.")
    texts = [f"{_ROUNDING.plus(number):e}" if number.copy_abs() >= _SMALLEST else "0e+0" for number in numbers.flat]
    return np.array(texts, object).reshape(numbers.shape)
