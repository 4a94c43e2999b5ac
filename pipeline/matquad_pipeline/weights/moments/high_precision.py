"""The route for moments that are taken at their word: Chebyshev's algorithm, with as many bits as it needs.

Moments determine a recurrence very badly, and each further block costs a digit or more.
"""

from functools import partial
from itertools import islice

import numpy as np

from ...common.arrays import Array, hermitian_part, padded, real_form_of
from ...common.comparison import site_gaps
from ...common.errors import AccuracyError, InputError
from ...common.rising_precision import Run, doubling, until_agreed
from .matching import moments_of
from .problem import MomentProblem, Solution

_AGREEMENT = 1e-26
_MAX_BITS = 2**17
_VISIBLE = 1e-12
# Float64 holds a coupling down to this with all its digits, and sums of moments up to this power of two.
_SMALLEST, _SAFE_POWER = 1e-300, 900


def solve_precisely(problem: MomentProblem, margin: float) -> Solution:
    """The blocks on which two precisions agree. Norms below `margin` times their rounding count as zero."""
    real = problem.entries.exact[0][: problem.count]
    longest = max(entry.denominator.bit_length() for entry in real.flat)
    first = 192 + 6 * problem.count + min(longest, 1024)
    precisions = (bits + guard for bits in islice(doubling(first, _MAX_BITS), 0, None, 2) for guard in (0, 64))
    if runs := until_agreed(partial(_run, problem, margin), partial(_agree, problem), precisions):
        solution: Solution = runs[1].result
        return solution
    raise AccuracyError(f"These {problem.count} moments need more than {_MAX_BITS:,} bits. Reduce n.")


def _run(problem: MomentProblem, margin: float, bits: int) -> Solution:
    from flint import arb_mat

    from ...multiprecision.arithmetic import identity, precision, real, split_matrix
    from ...multiprecision.chebyshev_algorithm import Scales, chebyshev_algorithm

    entries = problem.entries
    M, imaginary = (part[: problem.count] for part in entries.exact[:2])
    if is_complex := entries.is_complex:
        M = real_form_of(M, imaginary)
    norms, noise = (logs.repeat(1 + is_complex, axis=1) for logs in (problem.log_norms(), problem.log_noise()))
    scales = Scales(norms, noise, margin) if entries.is_rounded else Scales(norms, None, 1)
    with precision(bits):
        moments = [arb_mat([[real(entry) for entry in row] for row in moment]).mid() for moment in M]
        blocks, doubts, impossible = chebyshev_algorithm(moments, problem.basis.step, scales, is_complex=is_complex)
        is_cut = margin and entries.is_rounded and any(block.ncols() < len(M[0]) for block in blocks)
        misfit = _misfit(problem, [split_matrix(block, is_complex=is_complex)[0] for block in blocks]) if is_cut else 0
        if problem.basis.interval:
            a, b = map(real, problem.basis.interval)
            blocks[1:] = [(b - a) / 2 * block for block in blocks[1:]]
            blocks[1::2] = [E + (a + b) / 2 * identity(E.nrows()) for E in blocks[1::2]]
        parts = [split_matrix(block.mid(), is_complex=is_complex) for block in blocks]
    outside = (k for k, part in enumerate(parts) if not (k % 2 or _size(part) > _SMALLEST) or not _size(part) < np.inf)
    if (first := next(outside, None)) is not None:
        if first < 2 * problem.n:
            what = "M[0] is" if first == 0 else "The nodes of these moments, or their distances, are"
            raise InputError(f"{what} outside the range of double precision. Rescale {'x' if first else 'W'}.")
        parts, doubts = parts[:first], doubts[: problem.n]
    has_full_rank = all(part.shape[2] == entries.p for part in parts)
    parts = list(map(hermitian_part, parts)) if has_full_rank else parts
    return Solution(parts, doubts if entries.is_rounded else [0.0] * len(doubts), impossible, misfit, has_full_rank)


def _misfit(problem: MomentProblem, blocks: list[Array]) -> float:
    """What dropping directions has cost, as far as float64 can show it."""
    count, norms = 2 * (len(blocks) // 2), 2 ** (problem.log_norms().max(axis=1).clip(-_SAFE_POWER, _SAFE_POWER) / 2)
    if not count or problem.entries.log_sizes[:count].max() > _SAFE_POWER:
        return 0.0
    real, imaginary = (part[:count].astype(float) for part in problem.entries.exact[:2])
    M, k = real + 1j * imaginary, np.arange(count)
    gaps = np.abs(moments_of(blocks, problem.basis, M) - M).max(axis=(1, 2))
    misfit = float((gaps / np.maximum(norms[k // 2] * norms[(k + 1) // 2], np.abs(M).max(axis=(1, 2)))).max())
    return misfit if misfit > _VISIBLE else 0.0


def _agree(problem: MomentProblem, rough: Run[Solution], fine: Run[Solution]) -> bool:
    one, other, p = fine.result, rough.result, problem.entries.p
    if (one.ranks, one.n, one.impossible) != (other.ranks, other.n, other.impossible):
        return False
    # Too few bits look like a loss of rank, or of positivity. So that is believed only if it stays with far more.
    is_whole = len(one.blocks) == problem.count and one.ranks[-1] == p
    if not is_whole and fine.bits < 2 * rough.bits:
        return False
    return one.n == 0 or bool((site_gaps(_chain(one, p), _chain(other, p)) <= _AGREEMENT).all())


def _chain(solution: Solution, p: int) -> tuple[Array, Array]:
    dtype = solution.blocks[0].dtype
    parts = np.array([padded((block[part] for block in solution.blocks), p, dtype) for part in (0, 1)])
    return parts[:, 1::2], parts[:, 2::2]


def _size(block: Array) -> float:
    return float(np.abs(block).max())
