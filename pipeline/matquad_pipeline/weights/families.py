"""The named families: their parameters, and how each becomes a `Weight`."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from .base import Weight
from .classical import Classical, Hermite, Jacobi, Laguerre
from .closed_forms import Diagonal, MatrixChebyshev, MatrixGegenbauer
from .exponential import Exponential

MAX_EXPONENT = 1e12
MAX_STRENGTH = 1e100


@dataclass(frozen=True)
class Parameter:
    """A number in a spec. `rule` completes the sentence "… must be"."""

    name: str
    default: float
    rule: str
    allows: Callable[[float], bool]


@dataclass(frozen=True)
class Family:
    """`build(name, p, normalized, *values)` makes the weight."""

    name: str
    description: str
    parameters: tuple[Parameter, ...]
    build: Callable[..., Weight]

    @property
    def signature(self) -> str:
        """The spec with every default written out."""
        defaults = ", ".join(f"{parameter.name}={parameter.default:g}" for parameter in self.parameters)
        return f"{self.name}({defaults})" if defaults else self.name


def _exponent(name: str, default: float, bound: float) -> Parameter:
    rule = f"above {bound:g}, for the weight to be integrable, and at most {MAX_EXPONENT:g}"
    return Parameter(name, default, rule, lambda value: bound < value <= MAX_EXPONENT)


def _strength(name: str, default: float, bound: float = MAX_STRENGTH) -> Parameter:
    return Parameter(name, default, f"between {-bound:g} and {bound:g}", lambda value: abs(value) <= bound)


def _jacobi(alpha: float | Fraction = 0, beta: float | Fraction = 0) -> Classical:
    return Jacobi(Fraction(alpha), Fraction(beta))


def _gegenbauer(nu: float) -> Classical:
    exponent = Fraction(nu) - Fraction(1, 2)
    return Jacobi(exponent, exponent)


def _chebyshev(kind: float) -> Classical:
    return _jacobi(*[(-0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (0.5, -0.5)][int(kind) - 1])


def _laguerre(alpha: float) -> Classical:
    return Laguerre(Fraction(alpha))


def _times_identity(scalar: Callable[..., Classical]) -> Callable[..., Weight]:
    return lambda name, p, normalized, *values: Diagonal(name, p, [scalar(*values)], normalized)


def _times_exponential(scalar: Callable[..., Classical]) -> Callable[..., Weight]:
    def build(name: str, p: int, normalized: bool, *values: float) -> Weight:
        *exponents, a = values
        if p == 1 or a == 0:
            return Diagonal(name, p, [scalar(*exponents)], normalized)
        return Exponential(name, p, scalar(*exponents), a, normalized)

    return build


_ALPHA, _BETA, _A = _exponent("alpha", 0, -1), _exponent("beta", 0, -1), _strength("a", 1)
_KIND = Parameter("kind", 1, "1, 2, 3 or 4", lambda value: value in (1, 2, 3, 4))
_POSITIVE_NU = Parameter("nu", 1, f"positive and at most {MAX_EXPONENT:g}", lambda value: 0 < value <= MAX_EXPONENT)
_EXPONENTIAL = "times e^(Ax) e^(Aᵀx), where A has a on its superdiagonal"

FAMILIES = {
    family.name: family
    for family in (
        Family("legendre", "I on [−1, 1]", (), _times_identity(_jacobi)),
        Family("jacobi", "(1−x)^alpha (1+x)^beta I on [−1, 1]", (_ALPHA, _BETA), _times_identity(_jacobi)),
        Family("gegenbauer", "(1−x²)^(nu−½) I on [−1, 1]", (_exponent("nu", 1, -0.5),), _times_identity(_gegenbauer)),
        Family("chebyshev", "Chebyshev's weight of kind 1 to 4, times I", (_KIND,), _times_identity(_chebyshev)),
        Family("laguerre", "x^alpha e^(−x) I on [0, ∞)", (_ALPHA,), _times_identity(_laguerre)),
        Family("hermite", "e^(−x²) I on the line", (), _times_identity(Hermite)),
        Family(
            "chebyshev_diagonal",
            "the four Chebyshev weights, each of mass 1, repeated down the diagonal",
            (),
            lambda name, p, normalized: Diagonal(name, p, [_chebyshev(kind) for kind in (1, 2, 3, 4)], normalized=True),
        ),
        Family("matrix_jacobi", f"Jacobi's weight {_EXPONENTIAL}", (_ALPHA, _BETA, _A), _times_exponential(_jacobi)),
        Family("matrix_laguerre", f"Laguerre's weight {_EXPONENTIAL}", (_ALPHA, _A), _times_exponential(_laguerre)),
        Family("matrix_hermite", f"Hermite's weight {_EXPONENTIAL}", (_A,), _times_exponential(Hermite)),
        Family(
            "matrix_gegenbauer",
            "the weight of Koelink, de los Ríos and Román on [−1, 1]",
            (_POSITIVE_NU,),
            lambda name, p, normalized, nu: MatrixGegenbauer(name, p, nu, normalized),
        ),
        Family(
            "matrix_chebyshev",
            "Durán's weight: every D is I with a beside the diagonal, every E is b·diag(−1…1)",
            (_strength("a", 0.25, 0.5), _strength("b", 1)),
            lambda name, p, normalized, a, b: MatrixChebyshev(name, p, a, b),
        ),
    )
}
