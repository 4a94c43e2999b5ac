"""Whatever a user gives as a matrix, in a form that can multiply a block of columns."""

import os
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, as_numbers
from ...common.errors import InputError
from ...common.semidefinite import real_if_possible
from ...files.lines import Lines
from ...files.matrices import read_matrix


class _HasMatvec(Protocol):
    def matvec(self, x: Any, /) -> Any: ...


class _HasMatmul(Protocol):
    def __matmul__(self, x: Any, /) -> Any: ...


# An array, a sparse matrix or a file; and what only multiplies.
MatrixLike: TypeAlias = ArrayLike | _HasMatmul | str | os.PathLike[str]
OperatorLike: TypeAlias = MatrixLike | _HasMatvec | Callable[[Array], ArrayLike]


def as_operator(A: Any, order: int | None, lines: Lines | None = None) -> Any:
    """An array, a sparse array or a `LinearOperator`. `order` is for an A that does not know its own."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator

    if isinstance(A, str | os.PathLike):
        A = read_matrix(A, lines)
    if hasattr(A, "tocsr"):
        A = sparse.csr_array(A, copy=True)
        A.sum_duplicates()
        A.data = as_numbers("The stored entries of A", A.data)
    elif isinstance(A, LinearOperator):
        pass
    elif multiply := _way_to_multiply(A):
        shape = tuple(A.shape) if np.size(getattr(A, "shape", ())) == 2 else (order, order)
        if shape[0] is None:
            raise InputError("A is a function or has no shape, so its order must be given, as in order=1000.")
        block = _OfBlocks(multiply, shape[0])
        A = LinearOperator(shape, matvec=block, matmat=block, dtype=float)
    else:
        A = real_if_possible(as_numbers("A", A))
    if len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise InputError(f"A must be a square matrix, not of shape {A.shape}.")
    return A


def _way_to_multiply(A: Any) -> Callable[[Array], Any] | None:
    """None for what is an array in all but type."""
    if hasattr(A, "matvec"):
        return A.matvec  # type: ignore[no-any-return]
    if hasattr(A, "__matmul__"):
        return None if hasattr(A, "__array__") else A.__matmul__
    return A if callable(A) else None


class _OfBlocks:
    """A user's product for a block. It gets single vectors if it takes those, since a column could be broadcast."""

    def __init__(self, multiply: Callable[[Array], Any], order: int) -> None:
        self._multiply, self._order, self._takes_vectors = multiply, order, True
        trial = np.random.default_rng(0).standard_normal((order, 2))
        try:
            self(trial)
        except Exception as first:
            self._takes_vectors = False
            try:
                self(trial)
            except Exception:
                raise InputError(
                    f"A can multiply neither a vector of length {order} ({type(first).__name__}: {first}) nor a block."
                ) from first

    def __call__(self, X: Array) -> Array:
        block = X.reshape(self._order, -1)
        if self._takes_vectors:
            # Copies, since a function may hand out the same array each time.
            return np.column_stack([np.array(self._multiply(x.copy())).reshape(self._order) for x in block.T])
        if (image := np.asarray(self._multiply(block.copy()))).shape != block.shape:
            raise ValueError(f"it gave the shape {image.shape} for {block.shape}")
        return image
