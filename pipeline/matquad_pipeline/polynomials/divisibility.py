"""Whether a matrix polynomial P is a multiple QD of another, up to small changes in its coefficients.

The remainder of a division cannot tell, because its rounding grows with the largest zero of D and hides the others. So
each row of Q is fitted by least squares, with every coefficient of P weighted by the Newton polygon of their sizes.
That judges P at a zero λ against Σ|Aₖ||λ|ᵏ, whatever the other zeros are, and needs no Jordan structure.
"""

import math

import numpy as np

from ..common.arrays import EPS, Array
from ..common.doubt import note
from ..common.log_scaled import log_abs

# An entry this far below the largest of its row may be nothing but rounding.
_ROUNDING = 50 * EPS
# Beyond the coefficients that are not zero, a polygon falls by this logarithm at each step.
_CLIFF = 200.0
_REFITS = 3


def divides_on_the_right(P: Array, D: Array, tolerance: float) -> bool:
    """For coefficients (m+1, q, p) and (n+1, p, p), where the leading one of D is nonsingular."""
    if len(P) < len(D):
        return not P.any()
    D = D / np.abs(D).max(axis=(0, 2))[:, None]
    shifts = np.zeros((len(P) - len(D) + 1, D.shape[1], len(P), D.shape[2]), D.dtype)
    for k, block in enumerate(shifts):
        block[:, k : k + len(D)] = D.swapaxes(0, 1)
    products, tolerance = shifts.reshape(-1, len(P) * D.shape[2]), max(tolerance, EPS)
    # A zero at the origin has no size of its own, so it is judged as one at this distance, as a logarithm.
    distance = min(_largest_zero(D), 0.0)
    size = (log_abs(D).max(axis=(1, 2)) + distance * np.arange(len(D))).max()
    at_origin = bool(log_abs(np.linalg.svd(D[0], compute_uv=False))[-1] <= size + math.log(tolerance))

    doubts = []
    for row in P.swapaxes(0, 1)[P.any(axis=(0, 2))]:
        logs = log_abs(row)
        common = _polygon(logs.max(axis=1))
        if at_origin:
            slope = distance * np.arange(len(common))
            common = np.maximum.accumulate((common + slope)[::-1])[::-1] - slope
        common = np.repeat(common[:, None], len(row.T), axis=1)
        overall, terms = _misfit(row, products, common)
        if overall > tolerance:
            return False
        # Columns may be in different units, so each has its own polygon too, unless it is negligible throughout.
        own = np.column_stack([_polygon(column) if column.max() > -np.inf else column for column in logs.T])
        own = np.where((logs < common + math.log(tolerance)).all(axis=0), common, own)
        strict = 0.0
        # The product's own rounding is allowed for. The first fit can overstate its terms, so they are fitted again.
        for _ in range(_REFITS):
            strict, terms = _misfit(row, products, np.maximum(own, terms + math.log(_ROUNDING / tolerance)))
            if strict > tolerance:
                break
        if strict > tolerance:
            doubts.append((overall, strict))
    if not doubts:
        return True
    overall, strict = np.max(doubts, axis=0)
    answer = at_origin or bool(overall <= _ROUNDING)
    note(
        f"The polynomial is within {max(overall, EPS):.0e} of a multiple of the divisor relative to the large entries "
        f"of each row, but only within {strict:.0e} relative to the small ones. The difference is "
        f"{'' if answer else 'not '}taken for rounding, so the answer is {answer}."
    )
    return answer


def _largest_zero(D: Array) -> float:
    """About the logarithm of the largest zero of D, from the sizes of its coefficients."""
    logs = log_abs(np.linalg.solve(D[-1], D[:-1])).max(axis=(1, 2))
    return float(max((logs / np.arange(len(logs), 0, -1)).max(), -_CLIFF))


def _polygon(logs: Array) -> Array:
    """The least concave function above the finite `logs`."""
    corners: list[int] = []
    for k in np.flatnonzero(logs > -np.inf).tolist():
        while len(corners) > 1:
            i, j = corners[-2:]
            if (logs[j] - logs[i]) * (k - i) > (logs[k] - logs[i]) * (j - i):
                break
            corners.pop()
        corners.append(k)
    places = np.arange(len(logs))
    beyond = np.abs(places - places.clip(corners[0], corners[-1]))
    return np.asarray(np.interp(places, corners, logs[corners]) - _CLIFF * beyond)


def _misfit(row: Array, products: Array, log_weights: Array) -> tuple[float, Array]:
    """The largest weighted error, beyond rounding, of the best combination of `products`, and log Σ|its terms|."""
    weights = log_weights.ravel()
    logs = log_abs(products) - weights
    A, b = _with_size(products, logs - logs.max(axis=1, keepdims=True)).T, row.ravel()
    b = _with_size(b, log_abs(b) - weights)
    Q = np.linalg.lstsq(A, b)[0]
    Q += np.linalg.lstsq(A, b - A @ Q)[0]
    terms = np.abs(A) @ np.abs(Q)
    misfit = (np.abs(b - A @ Q) - _ROUNDING * (terms - 1).clip(min=0)).max()
    return float(misfit), (log_abs(terms) + weights).reshape(row.shape)


def _with_size(values: Array, logs: Array) -> Array:
    return np.asarray(np.sign(values) * np.exp(logs))
