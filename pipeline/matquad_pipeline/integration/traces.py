"""trace f(A) by stochastic Lanczos quadrature (Ubaru, Chen and Saad, SIMAX 38, 2017).

It is the mean of zᵀf(A)z over random sign vectors z, and each of those is a Gauss sum. A few probes at a time take
their Lanczos steps together, without reorthogonalisation, which such sums do not need. The first group finds how many
steps are enough.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import EPS, Array, as_numbers
from ..common.doubt import note, reporting
from ..common.errors import InputError
from ..core.adaptive import Integral
from ..files.lines import Lines
from ..weights.operators.operator import Operator, product
from ..weights.operators.products import OperatorLike
from ..weights.operators.spectrum import probed

_FIRST_STEPS, _MOST_STEPS, _GROWTH = 8, 3000, 1.3
# The error of the quadrature is judged against a rule with this share of the steps, and brought to the second share of
# the standard error, or to rounding.
_SHORTER, _SMALL_BESIDE, _ROUNDING = 0.6, 0.2, 1e-13
# A coupling below this share of those before it ends the process of its probe.
_BREAKDOWN = 1e-12


@reporting
def trace(
    A: OperatorLike,
    f: Callable[[Any], Any],
    probes: int = 32,
    seed: int = 0,
    *,
    order: int | None = None,
    lines: Lines | None = None,
) -> Integral:
    """An estimate of trace f(A) for a large operator: the mean of zᵀf(A)z over random sign vectors z.

    Parameters
    ----------
    A : array_like, sparse matrix, path, callable or operator
        Symmetric or Hermitian. It may be a file such as `.mtx`, a function of a vector or a block, or any object with
        `matvec` or `@`. It is never made dense.
    f : callable
        A scalar function, which must be finite from the least eigenvalue of A to the largest.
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
    Integral
        `value` is a plain number, and `n` the number of Lanczos steps that f needed. `error` is two standard errors
        plus that of the quadrature, so **it is no bound**: it covers the truth for a little over nine seeds in ten.

    Raises
    ------
    InputError
        If A is not square, linear and symmetric, f is not finite at a node, or there are fewer than 2 probes.

    Warns
    -----
    MatquadWarning
        If the quadrature of f does not settle, or A is only nearly symmetric.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> A = 3 * np.eye(200) - np.eye(200, k=1) - np.eye(200, k=-1)
    >>> value, error, steps = mq.trace(A, np.log, probes=200)
    >>> print(f"{value:.0f} ± {error:.0f}, and in truth {np.linalg.slogdet(A).logabsdet:.1f}")
    191 ± 2, and in truth 192.6
    """
    from ..solver.threads import share

    if not callable(f):
        raise InputError(f"f must be a function of x, not a {type(f).__name__}.")
    operator, signs = probed(A, probes, seed, order, lines)
    if probes < 2:
        raise InputError("An error bar needs at least 2 probes.")
    width = _Probes.width(operator)
    groups = [signs[start : start + width] for start in range(0, probes, width)]
    # A user's function may not be safe in threads, and dense products have their own.
    has_threads = hasattr(operator.matrix, "indptr") and signs.size > 10**5
    first = [_Probes(operator, group) for group in groups[: 2 if has_threads else 1]]

    steps = _FIRST_STEPS
    while True:
        share(len(first), lambda a, b: [one.advance(steps) for one in first[a:b]], worthwhile=has_threads)  # noqa: B023
        sums = np.hstack([one.sums(f) for one in first])
        is_enough = _quadrature_error(sums) <= max(_SMALL_BESIDE * _spread(sums[0], probes), _rounding(sums))
        if is_enough or steps >= _MOST_STEPS:
            break
        steps = min(math.ceil(_GROWTH * steps), _MOST_STEPS)

    def finished(a: int, b: int) -> list[_Probes]:
        return [_Probes(operator, group).advance(steps).without_vectors() for group in groups[len(first) :][a:b]]

    others = share(len(groups) - len(first), finished, worthwhile=has_threads)
    sums = np.hstack([sums, *(one.sums(f) for part in others for one in part)])
    if not is_enough:
        note(f"After {steps:,} steps, the quadrature of f has not settled, and its error may be more than is stated.")
    error = 2 * _spread(sums[0], probes) + _quadrature_error(sums) + _rounding(sums)
    return Integral(sums[0].mean().item(), error, steps)


def _spread(values: Array, probes: int) -> float:
    """The standard error of the mean of so many probes."""
    return float(np.std(values, ddof=1) / math.sqrt(probes))


def _quadrature_error(sums: Array) -> float:
    """Twice the last change, which covers an error that falls only as 1/steps."""
    return 2 * float(np.abs(sums[0] - sums[1]).mean())


def _rounding(sums: Array) -> float:
    return _ROUNDING * float(sums[2].real.mean())


class _Probes:
    """The Lanczos processes of as many probes as the kernel has lanes for. The vectors are not normalised."""

    def __init__(self, operator: Operator, signs: Array) -> None:
        self._A, (self._count, self._order), width = operator.matrix, signs.shape, self.width(operator)
        self._has_entries = hasattr(self._A, "indptr") or isinstance(self._A, np.ndarray)
        self._Q = np.zeros((self._order, width), complex if operator.is_complex else float)
        self._Q[:, : self._count] = signs.T
        self._before = np.zeros_like(self._Q)
        # The reciprocals of the norms of the last two vectors, which are 0 for a process that has ended.
        self._units = np.zeros(width), (np.arange(width) < self._count) / math.sqrt(self._order)
        self._E: list[Array] = []
        self._D: list[Array] = []

    @staticmethod
    def width(operator: Operator) -> int:
        from ..kernels.compiled import LANES

        return LANES // 2 if operator.is_complex else LANES

    def advance(self, steps: int) -> "_Probes":
        while len(self._E) < steps and self._units[1].any():
            earlier, last = self._units
            image = self._A @ self._Q if self._has_entries else product(self._A, self._Q)
            Z, coupling = np.ascontiguousarray(image, self._Q.dtype), self._D[-1] if self._D else 0.0
            self._E.append(E := last * self._combine(Z, last, self._before, coupling * earlier, self._Q))
            D = np.sqrt(self._combine(Z, np.ones(len(E)), self._Q, E * last, Z))
            if not np.isfinite(D).all():
                raise InputError("The products with A overflow. Rescale it.")
            D[_BREAKDOWN * np.maximum(np.abs(E), coupling) >= D] = 0
            self._D.append(D)
            self._before, self._Q, self._units = self._Q, Z, (last, np.where(D > 0, 1 / D, 0))
        return self

    def without_vectors(self) -> "_Probes":
        del self._Q, self._before
        return self

    def _combine(self, Z: Array, a: Array, B: Array, c: Array, Q: Array) -> Array:
        """Z ← aZ − cB in each column, and the real part of its product with that of Q."""
        from ..kernels.compiled import combine_columns

        parts = 2 if np.iscomplexobj(Z) else 1
        sums = combine_columns(Z.view(float), a.repeat(parts), B.view(float), c.repeat(parts), Q.view(float))
        return np.asarray(sums.reshape(-1, parts).sum(axis=1))

    def sums(self, f: Callable[[Any], Any]) -> Array:
        """For each probe, as rows: its Gauss sum, that with fewer steps, and that of |f|."""
        from scipy.linalg import eigh_tridiagonal

        found = []
        for E, D in zip(np.array(self._E).T[: self._count], np.array(self._D).T, strict=False):
            steps = len(E) if D.all() else int(np.argmin(D > 0)) + 1
            rules = [
                eigh_tridiagonal(E[:m], D[: m - 1]) for m in (steps, math.ceil(_SHORTER * steps) if D.all() else steps)
            ]
            terms = [self._order * vectors[0] ** 2 * _values(f, x) for x, vectors in rules]
            found.append([terms[0].sum(), terms[1].sum(), np.abs(terms[0]).sum()])
        return np.array(found).T


def _values(f: Callable[[Any], Any], x: Array) -> Array:
    values = as_numbers(
        "The values of f", f(x) if isinstance(f, np.ufunc) else [f(one) for one in x.tolist()], finite=False
    )
    if values.shape != x.shape:
        raise InputError(f"f must give one number for each x, not an array of shape {values.shape[1:]}.")
    if not np.isfinite(values).all():
        place = x[~np.isfinite(values)][0]
        close = (
            " That is zero to within rounding, so A may be singular."
            if abs(place) < 1e3 * EPS * np.abs(x).max()
            else ""
        )
        raise InputError(f"f is not finite at x = {place:.6g}, which lies within the range of A's eigenvalues.{close}")
    return values
