"""Short summaries for terminals and notebooks. Their size does not grow with what they describe."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from .arrays import Array

_ROWS_AT_EACH_END = 4
_LONGEST_CELL = 100
_LONGEST_TITLE = 400


class Summary(NamedTuple):
    """A title, a remark and a small table."""

    title: str
    remark: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 0
    """So many columns are set flush left, and the rest flush right."""

    def text(self) -> str:
        """Aligned columns, free of terminal codes."""
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        layout = "  ".join(f"{{:{'<' if i < self.text_columns else '>'}{width}}}" for i, width in enumerate(widths))
        return "\n".join([*self._heading(), *(layout.format(*row).rstrip() for row in table)])

    def html(self) -> str:
        """The same as a table, in which nothing is read as markup, or by a notebook as TeX."""

        def cell(i: int, text: str, tag: str) -> str:
            return f'<{tag} style="text-align:{"left" if i < self.text_columns else "right"}">{escape(text)}</{tag}>'

        title, remark = map(escape, self._heading())
        rows = "".join(
            f"<tr>{''.join(cell(i, text, 'td' if number else 'th') for i, text in enumerate(row))}</tr>"
            for number, row in enumerate(self._table())
        )
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b><br>{remark}<table>{rows}</table></div>'

    def _heading(self) -> list[str]:
        return [_shortened(line, _LONGEST_TITLE) for line in (self.title, self.remark)]

    def _table(self) -> list[list[str]]:
        rows = [self.header, *self.rows] if self.rows else []
        return [[_shortened(cell, _LONGEST_CELL) for cell in row] for row in rows]


class Summarised(ABC):
    """`print` and notebooks show the summary. Inside an f-string, as in a message, the object is its one-line repr."""

    __slots__ = ()

    @abstractmethod
    def _summary(self) -> Summary:
        """What to show."""

    def __str__(self) -> str:
        return self._summary().text()

    def __format__(self, spec: str) -> str:
        return format(repr(self), spec)

    def _repr_html_(self) -> str:
        return self._summary().html()


def first_and_last(count: int, row: Callable[[int], Sequence[str]]) -> list[Sequence[str]]:
    """The rows for both ends of `range(count)`, with dots for those between."""
    if count <= 2 * _ROWS_AT_EACH_END + 1:
        return [row(i) for i in range(count)]
    first = [row(i) for i in range(_ROWS_AT_EACH_END)]
    return [*first, ["..."] * len(first[0]), *map(row, range(count - _ROWS_AT_EACH_END, count))]


def counted(count: int, noun: str) -> str:
    """Such as "1 rule" or "1,024 rules"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_bytes(count: float) -> str:
    """A size in decimal units, to three digits."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} PB"


def exponential(logarithm: float) -> str:
    """exp(logarithm) to six digits, even far outside the range of a float."""
    power, fraction = divmod(logarithm / np.log(10), 1)
    digits, carry = f"{10**fraction:.5e}".split("e")
    return f"{digits}e{int(power) + int(carry):+03d}"


def spectrum(values: Array) -> str:
    """The range of some eigenvalues."""
    if len(values) < 2:
        return "".join(f"{value:.6g}" for value in values)
    return f"{values.min():.6g} to {values.max():.6g}"


def one_line(text: str) -> str:
    """`text` with line ends and every other character that cannot be printed spelled out."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _shortened(text: str, length: int) -> str:
    """Cut from the middle, since names tend to differ at their ends."""
    text = one_line(text)
    return text if len(text) <= length else f"{text[: length // 2]}...{text[-length // 2 :]}"


def for_spreadsheets(text: str) -> str:
    """Text that stays text in a cell. Quotes alone do not keep it from being read as a formula or a number."""
    return text if text[:1].isalpha() else f"'{text}"
