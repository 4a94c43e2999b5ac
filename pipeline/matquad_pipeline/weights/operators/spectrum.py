"""The eigenvalues of an operator as a scalar weight, estimated from random sign vectors (Hutchinson, 1989)."""

import numbers
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.doubt import reporting
from ...common.errors import InputError
from ...common.limits import positive_integer, require_memory
from ...core.weight import Weight
from ...files.lines import Lines
from .operator import Operator, product
from .products import OperatorLike, as_operator

# Vectors with up to so many entries in all are reorthogonalised, so that a small matrix is found to be exhausted.
_SMALL = 2**15


@reporting
def density_of_states(
    A: OperatorLike, probes: int = 32, seed: int = 0, *, order: int | None = None, lines: Lines | None = None
) -> Weight:
    """The scalar weight of an operator's eigenvalues, estimated from random sign vectors.

    Its rules give the trace of any number of functions, **without an error bar for the probes**. `trace` gives one.

    Parameters
    ----------
    A : array_like, sparse matrix, path, callable or operator
        Symmetric or Hermitian. It may be a file such as `.mtx`, a function of a vector or a block, or any object with
        `matvec` or `@`. It is never made dense.
    probes : int, optional
        The number of random sign vectors. The error falls as its square root.
    seed : int, optional
        The same seed gives the same vectors.
    order : int, optional
        The number of rows of A, if that is a function or has no shape.
    lines : str or list, optional
        If A is a file, read only these lines, as for `read_table`.

    Returns
    -------
    Weight
        Its mass is the order of A.

    Raises
    ------
    InputError
        If A is not square, linear and symmetric, or its order is not known.

    Warns
    -----
    MatquadWarning
        If A is only nearly symmetric, or its products are noisy, as for `from_operator`.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> states = mq.density_of_states(np.diag(np.arange(100.0)))  # for a diagonal A, the estimate is exact
    >>> mq.gauss(states, 4).integrate(lambda x: x)
    array([[4950.]])
    """
    return DensityOfStates(*probed(A, probes, seed, order, lines))


def probed(A: Any, probes: int, seed: int, order: int | None, lines: Lines | None) -> tuple[Operator, Array]:
    """The checked operator, and signs as (probes, order)."""
    probes, order = positive_integer("probes", probes), None if order is None else positive_integer("order", order)
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
    A = as_operator(A, order, lines)
    if order not in (None, size := A.shape[0]):
        raise InputError(f"order is {order}, but A has order {size}.")
    require_memory(f"{probes:,} probes of order {size:,}", probes * size, "Reduce probes.")
    # This generator's stream is fixed for all versions of NumPy, so that a library's rules stay those of their seed.
    bits = np.unpackbits(np.random.PCG64(seed).random_raw(-(-probes * size // 64)).astype("<u8").view(np.uint8))
    signs = 1 - 2 * bits[: probes * size].view(np.int8).reshape(probes, size)
    return Operator(A, np.ones((size, 1)), reorthogonalise=False), signs


class DensityOfStates(Operator):
    """One copy of A for each probe, seen from all probes as one vector."""

    def __init__(self, operator: Operator, signs: Array) -> None:
        from scipy.sparse.linalg import LinearOperator

        require_memory(f"{len(signs):,} probes of order {signs.shape[1]:,}", 100 * signs.size, "Reduce probes.")
        self._operator, self._signs = operator, signs
        copies = LinearOperator((signs.size, signs.size), matvec=_Copies(operator.matrix), dtype=float)
        super().__init__(copies, signs.T.reshape(-1, 1) / np.sqrt(len(signs)), signs.size <= _SMALL)
        self.name = "density of states"

    def content(self) -> tuple[Any, ...]:
        return self._operator.digest, self._signs


class _Copies:
    def __init__(self, A: Any) -> None:
        self._A = A

    def __call__(self, stacked: Array) -> Array:
        return product(self._A, stacked.reshape(self._A.shape[0], -1)).ravel()
