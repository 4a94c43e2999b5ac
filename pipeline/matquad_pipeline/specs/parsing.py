"""Specs such as `jacobi(alpha=1/2, beta=0)`: reading them, and the one way each is written."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from ..common.errors import InputError, suggest
from .family_table import FAMILIES, Family

MAX_SPEC_LENGTH = 1000

SPEC = re.compile(r"(\w+)\s*(?:\(([^()]*)\))?")
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
NUMBER = re.compile(rf"([+-]?)\s*({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.ASCII)


class Spec(NamedTuple):
    """A family with a value for each of its parameters."""

    family: Family
    values: tuple[float, ...]
    normalized: bool

    def __str__(self) -> str:
        pairs = zip(self.family.parameters, self.values, strict=True)
        arguments = [f"{parameter.name}={repr(value).removesuffix('.0')}" for parameter, value in pairs]
        if self.normalized:
            arguments.append("normalized=true")
        return f"{self.family.name}({', '.join(arguments)})" if arguments else self.family.name


def is_family(text: str) -> bool:
    """Whether the name before any bracket is that of a family."""
    return tidied(text).partition("(")[0].strip() in FAMILIES


def canonical(spec: str) -> str:
    """The spec in lower case, with all parameters named and in order. Libraries use this as the key."""
    return _canonical(_require_text(spec))


def parse(spec: str, parameters: Mapping[str, Any] | None = None) -> Spec:
    """Read a spec and check its values."""
    match = SPEC.fullmatch(tidied(_require_text(spec)))
    if not match:
        raise InputError(f"Cannot read the weight {spec!r}. Write name or name(key=value, ...), as in jacobi(alpha=1).")
    if match[1] not in FAMILIES:
        raise InputError(f"Unknown weight family {match[1]!r}. {suggest(match[1], FAMILIES)}")
    family = FAMILIES[match[1]]

    given: dict[str, Any] = {}
    names = [parameter.name for parameter in family.parameters] + ["normalized"]
    extra = [(tidied(name), value) for name, value in (parameters or {}).items()]
    for name, value in arguments_of(family, match[2] or "") + extra:
        if name not in names:
            raise InputError(f"{family.signature} has no parameter {name!r}. {suggest(name, names)}")
        if name in given:
            raise InputError(f"{family.name}: {name} is given twice.")
        given[name] = value

    values = []
    for parameter in family.parameters:
        written = given.get(parameter.name, parameter.default)
        values.append(_number(written))
        if not math.isfinite(values[-1]):
            raise InputError(
                f"{family.name}: {parameter.name} must be a finite number like 0.5 or 1/2, not {written!r}."
            )
        if not parameter.allows(values[-1]):
            raise InputError(f"{family.name}: {parameter.name} must be {parameter.rule}, not {written}.")
    if (normalized := str(given.get("normalized", False)).lower()) not in ("true", "false"):
        raise InputError(f"{family.name}: normalized must be true or false, not {given['normalized']!r}.")
    return Spec(family, tuple(values), normalized == "true")


@lru_cache(maxsize=4096)
def _canonical(spec: str) -> str:
    return str(parse(spec))


def _require_text(spec: Any) -> str:
    if not isinstance(spec, str):
        raise InputError(f"A weight's spec must be text such as 'legendre', not a {type(spec).__name__}.")
    if len(spec) > MAX_SPEC_LENGTH:
        raise InputError(f"A weight's spec may have {MAX_SPEC_LENGTH} characters; this one has {len(spec):,}.")
    return spec


def tidied(text: str) -> str:
    """Lower case, with the minus sign of typeset text made plain."""
    return unicodedata.normalize("NFC", text).replace("−", "-").strip().lower()


def arguments_of(family: Family, text: str) -> list[tuple[str, Any]]:
    """The name and the text of each argument between the brackets."""
    arguments, named = [], False
    for position, item in enumerate(text.strip().removesuffix(",").split(",") if text.strip() else []):
        name, equals, value = (part.strip() for part in item.partition("="))
        named = named or bool(equals)
        if not equals:
            if named:
                raise InputError(f"{family.name}: the value {name!r} follows a named one, so it needs a name too.")
            if position >= len(family.parameters):
                raise InputError(f"{family.signature} takes {len(family.parameters)} values, but more are given.")
            name, value = family.parameters[position].name, name
        arguments.append((name, value))
    return arguments


def _number(value: Any) -> float:
    """The float nearest to a number, a decimal or a quotient; NaN for anything else."""
    try:
        if isinstance(value, str) and (match := NUMBER.fullmatch(tidied(value))):
            return float(Fraction(match[1] + match[2]) / Fraction(match[3] or 1)) + 0.0
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return float(value) + 0.0
    except (OverflowError, ZeroDivisionError):
        pass
    return math.nan
