"""The block Lanczos process, from a measure ∫f dW = Z f(A) Zᴴ to its Jacobi matrix (Golub and Underwood, 1977).

Blocks of vectors are rows, and are only ever multiplied from the left. So each column keeps its own relative accuracy,
which a point far out in the tail of a weight needs.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, adjoint, binary_unit, complex_form, hermitian_part, polar, real_form, standard_turn
from ..common.graded_polar import from_smaller_rows, polar_turn
from ..core.block_jacobi import BlockJacobi
from .lifted_columns import DEPTH, lifted, lower

# A new direction smaller than this, relative to the blocks before it, may be rounding noise.
BREAKDOWN = 1e-13
# What repeated projection leaves of a row that lies in the span.
_ALL_CANCELLED = 1e-140
# Dividing by a coupling this far below its neighbours would cost a block its orthogonality to the two before it.
_WEAK = 1e-2
# Couplings within this factor of each other are on one scale.
_ALIKE = 1e3
# Rows within this factor of each other need no units of their own.
_LIKE_UNITS = 4
_MAX_BASIS_ENTRIES = 2**24
# A Gram matrix whose eigenvalues are within this factor gives orthonormal rows to rounding.
_WELL_CONDITIONED = 16
# A size, and a sum of squares, below which underflow takes digits.
_TINY, _TINY_SQUARE = 1e-290, 1e-280


class Lanczos:
    """Up to `most` steps from the rows Z, where `times(Q)` is QA. Noise up to `floor` is dropped from them.

    For a diagonal A without reorthogonalisation, a kernel takes the ordinary steps if it is given the diagonal as
    `points`, and column j of Z may be 2^lifts[j] times too large.
    """

    def __init__(
        self,
        times: Callable[[Array], Array],
        Z: Array,
        most: int,
        *,
        reorthogonalise: bool,
        floor: float = BREAKDOWN,
        points: Array | None = None,
        lifts: Array | None = None,
    ) -> None:
        self._points = points
        (p, size), self._times, self._floor, self._lifts = Z.shape, times, floor, lifts
        self._basis, self._used = np.empty((min((most + 1) * p, size) if reorthogonalise else 0, size), Z.dtype), 0
        coupling, self._Q = _first_block(Z)
        self._E: list[Array] = []
        self._D, self._before, self._largest = [coupling], self._Q[:0], 0.0

    def to(self, n: int) -> BlockJacobi:
        """The first n steps, or all that exist. None is taken twice."""
        while len(self._E) < n and len(self._Q):
            if not self._compiled_steps(n - len(self._E)):
                self._step()
        return BlockJacobi(self._E[:n], self._D[: n + 1])

    def _compiled_steps(self, most: int) -> int:
        """Take up to so many steps, for as long as the rank stays and no coupling is weak. Returns their number."""
        from ..kernels.compiled import LANCZOS_ROWS, LANES, lanczos_steps

        (rank, size), is_complex = self._Q.shape, np.iscomplexobj(self._Q)
        rows = 2 * rank if is_complex else rank
        if self._points is None or rows > LANCZOS_ROWS or len(self._before) not in (0, rank):
            return 0
        x, blocks = np.zeros(size + -size % LANES), np.zeros((2, rows, size + -size % LANES))
        E, D, lifts = np.zeros((most, rows, rows)), np.zeros((most + 1, rows, rows)), np.zeros(0, np.int64)
        x[:size] = self._points
        blocks[1, :, :size] = _real_rows(self._Q)
        if self._E:
            blocks[0, :, :size] = _real_rows(self._before)
            D[0] = real_form(self._D[-1]) if is_complex else self._D[-1]
        if self._lifts is not None:
            lifts = np.pad(self._lifts, (0, len(x) - size))
        if count := lanczos_steps(x, blocks, lifts, DEPTH, is_complex, _WEAK, E, D):
            self._E.extend(complex_form(E[:count]) if is_complex else E[:count])
            self._D.extend(complex_form(D[1 : count + 1]) if is_complex else D[1 : count + 1])
            self._before, self._Q = (blocks[:, ::2] + 1j * blocks[:, 1::2] if is_complex else blocks)[..., :size]
            self._lifts = None if self._lifts is None else lifts[:size]
        return count

    def _step(self) -> None:
        Q, previous = self._Q, self._D[-1] if self._E else None
        Z = self._times(Q)
        if previous is not None:
            Z -= _mixed(adjoint(previous), self._before)
        self._E.append(E := hermitian_part(overlap := Z @ adjoint(Q)))
        # A single vector is never weak beside another, so its predecessor can be freed now.
        neighbours, self._before = [self._before, Q] if len(Q) > 1 else [], Q
        Z -= _mixed(overlap, Q)  # Its skew part is only rounding, but left in, it may grow at each step.
        if len(self._basis):
            self._basis[self._used : self._used + len(Q)] = Q
            self._used += len(Q)
        basis, scale = (
            self._basis[: self._used],
            max(np.abs(E).max(), 0 if previous is None else np.abs(previous).max()),
        )
        if neighbours and not len(basis) and np.linalg.eigvalsh(Z @ adjoint(Z))[0] < (_WEAK * scale) ** 2:
            basis = np.vstack(neighbours)
        _project_out(Z, basis)
        signal = _Signal(self._times, Q, previous, self._floor)
        coupling, self._Q = _orthonormal(Z, self._floor, scale, basis, signal)
        self._D.append(coupling)
        self._largest = max(self._largest, scale, np.abs(coupling).max(initial=0))
        if len(self._basis) and len(self._Q):
            # Deep in a graded chain, what rounding leaves at the outer points is multiplied by their x. So it must be
            # as far below rounding as the coupling is below that x, and each projection gains over 12 digits.
            for _ in range(math.ceil((math.log10(self._largest) - math.log10(np.abs(coupling).max()) - 3) / 12)):
                self._Q -= adjoint(basis @ adjoint(self._Q)) @ basis
        if self._lifts is not None:
            lower(self._Q, Q, self._lifts)


def _real_rows(Q: Array) -> Array:
    """Each complex row as its real part, followed by its imaginary part."""
    return np.stack([Q.real, Q.imag], axis=1).reshape(-1, Q.shape[1]) if np.iscomplexobj(Q) else Q


def _mixed(C: Array, Q: Array) -> Array:
    """CQ, for which BLAS is slow when C is one number."""
    return C * Q if C.size == 1 else C @ Q


class _Signal(NamedTuple):
    """Tells a tiny new direction that belongs to the weight from one that rounding has left, after the block Q."""

    times: Callable[[Array], Array]
    Q: Array
    previous: Array | None
    floor: float

    def is_in(self, mixture: Array, rest: Array, known: Array) -> bool:
        """For the `rest` of a `mixture` of the rows of QA, outside the `known` rows."""
        size = _length(rest)
        if self._follows_the_last_coupling(size):
            return True
        noise = self._noise(mixture, known)
        return size > noise or self._leads_to_its_own_scale(rest / size, size, noise, known)

    def _follows_the_last_coupling(self, size: float) -> bool:
        """As in a Wilson chain, where the couplings come down step by step."""
        return self.previous is not None and size > np.linalg.svd(self.previous, compute_uv=False)[-1] / _ALIKE

    def _noise(self, mixture: Array, known: Array) -> float:
        """What rounding the entries of A and Q would leave. Beside a faint point, that is far below their norms."""
        inner, outer = np.random.default_rng(0).standard_normal((2, *self.Q.shape))
        noise = mixture[None] @ (outer * self.times(inner * self.Q))
        _project_out(noise, known)
        return self.floor * _length(noise)

    def _leads_to_its_own_scale(self, direction: Array, size: float, noise: float, known: Array) -> bool:
        """As after one far eigenvalue: the next block is as small as this coupling, yet more than rounding."""
        following = self.times(direction)
        _project_out(following, known)
        return noise / _ALIKE < _length(following) < _ALIKE * size


def _length(row: Array) -> float:
    unit = binary_unit(np.abs(row).max(initial=0))
    return float(np.linalg.norm(unit * row)) / unit


def _first_block(Z: Array) -> tuple[Array, Array]:
    """(mass^(1/2), Q₀), with the rank judged after scaling the rows alike, as they may be in different units."""
    sizes = np.abs(Z).max(axis=1, initial=0)
    if sizes.max() < _LIKE_UNITS * sizes.min():
        unit = binary_unit(sizes.max())
        C, Q = _orthonormal(unit * Z, BREAKDOWN, 0.0, Z[:0])
        return C / unit, Q
    units = np.array([binary_unit(size) for size in sizes])[:, None]
    C, Q = _orthonormal(units * Z, BREAKDOWN, 0.0, Z[:0])
    C = C / units
    if len(Q) < len(Z):
        return _standard(C, Q)
    turn = polar_turn(C)
    return from_smaller_rows(C @ adjoint(turn)), turn @ Q


def _project_out(Z: Array, basis: Array) -> None:
    """Make Z orthogonal to the basis, repeating for as long as most of it cancels."""
    for _ in range(12 if len(basis) else 0):
        size = np.abs(Z).max(initial=0)
        Z -= adjoint(basis @ adjoint(Z)) @ basis
        if np.abs(Z).max(initial=0) >= size / 2:
            return


def _orthonormal(
    Z: Array, floor: float, scale: float, basis: Array, signal: _Signal | None = None
) -> tuple[Array, Array]:
    """(C, Q) with Z = CQ and orthonormal rows Q, of which there are fewer if Z has low rank. A square C is positive."""
    room = Z.shape[1] - len(basis)
    squares, axes = np.linalg.eigh(Z @ adjoint(Z))
    if room >= len(Z) and squares[0] > max(squares[-1] / _WELL_CONDITIONED, (floor * scale) ** 2, _TINY_SQUARE):
        sizes = np.sqrt(squares)
        return hermitian_part((axes * sizes) @ adjoint(axes)), _mixed((axes / sizes) @ adjoint(axes), Z)

    # The Gram matrix would lose the small directions.
    axes, sizes, _ = np.linalg.svd(adjoint(np.asarray(np.linalg.qr(adjoint(Z), mode="r"))), full_matrices=False)
    rank = min(room, np.count_nonzero(sizes > _TINY))
    C, Q = axes[:, :rank] * sizes[:rank], adjoint(axes[:, :rank] / sizes[:rank]) @ Z
    for i in np.flatnonzero(sizes[:rank] <= floor * max(scale, sizes.max(initial=0))).tolist():
        rest, known = sizes[i] * Q[i : i + 1], np.vstack([basis, Q[:i]])
        _project_out(rest, known)
        size = _length(rest)
        if size < max(_ALL_CANCELLED * sizes[i], _TINY) or not (
            signal and signal.is_in(axes[:, i].conj(), rest, known)
        ):
            C, Q, rank = C[:, :i], Q[:i], i
            break
        C[:, i], Q[i] = size * axes[:, i], rest / size
    if rank:
        _project_out(Q, basis)
        squares, axes = np.linalg.eigh(Q @ adjoint(Q))
        is_new = squares > _ALL_CANCELLED**2
        axes, sizes = axes[:, is_new], np.sqrt(squares[is_new])
        C, Q = C @ (axes * sizes), adjoint(axes / sizes) @ Q
    return _standard(C, Q)


def _standard(C: Array, Q: Array) -> tuple[Array, Array]:
    """The same product CQ, with C in the conventions of a recurrence."""
    if not len(Q):
        return C, Q
    if len(Q) < len(C):
        turn = standard_turn(C)
        return C @ adjoint(turn), turn @ Q
    C, turn = polar(C)
    return C, turn @ Q


def centre_of(x: Array, masses: Array) -> float:
    """The mean of a measure that is narrow and far from the origin, and otherwise 0. Subtracting it saves digits."""
    shares = masses / masses.sum()
    mean = float(shares @ x)
    return mean if shares @ np.abs(x - mean) < abs(mean) / 8 else 0.0


def jacobi_of_columns(x: Array, Z: Array, n: int, *, isolated: bool, exponents: Array | None = None) -> BlockJacobi:
    """The Jacobi matrix of Σⱼ zⱼzⱼᴴ δ(xⱼ), for the columns zⱼ of Z.

    Lanczos vectors lose their orthogonality when a node converges to a point of the measure. So `isolated` points need
    reorthogonalisation, but those that sample a density finely do not, and then memory does not grow with n.
    For those, zⱼ may be given as column j times 2^exponents[j], however far below underflow that is.
    """
    p, count = Z.shape
    batch = max(4 * (n + 1) * p, _MAX_BASIS_ENTRIES // ((n + 1) * p))
    if isolated and count > batch:
        parts = -(-count // batch)
        jacobi = jacobi_of_columns(x[::parts], Z[:, ::parts], n, isolated=True)
        for i in range(1, parts):
            jacobi = jacobi_of_sum([jacobi, jacobi_of_columns(x[i::parts], Z[:, i::parts], n, isolated=True)], n)
        return jacobi
    unit = safe_unit(np.abs(x).max(initial=0))
    # For scalars the count of the points tells the rank, and no small number need be taken for noise.
    x, floor = unit * x, 0.0 if isolated and p == 1 else BREAKDOWN
    Z, lifts = (Z, None) if exponents is None else lifted(Z, exponents)
    points = None if isolated else x
    run = Lanczos(lambda Q: Q * x, Z, n, reorthogonalise=isolated, floor=floor, points=points, lifts=lifts)
    return run.to(n).stretched(1 / unit)


def jacobi_of_sum(matrices: Sequence[BlockJacobi], n: int) -> BlockJacobi:
    """The Jacobi matrix of the sum of the weights."""
    from scipy import sparse

    centres = [jacobi.centre for jacobi in matrices]
    centre = centres[0] if max(centres) - min(centres) < abs(centres[0]) / 8 else 0.0
    blocks = [
        J + (jacobi.centre - centre) * sparse.eye_array(J.shape[0]) for jacobi in matrices for J in [jacobi.matrix()]
    ]
    transposed = sparse.block_diag(blocks, "csr").T
    starts = [np.pad(jacobi.D[0], ((0, 0), (0, sum(jacobi.shape[1:])))) for jacobi in matrices]
    Z = np.hstack(starts).astype(np.result_type(transposed.dtype, *starts))
    unit = safe_unit(np.abs(transposed.data).max(initial=0))
    total = Lanczos(lambda Q: unit * (transposed @ Q.T).T, Z, n, reorthogonalise=True).to(n).stretched(1 / unit)
    unknown = any(jacobi.is_open for jacobi in matrices)
    return BlockJacobi(total.E, total.D[:n] if unknown else total.D, centre)


def safe_unit(size: float) -> float:
    """A power of two for a matrix of this size, such that squares neither overflow nor underflow; 1 if that will do."""
    return 1.0 if 1e-50 < size < 1e110 else binary_unit(size)
