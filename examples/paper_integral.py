"""The integral of Sinap and Van Assche, section 5, from a stored rule.

Run `matquad build examples/starter.toml` first, or give the path of another library that holds the rule.
"""

import sys
from pathlib import Path

import matquad as mq


def F(x: float) -> list[list[float]]:
    return [[x**2 + 1, 6 * x], [7 * x + 1, 5 * x**2 - 1]]


def G(x: float) -> list[list[float]]:
    return [[2 * x + 5, 6 * x], [7, 4 * x - 3]]


library = mq.open_library(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("starter.zarr"))
rule = library.get("chebyshev_diagonal", n=2, p=2)

print(f"{rule}, one of {len(library)} stored rules")
print("Nodes:", rule.nodes)
print("The integral of F W G^T, which the paper gives as [[33/2, 33/2], [12, 25/4]]:")
print(rule.integrate(F, G))
