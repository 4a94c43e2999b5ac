"""From a spec to the member of the family that it names."""

from collections.abc import Mapping
from typing import SupportsFloat

from ..common.errors import InputError
from ..common.limits import check_size
from ..core.weight import Weight
from ..specs.parsing import parse
from .closed_forms import Diagonal, MatrixChebyshev, MatrixGegenbauer
from .exponential import Exponential
from .scalars import CHEBYSHEV_KINDS, scalar_and_coupling


def weight(spec: str, p: int | None = None, parameters: Mapping[str, SupportsFloat | str] | None = None) -> Weight:
    """A named family as a `Weight`, which can be added to others, changed or evaluated.

    Parameters
    ----------
    spec : str
        A family's name with any parameters, such as "hermite" or "jacobi(alpha=1/2, beta=0)". Case, spaces and the
        order of named parameters make no difference. The command `matquad families` lists the families.
    p : int, optional
        The size of the matrices, by default 1. A scalar family is multiplied by I.
    parameters : mapping, optional
        Values to add to the spec, by name.

    Returns
    -------
    Weight
        Its `name` is the canonical spec, under which libraries store its rules.

    Raises
    ------
    InputError
        If the family is unknown, or a parameter is unknown, given twice or out of range.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.weight("Jacobi(1/2)", p=2, parameters={"beta": 1})
    Weight('jacobi(alpha=0.5, beta=1)', p=2)
    """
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
