"""The calls that compute recurrences and rules."""

import numbers
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import Any

from numpy.typing import ArrayLike

from .common.arrays import Array, as_numbers
from .common.doubt import Doubt, collected, pass_on, reporting
from .common.errors import AccuracyError, Exhausted, InputError, MatquadError
from .common.limits import check_size, flag
from .core.recurrence import Recurrence
from .core.rule import Rule
from .core.weight import Weight
from .families import members
from .one_rule import marked, marked_by_doubts, one_rule, require_room, rule_from
from .specs.kinds import KIND_TABLE, blocks_needed, check_kind, fixed_ends
from .specs.not_weights import names_a_file, not_a_weight
from .specs.parsing import is_family

Source = str | Weight | Recurrence
_MOST_PLACES = 10**5


class _Given(Weight):
    """The weight behind a recurrence that the user brings."""

    def __init__(self, given: Recurrence) -> None:
        self.name, self.p, self.support, self._given = "recurrence", given.p, None, given

    def recurrence(self, n: int) -> Recurrence:
        return self._given.truncated(n)


# Reading a spec and finding the mass take longer than a small rule.
_member = lru_cache(maxsize=256)(members.weight)


def resolve(source: Source, n: int | None, p: int | None) -> tuple[Weight, int]:
    """The weight and the n that a user's arguments stand for."""
    if isinstance(source, str):
        try:
            weight = _member(source, p) if p is None or type(p) is int else members.weight(source, p)
        except InputError:
            if not is_family(source) and names_a_file(source):
                raise not_a_weight(source) from None
            raise
    elif isinstance(source, Recurrence):
        weight, n = _Given(source), source.n if n is None else n
    elif isinstance(source, Weight):
        weight = source
    else:
        raise not_a_weight(source)
    n, p = check_size(n, weight.p if p is None else p)
    if p != weight.p:
        raise InputError(f"p = {p} was asked for, but this weight is {weight.p}×{weight.p}.")
    return weight, n


@reporting
def recurrence(weight: Source, n: int | None = None, p: int | None = None) -> Recurrence:
    """The three-term recurrence of a weight's orthonormal polynomials: in physics, its chain.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "jacobi(alpha=0.5)", a weight of your own, or a recurrence.
    n : int
        The number of blocks. It may be left out only for a `Recurrence`.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.

    Returns
    -------
    Recurrence
        The blocks E₀…Eₙ₋₁ and D₁…Dₙ, and the mass. Dₙ is missing where the data do not give it at full rank.

    Raises
    ------
    InputError
        If an argument is not valid, the weight has too few points for n, or a moment diverges.
    AccuracyError
        If the weight's data do not determine the blocks.

    Warns
    -----
    MatquadWarning
        If the blocks are uncertain from some site on, which the message names.

    Notes
    -----
    Two runs are compared site by site: each D with itself, and each E with the blocks of its row. Where they differ by
    over 1e-11, points and matrices are redone with more digits, if that takes under about 20 s.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.recurrence("laguerre", 4).E.ravel()
    array([1., 3., 5., 7.])
    """
    weight, n = resolve(weight, n, p)
    require_room(weight, n, 64 * n * weight.p**2)
    return weight.confirmed_recurrence(n)


@reporting
def gauss(
    weight: Source, n: int | None = None, p: int | None = None, kind: str = "gauss", *, at_most: bool = False
) -> Rule:
    """The Gauss rule of a weight: n·p zeros, exact for polynomials up to degree 2n − 1.

    For a p×p positive semidefinite weight W, the rule has nodes xᵢ and positive semidefinite matrices Λᵢ with ∫ F W Gᴴ
    dx = Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ whenever F and G are matrix polynomials with deg F + deg G ≤ 2n − 1.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "legendre", "jacobi(alpha=0.5)" or "matrix_hermite"; the command `matquad families`
        lists them. Or a weight of your own, as from `from_function` or `from_table`. Or a `Recurrence`.
    n : int
        The size of the rule: the number of blocks of its recurrence, and at p = 1 the number of nodes. It may be left
        out only for a `Recurrence`, whose length it then is.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.
    kind : str, optional
        "gauss", or a companion rule: "radau_left", "radau_right", "lobatto", "anti_gauss", "kronrod" or "averaged".
    at_most : bool, optional
        If the weight has too few points for n, give its largest Gauss rule, which is the weight itself.

    Returns
    -------
    Rule
        Its k ≤ n·p distinct `nodes` have shape (k,), and its `weights` (k, p, p), also at p = 1. Where the weight loses
        rank, there are fewer than n·p zeros and the degree is the same.

    Raises
    ------
    InputError
        If an argument is not valid, or the weight has no rule for n: it has too few points, or a moment diverges.
    AccuracyError
        If the rule cannot be had to the promised accuracy.

    Warns
    -----
    MatquadWarning
        If the data of your own weight determine the rule less well than promised. The message says how well.

    See Also
    --------
    radau, lobatto : Rules with fixed nodes.
    integrate : An integral to a tolerance, without choosing n.

    Notes
    -----
    Each node is right to 1e-13 of the largest, and each Λᵢ to 1e-10 of its own trace, however small. Nodes that nearly
    coincide are right as a group. A Λᵢ may underflow in `rule.weights`; `rule.integrate` still counts it.

    A rule does not know its error for an integrand that is no polynomial, and cannot see a peak between its nodes.

    References
    ----------
    Sinap and Van Assche, Polynomial interpolation and Gaussian quadrature for matrix valued functions (1994).

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> x, w = mq.gauss("legendre", 3).scalar()
    >>> w
    array([0.55555556, 0.88888889, 0.55555556])

    A 2×2 weight, and ∫ cos(x) W(x) dx:

    >>> rule = mq.gauss("matrix_hermite", n=10, p=2)
    >>> rule.nodes.shape, rule.weights.shape, rule.degree
    ((20,), (20, 2, 2), 19)
    >>> rule.integrate(np.cos).diagonal()
    array([1.72548556, 1.38038845])
    """
    (weight, n), kind = resolve(weight, n, p), check_kind(kind)
    if flag("at_most", at_most) and kind != "gauss":
        raise InputError(f"at_most is for Gauss rules only, not for kind = {kind!r}.")
    try:
        return one_rule(weight, kind, n, fixed_ends(kind, weight.name, weight.support))
    except Exhausted as error:
        if not at_most:
            raise
        return one_rule(weight, kind, error.largest, ())


@reporting
def rational(
    weight: Source,
    n: int | None = None,
    p: int | None = None,
    *,
    poles: ArrayLike | None = None,
    z: ArrayLike | None = None,
    atol: float | None = None,
    keep_mass: bool = False,
) -> Rule:
    """A rule that is exact for rational functions, such as a small bath with the right Green's function.

    Give either `poles`, or the points `z` at which the resolvent G(z) = ∫dW/(z − x) is to be right. A weight from
    `from_resolvent` brings its own z.

    Parameters
    ----------
    weight : str, Weight or Recurrence
        A family's spec such as "jacobi(alpha=0.5)", a weight of your own, or a recurrence.
    n : int, optional
        The rule has at most n·p zeros. With `poles`, n is at least half the degree of q, which is its default.
        Otherwise give n or `atol`.
    p : int, optional
        The size of the matrices. By default it is the weight's own size, and 1 for a family.
    poles : array_like, optional
        Places zⱼ off the weight, which may repeat. q(x) has a factor |x − zⱼ| for each real one and |x − zⱼ|² for any
        other, and the rule is exact for P/q with deg P ≤ 2n − 1.
    z : array_like, optional
        Points off the weight. n poles are chosen among them, to make the largest error of the resolvent small.
    atol : float, optional
        In place of n: take the smallest n whose largest error over z is below this.
    keep_mass : bool, optional
        With `z`: spend one of the n blocks on the mass and the first moment, which fix the tail of G at large z.

    Returns
    -------
    Rule
        Of the kind "rational", with positive semidefinite weights. `rule.star()` gives the sites of the bath, and
        `rule.recurrence` its chain. `degree` is the highest to which it is exact for polynomials, or −1.

    Raises
    ------
    InputError
        If the arguments do not go together, or a pole lies on the weight.
    AccuracyError
        If `atol` is out of reach, or the rule misses the resolvent at its poles by over 1e-4 of its size.

    Warns
    -----
    MatquadWarning
        If it misses it by over 1e-9. The figure is kept as `residual`.

    Notes
    -----
    A rule from `z` has its error levelled over all z after the poles are chosen, so it is not exact at any of them;
    with `poles`, it is. Levelling is left out with `keep_mass`, for real z, and where it would take over
    about a second, as it does from some hundreds of unknowns.

    A weight without values, such as moments, needs a recurrence long enough to give its resolvent at the poles.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> z = 1j * np.pi / 50 * np.arange(1, 200, 2)  # fermionic frequencies at β = 50
    >>> bath = mq.rational("legendre", z=z, atol=1e-6)
    >>> bath.n, bool(abs(bath.resolvent(z).ravel() - np.log((z + 1) / (z - 1))).max() < 1e-6)
    (9, True)
    """
    from .rational.rules import with_chosen_poles, with_poles

    weight, _ = resolve(weight, 1 if n is None else n, p)
    if poles is not None:
        if z is not None or atol is not None or keep_mass:
            raise InputError("poles fixes the rule, so z, atol and keep_mass, which choose poles, do not go with it.")
        return marked_by_doubts(lambda: with_poles(weight, n, _complex_places("poles", poles)))
    if (n is None) == (atol is None):
        raise InputError("Give n, or else atol to get the smallest n whose error is below that; or give poles.")
    if not (atol is None or (isinstance(atol, numbers.Real) and atol > 0)):
        raise InputError(f"atol must be a positive number, not {atol!r}.")
    if z is None and not weight.as_resolvent():
        raise InputError(f"A rational rule of {weight.name} needs poles, or the points z at which it is to be right.")
    points, keep_mass = None if z is None else _complex_places("z", z), flag("keep_mass", keep_mass)
    return marked_by_doubts(lambda: with_chosen_poles(weight, n, points, atol, keep_mass))


def _complex_places(name: str, values: ArrayLike) -> Array:
    places = as_numbers(name, values).astype(complex).ravel()
    if not 0 < len(places) <= _MOST_PLACES:
        raise InputError(f"{name} must hold 1 to {_MOST_PLACES:,} numbers, not {len(places):,}.")
    return places


def make_rules(weight: Weight, jobs: Sequence[tuple[str, int]]) -> Iterator[Rule | Exception]:
    """For each (kind, n) in turn, its rule or the error that prevented it.

    They share one recurrence as far as there is no doubt of it. A doubtful one depends on its length, so each larger
    rule gets its own, and only the doubts of the largest are passed on.
    """
    from .solver.shared_work import SharedWork

    sizes = sorted({blocks_needed(kind, int(n))[0] for kind, n in jobs if not KIND_TABLE[kind].is_rational})
    blocks = cache(partial(_recurrence_and_doubts, weight))
    possible, failure = _as_far_as(sizes, blocks)
    sure, _ = _as_far_as(possible, lambda count: _require_no_error(blocks(count)[1]))
    pass_on(blocks(possible[-1])[1] if possible else ())
    longest = blocks(sure[-1])[0] if sure else None
    blocks.cache_clear()
    shared = SharedWork(sure, longest)

    def first(doubts: list[Doubt], count: int) -> Recurrence:
        if longest and count <= longest.n:
            return longest.truncated(count)
        if count in sizes[len(possible) :]:
            raise failure.with_traceback(None)
        own, own_doubts = _recurrence_and_doubts(weight, count)
        doubts += own_doubts
        return own

    for kind, n in jobs:
        try:
            fixed, doubts = fixed_ends(kind := check_kind(kind), weight.name, weight.support), list[Doubt]()
            is_shared = longest and n <= longest.n and not KIND_TABLE[kind].extends
            yield marked(
                rule_from(weight, kind, int(n), partial(first, doubts), fixed, shared if is_shared else None), doubts
            )
        except Exception as error:
            yield error


def gauss_of(weight: Weight, coefficients: Recurrence) -> Rule:
    """The Gauss rule of a weight whose recurrence is at hand."""
    return rule_from(weight, "gauss", coefficients.n, lambda _: coefficients, ())


def _recurrence_and_doubts(weight: Weight, n: int) -> tuple[Recurrence, list[Doubt]]:
    require_room(weight, n, 64 * n * weight.p**2)
    with collected() as doubts:
        return weight.recurrence(n), doubts


def _require_no_error(doubts: list[Doubt]) -> None:
    if any(doubt.error for doubt in doubts):
        raise AccuracyError


def _as_far_as(sizes: list[int], attempt: Callable[[int], Any]) -> tuple[list[int], Exception]:
    """The ascending sizes up to the last for which `attempt` raises nothing, and what it raises for the next."""
    failure: Exception = MatquadError()
    good, bad, trial = -1, len(sizes), len(sizes) - 1
    while good + 1 < bad:
        try:
            attempt(sizes[trial])
            good = trial
        except Exception as error:
            failure, bad = error, trial
        trial = (good + bad) // 2
    return sizes[:bad], failure
