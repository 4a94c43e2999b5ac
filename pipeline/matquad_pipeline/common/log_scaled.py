"""Matrices with their size kept apart as a logarithm, so that values of W neither underflow nor overflow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array, adjoint

# log 2 as a sum, whose first term has so few digits that its multiples are exact.
_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10


class Scaled(NamedTuple):
    """The k matrices exp(logs[i]) · matrices[i]."""

    logs: Array
    """(k,): −∞ for a zero matrix, and NaN for one that is not known."""
    matrices: Array
    """(k, p, p), with entries of moderate size."""

    def times(self, logs: Array | float) -> "Scaled":
        """The matrices multiplied by exp(logs)."""
        return Scaled(self.logs + logs, self.matrices)

    def plain(self) -> Array:
        """The matrices themselves, which may underflow or overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(np.exp(self.logs)[:, None, None] * self.matrices)

    def squared(self) -> "Scaled":
        """RRᴴ for each matrix R."""
        return Scaled(2 * self.logs, self.matrices @ adjoint(self.matrices))

    def placed(self, inside: Array) -> "Scaled":
        """These matrices where the mask `inside` is true, and zero elsewhere."""
        logs = np.full(len(inside), -np.inf)
        matrices = np.zeros((len(inside), *self.matrices.shape[1:]), self.matrices.dtype)
        logs[inside], matrices[inside] = self
        return Scaled(logs, matrices)


def scaled(matrices: Array) -> Scaled:
    """Plain matrices. One that is not finite counts as not known."""
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(finite[:, None, None], matrices, 0)
    peaks = np.abs(matrices).max(axis=(1, 2))
    sizes = peaks.clip(1e-300)
    logs = np.where(peaks > 0, np.log(sizes), -np.inf)
    return Scaled(np.where(finite, logs, np.nan), matrices / sizes[:, None, None])


def from_logs(logs: Array, signs: Array | float = 1.0) -> Scaled:
    """The matrices with the entries signs · exp(logs)."""
    peaks = logs.max(axis=(1, 2))
    return Scaled(peaks, signs * np.exp(logs - _finite(peaks)[:, None, None]))


def total(terms: Sequence[Scaled]) -> Scaled:
    """The sum, matrix by matrix."""
    peaks = np.max([term.logs for term in terms], axis=0)
    return Scaled(peaks, np.sum([term.times(-_finite(peaks)).plain() for term in terms], axis=0))


def log_abs(values: Array) -> Array:
    """log |values|, which is −∞ at zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.abs(values)))


def exp_times_power(logs: Array, powers: Array) -> Array:
    """exp(logs)·2^powers, to rounding also where the two are far out of range and cancel (Cody and Waite)."""
    logs = logs.clip(-1e15, 1e15)
    whole = np.rint(logs / _LOG_2[0])
    rest = (logs - whole * _LOG_2[0]) - whole * _LOG_2[1]
    # Logarithms so large that the rest is not small have no digits to keep.
    whole += (more := np.rint(rest / _LOG_2[0]))
    rest = (rest - more * _LOG_2[0]) - more * _LOG_2[1]
    return np.asarray(np.ldexp(np.exp(rest), (whole + powers).clip(-2000, 1000).astype(np.int32)))


def _finite(logs: Array) -> Array:
    return np.where(np.isneginf(logs), 0, logs)
