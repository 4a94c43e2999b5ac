"""A header that is both C99 and C++."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.core.rule import Rule

from . import fields
from .identifiers import check_c_names, default_identifier, fingerprint, joint_fingerprint, joint_identifier
from .packing import Packed

_PER_LINE = 4
_PREAMBLE = """\
/* A quadrature rule from matquad: the integral of F W G^H is about the sum of
 * F(nodes[i]) weights[i] G(nodes[i])^H over i < k. Matrices are [row][column].
 * A weight that underflows is exp(log_scales[i]) unit_weights[i].
 * E[j] has order ranks[j], and is padded with zeros, as D is.
 * Complex arrays end in [2], for the real and the imaginary part. */
#ifndef {guard}
#define {guard}

#include <math.h>

"""
_PREAMBLE_OF_SEVERAL = """\
/* Quadrature rules from matquad: the integral of F W G^H is about the sum of
 * F(nodes[i]) W_i G(nodes[i])^H over i < k. Arrays are flat and in row-major order:
 * entry (r, c) of W_i is weights[(i * p + r) * p + c], which is weights[i] for p = 1.
 * A weight that underflows is exp(log_scales[i]) times its unit_weights.
 * Block j of E has order ranks[j], and is padded with zeros, as those of D are.
 * If {prefix}_complex is 1, each entry of a matrix is two doubles: real, imaginary. */
#ifndef {guard}
#define {guard}

#include <math.h>
#include <stddef.h>

#define {prefix}_count {count}
#define {prefix}_complex {is_complex:d}

typedef struct {{
    const char *weight, *kind;
    int n, p, degree, k, D_blocks;
    double residual, support[2];
"""
_LOOKUP = """
/* The rule with this n, or NULL if there is none. */
static inline const {prefix}_rule *{prefix}_lookup(int n) {{
    switch (n) {{
{cases}    default: return NULL;
    }}
}}
"""


def as_c(rule: Rule, identifier: str | None = None) -> Iterator[bytes]:
    """Macros for the sizes, and static constants for the rest."""
    return (text.encode("ascii") for text in _header(rule, identifier or default_identifier(rule)))


def as_c_of_several(rules: Sequence[Rule], identifier: str | None = None) -> Iterator[bytes]:
    """An array of structs that point into shared constants, and a function that finds one by its n."""
    return (text.encode("ascii") for text in _header_of_several(rules, identifier or joint_identifier(rules)))


def _header(rule: Rule, prefix: str) -> Iterator[str]:
    check_c_names(prefix, fields.names(rule))
    # With the fingerprint in the guard, a second rule under the same prefix is an error instead of being skipped.
    yield _PREAMBLE.format(guard=f"MATQUAD_{prefix}_{fingerprint(rule)}_H")
    for name, size in fields.counts(rule).items():
        yield f"#define {prefix}_{name} {size}\n"
    yield "\n"
    for name, text in fields.labels(rule).items():
        yield f"static const char {prefix}_{name}[] = {string_literal(text)};\n"
    yield f"static const double {prefix}_residual = {_number(rule.residual)};\n"
    yield f"static const double {prefix}_support[2] = {{{', '.join(map(_number, fields.support(rule)))}}};\n"
    for name, array in fields.arrays(rule).items():
        if array.size:  # C has no empty arrays.
            yield from _definition(f"{prefix}_{name}", fields.split_complex(array))
    yield "\n#endif\n"


def _header_of_several(rules: Sequence[Rule], prefix: str) -> Iterator[str]:
    packed = Packed(rules, lambda array: fields.split_complex(array).ravel())
    check_c_names(prefix, ["count", "complex", "rule", "rules", "lookup", *(f"all_{name}" for name in packed.arrays)])
    guard = f"MATQUAD_{prefix}_{joint_fingerprint(rules)}_H"
    yield _PREAMBLE_OF_SEVERAL.format(prefix=prefix, guard=guard, count=len(rules), is_complex=packed.is_complex)
    for name, array in packed.arrays.items():
        yield f"    const {_element(array)} *{name};\n"
    yield f"}} {prefix}_rule;\n"
    for name, array in packed.arrays.items():
        if array.size:
            yield from _definition(f"{prefix}_all_{name}", array)
    yield f"\nstatic const {prefix}_rule {prefix}_rules[{prefix}_count] = {{\n"
    for i, rule in enumerate(rules):
        description = [*map(string_literal, fields.labels(rule).values()), *map(str, fields.counts(rule).values())]
        description += [_number(rule.residual), _inline(list(fields.support(rule)))]
        yield f"    {{{', '.join(description)},\n"
        for name, array in packed.arrays.items():
            yield f"     {prefix}_all_{name} + {packed.starts[name][i]},\n" if array.size else "     NULL,\n"
        yield "    },\n"
    yield "};\n"
    if packed.has_lookup:
        cases = "".join(f"    case {rule.n}: return &{prefix}_rules[{i}];\n" for i, rule in enumerate(rules))
        yield _LOOKUP.format(prefix=prefix, cases=cases)
    else:
        yield "\n/* There is no lookup by n, since some of these rules share theirs. */\n"
    yield "\n#endif\n"


def _element(array: Array) -> str:
    return "int" if np.issubdtype(array.dtype, np.integer) else "double"


def _definition(name: str, array: Array) -> Iterator[str]:
    yield f"\nstatic const {_element(array)} {name}{''.join(f'[{size}]' for size in array.shape)} = "
    yield from _braces(array, "")
    yield ";\n"


def _braces(array: Array, indent: str) -> Iterator[str]:
    """An initialiser with braces at every level, on one line if it is small."""
    if array.size <= _PER_LINE:
        yield _inline(array.tolist())
        return
    inner = indent + "    "
    yield "{\n"
    if array.ndim == 1:
        for start in range(0, len(array), _PER_LINE):
            yield f"{inner}{', '.join(map(_number, array[start : start + _PER_LINE].tolist()))},\n"
    else:
        for part in array:
            yield f"{inner}{''.join(_braces(part, inner))},\n"
    yield indent + "}"


def _inline(values: list[Any] | float) -> str:
    return "{" + ", ".join(map(_inline, values)) + "}" if isinstance(values, list) else _number(values)


def _number(value: float) -> str:
    """Seventeen digits fix a double. Hexadecimal would too, but not in C++ before 2017."""
    if isinstance(value, int):
        return str(value)
    if math.isfinite(value):
        return f"{value:.16e}"
    return "NAN" if math.isnan(value) else "HUGE_VAL" if value > 0 else "-HUGE_VAL"


def string_literal(text: str) -> str:
    """A literal of UTF-8 bytes, in octal where they could end it, start an escape or form a trigraph."""
    data = text.encode(errors="backslashreplace")
    return '"' + re.sub(rb'[^ -~]|["\\?]', lambda match: b"\\%03o" % ord(match[0]), data).decode() + '"'
