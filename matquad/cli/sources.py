"""What `rule` takes as its weight: the spec of a family, or a table file or a function with its options."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from matquad_pipeline.api import resolve
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.parts.resolvent import Aim
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.specs.family_table import FAMILIES
from matquad_pipeline.specs.parsing import is_family
from matquad_pipeline.weights.combinations.multiple import Aimed
from matquad_pipeline.weights.from_files import read_points, read_table
from matquad_pipeline.weights.functions.function import from_factor, from_function

from ..exports import Rules
from .formats import protect_input
from .terminal import say

_ENDING = re.compile(r"\.[A-Za-z]\w*$")
_FUNCTION = re.compile(r"(.+\.py)(?::+([^/\\]*))?", re.DOTALL)
_MATRIX_FAMILY = re.compile(r"matrix_|chebyshev_diagonal")
_BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]")


class TableOptions(NamedTuple):
    """The options that say how to read a table, as they were typed. A function shares the first."""

    support: list[str] | None = None
    columns: str | None = None
    layout: str | None = None
    clip: float | None = None
    quantity: str | None = None
    lines: str | None = None
    points: bool = False
    atol: float | None = None


class FunctionOptions(NamedTuple):
    """Those that say what a function stands for."""

    exponents: str | None = None
    factor: bool = False
    vectorized: bool = False
    log_factor: str | None = None
    rtol: float | None = None


def flags_given(*groups: TableOptions | FunctionOptions) -> list[str]:
    """The flags of those options that were typed."""
    options = {name: value for group in groups for name, value in group._asdict().items() if value is not False}
    return [f"--{name.replace('_', '-')}" for name, value in options.items() if value not in (None, [])]


def weight_source(
    text: str, table: TableOptions, function: FunctionOptions | None = None, output: Path | None = None
) -> Weight | str:
    """The weight of the table or the function that `text` names, or `text` itself if it is meant as a spec."""
    function = function or FunctionOptions()
    given, for_functions = flags_given(table), flags_given(function)
    if (code := _FUNCTION.fullmatch(text)) and (not os.path.exists(text) or (not code[2] and _is_code(text))):
        if stray := flags_given(table._replace(support=None)):
            raise InputError(f"{stray[0]} is for table files, but {text} is a function. Leave it out.")
        protect_input(code[1], output)
        return _function_weight(text, _intervals(table.support), function)
    if for_functions:
        raise InputError(f"{for_functions[0]} is for a function, as in density.py:ohmic, but {text} is not one.")
    if is_family(text) and not _ENDING.search(text):
        if given:
            raise InputError(f"{given[0]} is for table files, but {text} is a family. For a file, write ./{text}.")
        return text
    if os.path.exists(text):
        protect_input(text, output)
        return _file_weight(text, table)
    similar = _similar_file(text)
    looks_like_path = _ENDING.search(text) or os.sep in text.partition("(")[0]
    if given or looks_like_path or (similar and not get_close_matches(text, FAMILIES)):
        raise InputError(f"There is no file {text}." + (f" Did you mean {similar}?" if similar else ""))
    return text


def _file_weight(path: str, table: TableOptions) -> Weight:
    support, columns, layout, clip, quantity, lines, points, atol = table
    if not points:
        intervals, quantity = _intervals(support) or None, quantity or "density"
        return read_table(path, intervals, columns, layout, clip=clip, quantity=quantity, lines=lines, atol=atol or 0.0)
    if stray := flags_given(TableOptions(support=support, quantity=quantity, atol=atol)):
        raise InputError(f"{stray[0]} is for a table of a density, not for --points. Leave it out.")
    return read_points(path, columns, layout, clip=clip, lines=lines)


def aimed(
    source: Weight | str, p: int | None, kind: str, poles: str | None, beta: float | None
) -> tuple[Weight | str, str]:
    """The weight and the kind of rule, which is rational if there are poles, a β or Matsubara data."""
    if poles is None and beta is None:
        is_resolvent = isinstance(source, Weight) and source.as_resolvent()
        return source, "rational" if is_resolvent and kind == "gauss" else kind
    if kind not in ("gauss", "rational"):
        raise InputError(f"--poles and --matsubara make a rational rule, not one of --kind {kind}.")
    return Aimed(resolve(source, 1, p)[0], Aim.of(None if poles is None else poles.split(","), beta)), "rational"


def mention_default_p(found: Rules, p: int | None) -> None:
    """Whoever names a matrix family and forgets -p would take its scalar rule for the one they meant."""
    rule = found[0] if isinstance(found, Sequence) else found
    if p is None and rule.p == 1 and is_family(rule.weight) and _MATRIX_FAMILY.match(rule.weight):
        say("Note: Without -p, a matrix family gives p = 1. For 2×2 matrices, add -p 2.")


def _is_code(file: str) -> bool:
    """A table may have any ending."""
    with suppress(OSError):
        return bool(re.search(rb"\b(def|lambda|import)\b", Path(file).read_bytes()))
    return False


def _function_weight(reference: str, intervals: list[tuple[float, float]], options: FunctionOptions) -> Weight:
    from matquad_flows.plans.own_weights.code import WatchedFunction

    function = WatchedFunction(Path(), reference)
    if not intervals:
        raise InputError(f"{reference} needs its support. Add one, as in --support -1..1 or --support 0..inf.")
    make = from_factor if options.factor else from_function
    log_factor = None if options.log_factor is None else WatchedFunction(Path(), options.log_factor)
    exponents = None if options.exponents is None else _exponents(options.exponents)
    weight = make(
        function, intervals, exponents, vectorized=options.vectorized, log_factor=log_factor, rtol=options.rtol
    )
    return weight.labelled(os.path.basename(reference))


def _exponents(text: str) -> list[float] | list[list[float]]:
    """One pair, or one for each interval."""
    with suppress(ValueError, ZeroDivisionError, OverflowError):
        values = [float(Fraction(item)) for item in re.findall(r"[^\s,\[\]()]+", text.replace("−", "-"))]
        if values and len(values) % 2 == 0:
            return values if len(values) == 2 else [values[i : i + 2] for i in range(0, len(values), 2)]
    raise InputError(f"Cannot read --exponents {text!r}. Write the left and the right one, as in -1/2,0.")


def _intervals(support: list[str] | None) -> list[tuple[float, float]]:
    return [interval for item in support or () for interval in parse_support(item)]


def parse_support(text: str) -> list[tuple[float, float]]:
    """The intervals in `0,1`, in `-3..-1,1..3` or in a plan's `[[-3, -1], [1, 3]]`."""
    plain = text.replace("−", "-")
    if _BRACKETED.search(plain) and not _BRACKETED.sub("", plain).strip("[](), "):
        pairs = [inside.split(",") for inside in _BRACKETED.findall(plain)]
    elif ".." in plain or ":" in plain:
        pairs = [re.split(r"\.\.|:", item) for item in plain.split(",")]
    else:
        pairs = [plain.split(",")]
    with suppress(ValueError):
        # 0...5 could end at 5 or at .5.
        if "..." not in plain:
            return [(float(a), float(b)) for a, b in pairs]
    raise InputError(f"Cannot read --support {text!r}. Write an interval as 0.3..3, and several as -3..-0.3,0.3..3.")


def _similar_file(text: str) -> Path | None:
    path = Path(text)
    with suppress(OSError):
        for name in get_close_matches(path.name, os.listdir(path.parent), n=1):
            return path.parent / name
    return None
