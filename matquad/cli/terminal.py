"""Printing. Names and messages come from users and their files, so none is read as markup or as terminal codes."""

import json
import re
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_GAP, _INDENT = "  ", "    "
# A last column with less room than this goes below the others.
_NARROWEST_COLUMN = 24


def screen_width() -> int | None:
    """The number of columns, if standard output is a terminal."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def printable(text: str) -> str:
    """`text` with control characters other than the newline spelled out."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


class _StandardError:
    """Plain lines, until a command that runs for long makes it a log."""

    def __init__(self) -> None:
        self.is_log = False
        self.opening: list[str] = []
        self.lock = threading.RLock()


_standard_error = _StandardError()


def begin_log(opening: str) -> None:
    """From now on, put the time on each line that is said. `opening` goes before the first, if there is one."""
    _standard_error.is_log, _standard_error.opening = True, [opening]


def say(message: str, *, may_open_log: bool = True) -> None:
    """Print a remark or an error to standard error. An error that is all there is to say need not open a log."""
    with _standard_error.lock:
        lines = [*_standard_error.opening, message] if may_open_log else [message]
        _standard_error.opening = []
        stamp = time.strftime("%Y-%m-%d %H:%M:%S ") if _standard_error.is_log else ""
        text = "".join(f"{stamp}{line}\n" for line in printable("\n".join(lines)).split("\n"))
        print(text, end="", file=sys.stderr, flush=True)


def remark(message: str) -> None:
    """Say something, unless that cannot be done: a log that can no longer be written is no reason to stop work."""
    with suppress(OSError):
        say(message)


def show(result: str) -> None:
    """Print a result to standard output."""
    print(printable(result))


def show_json(result: object) -> None:
    """Print a result as one line of strict JSON."""
    print(json.dumps(result, allow_nan=False))


def show_paragraph(text: str) -> None:
    """Print an empty line and a text, which is wrapped on a terminal."""
    show("\n" + (_wrapped(text, width, "", "") if (width := screen_width()) else text))


def show_columns(rows: Iterable[Sequence[object]]) -> None:
    """Print rows in aligned columns. A terminal gets the last one wrapped; a pipe gets one line for each row."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    *widths, last_width = (max(map(len, column)) for column in zip(*cells, strict=True))
    start, screen = sum(widths) + len(_GAP) * len(widths), screen_width()
    for *first, last in cells:
        left = _GAP.join(map(str.ljust, first, widths)) + _GAP
        if screen is None or start + last_width <= screen:
            print((left + last).rstrip())
        elif start + _NARROWEST_COLUMN <= screen:
            print(_wrapped(last, screen, left, " " * start))
        else:
            print(_wrapped(left if len(left.rstrip()) <= screen else _GAP.join(first), screen, "", _GAP))
            print(_wrapped(last, screen, _INDENT, _INDENT))


def _wrapped(text: str, width: int, first: str, later: str) -> str:
    """Broken at spaces only, so that a path or a name can still be copied."""
    return textwrap.fill(
        text, width, initial_indent=first, subsequent_indent=later, break_long_words=False, break_on_hyphens=False
    )
