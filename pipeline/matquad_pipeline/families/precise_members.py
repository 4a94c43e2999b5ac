"""The recurrence of every family at the working precision, for parameters that are exact fractions."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import acb_mat, arb, arb_mat

from ..core.weight import Weight
from ..multiprecision.arithmetic import Matrix, Real, identity, real, symmetrised
from ..multiprecision.jacobi_blocks import JacobiBlocks
from ..specs.family_table import FAMILIES
from ..specs.parsing import Spec, parse
from .classical import Classical, Jacobi, Laguerre, Mass
from .closed_forms import Diagonal, MatrixChebyshev, MatrixGegenbauer
from .exponential import Exponential
from .exponential_precise import lanczos_blocks, scalar_coefficients
from .members import BUILDERS

_HALF = Fraction(1, 2)


def spec_of(weight: Weight) -> Spec | None:
    """The spec of a member of a family, even of one that was renamed; None for any other weight."""
    if not isinstance(weight, Diagonal | Exponential | MatrixGegenbauer | MatrixChebyshev):
        return None
    if weight.is_family:
        return parse(weight.name)
    if isinstance(weight, MatrixChebyshev):
        return Spec(FAMILIES["matrix_chebyshev"], (weight._a, weight._b), False)
    if isinstance(weight, MatrixGegenbauer):
        return Spec(
            FAMILIES["matrix_gegenbauer"],
            (weight._nu,),
            abs(sum(map(float, weight._masses)) - weight.p) < 1e-14 * weight.p,
        )
    if isinstance(weight, Exponential):
        name, values = _exponents(weight._scalar)
        return Spec(FAMILIES[f"matrix_{name}"], (*values, weight._a), weight._normalized)
    if len(weight._entries) > 1:
        return parse("chebyshev_diagonal")
    name, values = _exponents(scalar := weight._entries[0])
    if isinstance(scalar, Jacobi) and scalar.alpha == scalar.beta:
        # ν − ½ need not be a float, and if it is, ν was written if it is the shorter.
        nu = float(scalar.alpha + _HALF)
        if nu == scalar.alpha + _HALF and (values[0] != scalar.alpha or len(repr(nu)) < len(repr(values[0]))):
            name, values = "gegenbauer", (nu,)
    return Spec(FAMILIES[name], values, weight._masses[0] == Mass.of(arb(1)))


def member_blocks(spec: Spec, values: Sequence[Fraction], p: int, n: int) -> JacobiBlocks | None:
    """n blocks, with `values` in place of the floats of the spec. None if the precision does not carry that far."""
    if spec.family.name == "matrix_chebyshev":
        A, B = _constant_blocks(p, *values)
        return JacobiBlocks(identity(p), [B] * n, [A] * (n - 1))
    if spec.family.name == "matrix_gegenbauer":
        return _normalized(_gegenbauer_blocks(p, n, *values), spec.normalized)
    member = BUILDERS[spec.family.name](str(spec), p, spec.normalized, *values)
    if isinstance(member, Diagonal):
        return _diagonal_blocks(
            member._repeated(list(member._entries)), n, spec.normalized or spec.family.name == "chebyshev_diagonal"
        )
    assert isinstance(member, Exponential)
    if (found := lanczos_blocks(member._scalar, n, p, real(values[-1]))) is None:
        return None
    E, (root, *D, _) = (list(map(symmetrised, blocks)) for blocks in found)
    return _normalized(JacobiBlocks(root * member._scalar.mass().sqrt(), E, D), spec.normalized)


def member_ends(spec: Spec, values: Sequence[Fraction], p: int, support: tuple[float, float]) -> list[Real]:
    """The ends of the support, of which the floats are exact for all families but one."""
    if spec.family.name != "matrix_chebyshev":
        return list(map(arb, support))
    A, B = _constant_blocks(p, *values)
    low, high = ([z.real.mid() for z in acb_mat(B + sign * A).eig(algorithm="approx")] for sign in (-2, 2))
    return [min(low), max(high)]


def _exponents(scalar: Classical) -> tuple[str, tuple[float, ...]]:
    if isinstance(scalar, Jacobi):
        return "jacobi", (float(scalar.alpha), float(scalar.beta))
    return ("laguerre", (float(scalar.alpha),)) if isinstance(scalar, Laguerre) else ("hermite", ())


def _diagonal(entries: Sequence[Real], offset: int = 0) -> Matrix:
    return arb_mat(np.diag(np.array(entries, object), offset).tolist()).mid()


def _beside(entries: Sequence[Real]) -> Matrix:
    return _diagonal(entries, 1) + _diagonal(entries, -1)


def _normalized(blocks: JacobiBlocks, is_wanted: bool) -> JacobiBlocks:
    root = blocks.root
    scale = (root.nrows() / (root * root.transpose()).trace()).sqrt() if is_wanted else 1
    return blocks._replace(root=(root * scale).mid())


def _diagonal_blocks(entries: list[Classical], n: int, normalized: bool) -> JacobiBlocks:
    scalars = {entry: scalar_coefficients(entry, n) for entry in set(entries)}
    E, D = ([_diagonal([scalars[entry][part][k] for entry in entries]) for k in range(n)] for part in (0, 1))
    return JacobiBlocks(_diagonal([1 if normalized else entry.mass().sqrt() for entry in entries]), E, D[:-1])


def _constant_blocks(p: int, a: Fraction, b: Fraction) -> tuple[Matrix, Matrix]:
    steps = [real(b * j / max(p - 1, 1)) for j in range(1 - p, p, 2)]
    return identity(p) + _beside([real(a)] * (p - 1)), _diagonal(steps)


def _gegenbauer_blocks(p: int, n: int, nu: Fraction) -> JacobiBlocks:
    """The formulas of `kernels/families/coefficients.cpp`, whose squares are rational."""
    m, masses = p - 1, [Jacobi(nu - _HALF, nu - _HALF).mass() * real(p - 1 + nu)]
    for j in range(m):
        masses.append(masses[-1] * real((j + 1) * (nu + m - j) / ((m - j) * (nu + j + 1))))

    def beside(k: int, j: int) -> Real:
        left, right = (i * (i - 1 + nu) / ((i + k - 1 + nu) * (i + k + nu)) for i in (j, p - j))
        return real(left * right / 4).sqrt()

    def coupling(k: int, j: int) -> Real:
        left, right = j + k + nu, m - j + k + nu
        above = (k + 1) * (k + nu) * (m + k + 2 * nu) * (m + k + 1 + nu)
        return real(above / (4 * left * right * (left + 1) * (right + 1))).sqrt()

    E = [_beside([beside(k, j) for j in range(1, p)]) for k in range(n)]
    D = [_diagonal([coupling(k, j) for j in range(p)]) for k in range(n - 1)]
    return JacobiBlocks(_diagonal([mass.sqrt() for mass in masses]), E, D)
