"""How much of its neighbours' root vectors rounding can mix into a zero's own."""

import math

import numpy as np

from ..arrays import Array
from .jit import kernel


@kernel
def neighbour_pull(lefts: Array, rights: Array, masses: Array, closest: float) -> Array:
    """For each cluster i of zeros, (Σⱼ massⱼ/gapᵢⱼ²)^½, with no gap counted as less than `closest`.

    A perturbation δ of the matrix moves a root vector by about δ times this. Far clusters are taken in ever larger
    groups, at the distance of the nearest in each, which overestimates a little and takes O(k log k).
    """
    count = len(masses)
    cumulative, pull = np.zeros(count + 1), np.empty(count)
    for i in range(count):
        cumulative[i + 1] = cumulative[i] + masses[i]
    for i in range(count):
        square, near = 0.0, 1
        while near <= i or i + near < count:
            far = near + 1 if near < 8 else 2 * near
            if near <= i:
                gap = max(lefts[i] - rights[i - near], closest)
                square += (cumulative[i - near + 1] - cumulative[max(i - far + 1, 0)]) / (gap * gap)
            if i + near < count:
                gap = max(lefts[i + near] - rights[i], closest)
                square += (cumulative[min(i + far, count)] - cumulative[i + near]) / (gap * gap)
            near = far
        pull[i] = math.sqrt(square)
    return pull
