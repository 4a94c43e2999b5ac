"""How long the pieces of a matrix may be that are made tridiagonal, and what that costs in rounding.

Longer pieces save merges. But each of their entries is rounded once for each row, so more weights must be refined.
"""

import math
from functools import lru_cache

# Halving a piece of this many times (p + 1)² blocks would save less than the merge costs.
_LONG = 8
# No piece has a larger order, unless it has no more blocks than the second number.
_LARGEST_ORDER, _FEWEST_BLOCKS = 2048, 32
# Beyond this order, refining a weight costs so much that pieces are kept to the second number of blocks, or to 4p.
_DEAR_ORDER, _SHORT = 4096, 16
# Rounding grows as the root of the number of blocks in a piece, from so many on, or from 2p where that is more.
_QUIET_BLOCKS = 12


@lru_cache(maxsize=256)
def longest_piece(n: int, p: int, is_shared: bool = False) -> int:
    """The most blocks in a piece of a matrix with n. Pieces that rules share are short, since later rules are large."""
    longest = max(min(_LONG * (p + 1) ** 2, _LARGEST_ORDER // p), _FEWEST_BLOCKS)
    if is_shared or n * p > _DEAR_ORDER:
        longest = min(longest, max(_SHORT, 4 * p))
    return longest


def most_alone(p: int) -> int:
    """Up to so many blocks, solving a whole matrix costs less than one merge of its end with a solved front."""
    return max(longest_piece(1, p) // 2, _FEWEST_BLOCKS)


@lru_cache(maxsize=256)
def rounding_growth(n: int, p: int, is_shared: bool = False) -> float:
    """How many times as large the solver's errors are as those of a small matrix. For p = 1 nothing is reflected."""
    blocks = min(n, longest_piece(n, p, is_shared)) if p > 1 else 0
    return math.sqrt(max(blocks / max(_QUIET_BLOCKS, 2 * p), 1))
