"""How a text file marks its cells, its comments and its decimals."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..common.errors import InputError
from .cells import SPREADSHEET_ERROR, plain, resembles_number

COMMENT = re.compile(rf'[\s"]*(?!{SPREADSHEET_ERROR})(?:[#%!@]|//)+')
_REMARK = re.compile(rf"\s(?!{SPREADSHEET_ERROR})[#!].*")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+−]?\d{1,3}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+")
_NUMBER_FIRST = re.compile(r'[\s"]*[-+−]?[.,]?\d')
_SAMPLE = 60


class Dialect(NamedTuple):
    """The separator, which is None for runs of blanks, and the usual number of cells in a row."""

    separator: str | None
    width: int


def split(line: str, separator: str | None) -> list[str]:
    """The cells of a line, without quotes, trailing separators or a closing remark."""
    if "#" in line or "!" in line:
        line = _REMARK.sub("", line)
    if '"' not in line:
        cells = line.split(separator)
    elif separator is None:
        cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def detect(lines: Sequence[str], separator: str | None = None) -> Dialect | None:
    """The dialect of most lines that hold numbers, or None if none do. A known `separator` is kept."""
    votes, mostly_words = _votes(lines, separator)
    if not votes:
        # A few rows may lie among thousands of labels, and then begin with a number.
        votes = _votes([line for line in lines if _NUMBER_FIRST.match(line)], separator)[0]
    votes = votes or mostly_words
    best = max(votes, key=lambda dialect: (votes[dialect], dialect.width), default=None)
    if best and best.separator == "\t" and Dialect(None, best.width) in votes:
        return Dialect(None, best.width)
    return best


def _votes(lines: Sequence[str], separator: str | None) -> tuple[Counter[Dialect], Counter[Dialect]]:
    """The dialects of a sample of the lines: of those that are mostly numbers, and of those that have any."""
    votes: Counter[Dialect] = Counter()
    mostly_words: Counter[Dialect] = Counter()
    for line in lines[:: len(lines) // _SAMPLE + 1]:
        own = separator or _separator(_REMARK.sub("", line))
        cells = split(line, own)
        if count := sum(map(resembles_number, cells[:_SAMPLE])):
            (votes if 2 * count > len(cells[:_SAMPLE]) else mostly_words)[Dialect(own, len(cells))] += 1
    return votes, mostly_words


def _separator(line: str) -> str | None:
    line = re.sub(r'"[^"]*"', "0", line)
    for mark in ";|":
        if mark in line:
            return mark
    words = line.split()
    if "," in line and not (len(words) > 1 and all(_keeps_its_comma(word) for word in words)):
        return ","
    # Tabs mixed with spaces are just blanks, unless the space could be that of 1 000.
    mixed = re.search(r"\d +(?!\d{3}\b)[-+.\d]", line)
    return "\t" if "\t" in line.strip() and not mixed else None


def _keeps_its_comma(word: str) -> bool:
    """Whether any comma in a word is part of one number, as in 0,5 or 1.234,5."""
    if "," not in word:
        return True
    return word.strip(",") == word and bool(plain(word) or _GROUPED.fullmatch(word))


def check_decimal_marks(
    lines: Sequence[str], separator: str | None, columns: Sequence[int], where: Callable[[int], str]
) -> None:
    """Refuse a table in which a comma or a point might be grouping thousands."""
    sign = '"' if separator == "," else ","
    if separator != ";" and not any(sign in line for line in lines):
        return

    def first(mark: str, *, certain: bool = False) -> tuple[int, str] | None:
        for row, line in enumerate(lines):
            if mark in line:
                cells = split(line, separator)
                for cell in (cells[column].strip() for column in columns if column < len(cells)):
                    if mark in cell and plain(cell) and not (certain and _THOUSANDS.fullmatch(cell)):
                        return row, cell
        return None

    comma, point = first(","), first(".")
    if comma and point:
        (_, earlier), (row, later) = sorted([comma, point])
        raise InputError(
            f"{where(row)}: {later!r} and the earlier {earlier!r} use different decimal marks, or one groups "
            "thousands. Use one decimal mark throughout, and no thousands separators."
        )
    # Semicolons go with decimal commas, and the other separators with decimal points.
    mark, unusual = (".", point) if separator == ";" else (",", comma)
    if unusual and not first(mark, certain=True):
        row, cell = unusual
        raise InputError(
            f"{where(row)}: {cell!r} may be a decimal or {cell.replace(mark, '')}, and no other cell settles it. "
            f"Remove the thousands separators, or write {cell}0 if it is a decimal."
        )
