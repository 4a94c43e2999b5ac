"""Estimates of what rules cost, for planning. `n` may be an array, and `digits` is None or 0 for float64.

Times are those of one core of a reference machine, so that a plan is cut into the same batches everywhere. `slowness`
carries them over to the machine at hand. benchmarks/costs.py sets them beside measurements.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .core.weight import Weight
from .solver.piece_lengths import longest_piece, most_alone
from .specs.kinds import KIND_TABLE

# What the reference machine takes for `_interpreting` and `_calculating`.
_REFERENCE_SECONDS = 1.2e-3, 1.2e-3
# Beyond this, the solver judges a weight together with its neighbours, and refines few.
_MANY_ZEROS = 20_000
# Below that, the share that is refined for lying close to a larger one is this times their number.
_CROWDED_SHARE = 1.2e-5
# From this n·p² on, refining waits for memory, and takes up to twice as long.
_CACHED = 40_000
# Seconds: for the calls of a matrix rule, for a node of a classical one, and for an entry of the self-check's sums.
_CALLING, _MARCHING, _CHECKING = 1.5e-4, 4.5e-7, 4e-9


def seconds(weight: Weight, n: Any, kind: str = "gauss", digits: int | None = None) -> Any:
    """The time for each rule of a batch, checked and stored, once the work of `shared_seconds` is done."""
    if digits:
        return _decimal_seconds(weight, np.asarray(n, float), digits)
    zeros, p, row = np.multiply(n, float(weight.p)), weight.p, KIND_TABLE[kind]
    checking = zeros * p * p * _CHECKING
    storing = 5e-5 + zeros * (1e-7 + 2e-8 * p * weight.nodes_per_block) + checking
    if row.is_rational:
        return storing + 0.03 + 2e-3 * zeros + weight.recurrence_seconds(int(np.max(n)))
    if not needs_solver(weight, kind):
        return storing + 7e-5 + zeros / p * weight.nodes_per_block * _MARCHING
    if row.extends:
        # Half of the blocks are new, and made in high precision. So these rules share only the recurrence.
        altering = np.multiply(n, 3e-5 + 5e-6 * p * p + (3e-7 * zeros if row.is_nested else 0.0))
        return storing + altering + _CALLING + _solving(weight, zeros)
    # A node is fixed by a sweep through the whole recurrence.
    altering = 3e-5 * zeros if row.fixed else 0.0
    if row.fixed == 1 and not _is_bounded(weight):  # Growing blocks make a node at 0 a tiny level.
        altering += 4e-6 * zeros * p * p
    return storing + altering + _CALLING + _solving_beside_others(weight, zeros)


def shared_seconds(weight: Weight, n: int, kind: str = "gauss", digits: int | None = None) -> float:
    """The time that a batch spends once for all rules of a weight up to size n.

    That is for the recurrence, the solved fronts, and the polynomials that are carried along for refining.
    """
    if digits:
        return 0.0
    recurrence, zeros = weight.recurrence_seconds(int(n)), float(n) * weight.p
    if not needs_solver(weight, kind) or KIND_TABLE[kind].extends:
        return recurrence
    return recurrence + max(float(_solving(weight, zeros) - _solving_beside_others(weight, zeros)), 0.0)


def needs_solver(weight: Weight, kind: str) -> bool:
    """Whether these rules come from the eigensolver, and not from the weight's own formulas."""
    return kind != "gauss" or not weight.has_own_zeros


def _decimal_seconds(weight: Weight, n: Any, digits: int) -> Any:
    """Newton's method for each node, on numbers whose length grows with the digits and with n."""
    coupled = 1 if weight.has_own_zeros else weight.p
    words = (3.4 * digits + 2 * n * coupled + 128) / 64
    product = 6e-8 + 2e-9 * words**1.7
    per_node = 3e-4 + 4e-5 * weight.p**2 + (np.log2(digits) + 6) * coupled**2 * (n + 2 * coupled) * product
    return 3e-3 + 1.6 * n * weight.nodes_per_block * per_node + digits / 20 * weight.recurrence_seconds(int(n.max()))


def _solving(weight: Weight, zeros: Any) -> Any:
    """A rule from nothing but its recurrence."""
    p = weight.p
    piece = np.minimum(zeros, p * longest_piece(int(np.max(zeros)) // p, p))
    chasing = zeros * piece * (7e-9 + 4e-10 * p)
    tridiagonal = zeros * np.log2(np.maximum(piece / 8, 2)) * (6e-7 + 2e-8 * p)
    return chasing + tridiagonal + np.log2(zeros / piece) * _merging(zeros, p) + _refining(weight, zeros)


def _solving_beside_others(weight: Weight, zeros: Any) -> Any:
    """A rule that takes what it can from the smaller ones: one merge, and root vectors from carried polynomials."""
    p = weight.p
    if np.max(zeros) <= p * most_alone(p):
        return _solving(weight, zeros)
    refining = np.minimum(_refining(weight, zeros), zeros * (2e-6 + 3e-7 * p * p))
    return np.where(zeros <= p * most_alone(p), _solving(weight, zeros), _merging(zeros, p) + refining)


def _merging(zeros: Any, p: int) -> Any:
    """One level of divide and conquer."""
    return zeros * (3e-7 + 8e-7 * p + 4e-8 * p * p)


def _refining(weight: Weight, zeros: Any) -> Any:
    """One zero at a time. On an unbounded interval ever more weights are small enough to need it, elsewhere few."""
    p = weight.p
    if _is_bounded(weight):
        share = np.maximum(weight.refined_share, zeros * _CROWDED_SHARE)
        refined = np.where(zeros <= _MANY_ZEROS, share * zeros, 200)
    else:
        refined = zeros * zeros / (zeros + 50 * p)
    waiting = np.clip(zeros * p / _CACHED, 1, 2)
    return zeros * refined * (6e-9 + 2.5e-9 * p + 2e-10 * p * p) * waiting


def _is_bounded(weight: Weight) -> bool:
    return weight.support is not None and math.isfinite(weight.support[1] - weight.support[0])


def text_bytes(weight: Weight, n: Any, digits: int) -> Any:
    """About the size of a decimal rule in a library."""
    return np.multiply(n, float(weight.nodes_per_block)) * (weight.p**2 + 1) * (digits + 8)


def peak_bytes(weight: Weight, n: Any, digits: int | None = None, kind: str = "gauss", *, stored: bool = False) -> Any:
    """The memory needed while a rule is computed, and perhaps `stored`. Its weights alone can take 8·n·p³ bytes."""
    if digits:
        polynomials = np.multiply(n, float(weight.p**2)) * (digits + np.asarray(n)) * 4
        return (2**20 + polynomials + text_bytes(weight, n, 2 * digits + 600)).astype(np.int64)
    blocks, p = np.asarray(n, float), weight.p
    # Storing makes two more copies of the weights.
    weights = 8 * p * p * weight.nodes_per_block * (3.3 if stored else 1.2)
    working = p * (500 + 200 * p) if needs_solver(weight, kind) else 60 + (72 if stored else 60) * p * p
    return (2**20 + blocks * (weights + working)).astype(np.int64)


def slowness() -> float:
    """How many times as long as the reference this machine takes. It measures for a twentieth of a second."""
    measured = _shortest(_interpreting) * _shortest(_calculating)
    return math.sqrt(measured / math.prod(_REFERENCE_SECONDS))


def _shortest(work: Callable[[], None]) -> float:
    times = []
    for _ in range(20):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def _interpreting() -> None:
    """Like a small rule: many short calls."""
    x = np.arange(8.0)
    for _ in range(400):
        np.abs(x[1:] - x[:-1]).max()


def _calculating() -> None:
    """Like a kernel: products and quotients in the first cache, too small for BLAS to start threads."""
    a, out = np.linspace(1, 2, 48 * 48).reshape(48, 48), np.empty((48, 48))
    for _ in range(100):
        np.divide(np.matmul(a, a, out=out), a, out=out)
