"""From the n·p zeros of det Pₙ, taken one by one, to the distinct nodes of a rule and their weight matrices."""

import numpy as np

from ..common.arrays import Array, packed
from ..core.zeros import Zeros
from ..kernels.compiled import matrix_nodes, scalar_nodes

Nodes = tuple[Array, Array, Array, Array, Array]
"""The arrays of a `Rule`, in the order of its fields: nodes, multiplicities, weights, log scales and root vectors."""

_NO_SCALES = np.empty(0)


def collect(zeros: Zeros) -> Nodes:
    """Merge the zeros that agree to rounding, and form each node's weight. The arrays are packed and read-only.

    Root vectors depend only on each node's weight: they are the columns of its pivoted Cholesky factor.
    """
    # A user's own weight may give its zeros in any form.
    values, sizes = packed(zeros.nodes, np.float64), packed(zeros.sizes, np.float64)
    exponents = packed(zeros.exponents, np.int64)
    is_complex = zeros.directions.dtype.kind == "c"
    arrays: Nodes
    if zeros.directions.shape[1] > 1:
        directions = packed(zeros.directions, np.complex128 if is_complex else np.float64)
        scales = _NO_SCALES if zeros.scales is None else packed(zeros.scales, np.float64)
        arrays = matrix_nodes(values, directions, sizes, exponents, scales)
    elif is_complex:
        nodes, multiplicities, weights, log_scales, root_vectors = scalar_nodes(values, sizes, exponents)
        arrays = nodes, multiplicities, weights.astype(complex), log_scales, root_vectors.astype(complex)
    else:
        arrays = scalar_nodes(values, sizes, exponents)
    for array in arrays:
        array.setflags(False)  # type: ignore[call-arg]  # By keyword, `write` takes twice as long.
    return arrays
