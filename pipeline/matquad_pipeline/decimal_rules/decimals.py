"""From flint's numbers to a `PreciseRule`."""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from itertools import pairwise

import numpy as np

from ..multiprecision.arithmetic import Real, precision
from ..precise_rule import PreciseRule
from .two_runs import DecimalNode, Job

_SPARE_DIGITS = 10


def decimal_rule(job: Job, rows: list[DecimalNode]) -> PreciseRule:
    """The rule with every number rounded to the digits of the job. Nodes get more where only those tell them apart."""
    p, width = job.weight.p, 1 + job.exact.is_complex
    with precision(64):
        apart = [0, *(_digits_apart(a.x, b.x) for a, b in pairwise(rows)), 0]
    nodes = [_decimal(row.x, max(job.digits, *needed)) for row, needed in zip(rows, pairwise(apart), strict=True)]
    entries = np.array([row.entries for row in rows], object).reshape(len(rows), p, width, p, width)
    parts = np.full((width, len(rows), p, p), Decimal(0), object)
    for part, k, i, j in np.ndindex(parts.shape):
        if j >= i + part:
            parts[part, k, i, j] = number = _decimal(entries[k, i, part, j, 0], job.digits)
            parts[part, k, j, i] = number.copy_negate() if part and number else number
    counts, imaginary = np.array([row.multiplicity // width for row in rows]), parts[1] if width > 1 else None
    sizes = job.n, p, job.digits
    return PreciseRule(
        job.weight.name, job.kind, *sizes, np.array(nodes, object), counts, parts[0], imaginary, job.weight.support
    )


def _digits_apart(a: Real, b: Real) -> int:
    return math.ceil(float(((abs(a) + abs(b)) / (b - a)).log_base(10))) + 1 if a != b else 0


def _decimal(number: Real, digits: int) -> Decimal:
    if number == 0:
        return Decimal(0)
    context = Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])
    return context.create_decimal(number.mid().str(digits + _SPARE_DIGITS, radius=False))
