"""A rule is computed twice, and the precision rises until both runs give the same digits."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from flint import arb

from ..common.errors import AccuracyError, Exhausted, InputError
from ..common.rising_precision import Run, doubling, until_agreed
from ..core.weight import Weight
from ..multiprecision.arithmetic import Matrix, Real, precision
from ..multiprecision.companions import altered_blocks
from ..multiprecision.exact.weight import ExactWeight
from ..multiprecision.jacobi_blocks import JacobiBlocks
from ..specs.kinds import KIND_TABLE, blocks_needed
from .channels import Channels, solve_by_channels
from .newton import Node, Unsettled

# The first run has this many bits beyond the digits, and the second as many more.
_GUARD = 64
# Beyond the digits that are promised, so many must agree.
_SPARE_DIGITS = 2
_MOST_BITS = 2**15


class Job(NamedTuple):
    """The rule that is wanted."""

    weight: Weight
    exact: ExactWeight
    kind: str
    n: int
    digits: int

    @property
    def length(self) -> int:
        """The number of blocks that holds all the couplings of this kind. It may not use the last E."""
        return blocks_needed(self.kind, self.n)[1] + 1

    @property
    def bits(self) -> int:
        """Those of the first run. What is smaller than they resolve may be taken for zero."""
        return math.ceil(self.digits * math.log2(10)) + _GUARD + 2 * self.exact.spread

    def __str__(self) -> str:
        return f"{self.weight.name} at n = {self.n}, p = {self.weight.p}"


class DecimalNode(NamedTuple):
    """A node, and the entries of its weight in real form."""

    x: Real
    multiplicity: int
    entries: list[Real]


def settle(job: Job) -> list[DecimalNode]:
    """The rule, with what neither run can tell from zero made zero."""
    most, earlier = max(_MOST_BITS, 8 * job.bits), dict[Channels, list[Node]]()
    working = job.bits + 2 * _GUARD
    for bits in doubling(job.bits, most):
        if not (runs := _stable_blocks(job, bits, doubling(working, 3 * most, _GUARD))):
            break
        rough, fine = runs
        _require_enough(job, fine.result)
        if rows := _agreed(job, rough.result, fine.result, bits, earlier):
            return _confirmed(job, fine.result, bits, rough.bits) if job.exact.rounding else rows
        working = 2 * rough.bits
    raise AccuracyError(f"{job} does not settle to {job.digits} digits even with {most:,} bits. Reduce n or p.")


def _stable_blocks(
    job: Job, bits: int, precisions: Iterable[int]
) -> tuple[Run[JacobiBlocks], Run[JacobiBlocks]] | None:
    """Two runs of the recurrence that agree to so many bits."""

    def blocks(working: int) -> JacobiBlocks | None:
        found = _blocks(job, working, shaken=False)
        # A breakdown that outlasts twice the precision lies in the data.
        if not found and job.exact.rounding and working > 2 * bits + 4 * _GUARD:
            raise _unsupported(job)
        return found

    def agree(rough: Run[JacobiBlocks], fine: Run[JacobiBlocks]) -> bool:
        with precision(bits + 2 * _GUARD):
            return fine.result.agrees_with(rough.result, bits)

    return until_agreed(blocks, agree, precisions)


def _blocks(job: Job, bits: int, *, shaken: bool) -> JacobiBlocks | None:
    with precision(bits):
        return job.exact.blocks(job.length, shaken)


def _require_enough(job: Job, blocks: JacobiBlocks) -> None:
    if len(blocks.E) < job.length:
        total = sum(blocks.ranks) // (1 + job.exact.is_complex)
        raise Exhausted(
            f"{job.weight.name} has no {job.kind} rule with n = {job.n}: it consists of point masses whose ranks add "
            f"up to {total:,}. Its Gauss rule with n = {len(blocks.E)} is the largest, and is exact to every degree.",
            len(blocks.E),
        )


def _confirmed(job: Job, blocks: JacobiBlocks, bits: int, working: int) -> list[DecimalNode]:
    """The rule of rounded data, provided that moving them by their rounding leaves its digits as they are."""
    shaken = _blocks(job, working, shaken=True)
    if shaken and shaken.ranks == blocks.ranks and (rows := _agreed(job, shaken, blocks, bits, None)):
        return rows
    raise _unsupported(job)


def _unsupported(job: Job) -> AccuracyError:
    return AccuracyError(f"{job} is not determined to {job.digits} digits by its data. {job.exact.rounding}")


def _agreed(
    job: Job, first: JacobiBlocks, second: JacobiBlocks, bits: int, earlier: dict[Channels, list[Node]] | None
) -> list[DecimalNode] | None:
    """The rule of the `second` blocks, if that of the `first`, with fewer bits, has the same digits.

    Each run starts from the nodes in `earlier`, and leaves its own there.
    """
    try:
        rough = _run(job, first, bits, {} if earlier is None else earlier)
        fine = _run(job, second, bits + _GUARD, {} if earlier is None else earlier)
    except (Unsettled, ZeroDivisionError):
        if earlier:
            earlier.clear()
        return None
    if [node.multiplicity for node in rough] != [node.multiplicity for node in fine]:
        return None
    with precision(bits + 2 * _GUARD):
        share, noise, size, rows = arb(10) ** -(job.digits + _SPARE_DIGITS), arb(2) ** -job.bits, second.size(), []
        for one, other in zip(rough, fine, strict=True):
            floor = noise * abs(other.weight.trace())
            pairs = zip(one.weight.entries(), other.weight.entries(), strict=True)
            x, *entries = _common(one.x, other.x, share, noise * size), *(_common(*ab, share, floor) for ab in pairs)
            if not other.weight.trace() > 0 or any(number is None for number in (x, *entries)):
                return None
            rows.append(DecimalNode(x, other.multiplicity, entries))
    return rows


def _common(rough: Real, fine: Real, share: Real, floor: Real) -> Real | None:
    """A number on which two runs agree, or zero if it is below the `floor` and they agree on no digit of it."""
    gap = abs(rough - fine).mid()
    if gap <= (share * abs(fine)).mid():
        return fine
    return arb(0) if abs(fine) < floor and 8 * gap > abs(fine) else None


def _run(job: Job, blocks: JacobiBlocks, bits: int, earlier: dict[Channels, list[Node]]) -> list[Node]:
    fixed = []
    if job.kind != "gauss":
        with precision(2 * (bits + _GUARD)):
            fixed = [job.exact.ends()[side] for side in KIND_TABLE[job.kind].sides]
            nudge = blocks.size() * arb(2) ** -(bits + _GUARD // 2)
            tail = altered_blocks(job.kind, job.n, blocks.E, blocks.D, [(a + nudge).mid() for a in fixed])
            if len(fixed) == 2 and blocks.ranks[-1] < blocks.ranks[0]:
                _require_free_ends(job, blocks, [(a + 2 * nudge).mid() for a in fixed], tail.D[0])
            E, D = ([block.mid() for block in part] for part in (tail.E, tail.D))
            blocks = blocks._replace(E=blocks.E[: tail.kept] + E, D=blocks.D[: max(tail.kept - 1, 0)] + D)
    with precision(bits + 2 * _GUARD):
        nodes = solve_by_channels(blocks, bits, earlier)
        for a in fixed:
            i = min(range(len(nodes)), key=lambda i: abs(nodes[i].x - a).mid())
            nodes[i] = nodes[i]._replace(x=a)
    return nodes


def _require_free_ends(job: Job, blocks: JacobiBlocks, nudged: list[Real], coupling: Matrix) -> None:
    """Where blocks shrink, an end can be a Gauss node already. The last coupling then shrinks with the nudge."""
    other = altered_blocks(job.kind, job.n, blocks.E, blocks.D, nudged).D[0]
    if not abs(other.mid().det() / coupling.mid().det() - 1) < 0.1:
        raise InputError(
            f"{job} has no lobatto rule: an end of its support is, or very nearly is, a node of the Gauss rule with "
            f"n = {job.n - 1} already. Use that rule, or a Radau rule."
        )
