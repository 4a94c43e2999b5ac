"""What is recorded of each panel, and how much of it the polynomials notice.

An error of ε in the mass at x changes their inner products by up to ε·Σ‖Pₖ(x)‖². That product is the error's *effect*.
Each component has its own size and its own kernel, so that units do not matter.
"""

import math
from enum import IntEnum
from functools import cache

import numpy as np

from ....common.arrays import Array

# The effect that the error of a panel may have, and that of a mass which is left out.
LOG_TOLERANCE, LOG_NEGLIGIBLE = math.log(1e-15), math.log(1e-20)
# The mass of an empty component, which must stay finite in sums.
_LOG_OF_NOTHING = -1e100
# Two panels have nearly the same sample at their common end, and either may hold the peak.
_SAME_HEIGHT = 0.1
_OUTSIDE_THE_BULK = 1e-6


class Flaw(IntEnum):
    """Why a panel has an error that bisection does not remove."""

    NONE = 0
    SINGLE_PRECISION = 1
    NOISE = 2
    INDEFINITE = 3
    ROUGH = 4
    SINGULAR = 5
    NOT_FINITE = 6
    UNDERFLOW = 7


def records(count: int, p: int) -> Array:
    """Empty panels. Entry (i, j) of an error is relative to exp((log_sizes[i] + log_sizes[j]) / 2)."""
    return np.zeros(count, _record(p))


@cache
def _record(p: int) -> np.dtype[np.void]:
    fields = [
        ("left", float),
        ("right", float),
        ("interval", int),
        ("witness", float),  # The sample that a polynomial follows worst. A half that holds it looks there again.
        ("not_finite_at", float),
        ("log_sizes", float, (p,)),  # The largest sample of each component, times the width.
        ("log_masses", float, (p,)),
        ("log_kernels", float, (p,)),
        ("faint", bool, (p,)),  # About to underflow.
        ("sharp", bool, (p,)),  # The largest sample stands far above most.
        ("spiky", bool),  # Some sample stands far above those on both sides of it.
        ("error", np.float32, (p, p)),  # How far the mass may be off; 0 if the samples are smooth to rounding.
        ("inner_error", np.float32, (p, p)),  # The same from the Gauss points alone, which a singularity inflates less.
        ("doubt", np.float32, (p, p)),  # An error that has been accepted.
        ("degree", np.int8),  # Of the last coefficient that is more than rounding.
        ("flaw", np.int8),
    ]
    return np.dtype(fields, align=True)


def widths(panels: Array) -> Array:
    """Right less left."""
    return np.asarray(panels["right"] - panels["left"])


def in_order(*groups: Array) -> Array:
    """All these panels, from left to right."""
    # NumPy copies records field by field, and bytes far faster.
    raw = np.concatenate([group.view((np.void, group.itemsize)) for group in groups])
    return np.asarray(raw[np.argsort(raw.view(groups[0].dtype)["left"])].view(groups[0].dtype))


def rows_of(panels: Array, chosen: Array) -> Array:
    """A copy of the panels that a mask or a list of indices chooses."""
    return np.asarray(panels.view((np.void, panels.itemsize))[chosen].view(panels.dtype))


def heights(panels: Array) -> Array:
    """The logarithm of the largest sample of each component, as (k, p)."""
    return np.asarray(panels["log_sizes"] - np.log(widths(panels))[:, None])


def has_mass(panels: Array) -> Array:
    """Whether any sample of each panel is not zero."""
    return np.asarray(np.isfinite(panels["log_sizes"]).any(axis=1))


def is_flawless(panels: Array) -> Array:
    """Whether a polynomial follows W to rounding on each panel."""
    is_rough = panels["error"].any(axis=(1, 2)) | (panels["flaw"] != Flaw.NONE)
    return np.asarray(~(is_rough | panels["faint"].any(axis=1)) & np.isnan(panels["not_finite_at"]))


def log_effect(panels: Array, field: str, log_kernels: Array | None = None) -> Array:
    """The effect of one of the errors of each panel, with its own kernels unless others are given."""
    halves = (panels["log_sizes"] + (panels["log_kernels"] if log_kernels is None else log_kernels)) / 2
    with np.errstate(divide="ignore"):
        return np.asarray((np.log(panels[field]) + halves[:, :, None] + halves[:, None, :]).max(axis=(1, 2)))


def log_weight(panels: Array) -> Array:
    """The effect of the whole mass of each panel."""
    return np.asarray((panels["log_masses"] + panels["log_kernels"]).max(axis=1))


def first_kernels(panels: Array) -> Array:
    """The logarithms (p,) of the kernels of P₀ alone, which are the reciprocals of the masses."""
    return np.asarray(-np.logaddexp.reduce(panels["log_masses"]).clip(_LOG_OF_NOTHING))


def summits(panels: Array) -> Array:
    """For each of the ascending panels and each component, whether no neighbour has a larger sample."""
    tops = np.full((len(panels) + 2, panels["log_sizes"].shape[1]), -np.inf)
    tops[1:-1] = heights(panels)
    return np.asarray(tops[1:-1] > np.maximum(tops[:-2], tops[2:]) - _SAME_HEIGHT)


def log_shares(panels: Array) -> Array:
    """The largest share that each panel has in the mass of any component."""
    return np.asarray((panels["log_masses"] + first_kernels(panels)).max(axis=1))


def bulk_of(panels: Array, outside: float) -> tuple[float, float]:
    """The stretch of panels that leaves out no more than this share of the mass on each side."""
    shares = np.cumsum(np.exp(log_shares(panels)))
    first, last = np.searchsorted(shares, shares[-1] * np.array([outside, 1 - outside]))
    return float(panels["left"][first]), float(panels["right"][last])


def bulk_width(panels: Array) -> float:
    """The length of the stretch that holds all but a millionth of the mass."""
    left, right = bulk_of(panels, _OUTSIDE_THE_BULK)
    return right - left
