"""The matrices in the rows of a file, before any check of what they mean."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..common.arrays import Array, as_numbers
from ..common.doubt import note
from ..common.errors import InputError
from .containers import NUMPY, WORKBOOKS, array_grid, ending, only_array, read_arrays, read_grid
from .delimited import TextGrid
from .grid import Columns, FilePath, Grid
from .layouts import ColumnLayout, LayoutError, assemble, choose, is_entry_name
from .lines import Lines

Paths: TypeAlias = FilePath | Sequence[Sequence[FilePath]]

_NAMES_OF_X = ("x", "omega", "ω", "energy", "frequency", "freq", "level")


class FileSamples(NamedTuple):
    """Matrices W, of shape (m, p, p), at m values of x, and the rows and columns that they came from."""

    x: Array
    W: Array
    name: str
    grid: Grid
    layout: ColumnLayout
    doubt_of_x: str = ""
    """Why the first column may not be x, with the way out."""


def read_moments(path: FilePath, layout: str | None = None, lines: Lines | None = None) -> Array:
    """Moments as (k, p, p), from a file with one in each row. Those in text stay strings, and keep every digit."""
    grid: Grid
    if ending(path) in NUMPY:
        array = only_array(path, read_arrays(path), "Save the moments alone.")
        grid, layout = _flattened(path, None, array, layout, lines)
    else:
        grid = read_grid(path, lines)
    columns = grid.select(None)
    if grid.width > 1 and grid.names and grid.names[0].lower() in ("", "k", "n", "order", "index"):
        raise InputError(f"{path}: the first column seems to number the moments. Remove it; their order says that.")
    if grid.width == 2 and layout is None:
        raise InputError(
            f"{path} has 2 columns, which fit no usual layout. Remove a column that numbers the moments, end each "
            "line with ; if the commas are decimal marks, or set layout."
        )
    try:
        chosen = choose(grid.source, grid.width, grid.names, layout)
    except LayoutError as error:
        raise InputError(f"{error.fact} Each row must hold just the entries of one moment, as layout says.") from None
    if chosen.guess and grid.width > 1 and _numbers_the_rows(grid):
        note(
            f"{path}: the {grid.width} columns were read as {chosen}, but the first seems to number the moments. "
            f"If so, remove it; if not, set layout={chosen.guess!r}."
        )
    slots = chosen.slots
    if isinstance(grid, TextGrid) and ending(path) not in WORKBOOKS:
        return assemble(grid.strings(columns), slots)
    return assemble(grid.numbers(columns), slots)


def _numbers_the_rows(grid: Grid) -> bool:
    try:
        first = grid.numbers([0])[:, 0]
    except InputError:
        return False  # Moments may be too large for floats; an index is not.
    return len(first) > 2 and first[0] in (0, 1) and bool((np.diff(first) == 1).all())


def read_samples(
    path: Paths,
    columns: Columns | None = None,
    layout: str | None = None,
    lines: Lines | None = None,
    *,
    retarded: bool = False,
) -> FileSamples:
    """The rows of a file, or of a nested list of files. `retarded` matrices are complex, and need not be Hermitian."""
    if isinstance(path, list | tuple):
        return _entry_files(path, lambda one: _one_file(one, columns, layout, lines, retarded))
    return _one_file(path, columns, layout, lines, retarded)


def _one_file(
    path: Any, columns: Columns | None, layout: str | None, lines: Lines | None, retarded: bool
) -> FileSamples:
    if ending(path) in NUMPY:
        grid, layout = _numpy_table(path, columns, layout, lines)
    else:
        grid = read_grid(path, lines)
    chosen, grid.has_columns_option = grid.select(columns), True
    values = grid.numbers(chosen)
    if len(chosen) < 2:
        gives = "has" if columns is None else f"with columns={columns!r} gives"
        raise InputError(f"{path} {gives} only one column. A table needs x, and then the entries of W.")
    doubt = _doubt_of_x(grid, values[:, 0]) if columns is None and grid.names else ""
    names = [grid.names[column] for column in chosen[1:]] if grid.names else []
    found = choose(grid.source, len(chosen) - 1, names, layout, in_pairs=retarded and not np.iscomplexobj(values))
    x = values[:, 0]
    if (rows := np.flatnonzero(x.imag)).size:
        raise InputError(f"{grid.where(rows[0])}: x is {x[rows[0]]}, but must be real.")
    W = assemble(values[:, 1:], found.slots, hermitian=not retarded)
    return FileSamples(x.real.copy(), W, Path(path).name, grid, found, doubt)


def _doubt_of_x(grid: Grid, first: Array) -> str:
    """The doubt, if the header suggests that the first column is something else. If it shows that, it is refused."""
    name, *others = (name.lower() for name in grid.names)
    advice = "Choose x and then the entries with columns."
    if name in ("", "index") and (np.diff(first) == 1).all():
        doubt = "seems to number the rows"
    elif name != "x" and ("x" in others or is_entry_name(name)):
        doubt = f"is taken as x, but is named {grid.names[0]!r}"
    elif name not in _NAMES_OF_X and (axes := [other for other in others if other in _NAMES_OF_X]):
        return f"{grid.source}: the column {grid.names[0]!r} is taken as x, and {axes[0]!r} as an entry. {advice}"
    else:
        return ""
    raise InputError(f"{grid.source}: the first column {doubt}. {advice}")


def _numpy_table(
    path: FilePath, columns: Columns | None, layout: str | None, lines: Lines | None
) -> tuple[Grid, str | None]:
    """The grid and the layout of a file that holds one table, or the arrays x and W."""
    arrays = read_arrays(path)
    lower = {name.lower(): array for name, array in arrays.items()}
    if len(lower) == len(arrays) and "x" in lower and ("w" in lower or len(lower) == 2):
        x = lower.pop("x")
        W = lower.get("w", next(iter(lower.values())))
        if W.ndim == 3 and columns is not None:
            raise InputError(f"{path} holds whole matrices, so columns does not apply. Leave it out.")
        return _flattened(path, x, W, layout, lines)
    table = only_array(path, arrays, "Save one table, or name the arrays x and W.")
    grid = array_grid(path, table, lines)
    if len(table) == 2 < grid.width and columns is None and layout is None:
        steps = np.diff(grid.values[0].real)
        if (steps > 0).all() or (steps < 0).all():
            raise InputError(f"{path} has two rows. If the first is x, save the transpose; if not, set layout.")
    return grid, layout


def _flattened(
    path: FilePath, x: Array | None, W: Array, layout: str | None, lines: Lines | None
) -> tuple[Grid, str | None]:
    """The grid and the layout of an array with a value, some entries or a matrix per row, after x if there is one."""
    W = as_numbers(str(path), W, finite=False)
    if not 1 <= W.ndim <= 3 or W.size == 0 or (W.ndim == 3 and W.shape[1] != W.shape[2]):
        raise InputError(f"{path} holds an array of shape {W.shape}; expected (m,), (m, entries) or (m, p, p).")
    if W.ndim == 3:
        if layout not in (None, "full"):
            raise InputError(f"{path} holds whole matrices, so layout={layout!r} does not apply. Leave it out.")
        layout = "full"
    table = W.reshape(len(W), -1)
    if x is not None:
        if x.shape != (len(W),):
            raise InputError(f"{path}: x has shape {x.shape} and W {W.shape}. W needs one row for each x.")
        table = np.column_stack([as_numbers(f"{path}: x", x, finite=False), table])
    return array_grid(path, table, lines), layout


def _entry_files(paths: Sequence[Any], read_one: Callable[[Any], FileSamples]) -> FileSamples:
    """The samples of a matrix whose entries each have a file."""
    p = len(paths)
    if p == 0 or not all(isinstance(row, list | tuple) and len(row) == p for row in paths):
        raise InputError("A list of files must be square, with one for each entry, as in [[a, b], [b, c]].")
    flat = [path for row in paths for path in row]
    read: dict[str, FileSamples] = {}
    for path in flat:
        if str(path) not in read:
            entry = read[str(path)] = read_one(path)
            if entry.W.shape[1] != 1:
                raise InputError(f"{path} holds a matrix, but each file of a list gives one entry. Set columns.")
            _require_same_x(read[str(flat[0])], entry)
    first = read[str(flat[0])]
    W = np.stack([read[str(path)].W[:, 0, 0] for path in flat], axis=1).reshape(-1, p, p)
    return first._replace(W=W, name="+".join(entry.name for entry in read.values()))


def _require_same_x(first: FileSamples, other: FileSamples) -> None:
    shared = min(len(first.x), len(other.x))
    advice = "All files of a list need the same x; interpolate them to one grid."
    if (rows := np.flatnonzero(first.x[:shared] != other.x[:shared])).size:
        row = rows[0]
        here, there = other.grid.where(row), first.grid.where(row)
        raise InputError(f"{here} has x = {other.x[row]}, but {there} {first.x[row]}. {advice}")
    if len(first.x) != len(other.x):
        raise InputError(f"{other.name} has {len(other.x):,} rows, but {first.name} {len(first.x):,}. {advice}")
