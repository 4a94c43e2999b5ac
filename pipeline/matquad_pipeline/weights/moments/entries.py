"""The numbers that a user gives as moments: their exact values, their floats, and how they were rounded."""

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import EPS, Array, adjoint, hermitian_part
from ...common.errors import InputError
from ...common.limits import check_size
from .printed import Printing, printing_of

MAX_MOMENTS = 4001
# A decimal string with this many digits is rounded, whatever the others look like. Fingerprints depend on it.
ROUNDED_DIGITS = 12
# Computed moments may be off by this share of their size, however many digits they have.
COMPUTING_ERROR = 1e-8

# Up to this many digits, as many as NumPy prints, a text is taken for a float64.
_FLOAT_DIGITS = 19
# Float64 holds any decimal with so many digits. Floats that show fewer were rounded in print.
_SURE_DIGITS = 15
# Mirrored entries that were summed apart may differ by so many roundings.
_ROUNDINGS_OF_ASYMMETRY = 2e4
_FLOAT_EXPONENT = 900
_SAMPLE = 30
_TEXT = re.compile(r"[+-]?(?:\d+/\d+|(?P<digits>\d+\.?\d*|\.\d+)(?P<power>e[+-]?\d{1,5})?)", re.ASCII)
_COMPLEX_TEXT = re.compile(r"\(?(?:(.*[\d.])(?=[+-]))?(.+?)j\)?")
# Components whose sizes are within this factor may be mixed without loss.
_LIKE_UNITS = 1e-3


class Entries:
    """Hermitian moments (count, p, p). Sizes and errors are held as log₂, since moments can outgrow float64."""

    floats: Array | None
    """The moments in float64, if that holds all that is known of them."""
    log_errors: Array
    """The rounding of each entry, which is −inf for an exact one."""
    printing: Printing | None
    """The digits to which they seem to have been printed."""
    source: str
    """What messages say that they are rounded to."""
    is_typed_exact: bool
    """Whether all are rational numbers or short texts, which are rounded only if `printing` has guessed right."""

    atol = 0.0
    """The error that the user has stated."""

    def __init__(self, M: Any, atol: float = 0.0) -> None:
        self._given, floats = _arrays(M)
        self.count, self.p = self._given.shape[:2]
        if atol:
            self.atol, floats = atol, self._as_floats() if floats is None else floats
        with np.errstate(divide="ignore"):
            if floats is None:
                self._read_one_by_one()
            else:
                self._read_floats(floats)
        if self.is_rounded and np.abs(self.log_sizes[self.log_sizes > -np.inf]).max(initial=0) > _FLOAT_EXPONENT:
            self.floats = None

    def in_range_of_mass(self) -> "tuple[Entries, Array] | None":
        """The moments UᴴMU and the orthonormal columns U, if all moments vanish in the other directions.

        Those are empty orbitals, perhaps turned. Left in, their rounding would pass for mass.
        """
        if (M := self.floats) is None or self.p == 1:
            return None
        if not (used := M.any(axis=(0, 1))).all():
            U = np.eye(self.p)[:, used]
            return Entries(self._given[:, used][:, :, used], self.atol), U
        scales = np.sqrt(np.abs(M[0].diagonal()))
        if self.source != "float64" or not scales.min() > _LIKE_UNITS * scales.max():
            return None
        sizes, axes = np.linalg.eigh(M[0])
        rounding = 16 * self.p * 2**self.log_precision
        is_empty = np.abs(sizes) < rounding * sizes[-1]
        norms = np.abs(M).max(axis=(1, 2))
        if not is_empty.any() or (np.abs(M @ axes[:, is_empty]).max(axis=(1, 2)) > rounding * norms).any():
            return None
        U = axes[:, ~is_empty]
        return Entries(hermitian_part(adjoint(U) @ M @ U), 0.0), U

    def shaken(self, seed: int) -> "Entries":
        """The floats, each moved up or down by one to two times its error."""
        assert self.floats is not None
        chance = np.random.default_rng(seed)
        real, imaginary = chance.choice([-1, 1], (2, *self.floats.shape)) * chance.uniform(1, 2, self.floats.shape)
        moves = np.triu(real + 1j * np.triu(imaginary, 1) if self.is_complex else real) * 2**self.log_errors
        other = Entries(self.floats + moves + adjoint(np.triu(moves, 1)), self.atol)
        other.log_errors = self.log_errors + math.log2(3)  # Their own error, and the move.
        return other

    def _as_floats(self) -> Array:
        real, imaginary = (part.astype(float) for part in self._parts[:2])
        return np.asarray(real + 1j * imaginary if imaginary.any() else real)

    def _read_floats(self, floats: Array) -> None:
        values = floats.astype(np.result_type(floats, float))
        self.log_sizes, self.is_complex = np.log2(np.abs(values)), bool(values.imag.any())
        info = np.finfo(np.float32 if floats.dtype == values.dtype and _were_single(values) else floats.dtype)
        eps = float(info.eps)
        self.log_errors, self.printing = self.log_sizes + math.log2(eps / 2), None
        self.source, self.is_typed_exact = info.dtype.name, False
        if eps == EPS and (printing := printing_of(_samples(values))) and printing.digits < _SURE_DIGITS:
            self._add(printing)
        if self.atol:
            self.log_errors = np.maximum(self.log_errors, math.log2(self.atol))
            self.printing, self.source = None, f"within atol = {self.atol:g}"
        self._require_hermitian(np.log2(np.abs(values - adjoint(values)).max(axis=(1, 2))), eps / 2)
        self.floats = hermitian_part(values if self.is_complex else values.real)

    def _read_one_by_one(self) -> None:
        real, imaginary, rounding = self._parts
        self.log_sizes, self.is_complex = _log2(np.abs(real) + np.abs(imaginary)), bool(imaginary.any())
        self.log_errors, self.printing = self.log_sizes + _log2(rounding), None
        self.source, self.is_typed_exact = "their last digits", not rounding.any()
        if printing := printing_of([_decimals(moment) for moment in self._given]):
            self._add(printing)
        gaps = np.abs(real - real.swapaxes(1, 2)) + np.abs(imaginary + imaginary.swapaxes(1, 2))
        self._require_hermitian(_log2(gaps.max(axis=(1, 2))), float(rounding.max()))
        self.floats = None
        if self.is_rounded and self.log_sizes.max() < _FLOAT_EXPONENT and self._are_floats():
            self.log_errors = np.maximum(self.log_errors, self.log_sizes + math.log2(EPS / 2))
            if self.printing and self.printing.places is None and self.printing.digits > _SURE_DIGITS + 1:
                self.source, self.printing = "float64", None
            real, imaginary = (part.astype(float) for part in self.exact[:2])
            self.floats = real + 1j * imaginary if self.is_complex else real

    def _are_floats(self) -> bool:
        """Whether float64 holds all that is known: the entries have few digits, or are floats printed to more."""
        if self.log_precision > -(_FLOAT_DIGITS + 0.5) * math.log2(10):
            return True
        gaps = (np.frompyfunc(lambda x: abs(x - Fraction(float(x))), 1, 1)(part) for part in self._parts[:2])
        return all((_log2(gap) <= self.log_errors + 1).all() for gap in gaps)

    def _add(self, printing: Printing) -> None:
        self.log_errors = np.maximum(self.log_errors, printing.log_errors(self.log_sizes))
        self.printing, self.source = printing, str(printing)

    @property
    def is_rounded(self) -> bool:
        return bool((self.log_errors > -np.inf).any())

    @property
    def log_precision(self) -> float:
        """The relative rounding of the best of the rounded entries."""
        known = (self.log_errors > -np.inf) & (self.log_sizes > -np.inf)
        return float((self.log_errors[known] - self.log_sizes[known]).min(initial=0))

    def _require_hermitian(self, log_gaps: Array, rounding: float) -> None:
        sizes, errors = self.log_sizes.max(axis=(1, 2)), self.log_errors.max(axis=(1, 2))
        # An odd moment can be all rounding, so its neighbours give it a scale.
        sizes[1:-1] = np.maximum(sizes[1:-1], (sizes[:-2] + sizes[2:]) / 2)
        if self.count % 2 == 0 and self.count > 2 and sizes[-4] > -np.inf:
            sizes[-1] = max(sizes[-1], sizes[-2] + (sizes[-2] - sizes[-4]) / 2)
        share = max(COMPUTING_ERROR * self.is_rounded, _ROUNDINGS_OF_ASYMMETRY * rounding)
        allowed = np.maximum(sizes + np.log2(share), errors + 2)
        if (crooked := np.flatnonzero(log_gaps > allowed)).size:
            k = crooked[0]
            raise InputError(
                f"M[{k}] is not {'Hermitian' if self.is_complex else 'symmetric'}: two mirrored entries differ by "
                f"{2.0 ** (log_gaps[k] - sizes[k]):.1g} of its size. If that is noise, pass (M + Mᴴ)/2."
            )

    @cached_property
    def _parts(self) -> Array:
        parts = np.empty((3, *self._given.shape), object)
        for index in np.ndindex(self._given.shape):
            parts[:, *index] = _exact(self._given[index], index)
        return parts

    @cached_property
    def exact(self) -> tuple[Array, Array, Array]:
        """`Fraction`s: both parts of each entry, and the relative rounding that its type or its length shows."""
        real, imaginary, rounding = self._parts
        real, imaginary = (real + real.swapaxes(1, 2)) / 2, (imaginary - imaginary.swapaxes(1, 2)) / 2
        return real, imaginary, np.maximum(rounding, rounding.swapaxes(1, 2))


def _arrays(M: Any) -> tuple[Array, Array | None]:
    """The entries as they were given, and as one array of finite floats if NumPy makes that of them."""
    try:
        given = np.array(M) if isinstance(M, np.ndarray) else np.array(M, dtype=object)
        floats = np.array(M)
    except ValueError:
        raise InputError("The moments must all have the same shape.") from None
    shape = given.shape
    given = given[:, None, None] if given.ndim == 1 else given
    if given.ndim != 3 or given.shape[1] != given.shape[2] or not 2 <= len(given) <= MAX_MOMENTS:
        raise InputError(f"M must hold 2 to {MAX_MOMENTS:,} numbers or p×p matrices, not have shape {shape}.")
    check_size(1, given.shape[1])
    # NumPy also makes floats of whole numbers that no one type of integer holds.
    are_floats = floats.dtype.char in "efdFD" and not all(isinstance(entry, numbers.Rational) for entry in given.flat)
    return given, floats.reshape(given.shape) if are_floats and np.isfinite(floats).all() else None


def _were_single(values: Array) -> bool:
    """Whether float64 values all fit float32, and some of their fractions fill it."""
    parts = np.r_[values.real.ravel(), values.imag.ravel()]
    with np.errstate(over="ignore"):
        if (parts.astype(np.float32) != parts).any():
            return False
    return np.unique(parts[(parts % 1 != 0) & (np.frexp(parts)[0] * 2**20 % 1 != 0)]).size > 1


def _samples(values: Array) -> list[list[Decimal]]:
    """Some parts of each moment, in the shortest decimals that give those floats."""
    parts = np.hstack([values.real.reshape(len(values), -1), values.imag.reshape(len(values), -1)])
    rows = (row[row != 0] for row in parts)
    return [[Decimal(repr(x).removesuffix(".0")) for x in row[:: len(row) // _SAMPLE + 1].tolist()] for row in rows]


def _decimals(moment: Array) -> list[Decimal]:
    """The parts of a moment that were given as decimal text."""
    found = []
    for entry in moment.flat:
        if not isinstance(entry, numbers.Rational | float | complex | np.inexact):
            text = str(entry).replace(" ", "").lower()
            parts = match.groups() if (match := _COMPLEX_TEXT.fullmatch(text)) else [text]
            found += [Decimal(part) for part in parts if part and "/" not in part]
    return found


def _log2(fractions: Array) -> Array:
    logs = [math.log2(x.numerator) - math.log2(x.denominator) if x else -math.inf for x in fractions.flat]
    return np.reshape(logs, fractions.shape)


def _exact(entry: Any, index: tuple[int, ...]) -> tuple[Fraction, Fraction, Fraction]:
    """The real part, the imaginary part and the relative rounding of a user's number."""
    try:
        if isinstance(entry, numbers.Rational):
            return Fraction(int(entry.numerator), int(entry.denominator)), Fraction(0), Fraction(0)
        if isinstance(entry, float | complex | np.inexact):
            number: Any = np.asarray(entry)[()]
            parts = number.real, number.imag, np.finfo(number.dtype).eps / 2
            real, imaginary, rounding = (Fraction(*part.as_integer_ratio()) for part in parts)
            return real, imaginary, rounding
        if match := _COMPLEX_TEXT.fullmatch(str(entry).replace(" ", "").lower()):
            (real, _, first), (imaginary, _, second) = (_exact(part or 0, index) for part in match.groups())
            return real, imaginary, max(first, second)
        # Decimal, and the floats of mpmath, print all the digits they have.
        if match := _TEXT.fullmatch(str(entry).strip().lower()):
            if not match["digits"]:
                return Fraction(match[0]), Fraction(0), Fraction(0)
            digits = len(match["digits"].replace(".", "").lstrip("0"))
            rounded = digits >= ROUNDED_DIGITS and ("." in match["digits"] or bool(match["power"]))
            return Fraction(Decimal(match[0])), Fraction(0), Fraction(rounded, 10**digits)
    except (ValueError, OverflowError, ZeroDivisionError):
        pass
    raise InputError(f"M{list(index)} is {entry!r}, which is not a finite number, a decimal string or a fraction.")
