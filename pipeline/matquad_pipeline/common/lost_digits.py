"""Telling the user that a value has lost digits."""

import numpy as np

from .arrays import Array
from .display import counted
from .doubt import note

NOTICEABLE = 1e-8
"""A relative error above this draws a warning."""


def root_sum_of_squares(A: Array, B: Array) -> Array:
    """√(|A|²|B|²), with squares taken by entry: the error of AB if the entries of A stand for independent errors."""
    A, B = np.abs(A), np.abs(B)
    rows, columns = A.max(axis=1, keepdims=True).clip(1e-300), B.max(axis=0).clip(1e-300)
    A /= rows
    B /= columns
    with np.errstate(all="ignore"):
        return np.asarray(rows * np.sqrt(np.square(A, out=A) @ np.square(B, out=B)) * columns)


class LostDigits:
    """Keeps the worst of the errors that a call comes across, so as to warn once."""

    def __init__(self) -> None:
        self._share, self._worst, self._count = 0.0, "", 0

    def add(self, points: Array, errors: Array, scales: Array) -> None:
        """Take in the errors (m, …) at m points, or pairs of points, and the sizes to judge them by."""
        if not (lost := errors > NOTICEABLE * scales).any():
            return
        with np.errstate(all="ignore"):
            shares = np.where(lost, errors / scales, 0)
        self._count += int(lost.reshape(len(points), -1).any(axis=1).sum())
        if (share := shares.max()) > self._share:
            i = np.unravel_index(shares.argmax(), shares.shape)[0]
            place = ", ".join(f"{name} = {z:.6g}" for name, z in zip("xy", np.atleast_1d(points[i]), strict=False))
            self._share, self._worst = share, f"At {place} {{}} uncertain by {errors[i][lost[i]].max():.0e}"

    def report(self, subject: str, cause: str) -> None:
        """Warn, if there is reason to. `subject` is such as "the kernel is"."""
        if self._count:
            others = f", and digits are lost at {counted(self._count - 1, 'other point')}" if self._count > 1 else ""
            note(f"{self._worst.format(subject)}{others}. {cause}")
