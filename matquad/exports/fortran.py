"""A Fortran 2008 module, within the standard's 132 characters to a line and 255 continuations to a statement.

A named constant must be given in a single statement, so the arrays are protected variables, filled by many.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.rule import Rule

from . import fields
from .identifiers import check_fortran_names, default_identifier, joint_identifier
from .packing import Packed

_WIDTH = 120
_MOST_CONTINUATIONS = 255
_VALUES_PER_STATEMENT = 250  # A line holds at least one.
_TYPES = {"i": "integer", "u": "integer", "f": "real(dp)", "c": "complex(dp)"}
_PREAMBLE = """\
! A quadrature rule from matquad: the integral of F W G^H is about the sum of
! F(nodes(i)) weights(:, :, i) G(nodes(i))^H over i = 1, ..., k.
! A weight that underflows is exp(log_scales(i)) unit_weights(:, :, i).
! E(:, :, j) has order ranks(j), and is padded with zeros, as D is.
module {prefix}_rule
  use, intrinsic :: iso_fortran_env, only: int64, dp => real64
  implicit none
  private :: int64, dp

"""
_PREAMBLE_OF_SEVERAL = """\
! Quadrature rules from matquad: the integral of F W G^H is about the sum of
! F(rule%nodes(i)) rule%weights(:, :, i) G(rule%nodes(i))^H over i = 1, ..., rule%k.
! A weight that underflows is exp(log_scales(i)) unit_weights(:, :, i).
! E(:, :, j) has order ranks(j), and is padded with zeros, as D is.
module {prefix}_rules
  use, intrinsic :: iso_fortran_env, only: int64, dp => real64
  implicit none
  private
  public :: {prefix}_at

  integer, parameter, public :: {prefix}_count = {count}
  integer, protected, public :: {prefix}_n({count})

  type, public :: {prefix}_rule
    character(len=:), allocatable :: weight, kind
    integer :: n, p, degree, k, D_blocks
    real(dp) :: residual, support(2)
"""
_AT = """
contains

  ! Rule number i, counted from 1.
  function {prefix}_at(i) result(rule)
    integer, intent(in) :: i
    type({prefix}_rule) :: rule
    if (i < 1 .or. i > {count}) error stop 'matquad: this module has rules number 1 to {count} only'
"""
_LOOKUP = """
  ! The rule with this n. The program stops if there is none.
  function {prefix}_lookup(n) result(rule)
    integer, intent(in) :: n
    type({prefix}_rule) :: rule
    integer :: i
    do i = 1, {count}
      if ({prefix}_n(i) == n) exit
    end do
    if (i > {count}) error stop 'matquad: this module has no rule with that n'
    rule = {prefix}_at(i)
  end function
"""


def as_fortran(rule: Rule, identifier: str | None = None) -> Iterator[bytes]:
    """Parameters for the sizes and the description, and protected arrays."""
    return (text.encode("ascii") for text in _module(rule, identifier or default_identifier(rule)))


def as_fortran_of_several(rules: Sequence[Rule], identifier: str | None = None) -> Iterator[bytes]:
    """A derived type, and functions that fill one from private arrays, by a rule's number or by its n."""
    return (text.encode("ascii") for text in _module_of_several(rules, identifier or joint_identifier(rules)))


def _module(rule: Rule, prefix: str) -> Iterator[str]:
    check_fortran_names(prefix, ["rule", *fields.names(rule)])
    yield _PREAMBLE.format(prefix=prefix)
    for name, size in fields.counts(rule).items():
        yield f"  integer, parameter :: {prefix}_{name} = {size}\n"
    for name, text in fields.labels(rule).items():
        yield statement(f"character(len=*), parameter :: {prefix}_{name} =", string_pieces(text), " //")
    yield statement(f"real(dp), parameter :: {prefix}_residual =", [_real(rule.residual)])
    yield statement(f"real(dp), parameter :: {prefix}_support(2) = [", list(map(_real, fields.support(rule))), end="]")
    arrays = {f"{prefix}_{name}": array for name, array in fields.column_major_arrays(rule).items()}
    for name, array in arrays.items():
        yield f"  {_TYPES[array.dtype.kind]}, protected :: {name}({', '.join(map(str, array.shape))})\n"
    yield from _data(arrays)
    yield f"end module {prefix}_rule\n"


def _module_of_several(rules: Sequence[Rule], prefix: str) -> Iterator[str]:
    check_fortran_names(prefix, ["at", "count", "lookup", "n", "rule", "rules"])
    packed = Packed(rules, lambda array: fields.stack_index_last(array).ravel(order="F"))
    names = {"prefix": prefix, "count": len(rules)}
    each = [fields.column_major_arrays(rule) for rule in rules]
    shapes = {name: [arrays[name].shape for arrays in each] for name in packed.arrays}
    yield _PREAMBLE_OF_SEVERAL.format_map(names)
    for name, array in packed.arrays.items():
        yield f"    {_TYPES[array.dtype.kind]}, allocatable :: {name}({', '.join(':' * len(shapes[name][0]))})\n"
    yield "  end type\n\n" + f"  public :: {prefix}_lookup\n" * packed.has_lookup
    private = {"counts": np.array([list(fields.counts(rule).values()) for rule in rules]).T}
    for name, array in packed.arrays.items():
        private[f"all_{name}"], private[f"{name}_start"] = array, np.array(packed.starts[name]) + 1
        private[f"{name}_shape"] = np.array(shapes[name]).T
    for name, array in private.items():
        yield f"  {_TYPES[array.dtype.kind]} :: {name}({', '.join(map(str, array.shape))})\n"
    yield from _data({f"{prefix}_n": np.array([rule.n for rule in rules])} | private)
    yield _AT.format_map(names)
    for row, name in enumerate(fields.counts(rules[0]), 1):
        yield f"    rule%{name} = counts({row}, i)\n"
    for name in packed.arrays:
        yield f"    allocate(rule%{name}({_bounds(name, len(shapes[name][0]))}))\n"
        yield f"    rule%{name} = reshape(all_{name}({name}_start(i):), {name}_shape(:, i))\n"
    for name in ("weight", "kind"):
        yield from _by_number(name, [string_pieces(getattr(rule, name)) for rule in rules], "", " //", "")
    yield from _by_number("support", [list(map(_real, fields.support(rule))) for rule in rules], " [", ",", "]")
    yield from _by_number("residual", [[_real(rule.residual)] for rule in rules], "", "", "")
    yield "  end function\n" + _LOOKUP.format_map(names) * packed.has_lookup
    yield f"end module {prefix}_rules\n"


def _bounds(name: str, rank: int) -> str:
    return ", ".join(f"{name}_shape({axis + 1}, i)" for axis in range(rank))


def _by_number(name: str, values: list[list[str]], opening: str, separator: str, end: str) -> Iterator[str]:
    """Assign what a data statement cannot hold, such as infinity, with one case for each run of equal values."""
    yield "    select case (i)\n"
    last = 0
    for items, run in groupby(values):
        first, last = last + 1, last + len(list(run))
        yield f"    case ({first}:{last})\n" + statement(f"    rule%{name} ={opening}", items, separator, end)
    yield "    end select\n"


def _data(arrays: dict[str, Array]) -> Iterator[str]:
    for name, array in arrays.items():
        yield "\n"
        for subscripts, values in sections(array):
            yield statement(f"data {name}({subscripts}) /", list(map(_literal, values.tolist())), end=" /")


def sections(array: Array) -> Iterator[tuple[str, Array]]:
    """Cut an array into sections that fit a statement: the subscripts of each, and its values in Fortran's order."""
    *leading, length = array.shape
    if step := _VALUES_PER_STATEMENT // math.prod(leading):
        for start in range(0, length, step):
            stop = min(start + step, length)
            yield ":, " * len(leading) + f"{start + 1}:{stop}", array[..., start:stop].ravel(order="F")
    else:
        for index in range(length):
            for subscripts, values in sections(array[..., index]):
                yield f"{subscripts}, {index + 1}", values


def statement(start: str, items: list[str], separator: str = ",", end: str = "") -> str:
    """`start` and the items, continued over as many lines as they need."""
    lines = [f"  {start}"]
    for item in [*(item + separator for item in items[:-1]), items[-1] + end]:
        if len(lines[-1]) + len(item) + len("  &") > _WIDTH:
            lines.append("   ")
        lines[-1] += f" {item}"
    if len(lines) - 1 > _MOST_CONTINUATIONS:
        raise InputError(
            f"The weight's name needs {len(lines):,} lines of Fortran, but a statement may be continued only "
            f"{_MOST_CONTINUATIONS} times. Give the weight a shorter name."
        )
    return " &\n".join(lines) + "\n"


def _literal(value: complex) -> str:
    if isinstance(value, complex):
        return f"({_real(value.real)}, {_real(value.imag)})"
    return str(value) if isinstance(value, int) else _real(value)


def _real(value: float) -> str:
    """Seventeen digits fix a double. Infinity and NaN have no literal, so they are given by their bits."""
    if math.isfinite(value):
        return f"{value:.16e}_dp"
    return f"transfer({np.float64(value).view(np.int64)}_int64, 1.0_dp)"


def string_pieces(text: str) -> list[str]:
    """The UTF-8 bytes of a text: short literals for those that no compiler or preprocessor reacts to, else char(…)."""
    pieces = re.findall(rb"([\w ()\[\]=.,+-]{1,60})|(.)", text.encode(errors="backslashreplace"), re.DOTALL)
    return [f"'{plain.decode()}'" if plain else f"char({ord(other)})" for plain, other in pieces] or ["''"]
