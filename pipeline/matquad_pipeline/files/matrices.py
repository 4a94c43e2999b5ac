"""Plain matrices and vectors from files, for operators and their starting blocks."""

import io
import re
from typing import Any

import numpy as np

from ..common.arrays import Array, as_numbers
from ..common.errors import InputError
from .cells import DECIMAL, complaint, number
from .containers import NUMPY, ending, only_array, read_arrays, read_grid
from .encodings import read_text
from .grid import MAX_BYTES, FilePath
from .lines import Lines

_BANNER = re.compile(r"%%?matrixmarket matrix (coordinate|array) (real|double|integer|complex|pattern) (\S+)")


def read_matrix(path: FilePath, lines: Lines | None = None) -> Any:
    """An array or a SciPy sparse array from a .mtx, .npy, .npz, .xlsx or text file. One column stays a column."""
    if lines is not None and ending(path) in (".mtx", ".mm", *NUMPY):
        raise InputError(f"{path} holds one whole matrix, so lines does not apply. Leave it out.")
    if ending(path) in (".mtx", ".mm"):
        return _matrix_market(path)
    if ending(path) not in NUMPY:
        grid = read_grid(path, lines)
        return grid.numbers(grid.select(None))
    arrays = read_arrays(path)
    if {"format", "shape", "data"} <= arrays.keys():
        return _sparse(path, arrays["data"])
    matrix = as_numbers(str(path), only_array(path, arrays, "Save the matrix alone."))
    if matrix.ndim not in (1, 2) or matrix.size == 0:
        raise InputError(f"{path} holds an array of shape {matrix.shape}, which is neither a matrix nor a vector.")
    return matrix


def _sparse(path: FilePath, data: Array) -> Any:
    from scipy import sparse

    as_numbers(f"{path}: data", data)
    try:
        matrix: Any = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            # Loading does not check that the indices lie inside the matrix.
            matrix.check_format(full_check=True)
        return sparse.csr_array(matrix)
    except (ValueError, KeyError, TypeError, NotImplementedError) as error:
        raise InputError(f"{path} is not a sparse matrix: {error}. Save it with scipy.sparse.save_npz.") from None


def _matrix_market(path: FilePath) -> Any:
    from scipy import sparse
    from scipy.io import mmread

    lines = [(at, line) for at, raw in enumerate(read_text(path, MAX_BYTES).split("\n"), 1) if (line := raw.strip())]
    banner = _BANNER.fullmatch(" ".join(lines[0][1].lower().split())) if lines else None
    body = [(at, line) for at, line in lines if not line.startswith("%")]
    if not banner or not body:
        raise InputError(f"{path} must begin like '%%MatrixMarket matrix coordinate real symmetric', then give sizes.")
    storage, field, symmetry = banner.groups()
    field = "real" if field in ("integer", "double") else field
    entries = _entries(path, body[1:], 2 * (storage == "coordinate"), {"pattern": 0, "real": 1, "complex": 2}[field])
    text = "\n".join([f"%%MatrixMarket matrix {storage} {field} {symmetry}", body[0][1], *entries, ""])
    try:
        _check_count(body[0][1], len(entries), storage, symmetry)
        matrix: Any = mmread(io.BytesIO(text.encode()))
    except (ValueError, OverflowError) as error:
        # SciPy counts the lines that it was given, which lack the comments.
        cause = re.sub(
            r"Line (\d+)", lambda at: f"line {body[min(max(int(at[1]) - 2, 0), len(body) - 1)][0]}", str(error)
        )
        raise InputError(f"{path} is not a valid Matrix Market file: {cause}") from None
    if storage == "array":
        return as_numbers(str(path), matrix)
    as_numbers(f"{path}: entries", matrix.data)
    if symmetry != "general":
        _require_one_triangle(path, matrix.row[: len(entries)], matrix.col[: len(entries)], symmetry)
    return sparse.csr_array(matrix)


def _entries(path: FilePath, lines: list[tuple[int, str]], indices: int, values: int) -> list[str]:
    """The lines in plain spelling. SciPy would read 1,5 or 1D5 as 1, and pass over cells that are too many."""
    regular = re.compile(r"[ \t]+".join([r"\d+"] * indices + [rf"(?!\+){DECIMAL}"] * values), re.ASCII)
    entries = []
    for at, line in lines:
        if not regular.fullmatch(line):
            cells = line.split()
            if len(cells) != indices + values or not all(cell.isdecimal() for cell in cells[:indices]):
                raise InputError(f"{path}, line {at}: expected {indices} indices and {values} values, not {line!r}.")
            for cell in cells[indices:]:
                if not isinstance(number(cell), float):
                    raise InputError(f"{path}, line {at}: {complaint(cell)}")
                if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
                    raise InputError(f"{path}, line {at}: the comma in {cell!r} is ambiguous. Use decimal points.")
            line = " ".join(cells[:indices] + [repr(number(cell)) for cell in cells[indices:]])
        entries.append(line)
    return entries


def _check_count(sizes: str, count: int, storage: str, symmetry: str) -> None:
    """Compare the line of sizes with the entries that follow, before memory is set aside for them."""
    rows, columns, *stated = map(int, sizes.split())
    dense = {"general": rows * columns, "skew-symmetric": rows * (rows - 1) // 2}.get(symmetry, rows * (rows + 1) // 2)
    expected = stated[0] if stated and storage == "coordinate" else dense
    if count != expected:
        raise ValueError(f"its sizes promise {expected:,} entries, but {count:,} follow.")


def _require_one_triangle(path: FilePath, rows: Array, columns: Array, symmetry: str) -> None:
    """An entry that is listed on both sides of the diagonal would be counted twice."""
    size = np.int64(max(rows.max(initial=0), columns.max(initial=0))) + 1
    both = np.intersect1d((rows * size + columns)[rows > columns], (columns * size + rows)[rows < columns])
    if both.size:
        i, j = divmod(both[0], size)
        raise InputError(
            f"{path} is marked {symmetry}, but lists both ({i + 1}, {j + 1}) and ({j + 1}, {i + 1}). "
            "Keep one triangle, or mark it general."
        )
