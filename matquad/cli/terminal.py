"""Printing. Names and messages come from users and their files, so none is read as markup or as terminal codes."""

import json
import re
import sys
from collections.abc import Iterable, Sequence

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with control characters other than the newline spelled out."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(message: str) -> None:
    """Print a remark or an error to standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def show(result: str) -> None:
    """Print a result to standard output."""
    print(printable(result))


def show_json(result: object) -> None:
    """Print a result as one line of strict JSON."""
    print(json.dumps(result, allow_nan=False))


def show_columns(rows: Iterable[Sequence[object]]) -> None:
    """Print rows in aligned columns. Nothing is cut or wrapped, so the output can be searched and copied."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
