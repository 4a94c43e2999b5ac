"""Whether a recurrence computed in float64 determines its smallest weights.

A weight far below its neighbours can depend on digits that such a recurrence lacks. Solving a replica, computed with
other rounding, shows how much.
"""

import numpy as np

from ..common.arrays import Array
from ..common.doubt import note
from ..core.weight import Weight
from ..core.zeros import Zeros
from .refine import CROWD_WIDTH

PROMISED = 1e-10


def require_determined(weight: Weight, n: int, zeros: Zeros, replica: Zeros) -> float:
    """Warn if the two disagree by more than is promised, and by more than the weight's own `rtol` explains.

    Returns that disagreement, or 0 if it is within the promise. 1 stands for a weight of which no digit is known. Such
    a rule still has meaning: it is that of data within rounding of the given ones, and it integrates as they do.
    """
    if len(zeros.nodes) != len(replica.nodes):
        return _doubted(weight, n, "the number of zeros, and so each single weight,", 1.0)
    # How a weight is shared between close zeros is always ill-conditioned, so those are taken together.
    starts = np.flatnonzero(np.diff(zeros.nodes, prepend=-np.inf) > CROWD_WIDTH * np.ptp(zeros.nodes))
    logs = _log_shares(zeros)
    tops = np.repeat(np.maximum.reduceat(logs, starts), np.diff(starts, append=len(logs)))
    shares, replica_shares = np.exp(logs - tops), np.exp(np.minimum(_log_shares(replica) - tops, 100))
    errors = np.zeros(len(starts))
    for row in range(zeros.directions.shape[1]):
        gaps = _row(zeros, shares, row) - _row(replica, replica_shares, row)
        errors = np.maximum(errors, np.abs(np.add.reduceat(gaps, starts)).max(axis=1))
    errors /= np.add.reduceat(shares, starts)
    if (error := errors.max()) <= PROMISED:
        return 0.0
    return _doubted(weight, n, f"the weight at x = {zeros.nodes[starts[errors.argmax()]]:.6g}", np.fmin(error, 1))


def _doubted(weight: Weight, n: int, subject: str, error: float) -> float:
    # An error in W moves the nodes, and a weight in a tail feels that up to about n times as much.
    if error > min(10 * n * weight.rtol, 0.5):
        doubt = f"{weight.name} at n = {n}: rounding leaves {subject} uncertain by {error:.0e} of its own size."
        note(doubt, error)
    return float(error)


def _log_shares(zeros: Zeros) -> Array:
    """The logarithm of each zero's share of the mass."""
    logs = np.log(zeros.sizes) + np.log(2) * (zeros.exponents - zeros.exponents.max())
    return np.asarray(logs - np.log(np.exp(logs).sum()))


def _row(zeros: Zeros, shares: Array, row: int) -> Array:
    return np.asarray((shares * zeros.directions[:, row])[:, None] * zeros.directions.conj())
