"""Opening a file by its ending: NumPy's formats, workbooks, and otherwise text. Nothing is ever unpickled."""

import json
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Array, as_numbers
from ..common.errors import InputError
from .cells import plain
from .delimited import parse
from .encodings import read_text
from .grid import MAX_BYTES, ArrayGrid, FilePath, Grid, check_bytes, check_extent
from .lines import Lines, chosen_lines

NUMPY = (".npy", ".npz")
WORKBOOKS = (".xlsx", ".xlsm")
_UNREAD = (".xls", ".ods", ".numbers", ".parquet", ".pkl", ".pickle", ".zip")
_ENOUGH_TO_TELL = 512
_JSON = re.compile(r"\A\s*[\[{]|^[\[{]", re.MULTILINE)
_PACKED = (".gz", ".bz2", ".xz")
# Files of named arrays: how each begins, its endings, and how a program opens one as `data`.
_HDF5, _WITH_H5PY = b"\x89HDF", "data = h5py.File(path)"
_NAMED_ARRAYS = {
    "a MATLAB": (b"MATLAB 5", (".mat",), "data = scipy.io.loadmat(path, squeeze_me=True)"),
    "a MATLAB 7.3": (b"MATLAB 7.3", (), _WITH_H5PY),
    "a netCDF": (b"CDF\x01", (".nc", ".nc4", ".cdf"), "data = xarray.open_dataset(path)"),
    "an HDF5": (_HDF5, (".h5", ".hdf5", ".hdf"), _WITH_H5PY),
}


def ending(path: FilePath) -> str:
    """The suffix of a path in lower case, or the one before it for compressed text."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    last, inner = Path(path).suffix.lower(), Path(Path(path).stem).suffix.lower()
    if last in _PACKED and inner in (*NUMPY, *WORKBOOKS, ".tar"):
        raise InputError(f"{path}: only text is read while it is compressed. Unpack it first.")
    return inner if last in _PACKED else last


def read_grid(path: FilePath, lines: Lines | None = None) -> Grid:
    """The rows and columns of a text file or a workbook."""
    if ending(path) in _UNREAD:
        raise InputError(f"{path}: {ending(path)} files are not read. Save the table as text, .xlsx, .npy or .npz.")
    if ending(path) in WORKBOOKS:
        return parse(str(path), _sheet_text(path), lines, separator="\t", unit="row")
    _refuse_named_arrays(path)
    text = read_text(path, MAX_BYTES)
    # A file that is named as JSON may have something else, such as a comment, before the list.
    may_be_json = _JSON.search(text) if ending(path) == ".json" else _JSON.match(text)
    if may_be_json and (grid := json_grid(path, text, lines)):
        return grid
    if text.startswith("%%MatrixMarket"):
        raise InputError(f"{path} is a Matrix Market file, not a table. Give it to from_operator.")
    return parse(str(path), text, lines)


def _refuse_named_arrays(path: FilePath) -> None:
    """Only the user knows which arrays of such a file are meant. A text file may have any ending."""
    start = b""
    if os.path.isfile(path):  # A pipe can be read only once.
        with suppress(OSError), open(path, "rb") as file:
            start = file.read(_ENOUGH_TO_TELL)
    is_binary = b"\0" in start and not start.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh", b"\xff\xfe", b"\xfe\xff"))
    by_start = [
        kind for kind, (magic, *_) in _NAMED_ARRAYS.items() if start.replace(b"CDF\x02", b"CDF\x01").startswith(magic)
    ]
    by_ending = [kind for kind, (_, endings, _) in _NAMED_ARRAYS.items() if ending(path) in endings]
    # netCDF 4 is HDF5 inside.
    kinds = by_ending if by_ending == ["a netCDF"] and start.startswith(_HDF5) else by_start or by_ending
    if kinds and is_binary:
        raise InputError(
            f"{path} is {kinds[0]} file, which holds named arrays and not one table. Open it in Python, with "
            f'{_NAMED_ARRAYS[kinds[0]][2]}, and pass the arrays that you mean: mq.from_table(data["x"][:], '
            'data["W"][:]). For a Green function, add quantity="retarded" or "matsubara".'
        )


def json_grid(path: FilePath, text: str, lines: Lines | None) -> Grid | None:
    """The rows of a JSON list, each a list of numbers or an object. None if the text is not JSON."""
    try:
        # Numbers stay text, so that moments keep every digit.
        rows = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        if ending(path) == ".json":
            raise InputError(f"{path} is not valid JSON: {error}.") from None
        return None
    if not isinstance(rows, list):
        raise InputError(
            f"{path} holds a JSON object, not a list of rows. Pass its arrays to from_table, or a rule to mq.load."
        )
    header = list(rows[0]) if rows and isinstance(rows[0], dict) else []
    texts = []
    for at, row in enumerate(rows, 1):
        cells = [row.get(name) for name in header] if isinstance(row, dict) else row if isinstance(row, list) else [row]
        if not cells or not all(isinstance(cell, str) for cell in cells):
            raise InputError(f"{path}, row {at}: expected a list of numbers, not {json.dumps(row):.60}.")
        texts.append("\t".join(" ".join(str(cell).split()) for cell in cells))
    grid = parse(str(path), "\n".join(texts), lines, separator="\t", unit="row")
    return replace(grid, names=header, heading=" ".join(header)) if header else grid


def read_arrays(path: FilePath) -> dict[str, Array]:
    """The arrays of a .npz file by name, or that of a .npy file."""
    with _reading(path, "NumPy file of numbers"), open(path, "rb") as file:
        if not file.read(6).startswith((b"\x93NUMPY", b"PK")):
            raise ValueError("it does not begin like one")
        file.seek(0)
        loaded = np.load(file, allow_pickle=False)
        return {"array": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)


def only_array(path: FilePath, arrays: dict[str, Array], advice: str) -> Array:
    """The one array of a file. With any other number of them, `advice` says what to do."""
    if len(arrays) != 1:
        raise InputError(f"{path} holds {len(arrays)} arrays ({', '.join(arrays)}). {advice}")
    return next(iter(arrays.values()))


def array_grid(path: FilePath, array: Array, lines: Lines | None = None) -> ArrayGrid:
    """A matrix or an array of records as a grid."""
    names = list(array.dtype.names or ())
    if names and array.ndim == 1 and all(array[name].ndim == 1 for name in names):
        array = np.column_stack([as_numbers(f"{path}: {name}", array[name], finite=False) for name in names])
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"{path} holds an array of shape {array.shape}. A table needs rows and columns.")
    rows = chosen_lines(lines, str(path), len(array), "row")
    check_extent(str(path), len(rows), array.shape[1])
    values = as_numbers(str(path), array if lines is None else array[np.array(rows) - 1], finite=False)
    return ArrayGrid(str(path), array.shape[1], names, " ".join(names), rows, "row", values)


@contextmanager
def _reading(path: FilePath, kind: str) -> Iterator[None]:
    """Check a binary file's size, also unpacked, and turn whatever its parser raises into an InputError."""
    try:
        check_bytes(str(path), os.path.getsize(path))
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_bytes(f"{path}, unpacked,", sum(member.file_size for member in archive.infolist()))
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if isinstance(error, MemoryError):
            raise InputError(f"{path} describes an array that does not fit this machine's memory.") from None
        cause = "it holds Python objects, which are never unpickled" if "pickle" in str(error) else error
        raise InputError(f"{path} cannot be read as a {kind}: {cause}. Save it again.") from None


def _sheet_text(path: FilePath) -> str:
    """The one sheet that holds numbers, as lines of cells between tabs."""
    with _reading(path, "workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it does not know.
        warnings.simplefilter("ignore", UserWarning)
        sheets = written = _sheets(path, results=False)
        if any(cell.startswith("=") for rows in written.values() for row in rows for cell in row):
            sheets = _sheets(path, results=True)
            _require_results(path, written, sheets)
    tables = [title for title, rows in sheets.items() if any(plain(cell) for row in rows for cell in row)]
    if len(tables) > 1:
        raise InputError(f"{path} has numbers on several sheets ({', '.join(tables)}). Save the one you mean alone.")
    return "\n".join("\t".join(map(str.strip, row)) for title in tables for row in sheets[title])


def _sheets(path: FilePath, *, results: bool) -> dict[str, list[list[str]]]:
    """The cells of every sheet as text, with either the formulas or their stored `results`."""
    from openpyxl import load_workbook

    sheets: dict[str, list[list[str]]] = {}
    with closing(load_workbook(os.fspath(path), read_only=True, data_only=results)) as book:
        for sheet in book.worksheets:
            # Some programs record too small an extent, which would cut off rows.
            sheet.reset_dimensions()
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows():
                rows.append([_cell_text(cell) for cell in row])
                check_extent(str(path), len(rows), len(row))
    return sheets


def _cell_text(cell: Any) -> str:
    """A formula begins with =, also one that spills into other cells. A result that is empty text is a space."""
    if cell.data_type == "f" and not isinstance(cell.value, str):
        return "=" + str(getattr(cell.value, "text", None) or "TABLE()").removeprefix("=")
    if cell.value is None:
        return " " if cell.data_type == "str" else ""
    return " ".join(str(cell.value).split())


def _require_results(path: FilePath, written: dict[str, list[list[str]]], results: dict[str, list[list[str]]]) -> None:
    """A formula that was never calculated reads as an empty cell, and a row of them as a blank row."""
    for title, rows in written.items():
        for at, (formulas, values) in enumerate(zip(rows, results[title], strict=True), 1):
            for formula, value in zip(formulas, values, strict=True):
                if formula.startswith("=") and not value:
                    raise InputError(
                        f"{path}, row {at}: the formula {formula} has no stored result. "
                        "Open the workbook in a spreadsheet program and save it again."
                    )
