"""The kinds of rule and the degree to which each is exact."""

from .errors import InputError, suggest

# A rule of n·p zeros is exact to degree 2n minus this.
_DEGREES_SHORT = {"gauss": 1}

KINDS = tuple(_DEGREES_SHORT)


def check_kind(kind: str) -> str:
    """`kind`, provided that it is one of `KINDS`."""
    if kind not in KINDS:
        raise InputError(f"Unknown kind of rule {kind!r}. {suggest(str(kind), KINDS)}")
    return kind


def degree_of(kind: str, n: int) -> int:
    """The highest degree of polynomial that a rule of this kind and size integrates exactly."""
    return 2 * n - _DEGREES_SHORT[kind]
