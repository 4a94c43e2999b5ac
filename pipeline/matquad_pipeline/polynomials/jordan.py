"""The Jordan form of a matrix, as far as a rank tolerance decides it (Kublanovskaya's staircase).

Rounding scatters an eigenvalue of multiplicity m by eps^(1/m), but leaves the mean of the scattered ones accurate. So
the computed eigenvalues are clustered from the top down, and a cluster is accepted when the null spaces of the powers
of (A − mean) grow to its size.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ..common.arrays import EPS, Array, adjoint
from ..common.doubt import note
from ..common.errors import AccuracyError, InputError
from ..common.lost_digits import NOTICEABLE
from .pairs import powers

MAX_ORDER = 512
# The structure must come out the same with the tolerance this many times larger and smaller.
_MARGIN = 10
# If all zeros are smaller than this, they are judged by their own size.
_SMALL = 2.0**-4


def jordan_chains(A: Array, p: int, tolerance: float) -> list[tuple[complex, Array]]:
    """Each eigenvalue of a companion matrix with p×p blocks, once for every chain, and that chain.

    Its columns satisfy (A − λ)v₀ = 0 and (A − λ)vⱼ = vⱼ₋₁.
    """
    if not 0 < tolerance < 1e-2:
        raise InputError(f"The rank tolerance must lie between 0 and 0.01, not {tolerance!r}.")
    if len(A) > MAX_ORDER:
        raise InputError(f"Jordan chains are found for degree·p up to {MAX_ORDER}, not {len(A)}.")
    # x is scaled so that large zeros come near 1. General balancing would blow up coefficients that are noise.
    large = 2.0 ** np.floor(np.log2(max(1.0, np.abs(A).max())) * p / len(A))
    if (small := _size_of_zeros(A, p, tolerance)) < _SMALL:
        with suppress(AccuracyError):
            return _scaled_chains(A, p, tolerance, small)
    return _scaled_chains(A, p, tolerance, large)


def _size_of_zeros(A: Array, p: int, tolerance: float) -> float:
    """A power of two near the largest zero, if a coefficient that stands out from the tolerance shows it; else 1."""
    sizes = np.abs(A[-p:]).reshape(p, -1, p).max(axis=(0, 2))[::-1]
    if sizes.max() <= _MARGIN * tolerance:
        return 1.0
    power = np.floor(np.log2((sizes ** (1 / np.arange(1, len(sizes) + 1))).max()))
    return float(2.0 ** max(power, -900 // len(sizes)))


def _scaled_chains(A: Array, p: int, tolerance: float, unit: float) -> list[tuple[complex, Array]]:
    """The chains, found with x measured in this unit."""
    scales = unit ** (np.arange(len(A)) // p)
    A = A * scales / scales[:, None]
    threshold = tolerance * max(min(unit, 1.0), float(np.linalg.norm(A, 2)))
    chains = list(_all_chains(A, threshold))
    basis = np.hstack([chain for _, chain in chains])
    if np.linalg.cond(basis / np.linalg.norm(basis, axis=0)) > _MARGIN / tolerance:
        raise _undecided("its chains are nearly dependent")
    order = sorted(chains, key=lambda item: (round(item[0].real / threshold / _MARGIN), item[0].imag))
    return [(value, scales[:, None] * chain) for value, chain in order]


def _undecided(cause: str) -> AccuracyError:
    return AccuracyError(
        f"The Jordan structure cannot be decided at this rank tolerance: {cause}. A larger tolerance merges close "
        "zeros, and a smaller one keeps them apart."
    )


def _all_chains(A: Array, threshold: float) -> Iterator[tuple[complex, Array]]:
    from scipy.cluster.hierarchy import linkage, to_tree
    from scipy.linalg import eig

    # The generalised solver, because the ordinary one balances.
    values, vectors = eig(A, np.eye(len(A)))
    # How far a perturbation within the tolerance can move each eigenvalue, to first order.
    reach = _MARGIN * len(A) * threshold * np.linalg.norm(np.linalg.pinv(vectors, rcond=0), axis=1)
    distances = np.abs(values[:, None] - values)[np.triu_indices(len(A), 1)]
    pending = [to_tree(linkage(distances))] if len(A) > 1 else []
    if len(A) == 1:
        yield A[0, 0], vectors
    while pending:
        cluster = pending.pop()
        members = cluster.pre_order()
        mean = values[members].mean()
        mean = mean.real if abs(mean.imag) <= threshold / _MARGIN else mean
        if len(members) == 1:
            yield mean, vectors[:, members]
            continue
        N = A - mean * np.eye(len(A))
        strict: list[Array] = []
        lenient = strict
        if not (np.abs(values[members] - mean) > reach[members]).all():
            strict, lenient = (_null_spaces(N, len(members), threshold * factor) for factor in (1 / _MARGIN, _MARGIN))
        if [K.shape for K in strict] != [K.shape for K in lenient]:
            raise _undecided(f"the {len(members)} zeros near {mean:.6g} are on the edge of another structure")
        if strict:
            yield from ((mean, chain) for chain in _chains(N, strict))
        else:
            pending += [child for child in (cluster.left, cluster.right) if child]


def _null_spaces(N: Array, size: int, threshold: float) -> list[Array]:
    """Orthonormal bases of the null spaces of N⁰, N¹, N², …, if they grow to exactly this size; otherwise none."""
    spaces = [N[:, :0]]
    while spaces[-1].shape[1] < size:
        _, sizes, axes = np.linalg.svd(N - spaces[-1] @ (adjoint(spaces[-1]) @ N))
        spaces.append(adjoint(axes[sizes <= threshold]))
        if spaces[-1].shape[1] <= spaces[-2].shape[1]:
            return []
    growth = np.diff([K.shape[1] for K in spaces])
    return spaces if spaces[-1].shape[1] == size and (np.diff(growth) <= 0).all() else []


def _chains(N: Array, spaces: list[Array]) -> list[Array]:
    """Longest first. A chain of length j ends in a vector of the j-th space that nothing so far accounts for."""
    chains: list[list[Array]] = []
    for below, space in reversed(list(pairwise(spaces))):
        chains = [[N @ chain[0], *chain] for chain in chains]
        known = np.linalg.qr(np.column_stack([below, *(chain[0] for chain in chains)]))[0]
        fresh = np.linalg.svd(space - known @ (adjoint(known) @ space))[0]
        chains += [[vector] for vector in fresh.T[: space.shape[1] - known.shape[1]]]
    return [np.column_stack(chain) for chain in chains]


def check_chains(coefficients: Array, chains: list[tuple[complex, Array]], tolerance: float) -> None:
    """Judge each chain against the terms of the polynomial at its own zero, which large zeros do not swamp."""
    sizes = np.abs(coefficients).max(axis=(1, 2))
    for zero, chain in chains:
        with np.errstate(all="ignore"):
            XJ = powers(chain, zero * np.eye(len(chain.T)) + np.eye(len(chain.T), k=1), len(sizes))
            residuals, lengths = np.abs((coefficients @ XJ).sum(axis=0)).max(axis=0), np.abs(XJ).max(axis=1)
            terms, rounding = sizes @ lengths, 100 * EPS * sizes.max() * lengths.sum(axis=0)
            wrong = residuals > max(1e3 * tolerance, NOTICEABLE) * terms + rounding
        if wrong.any():
            note(
                f"The chain of length {len(chain.T)} at {zero:.6g} holds only to "
                f"{(residuals[wrong] / terms[wrong]).max():.0e} of the polynomial's terms there. The tolerance is "
                "relative to the largest zero; a smaller one keeps the small zeros apart."
            )
            return
