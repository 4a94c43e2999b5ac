"""Rough estimates of what a rule costs, for planning. `n` may be an array."""

from typing import Any

import numpy as np

from .weights.base import Weight


def seconds(weight: Weight, n: Any) -> Any:
    """The time to get from a recurrence to its checked rule, on one core."""
    zeros, p = np.multiply(n, float(weight.p)), weight.p
    return 3e-4 + zeros * (1e-6 + (4e-7 * p + 2e-8 * p * p) * np.log2(np.maximum(n, 8) / 4))


def recurrence_seconds(weight: Weight, n: int) -> float:
    """The time to compute the recurrence, which then serves every smaller n as well."""
    return weight.recurrence_seconds(int(n))


def peak_bytes(weight: Weight, n: Any) -> Any:
    """The memory needed while a rule is computed. The weight matrices alone can take 8·n·p³ bytes."""
    zeros, p = np.multiply(n, float(weight.p)), weight.p
    nodes = zeros / p * weight.nodes_per_block
    return (2**20 + zeros * (400 + 400 * p) + 24 * nodes * p * p).astype(np.int64)
