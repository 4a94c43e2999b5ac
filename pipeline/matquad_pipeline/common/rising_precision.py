"""The one way in which an ill-conditioned result is made certain: by repeating it with more bits until two runs agree.

Bounds on the error of a long recurrence grow far faster than the error itself, so it is measured and not bounded.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Run(NamedTuple, Generic[T]):
    """A result, and the precision that gave it."""

    result: T
    bits: int


def doubling(first: int, most: float = math.inf, guard: int = 0) -> Iterator[int]:
    """Precisions from `first` up to `most`. Each is followed by one with `guard` bits more, as a cheap second run."""
    bits = first
    while bits <= most:
        yield from (bits, bits + guard) if guard else (bits,)
        bits *= 2


def until_agreed(
    compute: Callable[[int], T | None], agree: Callable[[Run[T], Run[T]], bool], precisions: Iterable[int]
) -> tuple[Run[T], Run[T]] | None:
    """The first two runs in a row that agree, or None if the precisions give out. A run that breaks down gives None."""
    rough: Run[T] | None = None
    for bits in precisions:
        result = compute(bits)
        fine = None if result is None else Run(result, bits)
        if rough and fine and agree(rough, fine):
            return rough, fine
        rough = fine
    return None
