"""Finding the ranks of a Jacobi matrix whose data are noisy.

Noise of size ε in W couples a direction that W does not have by about √ε, and from then on that direction looks like
any other. Dropping a coupling changes the moments only by its square, that is, by no more than the noise did.
"""

from dataclasses import replace

import numpy as np

from ...common.arrays import adjoint, hermitian_part
from ...core.block_jacobi import BlockJacobi
from ...lanczos.block_lanczos import jacobi_of_sum

_ILL_CONDITIONED = 100


def nearly_loses_rank(jacobi: BlockJacobi) -> bool:
    """Whether a coupling is ill-conditioned."""
    couplings = [jacobi.D[0] / jacobi.units, *jacobi.D[1:]]
    return any(np.linalg.cond(D) > _ILL_CONDITIONED for D in couplings if D.shape[1] > 1)


def deflated(jacobi: BlockJacobi, floor: float) -> BlockJacobi:
    """The matrix without the directions whose coupling is less than `floor` times the largest of their block."""
    J, n = jacobi.matrix(), len(jacobi.E)
    Z = np.pad(jacobi.D[0] / jacobi.units, ((0, 0), (0, J.shape[0] - jacobi.shape[0])))
    basis, E, D = Z[:0], [], []
    for _ in jacobi.D:
        for _ in range(2):
            Z = Z - (Z @ adjoint(basis)) @ basis
        axes, sizes, Q = np.linalg.svd(Z, full_matrices=False)
        kept = sizes >= floor * sizes.max(initial=0)
        Q = Q[kept]
        basis, Z = np.vstack([basis, Q]), Q @ J
        D.append(axes[:, kept] * sizes[kept])
        E.append(hermitian_part(Z @ adjoint(Q)))
    # Another Lanczos process brings the blocks to the conventions.
    return jacobi_of_sum([replace(jacobi, E=E[:n], D=[jacobi.units * D[0], *D[1:]], replica=None)], n)
