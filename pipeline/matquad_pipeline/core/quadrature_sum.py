"""The quadrature sum Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ, for integrands given as callables or as values.

With Λ = tVVᴴ, a term is t(FV)(GV)ᴴ. Where F nearly annihilates V, that loses half the digits that FΛGᴴ would. Where a
factor could leave the range of float64, the binary exponents of all three are kept apart.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, as_numbers
from ..common.doubt import note
from ..common.errors import InputError
from ..common.limits import flag
from ..common.lost_digits import NOTICEABLE

Integrand: TypeAlias = Callable[[Any], Any] | ArrayLike

_SMALLEST_NORMAL, _SAFELY_FINITE = 2.0**-1022, 2.0**1000
# BLAS adds up this many terms, or 16 times as many in a dot product, which keeps that many partial sums. Longer sums
# are split in halves, so that rounding grows as log k.
_RUN = 2048
# The solver recomputes a root vector that is smaller than this, relative to mass^(1/2), to its own size.
_REFINED_BELOW = 1e-5


def values_at(name: str, F: Integrand, nodes: Array, p: int, vectorized: bool) -> Array:
    """An integrand at k nodes, as (k,) or (k, q, p). The values need not be finite."""
    vectorized = flag("vectorized", vectorized)
    if callable(F):
        F = F(nodes) if vectorized else [F(x) for x in nodes.tolist()]
    values, k = as_numbers(name, F, finite=False), len(nodes)
    if values.shape != (k,) and not (values.ndim == 3 and (len(values), values.shape[2]) == (k, p)):
        raise InputError(
            f"{name} must give a scalar or a (q, {p}) matrix at each of the {k} nodes, so its values must have "
            f"shape ({k},) or ({k}, q, {p}), with the node axis first, not {values.shape}."
        )
    return values


class Elementwise:
    """An array of scalar integrands as one vectorized matrix integrand, in which each is a block f·I."""

    def __init__(self, F: Integrand, p: int, vectorized: bool) -> None:
        self._F, self._p, self._vectorized = F, p, flag("vectorized", vectorized)
        self._shape: tuple[int, ...] = ()

    def __call__(self, nodes: Array) -> Array:
        F = self._F
        if callable(F):
            F = F(nodes) if self._vectorized else [F(x) for x in nodes.tolist()]
        values = as_numbers("F", F, finite=False)
        if values.shape[:1] != nodes.shape:
            raise InputError(
                f"F must give an array at each of the {len(nodes)} nodes, with the node axis first, not {values.shape}."
            )
        self._shape = values.shape[1:]
        blocks = np.zeros((len(nodes), math.prod(self._shape), self._p, self._p), values.dtype)
        blocks[..., range(self._p), range(self._p)] = values.reshape(*blocks.shape[:2], 1)
        return blocks.reshape(len(nodes), blocks.shape[1] * self._p, self._p)

    def shaped(self, integral: Array) -> Array:
        """The integral of the blocks, with the shape of F in front."""
        return integral.reshape(*self._shape, self._p, integral.shape[1])


class AtNodes(NamedTuple):
    """An integrand at k nodes: (k,) for scalars, or (k, q, p) for matrices."""

    array: Array
    largest: float

    @classmethod
    def of(cls, name: str, F: Integrand, nodes: Array, p: int, vectorized: bool) -> "AtNodes":
        values = values_at(name, F, nodes, p, vectorized)
        sizes = np.abs(values)
        largest = sizes.item(sizes.argmax()) if sizes.size else 0.0
        if not largest < math.inf and not np.isfinite(values).all():
            i = np.argwhere(~np.isfinite(values))[0, 0]
            raise InputError(f"{name} is not finite at the node x = {nodes[i]}.")
        return cls(values, largest)


class Weights:
    """The weights Λᵢ = tᵢVᵢVᵢᴴ of a rule, in the forms that sums need. Each form is made when it is first used."""

    def __init__(self, matrices: Array, log_scales: Array, roots: Array, counts: Array, mass_root: Array) -> None:
        self._matrices, self._logs, self._roots, self._counts = matrices, log_scales, roots, counts
        self._mass_root = mass_root
        self._largest = math.exp(min(log_scales.item(log_scales.argmax()), 709.0))

    @cached_property
    def vectors(self) -> Array:
        """The Vᵢᵀ as (k, m, p), with rows of zeros up to the largest multiplicity m."""
        (p, order), counts = self._roots.shape, self._counts
        if order == len(counts):
            return np.ascontiguousarray(self._roots.T)[:, None]
        used = np.arange(counts.max()) < counts[:, None]
        stack = np.zeros((*used.shape, p), self._roots.dtype)
        stack[used] = self._roots.T
        return stack

    @cached_property
    def traces(self) -> Array:
        """The tᵢ, which may underflow. They have more digits than their logarithms."""
        return np.asarray(self._matrices.trace(axis1=1, axis2=2).real)

    @cached_property
    def binary_traces(self) -> tuple[Array, Array]:
        """The tᵢ as fractions and powers of two, however small they are."""
        fractions, exponents = np.frexp(self.traces)
        lost = np.abs(self._logs) > -math.log(_SMALLEST_NORMAL / EPS)
        exponents[lost] = np.ceil(self._logs[lost] / math.log(2))
        fractions[lost] = np.exp(self._logs[lost] - exponents[lost] * math.log(2))
        return fractions, exponents

    def times(self, factor: float) -> Array:
        """The matrices factor·Λᵢ, including those that only the factor brings into the range of float64."""
        (fractions, exponents), (fraction, exponent) = self.binary_traces, math.frexp(factor)
        matrices, faint = factor * self._matrices, self.traces < _SMALLEST_NORMAL / EPS
        V = self.vectors[faint]
        sizes = np.ldexp(fraction * fractions[faint], exponent + exponents[faint])
        matrices[faint] = sizes[:, None, None] * (V.swapaxes(1, 2) @ V.conj())
        return matrices

    def integral(self, f: AtNodes, g: AtNodes | None) -> Array:
        """The sum, with a warning if it overflows, or if F or G annihilates the root vectors to rounding."""
        total = self.sum(f, g)
        if len(self._roots) > 1 and 3 in (f.array.ndim, g and g.array.ndim) and self._may_cancel(f, g, total):
            terms, noise = self.rounding(f, g)
            if noise > NOTICEABLE * terms:
                note(
                    f"The integral is uncertain by {noise:.0e}, and its largest entry is {np.abs(total).max():.0e}: "
                    "the integrand cancels along the directions in which the weight is large. If you can, multiply "
                    "it into the weight by hand."
                )
        return total

    def _may_cancel(self, f: AtNodes, g: AtNodes | None, total: Array) -> bool:
        """Two cheap bounds on the rounding, of which the first settles most sums, and the second most others."""
        if not total.size:
            return False
        limit = NOTICEABLE / EPS * float(max(abs(total[0, 0]), abs(total[-1, -1])))
        if f.largest * (g.largest if g else 1) * self._largest * len(self._logs) <= limit:
            return False
        with np.errstate(all="ignore"):
            sizes = np.minimum(np.sqrt(self.traces) * math.sqrt(self._largest), self.traces / _REFINED_BELOW)
            return not (sizes * _norms(f.array)) @ (_norms(g.array) if g else np.ones(len(sizes))) <= limit

    def sum(self, f: AtNodes, g: AtNodes | None) -> Array:
        """Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ as a matrix. No g stands for I."""
        # This bounds every product on the way, and by how much an underflow in one of them is magnified.
        reach = self._roots.size * (1 + self._largest) * (1 + f.largest) * (1 + g.largest if g else 1)
        if reach < _SAFELY_FINITE:
            total = self._plain_sum(f.array, g.array if g else None)
            if reach < 1 / EPS or np.abs(total).min(initial=math.inf) > reach * _SMALLEST_NORMAL:
                return total
        (f_unit, g_unit), scales, shift = self._balanced(f, g)
        with np.errstate(over="ignore", under="ignore"):
            total = _times_power(
                _products(*(self._images(u) * s for u, s in zip((f_unit, g_unit), scales, strict=True))), shift
            )
        if not np.isfinite(total).all():
            note("The integral overflows float64. Scale the integrand down.")
        return total

    def rounding(self, f: AtNodes, g: AtNodes | None) -> tuple[float, float]:
        """The largest entry of the sum of the terms' moduli, and the largest error that rounding makes in FV and GV."""
        units, scales, shift = self._balanced(f, g)
        moduli = np.abs(self.vectors)
        with np.errstate(over="ignore", under="ignore"):
            A, B = (np.abs(self._images(unit)) * scale for unit, scale in zip(units, scales, strict=True))
            A_bound, B_bound = (_images(np.abs(u), moduli) * s for u, s in zip(units, scales, strict=True))
            if len(self._roots) > 1:
                A_bound, B_bound = (
                    bound + self._noise_of_eigensolver(unit) * scale
                    for bound, unit, scale in zip((A_bound, B_bound), units, scales, strict=True)
                )
            noise = EPS * (_products(A_bound, B + EPS * B_bound) + _products(A, B_bound))
            terms, largest = np.ldexp([_products(A, B).max(initial=0), noise.max(initial=0)], shift).tolist()
        return terms, largest

    def _noise_of_eigensolver(self, values: Array) -> Array:
        """A root vector is mass^(1/2) times part of a unit eigenvector. What its rounding does to FV, in units of ε."""
        size = np.abs(self._mass_root).max()
        images = np.linalg.norm(_images(values, self._mass_root.T[None] / size), axis=1, keepdims=True)
        logs = math.log(size) - self._logs / 2
        return np.asarray(images * np.exp(np.where(logs < -math.log(_REFINED_BELOW), logs, -np.inf))[:, None, None])

    def _images(self, values: Array) -> Array:
        return _images(values, self.vectors)

    def _plain_sum(self, f: Array, g: Array | None) -> Array:
        """Unless matrices stand on both sides of a true matrix Λᵢ, it serves as well as its factors."""
        k, p, _ = self._matrices.shape
        if g is not None and g.ndim == 3:
            if p == 1:
                return _pairwise(f.reshape(k, f.size // k).T * self._matrices[:, 0, 0], g[:, :, 0].conj())
            return _products(_images(f, self.vectors * self.traces[:, None, None]), _images(g, self.vectors))
        if f.ndim == 1:
            return _pairwise(f if g is None else f * g.conj(), self._matrices.reshape(k, p * p)).reshape(p, p)
        weights = self._matrices if g is None else self._matrices * g.conj()[:, None, None]
        return _pairwise(f.swapaxes(0, 1).reshape(f.shape[1], k * p), weights.reshape(k * p, p))

    def _balanced(self, f: AtNodes, g: AtNodes | None) -> tuple[tuple[Array, Array], tuple[Array, Array], int]:
        """F and G at size 1 in each node, a factor of about equal size for each, and a power of two for the sum."""
        f_unit, f_exponents = _normalised(f.array)
        g_unit, g_exponents = _normalised(g.array) if g else (np.ones(len(f_unit)), 0)
        fractions, exponents = self.binary_traces
        exponents = exponents + f_exponents + g_exponents
        shift = max(int(exponents.max()) - 960, 0)
        half = (exponents - shift) >> 1
        with np.errstate(under="ignore"):
            left, right = np.ldexp(fractions, half), np.ldexp(1.0, exponents - shift - half)
        return (f_unit, g_unit), (left[:, None, None], right[:, None, None]), shift


def _images(values: Array, vectors: Array) -> Array:
    """(F(xᵢ)Vᵢ)ᵀ as (k, m, q)."""
    if values.ndim == 1:
        return np.asarray(values[:, None, None] * vectors)
    return np.asarray(vectors * values.swapaxes(1, 2) if values.shape[2] == 1 else vectors @ values.swapaxes(1, 2))


def _norms(values: Array) -> Array:
    parts = values.view(np.float64).reshape(len(values), -1)
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", parts, parts)))


def _products(A: Array, B: Array) -> Array:
    """Σ AᵢᵀB̄ᵢ."""
    k, m, q = A.shape
    return _pairwise(A.reshape(k * m, q).T, B.conj().reshape(k * m, B.shape[2]))


def _pairwise(A: Array, B: Array) -> Array:
    """The matrix product AB."""
    if len(B) <= _RUN or (A.size == B.size <= 16 * _RUN and len(B) == B.size):
        return np.asarray(A.dot(B))
    half = len(B) // 2
    return np.asarray(_pairwise(A[..., :half], B[:half]) + _pairwise(A[..., half:], B[half:]))


def _normalised(values: Array) -> tuple[Array, Array]:
    """The value at each node as one of size 1, and a power of two. That of zero is far below all others."""
    sizes = np.abs(values.view(np.float64)).reshape(len(values), -1).max(axis=1, initial=0)
    exponents = np.frexp(sizes)[1].clip(min=-1000)
    with np.errstate(under="ignore"):
        units = values * np.ldexp(1.0, -exponents).reshape(-1, *[1] * (values.ndim - 1))
    return units, np.where(sizes > 0, exponents, -10_000)


def _times_power(values: Array, exponent: int) -> Array:
    return np.asarray(np.ldexp(values.view(np.float64), exponent).view(values.dtype))
