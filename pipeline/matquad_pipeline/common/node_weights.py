"""The weights Λᵢ of a rule from its root vectors, to the same bits on every machine.

Lean libraries store the arguments in place of the result, so the operations and their order may never change.
docs/archive.md specifies them.
"""

from functools import reduce

import numpy as np

from .arrays import Array, outer_sums


def node_weights(root_vectors: Array, multiplicities: Array, peaks: Array) -> Array:
    """(k, p, p): each VᵢVᵢᴴ, scaled so that its largest entry is exactly `peaks[i]`."""
    weights = outer_sums(root_vectors, multiplicities)
    largest = peaks_of(weights)
    # NumPy would treat a real factor of a complex array as complex, and round differently.
    parts = weights.view(np.float64)
    parts /= largest[:, None, None]
    parts *= peaks[:, None, None]
    return weights


def peaks_of(weights: Array) -> Array:
    """The largest entry on the diagonal of each matrix, in a new array."""
    diagonals = weights.real.diagonal(axis1=1, axis2=2)
    if diagonals.shape[1] > 16:
        return np.asarray(diagonals.max(axis=1))
    # NumPy is slow to reduce along a short axis.
    return np.array(reduce(np.maximum, diagonals.T))
