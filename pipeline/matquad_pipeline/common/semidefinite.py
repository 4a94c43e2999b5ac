"""Values of a user's W: checking that they are positive semidefinite, and factoring them."""

import numbers
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import EPS, Array, adjoint, as_numbers, hermitian_part
from .display import counted
from .doubt import note
from .errors import InputError
from .limits import check_size

Where: TypeAlias = Callable[[int], str]

MAX_ROWS = 2 * 10**6
MAX_ENTRIES = 2 * 10**7
# Asymmetry and negative eigenvalues up to this, relative to the matrix, are put down to rounding.
ROUNDING = 1e-12
# The same relative to the largest values nearby, from which a small one may have come by cancellation.
CANCELLATION = 1e-14
# Numbers with fewer digits than this are taken to be exact and not rounded.
_FEWEST_PRINTED_DIGITS, _ALL_DIGITS = 5, 15
# Negative values beyond this share of the largest value, or of the mass, are no noise.
_LOUDEST_NOISE, _NOISY_MASS = 0.25, 0.1
_FILL_VALUE = re.compile(r"-(9{2,}(\.9+)?|32767|32768|(1|9\.9+)e\+\d\d)")


class NotAWeight(InputError):
    """A value of W is not Hermitian or not positive. Whoever knows where it came from may have better `advice`."""

    def __init__(self, fact: str, advice: str = "") -> None:
        super().__init__(fact + advice)
        self.fact, self.advice = fact, advice


def rows_of(x: ArrayLike, W: ArrayLike) -> tuple[Array, Array]:
    """A user's x and W as (m,) and (m, p, p)."""
    points, values = as_numbers("x", x), as_numbers("W", W)
    if points.ndim != 1 or not len(points) or np.iscomplexobj(points):
        raise InputError(f"x must be a list of real numbers, not {points.dtype} of shape {points.shape}.")
    values = values[:, None, None] if values.ndim == 1 else values
    if values.ndim != 3 or values.shape[1] != values.shape[2] or len(values) != len(points):
        m = len(points)
        raise InputError(f"For {m} values of x, W must have shape ({m},) or ({m}, p, p), not {np.shape(W)}.")
    check_size(1, values.shape[1])
    if len(values) > MAX_ROWS or values.size > MAX_ENTRIES:
        raise InputError(
            f"W has {len(values):,} rows and {values.size:,} entries; the limits are {MAX_ROWS:,} and {MAX_ENTRIES:,}."
        )
    return points, real_if_possible(values)


def real_if_possible(values: Array) -> Array:
    """The values as reals, unless one has an imaginary part."""
    return values if not np.iscomplexobj(values) or values.imag.any() else values.real.copy()


def intervals_of(support: Any) -> Array:
    """A user's (a, b), or a list of them, as an array (k, 2) in the order given."""
    ends = as_numbers("support", support, finite=False)
    if ends.ndim not in (1, 2) or ends.shape[-1] != 2 or not ends.size or np.iscomplexobj(ends):
        raise InputError(f"support must be (a, b) or a list of such pairs, not {support!r}.")
    ends = ends.reshape(-1, 2)
    if not (ends[:, 0] < ends[:, 1]).all():
        raise InputError(f"Each interval (a, b) of support needs a < b, unlike {support!r}.")
    ascending = ends[np.argsort(ends[:, 0])]
    if (ascending[1:, 0] < ascending[:-1, 1]).any():
        raise InputError(f"The intervals of support overlap: {support!r}.")
    return ends


def require_positive(W: Array, allowance: Any, where: Where, advice: Callable[[float], str] = lambda _: "") -> Array:
    """The eigenvalues of each matrix, provided that it is Hermitian and positive semidefinite within the allowance.

    `advice` ends the message, given the most negative eigenvalue of all.
    """
    allowance = allowance + ROUNDING * np.abs(W).max(axis=(1, 2))
    gaps = np.abs(W - adjoint(W)).max(axis=(1, 2))
    if (crooked := np.flatnonzero(gaps > 2 * allowance)).size:
        row = crooked[0]
        i, j = np.unravel_index(np.abs(W[row] - adjoint(W[row])).argmax(), W[row].shape)
        kind = "Hermitian" if np.iscomplexobj(W) else "symmetric"
        pair = f"W[{i}, {j}] is {W[row, i, j]:.12g}" + (f" but W[{j}, {i}] is {W[row, j, i]:.12g}" if i != j else "")
        raise NotAWeight(f"{where(row)}: W is not {kind}: {pair}{'' if i != j else ', which is not real'}.")
    eigenvalues = np.linalg.eigvalsh(hermitian_part(W))
    if (negative := np.flatnonzero(eigenvalues[:, 0] < -allowance)).size:
        row = negative[eigenvalues[negative, 0].argmin()]
        raise NotAWeight(
            f"{where(row)}: W has eigenvalue {eigenvalues[row, 0]:.2g} (largest {eigenvalues[:, -1].max():.2g}), "
            f"so it is not positive semidefinite.",
            advice(eigenvalues[row, 0]),
        )
    return eigenvalues


def clipped(W: Array, clip: float | None, where: Where, lengths: Any = 1.0, rounding: Any = None) -> Array:
    """Tabulated values made exactly Hermitian, with the negative eigenvalues that are allowed set to zero.

    Row i adds lengths[i]·W[i] to the mass. Its `rounding` is by default that of the digits that W shows.
    """
    if clip is not None and not (isinstance(clip, numbers.Real) and 0 <= float(clip) <= 1):
        raise InputError(f"clip must be a number from 0 to 1, a share of the largest eigenvalue, not {clip!r}.")
    largest = max(np.linalg.eigvalsh(hermitian_part(W))[:, -1].max(), 0.0)

    def advice(worst: float) -> str:
        lowest = np.linalg.eigvalsh(hermitian_part(W))[:, 0]
        if _FILL_VALUE.fullmatch(f"{worst:.8g}"):
            return f" If {worst:g} marks a missing value, remove those rows."
        negative, whole = (np.sum(lengths * part) for part in (-lowest.clip(max=0), np.abs(np.einsum("kii->k", W))))
        if -worst > _LOUDEST_NOISE * largest or negative > _NOISY_MASS * whole:
            return " That is too much for noise. Check the signs, and the order of the columns."
        step = 10 ** np.floor(np.log10(-worst / largest))
        return f" If this is noise, set clip = {(np.floor(-worst / largest / step) + 1) * step:.1g}."

    rounding = printing_error(W) if rounding is None else rounding
    negative = require_positive(W, max(clip or 0, CANCELLATION) * largest + rounding, where, advice)[:, 0] < 0
    given, W = W, hermitian_part(W)
    # Rounding relative to the diagonal is left to `factors`, which keeps the small entries of a badly scaled W.
    negative[negative] = smallest_eigenvalues(W[negative]) < -ROUNDING
    sizes, axes = np.linalg.eigh(W[negative])
    W[negative] = hermitian_part((axes * sizes.clip(0)[:, None, :]) @ adjoint(axes))
    if clip:
        _warn_of_clip(given, W, clip, where, lengths, rounding + ROUNDING * largest)
    return W


def _warn_of_clip(given: Array, W: Array, clip: float, where: Where, lengths: Any, rounding: Any) -> None:
    changes, rows = np.zeros(len(W)), (given != W).any(axis=(1, 2))
    changes[rows] = np.linalg.svd(W[rows] - given[rows], compute_uv=False).sum(axis=1)
    count, mass = np.count_nonzero(changes > rounding), np.sum(lengths * np.einsum("kii->k", W).real)
    if count and mass:
        note(
            f"{where(int(changes.argmax()))}: clip = {clip:g} changed W most here, and in {counted(int(count), 'row')} "
            f"in all, by {100 * np.sum(lengths * changes) / mass:.3g}% of the mass."
        )


def printing_error(W: Array) -> Any:
    """How far each matrix's eigenvalues may have moved if the table was printed to a fixed number of digits."""
    if (digits := _digits_shown(W)) < _FEWEST_PRINTED_DIGITS or W.shape[1] == 1:
        return 0.0
    return W.shape[1] * 10.0 ** (1 - digits) * np.abs(W).max(axis=(1, 2))


def printed_error(values: Array) -> float:
    """How far any entry may be off if the values were printed to fewer digits than float64 has."""
    digits, largest = _digits_shown(values), max(np.abs(values.real).max(initial=0), np.abs(values.imag).max(initial=0))
    if not (_FEWEST_PRINTED_DIGITS <= digits < _ALL_DIGITS and largest):
        return 0.0
    return float(10 ** (np.floor(np.log10(largest)) + 1 - digits) / 2)


def _digits_shown(values: Array) -> int:
    entries = np.abs(np.concatenate([values.real.ravel(), values.imag.ravel()]))
    entries = np.unique(entries[entries > 0])
    sample = entries[:: len(entries) // 200 + 1].tolist()
    return max((len(repr(entry).split("e")[0].replace(".", "").strip("0")) for entry in sample), default=0)


def smallest_eigenvalues(W: Array) -> Array:
    """That of each matrix, once its components are in like units and its diagonal is 1."""
    return np.asarray(np.linalg.eigvalsh(_balanced(W)[0])[:, 0])


def _balanced(W: Array) -> tuple[Array, Array]:
    """W scaled on both sides to a unit diagonal, and the scales."""
    diagonal = np.abs(np.einsum("kii->ki", W))
    # The floor keeps a diagonal entry that is only noise from inflating the rest of its row.
    floor = np.abs(W).max(axis=2) ** 2 / np.maximum(diagonal.max(axis=1, keepdims=True), 1e-300) / 4
    scales = np.sqrt(np.maximum(diagonal, floor))
    divisors = np.where(scales > 0, scales, 1)
    return W / divisors[:, :, None] / divisors[:, None, :], scales


def factors(W: Array) -> Array:
    """R (m, p, p) with RRᴴ = W. Directions that are lost in rounding get columns of zeros."""
    p = W.shape[1]
    if p == 1:
        return np.asarray(np.sqrt(W.real.clip(0)))
    sizes = np.abs(W).max(axis=(1, 2), keepdims=True).clip(1e-300)
    balanced, scales = _balanced(hermitian_part(W / sizes))
    squares, axes = np.linalg.eigh(balanced)
    squares[squares < 4 * p * EPS] = 0
    return np.asarray(np.sqrt(sizes) * scales[:, :, None] * axes * np.sqrt(squares)[:, None, :])


def columns_of(x: Array, R: Array) -> tuple[Array, Array]:
    """Factors (m, p, r) at the points x as single columns: the point of each, and the matrix of the nonzero ones."""
    Z = R.transpose(1, 0, 2).reshape(R.shape[1], -1)
    if (used := Z.any(axis=0)).all():
        return np.repeat(x, R.shape[2]), np.ascontiguousarray(Z)
    return np.repeat(x, R.shape[2])[used], np.ascontiguousarray(Z[:, used])
