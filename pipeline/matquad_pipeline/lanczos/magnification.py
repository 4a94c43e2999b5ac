"""By how much the orthonormal polynomials magnify a small piece of their weight."""

import numpy as np

from ..common.arrays import Array, real_form
from ..core.block_jacobi import BlockJacobi

# The components of the mass may be in any units, so only exact zeros are dropped from its inverse.
_ONLY_ZEROS = 1e-100


def log_kernels(jacobi: BlockJacobi, x: Array) -> Array:
    """log Σₖ ‖Pₖ(x)eᵢ‖² as (len(x), p), for a piece of component i at x."""
    from ..kernels.compiled import log_kernel_sums

    (E, D), units = jacobi.stacks, jacobi.units
    steps, is_regular = len(D) - 1, jacobi.full_blocks == len(D)
    first = np.linalg.pinv(D[0] / units, rcond=_ONLY_ZEROS)
    inverses = np.linalg.inv(D[1:]) if is_regular else np.linalg.pinv(D[1:])
    blocks = E[:steps], np.concatenate([0 * D[:1], D[1:]])[:steps], inverses
    if np.iscomplexobj(D):
        first, blocks = real_form(first)[:, ::2], tuple(map(real_form, blocks))  # type: ignore[assignment]
    logs = log_kernel_sums(x - jacobi.centre, *map(np.ascontiguousarray, (first, *blocks)))
    return np.asarray(logs - 2 * np.log(units[:, 0]))
