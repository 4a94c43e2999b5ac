"""From a spec to the member of the family that it names."""

from collections.abc import Mapping
from typing import Any

from ..common.errors import InputError
from ..common.limits import check_size
from ..core.weight import Weight
from ..specs.parsing import parse
from .closed_forms import Diagonal, MatrixChebyshev, MatrixGegenbauer
from .exponential import Exponential
from .scalars import CHEBYSHEV_KINDS, scalar_and_coupling


def weight(spec: str, p: int | None = None, parameters: Mapping[str, Any] | None = None) -> Weight:
    """The member of a family that `spec` names, of size p (1 by default). `parameters` adds values to the spec."""
    if not (parameters is None or isinstance(parameters, Mapping)):
        raise InputError(
            f'parameters must map names to values, as in {{"alpha": 1}}, not be a {type(parameters).__name__}.'
        )
    parsed = parse(spec, parameters)
    _, p = check_size(1, 1 if p is None else p)
    name, family = str(parsed), parsed.family.name
    if family == "chebyshev_diagonal":
        return Diagonal(name, p, CHEBYSHEV_KINDS, normalized=True)
    if family == "matrix_gegenbauer":
        return MatrixGegenbauer(name, p, parsed.values[0], parsed.normalized)
    if family == "matrix_chebyshev":
        return MatrixChebyshev(name, p, *parsed.values)
    scalar, a = scalar_and_coupling(family, parsed.values)
    if p == 1 or a == 0:
        return Diagonal(name, p, [scalar], parsed.normalized)
    return Exponential(name, p, scalar, a, parsed.normalized)
