"""Levelling the error of a bath, so that its largest value comes near the least that so many sites allow.

Sites that interpolate G at n poles have no error there, and pay for that in between. But any bath of n·p sites is
fixed by its own values at those poles, so the values serve as coordinates, in which the error is nearly linear. Each
step finds the change of the sites that is best to first order, reads its values at the poles, and interpolates those.
The weights of the least squares follow Lawson's rule, which leads to the least largest error.
"""

from typing import NamedTuple, Self

import numpy as np

from ..common.arrays import Array
from .choice import Chooser, PoleChoice
from .pencil import made_real, pencil_sites

# Steps end after so many, or when the last has lowered the error by less than this factor and the weights are mature.
_MOST_STEPS, _LEAST_STEPS, _GAIN = 8, 3, 0.9
# In each step the weights are multiplied so many times by this power of the errors. A higher one oscillates.
_REWEIGHTINGS, _LAWSON_POWER = 3, 1.5
# No weight falls below this share of the largest, so that the normal equations keep their digits.
_LEAST_WEIGHT = 1e-6
# A move of a site by its own size costs this share of the squared error. Without that, a step may leave a faint site
# with a negative weight. The cost rises after a step that fails, for so many tries, and falls after one that does not.
_FIRST_CAUTION, _MORE_CAUTION, _TRIES, _LESS_CAUTION = 3e-3, 10, 4, 3
# Equations times the square of the unknowns. This much takes about a second in all.
_MOST_WORK = 1e9


def can_be_levelled(chooser: Chooser, choice: PoleChoice) -> bool:
    """Whether there is more to fit than the sites can interpolate, and not too much."""
    (p, count), points = choice.sites.V.shape, len(chooser.watched)
    unknowns, equations = count * (1 + len(choice.sites.directions())), 2 * points * p * p
    return len(choice.poles) < points and equations * unknowns**2 <= _MOST_WORK


def levelled(chooser: Chooser, choice: PoleChoice) -> PoleChoice:
    """Sites with a smaller largest error, or the same ones. Real couplings stay real."""
    rows, poles, is_real = np.union1d(chooser.watched, choice.poles), list(choice.poles), np.isrealobj(choice.sites.V)
    z, G, at_poles = chooser.z[rows], chooser.G[rows], np.searchsorted(rows, poles)
    p = G.shape[1]
    # Where the values are symmetric, those on and above the diagonal stand for all.
    entries = np.triu_indices(p) if is_real else np.divmod(np.arange(p * p), p)
    weights, caution = np.ones(len(z) * len(entries[0])), _FIRST_CAUTION
    for step in range(1, _MOST_STEPS + 1):
        values, before = choice.sites.resolvent(z), choice.error
        errors, tangents = (G - values)[:, *entries].ravel(), _Tangents.at(choice, z, entries)
        for _ in range(_TRIES):
            best, weights = _lawson(tangents, errors, weights, caution)
            change = np.empty_like(values)
            change[:, *entries[::-1]] = change[:, *entries] = best.reshape(len(z), -1)
            sites = pencil_sites(z[at_poles], (values + change)[at_poles], 0.0)
            trial = chooser.of(choice.poles, made_real(sites, z) if is_real else sites)
            if trial.error < before:
                choice = trial._replace(leeway=trial.error)
                break
            caution *= _MORE_CAUTION
        if choice.error == before or (step >= _LEAST_STEPS and choice.error > _GAIN * before):
            break
        caution = max(caution / _LESS_CAUTION, _FIRST_CAUTION)
    return choice


class _Tangents(NamedTuple):
    """A well-conditioned basis of the changes that the sites can make, to first order."""

    changes: Array
    """Column k has the real parts of the entries at z that change k brings, and then the imaginary ones."""
    strain: Array
    """The quadratic form of how far the sites move for that, each relative to its own size, times the error squared."""

    @classmethod
    def at(cls, choice: PoleChoice, z: Array, entries: tuple[Array, ...]) -> Self:
        from scipy.linalg import qr

        x, V = choice.sites
        functions, which, matrices = choice.sites.derivatives(z)
        # An energy is measured by its distance from the points z, and a coupling by its length.
        sizes = np.concatenate([np.abs(z[:, None] - x).min(axis=0), np.linalg.norm(V, axis=0)])
        derivatives = (functions * sizes / choice.error).T[which, :, None] * matrices[:, None, *entries]
        flat, count = derivatives.reshape(len(which), -1), len(which)
        columns = np.hstack([flat.real, flat.imag, np.eye(count)]).T
        basis = qr(columns, mode="economic", overwrite_a=True, check_finite=False)[0]
        return cls(basis[:-count], basis[-count:].T @ basis[-count:])


def _lawson(tangents: _Tangents, errors: Array, weights: Array, caution: float) -> tuple[Array, Array]:
    """The change that comes nearest to the complex `errors` at little strain, and the weights to go on with."""
    from scipy.linalg.lapack import dposv

    count, parts = len(errors), np.concatenate([errors.real, errors.imag])
    for _ in range(_REWEIGHTINGS):
        roots = np.sqrt(np.concatenate([weights, weights]) / weights.sum())
        weighted = tangents.changes * roots[:, None]
        matrix = weighted.T @ weighted + caution * tangents.strain
        fit = tangents.changes @ dposv(matrix, weighted.T @ (roots * parts))[1]
        best = fit[:count] + 1j * fit[count:]
        left = np.abs(errors - best)
        if not left.any():
            break
        weights = weights * (left / left.max()) ** _LAWSON_POWER
        weights = weights / weights.max() + _LEAST_WEIGHT
    return best, weights
