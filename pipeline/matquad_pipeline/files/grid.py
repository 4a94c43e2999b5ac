"""Rows and columns, whichever kind of file they came from, and the limits on their size."""

import numbers
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError, suggest

FilePath: TypeAlias = str | os.PathLike[str]
Columns: TypeAlias = str | Sequence[int | str]

MAX_BYTES = 2**29
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000


def check_extent(source: str, rows: int, width: int = 1) -> None:
    """Refuse a table that is beyond the limits."""
    if rows > MAX_ROWS:
        raise InputError(f"{source} has more than the limit of {MAX_ROWS:,} rows. Use a coarser grid.")
    if rows * width > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells. Use a coarser grid.")


def check_bytes(source: str, size: int) -> None:
    """Refuse a file that is beyond the limit, before reading it."""
    if size > MAX_BYTES:
        raise InputError(f"{source} holds {size:,} bytes, above the limit of {MAX_BYTES:,}. Use a coarser grid.")


@dataclass
class Grid(ABC):
    """The data rows of a file. `names` has one name for each column, or is empty."""

    source: str
    width: int
    names: list[str]
    heading: str
    """All the text above the data."""
    line_numbers: Sequence[int]
    unit: str
    """What the file calls its lines."""
    has_columns_option: bool = field(default=False, kw_only=True)
    """Whether the call that reads it takes `columns`, so that messages may advise that."""

    def where(self, row: int) -> str:
        """The place of a data row, for messages."""
        return f"{self.source}, {self.unit} {self.line_numbers[row]}"

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> Array:
        """The finite values in some columns, as (rows, columns)."""

    def select(self, columns: Columns | None) -> list[int]:
        """The indices of the columns that a user lists by name or by number, counting from 1."""
        if columns is None:
            return list(range(self.width))
        items = columns.split(",") if isinstance(columns, str) else columns
        if not isinstance(items, Sequence | np.ndarray) or len(items) == 0:
            raise InputError(f"columns must list names or numbers, as in [1, 3] or '1,3..5', not {columns!r}.")
        return [index for item in items for index in self._find(item)]

    def _find(self, item: object) -> Sequence[int]:
        if isinstance(item, bool) or not isinstance(item, str | numbers.Integral):
            raise InputError(f"columns must list names or whole numbers, not {item!r}.")
        text = str(item).strip()
        if match := re.fullmatch(r"(-?\d{1,9})(?:(?:\.\.|-)(\d{1,9}))?", text):
            first, last = int(match[1]), int(match[2] or match[1])
            if not 1 <= first <= last <= self.width:
                raise InputError(f"columns asks for {text}, but those of {self.source} count from 1 to {self.width}.")
            return range(first - 1, last)
        if not self.names:
            raise InputError(f"{self.source} has no header with one name per column. Give {text!r} by its number.")
        if self.names.count(text) > 1:
            raise InputError(f"{self.source} has several columns named {text!r}. Give the one you mean by its number.")
        if text not in self.names:
            raise InputError(f"{self.source} has no column named {text!r}. {suggest(text, self.names)}")
        return [self.names.index(text)]


@dataclass
class ArrayGrid(Grid):
    """A grid that was stored as an array."""

    values: Array

    def numbers(self, columns: Sequence[int]) -> Array:
        values = self.values[:, list(columns)]
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{self.where(row)}, column {columns[column] + 1}: {values[row, column]} is not a finite number. "
                "Correct it, or remove the row."
            )
        return values
