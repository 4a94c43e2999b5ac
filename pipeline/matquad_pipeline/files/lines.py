"""A user's choice of the lines of a file, and the choices worth suggesting."""

import math
import numbers
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..common.arrays import Array
from ..common.display import counted
from ..common.errors import InputError

Lines: TypeAlias = str | int | Sequence[str | int]

_RANGE = re.compile(r"(\d{1,10})?\s*(\.\.|:|(?<=\d)-)?\s*(\d{1,10})?")
_SHOWN = 4


def chosen_lines(lines: Lines | None, source: str, count: int, unit: str = "line") -> Sequence[int]:
    """The ascending numbers, from 1, that `lines` picks of `count`. A range includes both ends, and may lack one."""
    if lines is None:
        return range(1, count + 1)
    items = lines.split(",") if isinstance(lines, str) else [lines] if isinstance(lines, numbers.Integral) else lines
    if not isinstance(items, Sequence) or not items:
        raise _unreadable(lines)
    picked = np.zeros(count + 1, bool)
    for item in items:
        match = _RANGE.fullmatch(str(item).strip())
        if not match or not (match[1] or match[3]) or (match[3] and not match[2]):
            raise _unreadable(lines)
        first, last = int(match[1] or 1), int(match[3]) if match[3] else math.inf if match[2] else int(match[1])
        if not 1 <= first <= last:
            raise _unreadable(lines)
        if max(first, int(match[3] or 0)) > count:
            raise InputError(
                f"lines asks for {match[0]}, but {source} has {counted(count, unit)}. "
                f'To read to the end, write "{min(first, count)}..".'
            )
        picked[first : int(min(last, count)) + 1] = True
    return list(np.flatnonzero(picked).tolist())


def _unreadable(lines: object) -> InputError:
    return InputError(f'lines must be an ascending range that counts from 1, as in "4..6" or "4..", not {lines!r}.')


def block_advice(firsts: Array, lasts: Array) -> str:
    """A sentence that offers each of the runs from `firsts` to `lasts`, the longest if there are many."""
    longest = np.sort(np.argsort(firsts - lasts, kind="stable")[:_SHOWN])
    choices = " or ".join(f'lines="{firsts[i]}..{lasts[i]}"' for i in longest)
    more = f" (of {len(firsts):,} blocks)" if len(firsts) > _SHOWN else ""
    return f"To read one block of the file, without its preamble or other blocks, set {choices}{more}."
