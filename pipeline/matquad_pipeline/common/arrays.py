"""Small helpers for stacks of real symmetric or complex Hermitian matrices."""

import math
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .doubt import note
from .errors import InputError

Array: TypeAlias = NDArray[Any]

EPS = float(np.finfo(np.float64).eps)

# A pivot is the first entry with this share of the largest. The number is irrational because symmetric weights give
# ties at simple ratios, which rounding would break either way.
_PIVOT_SHARE = (math.sqrt(5) - 1) / 2


def as_numbers(name: str, values: ArrayLike, *, finite: bool = True) -> Array:
    """A fresh float64 or complex128 copy of a user's array."""
    if isinstance(values, np.ndarray) and hasattr(values, "mask") and np.any(values.mask):
        note(f"The mask of {name} is ignored: the values under it are used.")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.complex128)
            array = array if array.imag.any() else array.real
        if array.dtype.kind not in "biufc":
            raise TypeError(f"its entries are of type {array.dtype}")
        array = np.array(array, np.complex128 if array.dtype.kind == "c" else np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a regular array of numbers: {error}") from None
    if finite and not np.isfinite(array).all():
        index = [int(i) for i in np.argwhere(~np.isfinite(array))[0]]
        raise InputError(f"{name}{index or ''} is {array[tuple(index)]}; only finite numbers are allowed.")
    return array


def read_only(array: Array) -> Array:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def packed(array: Array, dtype: DTypeLike | None = None) -> Array:
    """The array as kernels take it: aligned and in C order. It is copied only if it is not."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def binary_unit(size: float) -> float:
    """The power of two that scales `size` to between 0.7 and 1.4, which it does without rounding."""
    return 2.0 ** -max(math.frexp(size * math.sqrt(0.5))[1], -1000)


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    """(A + Aᴴ)/2 of each matrix."""
    half = matrices / 2
    return half + adjoint(half)


def mirrored(matrices: Array) -> Array:
    """Each matrix with its upper triangle copied into the lower, which involves no rounding."""
    return np.triu(matrices) + np.triu(matrices, 1).swapaxes(-1, -2)


def not_hermitian(matrices: Array, tolerance: float = 1e-12) -> Array:
    """For each matrix, whether it differs from its adjoint by more than rounding."""
    gap = np.abs(matrices - adjoint(matrices)).max(axis=(-1, -2))
    return np.asarray(gap > tolerance * np.abs(matrices).max(axis=(-1, -2)))


def polar(matrix: Array) -> tuple[Array, Array]:
    """(H, U) with matrix = H U, where H is positive semidefinite and U has orthonormal rows."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return hermitian_part((left * values[..., None, :]) @ adjoint(left)), left @ right


def pivot(sizes: Array) -> Array:
    """Along the last axis, the first place that is nearly as large as any."""
    return np.asarray(np.argmax(sizes >= _PIVOT_SHARE * sizes.max(axis=-1, keepdims=True), axis=-1))


def standard_turn(C: Array) -> Array:
    """For C (r, s) of rank s, the unitary U that makes the s pivot rows of CUᴴ a positive definite matrix."""
    return polar(C[pivot_rows(C)])[1]


def pivot_rows(C: Array) -> list[int]:
    """For C (r, s) of rank s, the s rows that are most independent, in ascending order."""
    rest, rows = C.copy(), []
    for _ in range(C.shape[1]):
        rest *= binary_unit(np.abs(rest).max())
        rows.append(int(pivot(np.linalg.norm(rest, axis=1))))
        axis = rest[rows[-1]] / (np.linalg.norm(rest[rows[-1]]) or 1)
        rest -= np.outer(rest @ axis.conj(), axis)
        rest[rows] = 0
    return sorted(rows)


def padded(blocks: Iterable[Array], p: int, dtype: DTypeLike) -> Array:
    """Matrices of falling sizes up to p as a stack (k, p, p), each in the top left corner of a block of zeros."""
    blocks = list(blocks)
    if blocks and blocks[0].shape == blocks[-1].shape == (p, p):  # Sizes never grow.
        return np.array(blocks, dtype)
    stack = np.zeros((len(blocks), p, p), dtype)
    for place, block in zip(stack, blocks, strict=True):
        place[: block.shape[0], : block.shape[1]] = block
    return stack


def complex_form(matrices: Array) -> Array:
    """The inverse of `real_form` for complex matrices."""
    return np.asarray(matrices[..., ::2, ::2] + 1j * matrices[..., 1::2, ::2])


def real_form(matrices: Array) -> Array:
    """Real matrices as they are; complex ones at twice the size, each entry a + bi becoming [[a, −b], [b, a]]."""
    if matrices.dtype.kind != "c":
        return np.ascontiguousarray(matrices)
    return real_form_of(matrices.real, matrices.imag)


def real_form_of(real_parts: Array, imaginary_parts: Array) -> Array:
    """`real_form` of complex matrices that are given by their two parts, in numbers of any type."""
    *stack, rows, columns = real_parts.shape
    real = np.empty((*stack, 2 * rows, 2 * columns), real_parts.dtype)
    real[..., ::2, ::2] = real[..., 1::2, 1::2] = real_parts
    real[..., 1::2, ::2] = imaginary_parts
    real[..., ::2, 1::2] = -imaginary_parts
    return real


def outer_sums(vectors: Array, multiplicities: Array) -> Array:
    """VᵢVᵢᴴ as (k, p, p), where the Vᵢ are consecutive runs of `multiplicities[i]` columns of `vectors`.

    Lean libraries need the same bits on every machine. So the sums go column by column from +0, in real products and
    additions alone: BLAS, einsum and NumPy's complex product may all fuse or reorder those.
    """
    p, count = vectors.shape
    sums = np.zeros((len(multiplicities), p, p), vectors.dtype)
    if count == len(multiplicities):
        _add_outer_products(sums, vectors)
        return sums
    starts = np.cumsum(multiplicities) - multiplicities
    for m in np.unique(multiplicities):
        chosen = np.flatnonzero(multiplicities == m)
        alike = sums if len(chosen) == len(sums) else sums[chosen]
        for j in range(m):
            columns = vectors[:, starts[chosen] + j]
            # Zeros add nothing, and the vectors of a repeated node are triangular, or even diagonal.
            if (used := np.flatnonzero(columns.any(axis=1))).size:
                span = slice(used[0], used[-1] + 1)
                _add_outer_products(alike[:, span, span], columns[span])
        if alike is not sums:
            sums[chosen] = alike
    return sums


def _add_outer_products(sums: Array, columns: Array) -> None:
    """Add vvᴴ to each of `sums` (k, p, p), for the `columns` (p, k), in pieces that stay in the cache."""
    p, k = columns.shape
    step = max(1, 2**15 // p**2)
    # NumPy's inner loop should run along a long axis.
    order: Literal["C", "F"] = "F" if p <= 12 else "C"
    for start in range(0, k, step):
        v, target = columns[:, start : start + step].T, sums[start : start + step]
        x = np.asarray(v.real, order=order)
        real = x[:, :, None] * x[:, None, :]
        if np.iscomplexobj(v):
            y = np.asarray(v.imag, order=order)
            real += y[:, :, None] * y[:, None, :]
            mixed = y[:, :, None] * x[:, None, :]
            np.add(target.imag, mixed - mixed.swapaxes(1, 2), out=target.imag, order=order)
        np.add(target.real, real, out=target.real, order=order)


def product_error(a: Any, b: Array) -> Array:
    """What rounding takes from a·b, by Dekker's splitting of each factor into two halves."""
    a_high, b_high = (134217729.0 * x - (134217729.0 * x - x) for x in (a, b))
    a_low, b_low = a - a_high, b - b_high
    return np.asarray(((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low)


def sparse_jacobi(E: Array, D: Array, ranks: ArrayLike) -> Any:
    """The block tridiagonal `csr_array` with padded blocks E on the diagonal and D above it, of these sizes."""
    from scipy import sparse

    starts = np.cumsum(np.r_[0, ranks])
    values, rows, columns = [], [], []
    for blocks, down, right in [(E, 0, 0), (D, 0, 1), (adjoint(D), 1, 0)]:
        k, i, j = np.nonzero(blocks)
        values.append(blocks[k, i, j])
        rows.append(starts[k + down] + i)
        columns.append(starts[k + right] + j)
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=(starts[-1], starts[-1]))


def columns_used(couplings: Array) -> Any:
    """The number of columns of each padded coupling, which is the size of the block that it leads to."""
    return np.count_nonzero(couplings.any(axis=-2), axis=-1)
