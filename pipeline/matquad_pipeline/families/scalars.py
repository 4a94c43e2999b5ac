"""The classical weight in each family that is built on one."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeVar

from .classical import Classical, Hermite, Jacobi, Laguerre

Number = TypeVar("Number", float, Fraction)

_HALF = Fraction(1, 2)
CHEBYSHEV_KINDS = (Jacobi(-_HALF, -_HALF), Jacobi(_HALF, _HALF), Jacobi(-_HALF, _HALF), Jacobi(_HALF, -_HALF))

# Each takes the family's parameters as fractions.
_SCALARS: dict[str, Callable[..., Classical]] = {
    "legendre": lambda: Jacobi(Fraction(0), Fraction(0)),
    "jacobi": Jacobi,
    "gegenbauer": lambda nu: Jacobi(nu - _HALF, nu - _HALF),
    "chebyshev": lambda kind: CHEBYSHEV_KINDS[int(kind) - 1],
    "laguerre": Laguerre,
    "hermite": Hermite,
}


def scalar_and_coupling(family: str, values: Sequence[Number]) -> tuple[Classical, Number | int]:
    """w and a in w(x) e^(Ax) e^(Aᵀx), where A has a on its superdiagonal. Only the matrix families have an a."""
    scalar = _SCALARS[family.removeprefix("matrix_")]
    if family in _SCALARS:
        return scalar(*map(Fraction, values)), 0
    return scalar(*map(Fraction, values[:-1])), values[-1]
