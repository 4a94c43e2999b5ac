"""From a request for a rational rule to the checked `Rule`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ..assembly.checked_rule import checked_rule
from ..common.arrays import Array, adjoint
from ..common.doubt import note
from ..common.errors import AccuracyError, InputError
from ..core.block_jacobi import BlockJacobi
from ..core.parts.masses import Masses
from ..core.parts.resolvent import Resolvent
from ..core.rule import Rule
from ..core.weight import Weight
from ..core.zeros import Zeros
from ..solver.solve import solve
from ..weights.cells.stand_in import resolvent_of, stand_in
from ..weights.computed_points import jacobi_of_masses
from .choice import ENOUGH, LONG_STRIDE, MAX_CHOSEN, ROUNDING, SHORT_STRIDE, Candidate, Chooser, PoleChoice
from .given_poles import degree_of_q, of_masses, of_values, require_clear
from .levelling import can_be_levelled, levelled
from .of_values import ValuesFit, real_if_possible
from .pencil import Sites, pencil_sites

# At its own poles, an error of this share of the resolvent draws a warning, and one of the second a refusal.
_AT_POLES, _USELESS = 1e-9, 1e-4
# Moving and levelling lower an error by a factor of 3 to 30. They are not tried where it would take more than this.
_HOPELESS = 300
# Fermionic frequencies reach this many times as far as the weight. There are at least so many, and at most so many,
# which are then spread over all scales.
_REACH, _FEWEST_FREQUENCIES, _MOST_FREQUENCIES = 8, 64, 2000


def aimed_rule(weight: Weight, n: int) -> Rule:
    """The rule of a weight that brings its own poles or z."""
    if weight.aim and weight.aim.poles:
        return with_poles(weight, n, np.array(weight.aim.poles, complex))
    if weight.aim:
        return with_chosen_poles(weight, n, _fermionic_frequencies(weight, weight.aim.beta), None, False)
    if not weight.as_resolvent():
        raise InputError(
            f"A rational rule of {weight.name} needs poles, or points at which its resolvent is to be right. Give "
            "mq.rational poles or z; in a plan, give the weight a table with poles or matsubara."
        )
    return with_chosen_poles(weight, n, None, None, False)


def with_poles(weight: Weight, n: int | None, poles: Array) -> Rule:
    """The rule that is exact for P/q."""
    least = (degree_of_q(poles) + 1) // 2
    if (n := n or least) < least:
        raise InputError(f"These poles give q the degree {degree_of_q(poles)}, so n must be at least {least}, not {n}.")
    if known := weight.as_resolvent():
        return _of_known_poles(weight, known, n, poles)
    require_clear(weight, poles)
    masses = stand_in(weight, poles, n)
    sites = of_values(weight, masses, poles, n) if weight.has_values else of_masses(masses, poles, n)
    return _checked(_assembled(weight, sites, n, 2 * n - 1 - degree_of_q(poles)), weight, masses, poles)


def with_chosen_poles(weight: Weight, n: int | None, z: Array | None, atol: float | None, keep_mass: bool) -> Rule:
    """The rule with n poles among z, or with the fewest that bring the error there below `atol`."""
    if known := weight.as_resolvent():
        if keep_mass:
            raise InputError(f"keep_mass needs the mass of {weight.name}, which values of its resolvent do not give.")
        return _of_known(weight, known if z is None else _at(known, z, weight.name), n, atol)
    assert z is not None
    z = np.unique(z.real + 1j * np.abs(z.imag))
    require_clear(weight, z)
    masses = stand_in(weight, z, n or 1)
    G, moments = resolvent_of(masses, z), None
    if keep_mass:
        weight.recurrence(1)  # This refuses a weight without a mean.
        V = masses.columns()
        moments = np.array([V @ adjoint(V), V * masses.x @ adjoint(V)])

    def poles_of(chosen: tuple[int, ...] | list[int]) -> Array:
        """A real z is a double pole, so that each takes one block."""
        return np.repeat(z[list(chosen)], np.where(z[list(chosen)].imag, 1, 2))

    def exactly(chosen: list[int]) -> Sites:
        return _sites(of_masses(masses, poles_of(chosen), len(chosen) + keep_mass))

    quick = Chooser(z, G, lambda chosen: pencil_sites(z[chosen], G[chosen], 0.0, moments))
    exact, size = Chooser(z, G, exactly), np.abs(G).max()

    def candidates() -> Iterator[Candidate]:
        chooser = quick if z.imag.all() else exact
        choice = exact.judged(()) if keep_mass else exact.without_poles()
        while True:
            if choice.poles or keep_mass:
                yield Candidate(len(choice.poles) + keep_mass, choice.error, partial(finish, choice, chooser))
            if len(choice.poles) == len(z) or choice.error <= ROUNDING * size:
                return
            choice = chooser.extended(choice)
            if chooser is quick and quick.is_spoilt(choice):
                chooser, choice = exact, exact.judged(choice.poles)

    def finish(choice: PoleChoice, chooser: Chooser) -> PoleChoice:
        enough = ENOUGH * ROUNDING * size
        choice = exact.judged(chooser.improved(choice, LONG_STRIDE, enough).poles)
        if chooser is quick and not keep_mass and choice.error > enough and can_be_levelled(quick, choice):
            return levelled(quick, choice)
        return exact.judged(chooser.improved(choice, SHORT_STRIDE, enough).poles)

    n, choice = _first_that_serves(candidates(), n, atol, weight.name)
    rule = _assembled(weight, _masses(choice.sites), n, 1 if keep_mass else -1)
    return _checked(rule, weight, masses, poles_of(choice.poles), choice.leeway)


def _of_known(weight: Weight, known: Resolvent, n: int | None, atol: float | None) -> Rule:
    n, choice = _first_that_serves(ValuesFit(weight.name, known, atol).candidates(), n, atol, weight.name)
    return _assembled(weight, _masses(choice.sites), n, -1)


def _first_that_serves(
    candidates: Iterator[Candidate], n: int | None, atol: float | None, name: str
) -> tuple[int, PoleChoice]:
    """The choice for n, or for the least n that meets `atol`."""
    if n is not None:
        if n > MAX_CHOSEN:
            raise InputError(f"At most {MAX_CHOSEN} poles can be chosen, not n = {n}. Give poles, or atol.")
        for candidate in candidates:
            if candidate.n <= n:
                last = candidate
            if candidate.n >= n:
                break
        return n, last.finished()
    assert atol is not None
    least = math.inf
    for candidate in islice(candidates, MAX_CHOSEN):
        least = min(least, candidate.first_error)
        if candidate.first_error < _HOPELESS * atol:
            if (choice := candidate.finished()).error < atol:
                return candidate.n, choice
            least = min(least, choice.error)
    raise AccuracyError(f"No rational rule of {name} has an error below atol = {atol:g}. The least is {least:.1e}.")


def _of_known_poles(weight: Weight, known: Resolvent, n: int, poles: Array) -> Rule:
    z, G, noise = _at(known, poles, weight.name)
    if not n == len(poles) == len(z):
        raise InputError(f"{weight.name} is known only by values, so it needs n distinct poles among its own z.")
    return _assembled(weight, _masses(real_if_possible(pencil_sites(z, G, noise), known)), n, -1)


def _at(known: Resolvent, z: Array, name: str) -> Resolvent:
    """The values at some of their own points."""
    above = z.real + 1j * np.abs(z.imag)
    rows = np.array([np.abs(known.z - point).argmin() for point in above])
    if (is_other := np.abs(known.z[rows] - above) > 1e-9 * np.abs(above)).any():
        raise InputError(f"{name} brings its own z, and is not known at {z[is_other][0]}.")
    return Resolvent(known.z[np.unique(rows)], known.G[np.unique(rows)], known.atol)


def _sites(masses: Masses) -> Sites:
    return Sites(masses.x, masses.columns())


def _masses(sites: Sites) -> Masses:
    return Masses.together([Masses.of(sites.x, sites.V.T[:, :, None])])


def _assembled(weight: Weight, sites: Masses, n: int, degree: int) -> Rule:
    """The rule of these sites, with their chain."""
    jacobi: BlockJacobi = jacobi_of_masses(sites, n)
    chain = replace(jacobi, D=jacobi.D[: len(jacobi.E)]).recurrence(len(jacobi.E))
    is_whole = chain.order == len(sites.x)
    zeros = Zeros.of_vectors(sites.x, sites.vectors, sites.powers) if is_whole else solve(chain)
    return replace(checked_rule(weight, "rational", chain, zeros, 0.0), exact_to=max(degree, -1))


def _checked(rule: Rule, weight: Weight, masses: Masses, poles: Array, leeway: float = 0.0) -> Rule:
    """The rule, if it has the resolvent of the `masses` at its poles, but for the `leeway` of a levelled error.

    The masses come by another route, or are the data.
    """
    left, right = masses.x[0], masses.x[-1]
    real = poles[poles.imag == 0].real
    if not len(poles) or ((left - 1e-6 * (right - left) < real) & (real < right + 1e-6 * (right - left))).any():
        return rule  # With a pole in a gap or at an end, q is no polynomial, or the masses do not resolve it.
    places = np.unique(poles)
    G = resolvent_of(masses, places)
    error = float((np.abs(rule.resolvent(places) - G).max() - leeway) / np.abs(G).max())
    finding = f"its resolvent is off by {error:.1e} of its size at its own poles"
    if not error <= max(_USELESS, 100 * weight.rtol):
        raise AccuracyError(f"{rule} failed its self-check: {finding}.")
    if error > max(_AT_POLES, 100 * weight.rtol):
        note(f"{rule} is uncertain: {finding}.", error)
    return replace(rule, residual=max(rule.residual, error))


def _fermionic_frequencies(weight: Weight, beta: float) -> Array:
    masses = stand_in(weight, np.array([1j * math.pi / beta]))
    shares = np.cumsum((np.abs(masses.columns()) ** 2).sum(axis=0))
    reach = np.abs(masses.x[np.searchsorted(shares, shares[-1] * np.array([0.01, 0.99]))]).max()
    count = max(_FEWEST_FREQUENCIES, int(min(_REACH * reach * beta / (2 * math.pi), 1e12)))
    k = (
        np.arange(count)
        if count <= _MOST_FREQUENCIES
        else np.unique(np.geomspace(1, count, _MOST_FREQUENCIES).round()) - 1
    )
    return np.asarray(1j * (2 * k + 1) * math.pi / beta)
