"""Points of a measure whose mass is far below underflow, but which polynomials of high degree still feel."""

import numpy as np

from ..common.arrays import Array

# A lifted column lies this many binary orders below the others.
DEPTH = 400


def lifted(Z: Array, exponents: Array) -> tuple[Array, Array]:
    """Z · 2^exponents, with each column that is far below the others lifted by a power of two; and those powers.

    A lifted column is still too small to count in any inner product. So it follows the recurrence without underflow,
    until the polynomials have grown enough at its point for it to take its true size.
    """
    with np.errstate(divide="ignore"):
        logs = np.log2(np.abs(Z)) + exponents
    depths = (logs.max(axis=1, keepdims=True).clip(-1e4) - logs).min(axis=0)
    lifts = (depths - DEPTH).clip(0, 2**40).astype(np.int64)
    return _times_power_of_two(Z, exponents + lifts), lifts


def lower(Q: Array, before: Array, lifts: Array) -> None:
    """Take back part of the lift of the columns that have grown."""
    grown = np.flatnonzero((lifts > 0) & (np.abs(Q).max(axis=0, initial=0) > 2.0 ** (100 - DEPTH)))
    drops = np.minimum(lifts[grown], np.frexp(np.abs(Q[:, grown]).max(axis=0, initial=0))[1] + DEPTH)
    lifts[grown] -= drops
    for block in (Q, before):
        block[:, grown] *= np.ldexp(1.0, -drops)


def _times_power_of_two(Z: Array, exponents: Array) -> Array:
    half = exponents.clip(-2000, 2000) // 2
    return np.asarray(Z * np.ldexp(1.0, half) * np.ldexp(1.0, exponents.clip(-2000, 2000) - half))
