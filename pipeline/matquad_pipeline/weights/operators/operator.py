"""The spectral measure of a Hermitian operator A, seen from a block of vectors B."""

import os
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import EPS, Array, adjoint, as_numbers
from ...common.doubt import note, reporting
from ...common.errors import InputError
from ...common.limits import check_size, flag, require_memory
from ...common.semidefinite import real_if_possible
from ...core.block_jacobi import BlockJacobi
from ...core.recurrence import Recurrence
from ...core.weight import Weight
from ...files.lines import Lines
from ...files.matrices import read_matrix
from ...lanczos.block_lanczos import Lanczos, safe_unit
from ...lanczos.site_errors import loss_of_orthogonality
from ..discrete import Discrete
from .products import MatrixLike, OperatorLike, as_operator

# The rounding of A's entries blurs an invariant subspace, so a breakdown leaves more than rounding behind.
_BREAKDOWN = 1e-11
# Relative to A: the asymmetry or noise that goes unmentioned, and the most that can be taken for rounding.
_HARMLESS, _ROUNDED = 1e-11, 1e-4
# Products that are further than this from adding up have more than noise.
_NOT_LINEAR = 1e-2
# Noise is measured on one vector, so what it does to the symmetry and to a breakdown may be this many times as much.
_ASYMMETRY_PER_NOISE, _BREAKDOWN_PER_NOISE = 30, 10
_MAX_PRECISE_ENTRIES = 10**6


@reporting
def from_operator(
    A: OperatorLike, B: MatrixLike, *, reorthogonalise: bool = True, lines: Lines | None = None
) -> Weight:
    """The weight with ∫f dW = Bᴴ f(A) B, whose rules need only products with A.

    Parameters
    ----------
    A : array_like, sparse matrix, path, callable or operator
        Symmetric or Hermitian. It may be a file such as `.mtx`, a function of a vector or a block, or any object with
        `matvec` or `@`. It is never made dense.
    B : array_like, sparse matrix or path
        A vector, or a block of p columns.
    reorthogonalise : bool, optional
        Keep all n·p Lanczos vectors. Without this, three blocks are kept, which is several times faster. Integrals stay
        right, but a node that has converged may come again and share its weight, and the late blocks of the recurrence
        are then not those of the weight.
    lines : str or list, optional
        Read only these lines of the file of A, or else of B, as for `read_table`.

    Returns
    -------
    Weight
        It has no values and no known support.

    Raises
    ------
    InputError
        If the shapes do not fit, or A is not linear, or differs from its adjoint by over 1e-4 of its size.

    Warns
    -----
    MatquadWarning
        If a matrix is symmetric only to worse than 1e-11, and so is replaced by its symmetric part. Or if products are
        that noisy, as in single precision or from an iterative solver.

    Notes
    -----
    The rule is that of a matrix within rounding of A. Its integrals are as accurate as A allows, but where A has
    repeated eigenvalues, single nodes and weights can depend on that rounding.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> A = 2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1)
    >>> rule = mq.gauss(mq.from_operator(A, np.eye(50)[:, [20, 21]]), 8)
    >>> rule.integrate(lambda x: np.exp(-x))  # a block of exp(−A)
    array([[0.30850832, 0.21526929],
           [0.21526929, 0.30850832]])
    """
    reorthogonalise = flag("reorthogonalise", reorthogonalise)
    given: Any = B
    if isinstance(B, str | os.PathLike):
        given = read_matrix(B, None if isinstance(A, str | os.PathLike) else lines)
    block = real_if_possible(as_numbers("B", given.toarray() if hasattr(given, "toarray") else given))
    matrix = as_operator(A, len(block) if block.ndim else None, lines)
    if block.ndim not in (1, 2) or len(block) != matrix.shape[0] or not block.size:
        size = matrix.shape[0]
        raise InputError(f"A has order {size}, so B must have shape ({size},) or ({size}, p), not {block.shape}.")
    return Operator(matrix, block.reshape(len(block), -1), reorthogonalise)


class Operator(Discrete):
    """A that can multiply a block of columns, and B as (order, p)."""

    _steps: Callable[[int], BlockJacobi] | None = None

    def __init__(self, A: Any, B: Array, reorthogonalise: bool) -> None:
        self.name, self.support, (_, self.p) = "operator", None, check_size(1, B.shape[1])
        self._given, self._A, self._B, self._reorthogonalise = A, A, B, reorthogonalise
        self._has_entries = isinstance(A, np.ndarray) or hasattr(A, "indptr")
        self._is_complex, self._size, asymmetry, self._noise = _probe(A, self._has_entries)
        if self._noise > _NOT_LINEAR:
            raise InputError(f"A is not linear: A(x + y) differs from Ax + Ay by {self._noise:.0e} of its size.")
        if asymmetry > (_ROUNDED if self._has_entries else max(_ROUNDED, _ASYMMETRY_PER_NOISE * self._noise)):
            raise InputError(
                f"A is not symmetric (or, if complex, not Hermitian): it differs from its adjoint by about "
                f"{asymmetry:.0e} of its size. If it holds one triangle, mirror it."
            )
        if self._has_entries and asymmetry > _HARMLESS:
            self._A = A / 2 + A.conj().T / 2
            doubt = f"A is symmetric only to about {asymmetry:.0e} of its size, so its symmetric part is used."
            note(doubt)
        elif (error := max(asymmetry, self._noise)) > _HARMLESS:
            self.rtol = error
            note(
                f"Products with A are right only to about {error:.0e} of its size, as in single precision or from an "
                "iterative solver. The rule is that of a matrix this close to A."
            )

    @property
    def matrix(self) -> Any:
        """A, made symmetric if it was only nearly so."""
        return self._A

    @property
    def is_complex(self) -> bool:
        return self._is_complex

    def content(self) -> tuple[Any, ...]:
        A, method = self._given, () if self._reorthogonalise else ("not reorthogonalised",)
        if hasattr(A, "indptr"):
            return self._B, A.data, A.indices.astype(np.int64), A.indptr.astype(np.int64), *method
        return self._B, A if self._has_entries else self._sketch, *method

    @cached_property
    def _sketch(self) -> Array:
        """Products with fixed random vectors, which are all that can be known of a `LinearOperator`."""
        return product(self._A, np.random.RandomState(0).standard_normal((len(self._B), 4)))

    def shortfall(self, jacobi: BlockJacobi) -> str:
        if (dimension := sum(jacobi.shape)) == len(self._B):
            return f"A has order {dimension:,}, and no rule has more zeros than that"
        return f"to within rounding, B lies in an invariant subspace of A of dimension {dimension:,}"

    def block_jacobi(self, n: int) -> BlockJacobi:
        return (self._steps or self._process(n))(n)

    def resumable(self, most: int) -> Weight:
        other = copy(self)
        other._steps = self._process(most)
        return other

    def second_run(self, n: int) -> BlockJacobi:
        # Equal entries would keep equal errors if all were scaled alike, and rounding would never show.
        return self._process(n, 1 + 4 * EPS * np.random.default_rng(0).standard_normal(len(self._B)))(n)

    def matrices(self) -> tuple[Any, list[Array]] | None:
        from scipy import sparse

        if not self._has_entries or self._A.size > _MAX_PRECISE_ENTRIES:
            return None
        A = sparse.csr_array(self._A)
        return A / 2 + A.conj().T / 2, [self._start()]

    def recurrence(self, n: int) -> Recurrence:
        return super().recurrence(n) if self._reorthogonalise else self.first_blocks(self.block_jacobi(n), n)

    def confirmed_recurrence(self, n: int) -> Recurrence:
        if self._reorthogonalise:
            return super().confirmed_recurrence(n)
        found = self.first_blocks(jacobi := self.block_jacobi(n), n)
        if doubt := loss_of_orthogonality(jacobi):
            doubt.report(self.name, " For the blocks themselves, reorthogonalise.")
        return found

    @property
    def bytes_per_step(self) -> int:
        return 16 * self._B.size if self._reorthogonalise else 16 * self.p**2

    def _start(self) -> Array:
        return adjoint(self._B).astype(complex if self._is_complex else self._B.dtype)

    def _process(self, most: int, disturbance: Any = 1.0) -> Callable[[int], BlockJacobi]:
        """`block_jacobi` for any n up to `most`, which goes on from the steps that it has.

        The components of B, and of every vector that A is applied to, are multiplied by `disturbance`.
        """
        order, Z, unit = len(self._B), self._start() * disturbance, safe_unit(self._size)
        if self._reorthogonalise:
            basis_bytes = Z.itemsize * order * min(order, (most + 1) * self.p)
            advice = "Reduce n or p, or set reorthogonalise to false."
            require_memory(f"Reorthogonalising {most} blocks of {self.name}", basis_bytes, advice)

        def times(Q: Array) -> Array:
            X = adjoint(Q if np.ndim(disturbance) == 0 else Q * disturbance)
            if self._has_entries:
                image = self._A @ X
            elif np.iscomplexobj(X) and not self._is_complex:  # A real operator may drop an imaginary part.
                image = product(self._A, X.real) + 1j * product(self._A, X.imag)
            else:
                image = product(self._A, X)
            return np.asarray(adjoint(image if unit == 1 else unit * image), Q.dtype, order="C")

        floor = max(_BREAKDOWN, _BREAKDOWN_PER_NOISE * self._noise)
        run = Lanczos(times, Z, most, reorthogonalise=self._reorthogonalise, floor=floor)
        return lambda n: run.to(n).stretched(1 / unit)

    def recurrence_seconds(self, n: int) -> float:
        entries = getattr(self._A, "nnz", None) or getattr(self._A, "size", 10 * len(self._B))
        kept = n if self._reorthogonalise else 3
        return float(n * (2e-4 + 2e-9 * entries * self.p + 1e-9 * len(self._B) * kept * self.p))


def product(A: Any, X: Array) -> Array:
    """AX for a user's operator, which may overwrite its argument or reuse its result."""
    return as_numbers("A times a vector", A @ X.copy())


def _probe(A: Any, is_exact: bool) -> tuple[bool, float, float, float]:
    """From products with random vectors: whether A is complex, its size, and its relative asymmetry and noise."""
    chance = np.random.default_rng(0)
    X = [chance.standard_normal((A.shape[0], 1)) for _ in range(2 if A.shape[0] > 1000 else 6)]
    images = [product(A, x) for x in X]
    size = max(float(np.abs(image).max()) for image in images)
    for image in images:
        image /= size or 1
    length = max(float(np.linalg.norm(image)) for image in images) or 1.0
    gram = np.array([[np.vdot(x, image) for image in images] for x in X])
    noise = 0.0 if is_exact else np.linalg.norm(product(A, X[0] + X[1]) / (size or 1) - images[0] - images[1])
    is_complex = any(map(np.iscomplexobj, images))
    return is_complex, size, float(np.abs(gram - adjoint(gram)).max()) / length, float(noise) / length
