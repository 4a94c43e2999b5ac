"""The table of the kinds of rule. `multiprecision/companions.py` holds the recurrence of each."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ..common.errors import InputError, suggest


class Kind(NamedTuple):
    """What tells one kind of rule from the others."""

    title: str
    degree: Callable[[int], int]
    """For the rule with n blocks, the highest degree of polynomial that it integrates exactly."""
    smallest_n: int = 1
    fixed: int = 0
    """The number of its fixed nodes."""
    sides: tuple[int, ...] = ()
    """The ends of the support at which those lie: 0 is the left."""
    mirror: str | None = None
    """The kind that it becomes when x changes sign, if that is another."""
    extends: bool = False
    """Whether it extends the Gauss rule of m blocks to n = 2m + 1."""
    is_nested: bool = False
    """Whether it has all the nodes of that rule, and is only for p = 1."""
    is_rational: bool = False
    """Whether it comes from poles, and not from the first blocks. Each such rule states its own degree."""


KIND_TABLE = {
    "gauss": Kind("Gauss", lambda n: 2 * n - 1),
    "radau_left": Kind("Gauss–Radau", lambda n: 2 * n - 2, fixed=1, sides=(0,), mirror="radau_right"),
    "radau_right": Kind("Gauss–Radau", lambda n: 2 * n - 2, fixed=1, sides=(1,), mirror="radau_left"),
    "radau": Kind("Gauss–Radau", lambda n: 2 * n - 2, fixed=1),
    "lobatto": Kind("Gauss–Lobatto", lambda n: 2 * n - 3, smallest_n=2, fixed=2, sides=(0, 1)),
    "anti_gauss": Kind("Anti-Gauss", lambda n: 2 * n - 3, smallest_n=2),
    "kronrod": Kind("Gauss–Kronrod", lambda n: 3 * (n // 2) + 1, smallest_n=3, extends=True, is_nested=True),
    "averaged": Kind("Averaged Gauss", lambda n: n + 1, smallest_n=3, extends=True),
    "rational": Kind("Rational Gauss", lambda n: -1, is_rational=True),
}
# Those that a name alone defines. A library's key has no room for a node that is fixed elsewhere than at an end.
KINDS = tuple(name for name, kind in KIND_TABLE.items() if kind.fixed == len(kind.sides))
MAX_KRONROD = 10_001


def check_kind(kind: str) -> str:
    """The one of `KINDS` that `kind` spells, in any case, and with or without hyphens, spaces or underscores."""
    if isinstance(kind, str):
        if kind in KINDS:
            return kind
        for known in KINDS:
            if re.sub(r"[-‐–_\s]", "", kind).lower() == known.replace("_", ""):
                return known
    raise InputError(f"Unknown kind of rule {kind!r}. {suggest(str(kind).lower(), KINDS)}")


def degree_of(kind: str, n: int) -> int:
    """The highest degree of polynomial that a rule of this kind and size integrates exactly."""
    return KIND_TABLE[kind].degree(n)


def has_size(kind: str, n: Any) -> Any:
    """Whether this kind has a rule of that size, or of each size in an array."""
    return (n >= KIND_TABLE[kind].smallest_n) & ((n % 2 == 1) | (not KIND_TABLE[kind].extends))


def require_size(kind: str, n: int, p: int) -> None:
    """Refuse a size that this kind does not have."""
    row = KIND_TABLE[kind]
    if not has_size(kind, n):
        odd = "an odd " if row.extends else ""
        raise InputError(f"{'An' if kind[0] == 'a' else 'A'} {kind} rule needs {odd}n ≥ {row.smallest_n}, not n = {n}.")
    if row.is_nested and p > 1:
        raise InputError(f"A {kind} rule needs p = 1, not p = {p}. The averaged rule serves the same end for any p.")
    if row.is_nested and n > MAX_KRONROD:
        raise InputError(f"n = {n:,} is above the limit of {MAX_KRONROD:,} for a {kind} rule. Use the averaged rule.")


def blocks_needed(kind: str, n: int) -> tuple[int, int]:
    """How many blocks of E, and how many of D, a rule takes from the recurrence of its weight."""
    if not KIND_TABLE[kind].extends:
        return n, n - 1
    degree = degree_of(kind, n)
    return (degree + 1) // 2, degree // 2


def fixed_ends(kind: str, name: str, support: tuple[float, float] | None) -> tuple[float, ...]:
    """The ends of a weight's support at which this kind of rule has a node."""
    if not (sides := KIND_TABLE[kind].sides):
        return ()
    if support is None:
        raise InputError(
            f"The support of {name} is not known, so a {kind} rule has no end to fix. In Python, give the place: "
            "mq.radau(..., end=a) or mq.lobatto(..., ends=(a, b))."
        )
    for side in sides:
        if math.isinf(support[side]):
            raise InputError(
                f"A {kind} rule fixes a node at the {('left', 'right')[side]} end of the support, "
                f"but that end of {name} is infinite."
            )
    return tuple(support[side] for side in sides)
