"""Tables in text: telling the data from what surrounds it, and turning it into numbers."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.display import counted
from ..common.errors import InputError
from .cells import complaint, number, plain, resembles_number
from .dialect import COMMENT, Dialect, check_decimal_marks, detect, split
from .grid import Grid, check_extent
from .lines import Lines, block_advice, chosen_lines

_BLANK = re.compile(r'(?:[\s,;]|"")*')
_WORD = re.compile(r"\W*[^\W\d]{3}")
_BLOCK_CELLS = 50_000
_ADVISED_ROWS = 200_000


@dataclass
class TextGrid(Grid):
    """Data lines, which are split only as they are converted."""

    lines: list[str]
    separator: str | None

    def numbers(self, columns: Sequence[int]) -> Array:
        blocks = [self._convert(start, cells, columns) for start, cells in self._blocks(columns)]
        return np.concatenate(blocks).reshape(-1, len(columns))

    def strings(self, columns: Sequence[int]) -> Array:
        """Like `numbers`, but as text in an object array, so that no digit is lost."""
        texts = []
        for start, cells in self._blocks(columns):
            for index, cell in enumerate(cells):
                if (text := plain(cell)) is None:
                    raise self._bad_cell(start, index, cell, columns)
                texts.append(text)
        return np.array(texts, object).reshape(-1, len(columns))

    def _blocks(self, columns: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        """For each block of rows, the index of the first and the chosen cells of all."""
        check_decimal_marks(self.lines, self.separator, columns, self.where)
        step = _BLOCK_CELLS // self.width + 1
        everything = list(columns) == list(range(self.width))
        for start in range(0, len(self.lines), step):
            chosen = []
            for row, line in enumerate(self.lines[start : start + step], start):
                cells = split(line, self.separator)
                if len(cells) != self.width:
                    cells = self._padded(row, cells)
                chosen += cells if everything else [cells[column] for column in columns]
            yield start, chosen

    def _convert(self, start: int, cells: list[str], columns: Sequence[int]) -> Array:
        # Most blocks need only Python's own parser, which is ten times as fast but would take 1_0 for 10.
        text = "\n".join(cells).replace(",", ".").replace("D", "e").replace("d", "e")
        if text.isascii() and "_" not in text:
            with suppress(ValueError):
                if np.isfinite(block := np.array(list(map(float, text.split("\n"))))).all():
                    return block
        values = [number(cell) for cell in cells]
        if None in values:
            index = values.index(None)
            raise self._bad_cell(start, index, cells[index], columns)
        return np.array(values)

    def _bad_cell(self, start: int, index: int, cell: str, columns: Sequence[int]) -> InputError:
        row, column = divmod(index, len(columns))
        place = f"{self.where(start + row)}, column {columns[column] + 1}"
        if not cell.strip() or resembles_number(cell):
            return InputError(f"{place}: {complaint(cell)}")
        of_text = "leave out a column of text with columns" if self.has_columns_option else "remove a column of text"
        advice = f"Begin a line that is not data with #, and {of_text}. {self._blocks_advice()}"
        return InputError(f"{place}: {complaint(cell)} {advice}".rstrip())

    def _blocks_advice(self) -> str:
        """Offer the runs of rows that hold equally many numbers, unless all rows are one run."""
        rows = (split(line, self.separator) for line in self.lines[:_ADVISED_ROWS])
        counts, widths = np.array([(_count(cells), len(cells)) for cells in rows]).T
        starts = np.flatnonzero(np.diff(counts, prepend=-1))
        ends = np.r_[starts[1:], len(self.lines)] - 1
        runs, numbers = (ends > starts) & (counts[starts] > 0), np.array(self.line_numbers)
        if (without_labels := runs & (counts == widths)[starts]).any():
            runs = without_labels
        return block_advice(numbers[starts[runs]], numbers[ends[runs]]) if len(starts) > 1 and runs.any() else ""

    def _padded(self, row: int, cells: list[str]) -> list[str]:
        """The cells of a row that ends in empty ones. A row that lacks their separators too is ragged."""
        count = len(cells)
        if self.separator and count < self.width <= self.lines[row].count(self.separator) + 1:
            return cells + [""] * (self.width - count)
        raise InputError(
            f"{self.where(row)}: {self.lines[row].strip()[:60]!r} has {counted(count, 'cell')} "
            f"where other rows have {self.width}. "
            "Fill in any empty cell, or begin the line with # if it is not data. "
            + (self._blocks_advice() or "To read a part of the file, set lines.")
        )


def parse(
    source: str, text: str, chosen: Lines | None = None, separator: str | None = None, unit: str = "line"
) -> TextGrid:
    """Find the data in a text. Only lines before and after it that cannot be data are passed over."""
    lines, line_numbers, comments = _content(source, text, chosen, unit)
    dialect = detect(lines, separator)
    if dialect is None:
        if chosen is not None:
            raise InputError(
                f"{source} holds no rows of numbers in lines={chosen!r}. They count from 1, blank ones too."
            )
        raise InputError(f"{source} holds no rows of numbers. Separate cells by commas, semicolons, tabs or spaces.")
    start, stop = _data_range(lines, dialect)
    check_extent(source, stop - start, dialect.width)
    above = dict(zip(line_numbers[:start], lines[:start], strict=True))
    above |= {at: line for at, line in comments.items() if at < line_numbers[start]}
    headings = [above[at] for at in sorted(above, reverse=True)]
    data, (separator, width) = lines[start:stop], dialect

    # A table that begins further right in a spreadsheet has a margin of empty cells.
    while separator and all(line.startswith(separator) for line in data):
        data, width = [line[1:] for line in data], width - 1
        headings = [line.removeprefix(separator) for line in headings]
    named = split(headings[0], separator) if headings and separator else []
    if len(named) > width and all(len(line.split(separator)) == len(named) for line in data):
        # The separators at the ends of the rows are not spare: they enclose a column that has a name.
        width = len(named)
    elif len(named) > width and start and all(name.strip().isidentifier() for name in named):
        raise InputError(
            f"{source}, {unit} {line_numbers[start]}: this row has {counted(width, 'cell')}, but the header "
            f'names {len(named)}. Add the missing column, or pass over the header with lines="{line_numbers[start]}..".'
        )
    names = _names(headings, Dialect(separator, width))
    return TextGrid(source, width, names, "\n".join(headings).strip(), line_numbers[start:stop], unit, data, separator)


def _content(source: str, text: str, chosen: Lines | None, unit: str) -> tuple[list[str], list[int], dict[int, str]]:
    """The lines that are neither blank nor comments, their numbers, and the comments by line number."""
    # Counting is quick. The allowance is for a blank line after every row, and a header.
    numbers = chosen_lines(chosen, source, text.count("\n") + (not text.endswith("\n")), unit)
    check_extent(source, len(numbers) // 2 - 1000)
    everything = text.split("\n")
    lines, line_numbers, comments = [], [], {}
    for at in numbers:
        line = everything[at - 1]
        if not line[:1].isdigit():
            if mark := COMMENT.match(line):
                comments[at] = line[mark.end() :]
                continue
            if _BLANK.fullmatch(line):
                continue
        lines.append(line)
        line_numbers.append(at)
    return lines, line_numbers, comments


def _data_range(lines: list[str], dialect: Dialect) -> tuple[int, int]:
    """From the first line that may be data to the last, not counting settings such as `T,300` above a header."""

    def cells(row: int) -> list[str]:
        return split(lines[row], dialect.separator)

    rows = range(len(lines))
    start = next((row for row in rows if _may_be_data(cells(row), dialect.width)), 0)
    stop = next((row for row in reversed(rows) if _may_be_data(cells(row), dialect.width)), rows[-1]) + 1
    for row in range(start, stop - 1):
        if not _is_setting(found := cells(row)):
            break
        if len(found) == dialect.width and not any(map(resembles_number, found)):
            start = row + 1
    return start, stop


def _is_setting(cells: list[str]) -> bool:
    """Whether a line begins with a name and holds at most one number."""
    return bool(cells) and cells[0].strip()[:1].isalpha() and not resembles_number(cells[0]) and _count(cells) <= 1


def _may_be_data(cells: list[str], width: int) -> bool:
    count = _count(cells)
    if len(cells) == width:
        return count > 0
    filled = [cell for cell in cells if cell.strip()]
    return count > 0 and 2 * count >= len(filled) and not (count == 1 and _WORD.match(filled[0]))


def _count(cells: list[str]) -> int:
    return sum(map(resembles_number, cells))


def _names(headings: list[str], dialect: Dialect) -> list[str]:
    """The nearest line above the data that has one name for each column and is not a row of units."""
    for line in headings:
        for separator in (dialect.separator, None, ","):
            names = [cell.strip() for cell in split(line, separator)]
            if len(names) == dialect.width and not _count(names) and len(set(names[1:])) >= min(2, len(names) - 1):
                return names
    return []
