"""Rules of other kinds than Gauss, as the Gauss rules of an altered recurrence.

The new blocks are computed in high precision, since the smallest weights depend on their last digits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array, columns_used, hermitian_part, padded
from ..common.errors import InputError
from ..core.recurrence import Recurrence, Remainders
from ..core.zeros import Zeros
from ..multiprecision.arithmetic import Matrix, join_matrix, precision, real, split_matrix
from ..multiprecision.companions import altered_blocks, corner_of, with_fixed_nodes
from .bound_states import BoundState, corner_on_state

_BITS = 320
_NUDGE = 2.0**-130
# Close to a zero of Pₙ₋₁, a Radau rule sends a node to infinity, and the others lose their digits to it.
_MAX_GROWTH = 1e6


class _Blocks(Sequence[Matrix]):
    """Padded blocks in two parts, each turned into a matrix of its own size when it is asked for."""

    def __init__(self, parts: Array, rows: Array, columns: Array) -> None:
        self._parts, self._rows, self._columns = parts, rows, columns

    def __len__(self) -> int:
        return len(self._columns)

    def __getitem__(self, k: Any) -> Matrix:
        return join_matrix(self._parts[:, k, : self._rows[k], : self._columns[k]])


def altered(
    recurrence: Recurrence, kind: str, n: int, fixed: tuple[float, ...], states: Sequence[BoundState | None] = ()
) -> Recurrence:
    """The recurrence of the rule of this kind and size, from one that has the blocks needed for it.

    `states` has, for each fixed node, the point mass that it lies on. The recurrence must then be as long as theirs.
    """
    rest = Remainders.of(recurrence)
    E, D, ranks = np.array([recurrence.E, rest.E]), np.array([recurrence.D, rest.D]), recurrence.ranks
    size = max(np.abs(E[:, :n]).max(), np.abs(D[:, : n - 1]).max(initial=0), *map(abs, fixed), 1e-200)
    with precision(_BITS + 2 * sum(state.bits for state in states if state)):
        ends = [real(a) + real(size) * _NUDGE for a in fixed]
        blocks = _Blocks(E, ranks, ranks), _Blocks(D, ranks, columns_used(D[0]))
        if any(states):
            parts = 2 if np.iscomplexobj(E) else 1
            corners = [
                corner_on_state(*blocks, n, a, state.site, parts * state.rank)
                if state
                else corner_of(*blocks, n - 1, a)
                for a, state in zip(ends, states, strict=True)
            ]
            tail = with_fixed_nodes(n, *blocks, ends, corners)
        else:
            tail = altered_blocks(kind, n, *blocks, ends)
        E, D = _continued(E[:, : tail.kept], tail.E), _continued(D[:, : max(tail.kept - 1, 0)], tail.D)
    if n == 1:
        E[0], E[1] = np.diag(fixed[0] * (np.arange(recurrence.p) < ranks[0])), 0
    if fixed and not np.abs(E[0, -1]).max() <= _MAX_GROWTH * size:
        raise InputError(
            f"No rule with n = {n} has a node fixed at {fixed[0]}, which is, or nearly is, a node of the Gauss rule "
            f"with n = {n - 1}. Change n or the fixed node."
        )
    replica = recurrence.replica and altered(recurrence.replica, kind, n, fixed, states)
    rest = rest._replace(E=E[1], D=D[1])
    return Recurrence.unchecked(E[0], D[0], recurrence.mass, recurrence.mass_root, rest, replica)


def pinned(zeros: Zeros, fixed: tuple[float, ...], recurrence: Recurrence) -> Zeros:
    """The zeros of an altered recurrence, with those that belong to each fixed node put exactly there."""
    nodes = zeros.nodes.copy()
    for a in fixed:
        nodes[np.argsort(np.abs(nodes - a), kind="stable")[: recurrence.ranks[-1]]] = a
    return zeros._replace(nodes=nodes)


def nested(zeros: Zeros, gauss: Zeros, recurrence: Recurrence) -> Zeros:
    """The zeros of a Kronrod rule, with every second one exactly that of the Gauss rule."""
    nodes = zeros.nodes.copy() if recurrence.E.any() else (zeros.nodes - zeros.nodes[::-1]) / 2
    nodes[1::2] = gauss.nodes
    return zeros._replace(nodes=nodes)


def _continued(parts: Array, blocks: list[Matrix]) -> Array:
    """Blocks in two parts, (2, k, p, p), followed by more."""
    tail = np.zeros((2, len(blocks), *parts.shape[2:]), parts.dtype)
    for k, block in enumerate(blocks):
        hi, lo = split_matrix(block, is_complex=np.iscomplexobj(parts))
        leading = hermitian_part(hi) if len(hi) == len(hi.T) else hi
        tail[:, k] = padded([leading, (hi - leading) + lo], parts.shape[2], parts.dtype)
    return np.concatenate([parts, tail], axis=1)
