"""How many Gauss points a panel needs for the square of a polynomial.

The polynomial's logarithmic derivative just above the panel, in units of half its width, is the *frequency* at which it
oscillates or grows there.
"""

import numpy as np

from ...common.arrays import Array

# Few orders are used, so that their rules are at hand.
_ORDERS = np.unique(np.r_[2:17, np.geomspace(18, 10**8, 140).astype(int)])
# A Gauss rule of q points integrates e^(2iωt) over [−1, 1] with an error near (eω/2q)^(2q). This ω makes that 1e-17.
_FREQUENCIES = 2 * _ORDERS / np.e * 10 ** (-8.5 / _ORDERS)
# The point above a panel, from its left end and in half-widths.
_ABOVE = 1 + 0.5j
_TERMS_AT_ONCE = 2**16


def orders_for(frequencies: Array) -> Array:
    """The fewest points that are enough for each frequency."""
    return np.asarray(_ORDERS[np.searchsorted(_FREQUENCIES[:-1], frequencies)])


def chebyshev_frequencies(lefts: Array, rights: Array, hull: tuple[float, float], n: int) -> Array:
    """Those of Tₙ on the `hull`. No polynomial of degree n that is of one size there turns faster (Bernstein)."""
    (a, b), halves = hull, (rights - lefts) / 2
    heights = halves * _ABOVE.imag
    distances = [np.sqrt(np.hypot(lefts - end + halves, heights)) for end in (a, b)]
    return np.asarray(n * (halves / distances[0] / distances[1]))


def frequencies_of_zeros(lefts: Array, rights: Array, zeros: Array) -> Array:
    """Those of the polynomial with these zeros. Between zeros the terms cancel, so their norm is added."""
    halves = (rights - lefts) / 2
    above, frequencies, count = lefts + halves * _ABOVE, np.empty(len(halves)), 1 + _TERMS_AT_ONCE // len(zeros)
    for start in range(0, len(halves), count):
        part = slice(start, start + count)
        terms = halves[part, None] / (above[part, None] - zeros)
        frequencies[part] = np.abs(terms.sum(axis=1)) + np.linalg.norm(terms, axis=1)
    return frequencies
