"""The kernels, whose source is in `pipeline/kernels/`.

Arrays must be aligned and in C order, and have exactly the stated type: anything else is a `TypeError`. Shapes and
indices that do not fit together are a `ValueError`. Every kernel releases the GIL, and a long one heeds Ctrl-C.

A leading axis of length 2 holds the two parts of double-double numbers. The solver's E is (2, n, p, p), its D is
(2, n − 1, p, p) and its `mass_root` is (2, p, p), all in real form and in the units of `standardise`.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Numbers: TypeAlias = NDArray[np.float64] | NDArray[np.complex128]
_Integers: TypeAlias = NDArray[np.int64]
_Truths: TypeAlias = NDArray[np.bool_]
_Nodes: TypeAlias = tuple[_Floats, _Integers, _Numbers, _Floats, _Numbers]
_Panels: TypeAlias = tuple[_Floats, _Floats, _Floats, _Floats, _Integers, _Floats]

FORM: str
"""One of `forms.FORMS`."""
LANES: int
"""Kernels work on so many numbers at once."""
CLUSTER_GAP: float
"""Zeros closer than this, relative to their scale, form a cluster."""
LANCZOS_ROWS: int
"""The most rows in a block of `lanczos_steps`."""
PANEL_FIRST: int
PANEL_WIDTH: int
"""Where the first coefficient of a panel's series lies, in an array of this length."""
MISCOUNTED: int
UNEVEN: int
NOT_FINITE: int
UNORDERED: int
"""What `flaw_in_form` can find."""

# families/

def jacobi_coefficients(equation: _Floats, n: int, /) -> _Floats:
    """a₀…aₙ₋₁ and b₁…bₙ, each in two parts: (2, 2, n). `families.hpp` describes the equation (7, 2)."""

def laguerre_coefficients(equation: _Floats, n: int, /) -> _Floats:
    """As `jacobi_coefficients`."""

def hermite_coefficients(n: int, /) -> _Floats:
    """As `jacobi_coefficients`."""

def matrix_gegenbauer_coefficients(n: int, p: int, nu: float, /) -> tuple[_Floats, _Floats]:
    """The entries beside the diagonal of Eₖ, as (2, n, p − 1), and the diagonal of Dₖ₊₁, as (2, n, p)."""

def classical_rule(
    equation: _Floats,
    coefficients: _Floats,
    mass_hi: float,
    mass_lo: float,
    mass_exponent: int,
    symmetric: bool,
    tolerance: float,
    /,
) -> tuple[_Floats, _Floats, _Floats, _Integers]:
    """The fields of `Zeros`, for a weight of mass (hi + lo) · 2^exponent. A zero that is not reached is NaN."""

def exponential_lanczos(
    coefficients: _Floats, n: int, p: int, strength: float, scale: float, negligible: float, /
) -> tuple[_Floats, _Floats]:
    """E (2, n, p, p), and scale · mass^(1/2) followed by D as (2, n + 1, p, p), from n + p scalar coefficients.

    After a breakdown the blocks are NaN.
    """

# assembly/

def scalar_nodes(zeros: _Floats, sizes: _Floats, exponents: _Integers, /) -> _Nodes:
    """A rule's nodes, multiplicities, weights, log scales and root vectors, from the fields of `Zeros` for p = 1."""

def matrix_nodes(
    zeros: _Floats, directions: _Numbers, sizes: _Floats, exponents: _Integers, scales: _Floats, /
) -> _Nodes:
    """The same for any p. Zeros that agree to rounding become one node. `scales` may be empty."""

def flaw_in_form(
    nodes: _Floats, multiplicities: _Integers, log_scales: _Floats, root_vectors: _Floats, p: int, order: int, /
) -> int:
    """The first flaw in a rule that should have `order` zeros, or 0. Its root vectors are flat."""

def trace_error(nodes: _Floats, multiplicities: _Integers, E: _Numbers, D: _Numbers, /) -> float:
    """The error in Σx = trace J and Σx² = trace J², for blocks (n, p, p) of one type."""

def resolvent_error(nodes: _Floats, weights: _Numbers, E: _Numbers, D: _Numbers, root: _Numbers, /) -> float:
    """The relative error that the rule's resolvent shows against the continued fraction. All matrices have one type."""

# eigensolver/

def standardise(
    E: _Numbers, D: _Numbers, root: _Numbers, E_rest: _Numbers, D_rest: _Numbers, root_rest: _Numbers, /
) -> tuple[_Numbers, _Numbers, _Numbers, _Integers, float, float, float, float]:
    """The fields of a `Problem`, from stacks of blocks of one type and their remainders, which may be empty."""

def normalise(
    values: _Floats, vectors: _Floats, exponents: _Integers, centre: float, unit: float, root_unit: float, /
) -> tuple[_Floats, _Floats]:
    """The nodes and sizes of `Zeros`. The real `vectors` become its directions, and `exponents` its exponents."""

def solve_pieces(E: _Numbers, D: _Numbers, cuts: _Integers, with_last: bool, values: _Floats, rows: _Floats, /) -> None:
    """Put in `values` (2, n·p) the eigenvalues of each piece of the blocks (n, p, p) between two `cuts`.

    `rows` starts as zeros, and gets the first block of each eigenvector and then, `with_last`, its last. A complex
    entry takes two columns, and three more columns are work space.
    """

def merge_pieces(
    values: _Floats, rows: _Floats, bounds: _Integers, factors: _Floats, parts: int, heads: int, end: int, /
) -> None:
    """Join the eigenpairs of pieces 2i and 2i + 1 in place, by the factor C of their coupling CCᴴ.

    `values` is (2, N). A row has `heads` columns that are carried along, a vector's first block, and its last unless
    the piece reaches row `end`. `parts` is 2 for complex matrices and 1 for real ones.
    """

def sturm_levels(E: _Floats, D: _Floats, runs: _Integers, bounds: _Floats, levels: _Floats, /) -> None:
    """For the eigenvalues runs[r, 0] to runs[r, 1] − 1, between bounds[r]: levels[i] = (both parts, uncertainty)."""

# refinement/

def judge(
    values: _Floats, scales: _Floats, heads: _Floats, mass_root: _Floats, growth: float, crowd: float, small: float, /
) -> tuple[_Floats, _Integers, _Floats, _Integers]:
    """The root vectors, from the first columns of `heads` and one part of the root; and the doubtful zeros.

    Those are the indices of the ones that stand alone, the distance of each from the next, and the indices of the ones
    in clusters. In a `crowd` of that width, a weight is judged by all so near. Every zero below `small` is doubtful.
    `growth` is the factor by which the heads have more rounding than those of a small matrix.
    """

def refine_singles(
    E: _Floats,
    D: _Floats,
    mass_root: _Floats,
    chosen: _Integers,
    rooms: _Floats,
    values: _Floats,
    vectors: _Floats,
    exponents: _Integers,
    /,
) -> _Truths:
    """Redo the `chosen` zeros in place by Newton's method, each so far from the next. Says for which that worked."""

def refine_clusters(
    E: _Floats, D: _Floats, mass_root: _Floats, shifts: _Floats, m: int, parts: int, settled: float, whole: bool, /
) -> tuple[_Floats, _Integers, _Floats, _Floats, _Floats]:
    """Inverse iteration for the m eigenvectors Y near each of c `shifts`, until their weight is `settled`.

    Gives their root vectors (c, m, p), the powers of two that scale those, the last relative changes, Yᵀ(J − σ)⁻¹Y as
    (c, m, m) if m > `parts`, and Y as (c, m, n, p) if it is wanted `whole`.
    """

def advance_panels(E: _Floats, D: _Floats, first: int, last: int, panels: _Panels, /) -> None:
    """Carry the polynomials on the panels from k = `first` to k = `last`."""

def panel_roots(
    E: _Floats,
    D: _Floats,
    panels: _Panels,
    starts: _Integers,
    values: _Floats,
    vectors: _Floats,
    exponents: _Integers,
    /,
) -> _Truths:
    """As `refine_singles` for all zeros, from panels at k = n − 2. Those of panel i begin at starts[i]."""

# From the values of a weight to its recurrence. `measures/measures.hpp` has the shapes.

def balance_panels(
    values: _Numbers, logs: _Floats, is_factor: bool, spike: float, /
) -> tuple[_Numbers, _Floats, _Floats, _Truths]:
    """Samples with each component at size 1, the logarithms of those sizes, the largest values, and the spikes."""

def fit_panels(
    W: _Floats, places: _Floats, to_series: _Floats, legendre: _Floats, /
) -> tuple[_Floats, _Floats, _Floats, _Floats, _Floats, _Floats]:
    """How well Legendre series follow the samples: the fields of `panels::Fit`."""

def cholesky_factors(W: _Floats, asymmetry: float, only_pivots: bool, /) -> tuple[_Floats, _Floats]:
    """R with RRᵀ = W for each matrix, and the smallest relative pivot, which is 0 unless W is definite or zero."""

def lanczos_steps(
    x: _Floats,
    blocks: _Floats,
    lifts: _Integers,
    lift_depth: int,
    is_complex: bool,
    weak: float,
    E: _Floats,
    D: _Floats,
    /,
) -> int:
    """Advance the last two `blocks` (2, r, m) and fill E and D[1:], until a coupling is weak. Returns the steps."""

def combine_columns(Z: _Floats, a: _Floats, B: _Floats, c: _Floats, Q: _Floats, /) -> _Floats:
    """Z ← aZ − cB for LANES columns, each with its own a and c. Returns the sum of ZQ over each column."""

def log_kernel_sums(x: _Floats, first: _Floats, E: _Floats, D: _Floats, inverses: _Floats, /) -> _Floats:
    """log Σₖ ‖Pₖ(x)eᵢ‖² for each x and each column i of P₀."""

# Single steps, for their tests.

def double_double(a: _Floats, b: _Floats, /) -> _Floats:
    """The formulas of `arithmetic/samples.hpp`, for eight a and eight b."""

def cauchy_sums(poles: _Floats, charges: _Floats, x: _Floats, /) -> _Floats:
    """Σⱼ qⱼ/(dⱼ − xᵢ) and Σⱼ qⱼ/(dⱼ − xᵢ)² as (k, 2), for one xᵢ in each gap between k + 1 poles."""

def solve_secular(poles: _Floats, squares: _Floats, /) -> _Floats:
    """(k, 4): each eigenvalue of diag(d) + zzᵀ as a sum of three, and the zᵢ² for which those are exact."""
