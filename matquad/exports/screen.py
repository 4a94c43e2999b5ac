"""The table of a rule for a reader's eyes: as many digits as the width of a terminal has room for."""

import decimal
import textwrap
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from matquad_pipeline.core.rule import Rule

from .text import title

_ALL_DIGITS, _FEWEST_DIGITS = 17, 6
# Below this logarithm a weight is shown from its log scale, whose rounding leaves fewer digits.
_FAINT, _FAINT_DIGITS = -680.0, 10
_GAP = "  "
_EXTENDED = decimal.Context(Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


def screen_lines(rule: Rule, width: int) -> Iterator[str]:
    """Each weight stands beside its node if it can, or else below it, in as many groups of columns as it needs."""
    yield from _comment(title(rule), width)
    choices = range(_ALL_DIGITS, _FEWEST_DIGITS - 1, -1)
    first = bisect_left(choices, True, key=lambda digits: max(map(len, _beside(rule, digits))) <= width)
    digits = choices[min(first, len(choices) - 1)]
    yield from _beside(rule, digits) if first < len(choices) else _below(rule, digits, width)
    if digits < _ALL_DIGITS:
        yield from _comment(f"Rounded to {digits} digits. A file or a pipe gets them all.", width)


def _comment(text: str, width: int) -> list[str]:
    """Wrapped, but not within a phrase such as "n = 8"."""
    bound = text.replace(" = ", "\xa0=\xa0").replace("exact to degree ", "exact\xa0to\xa0degree\xa0")
    lines = textwrap.wrap(bound, max(width - 2, 1), break_on_hyphens=False)
    return ["# " + line.replace("\xa0", " ") for line in lines]


def _beside(rule: Rule, digits: int) -> list[str]:
    """The multiplicities are left out where all are 1."""
    repeated = bool((rule.multiplicities > 1).any())
    rows = [["# node", *["mult."] * repeated, " weight", *[""] * (rule.p - 1)]]
    for i, (node, count) in enumerate(zip(rule.nodes.tolist(), rule.multiplicities.tolist(), strict=True)):
        start = [f" {_signed(node, digits)}", *[str(count)] * repeated]
        for row in _entries(rule, i, digits):
            rows.append([*start, *row])
            start = [""] * len(start)
    return _aligned(rows)


def _below(rule: Rule, digits: int, width: int) -> Iterator[str]:
    for i, (node, count) in enumerate(zip(rule.nodes.tolist(), rule.multiplicities.tolist(), strict=True)):
        title = f"node {node!r}, multiplicity {count}" if count > 1 else f"node {node!r}"
        yield from textwrap.wrap(title, max(width, 1))
        rows = _entries(rule, i, digits)
        step = max(1, width // (len(_GAP) + max(len(entry) for row in rows for entry in row)))
        for start in range(0, rule.p, step):
            if step < rule.p:
                stop = min(start + step, rule.p)
                yield f" column {stop}" if stop == start + 1 else f" columns {start + 1} to {stop}"
            yield from _aligned([["", *row[start : start + step]] for row in rows])


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [_GAP.join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _entries(rule: Rule, i: int, digits: int) -> list[list[str]]:
    """Λᵢ, at its true size even where that underflows."""
    matrix, scale = rule.weights[i], None
    if rule.log_scales[i] < _FAINT:
        matrix, scale = rule.unit_weights[i], _EXTENDED.exp(decimal.Decimal(float(rule.log_scales[i])))

    def part(value: float) -> str:
        if scale is None or not value:
            return _signed(value, digits)
        return f"{_EXTENDED.multiply(scale, decimal.Decimal(value)): .{min(digits, _FAINT_DIGITS) - 1}e}"

    def entry(value: complex) -> str:
        return part(value.real) + (part(value.imag).replace(" ", "+") + "j" if value.imag else "")

    return [list(map(entry, row)) for row in np.asarray(matrix).tolist()]


def _signed(value: float, digits: int) -> str:
    """With a space for a plus sign, so that the first digits of a column line up."""
    return f"{value: }" if digits == _ALL_DIGITS else f"{value: .{digits}g}"
