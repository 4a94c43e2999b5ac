"""Sites that fit noisy values of a resolvent at all points at once, by the method of Levenberg and Marquardt.

The unknowns are the energies and the couplings themselves, so every step is a physical bath. The derivative by each is
a function of z times a constant matrix, so the normal equations are the entrywise product of two Gram matrices.
"""

import numpy as np

from ..common.arrays import Array, adjoint
from .pencil import Sites

# The fit ends after so many steps, or when a few in a row have gained less than this share.
_MOST_STEPS, _FEW, _STALLED = 1500, 10, 2e-3
# A site is split into two that lie this share of its distance from the nearest z apart.
_SPLIT = 0.2
# The second derivative along a step is taken over this share of it.
_PROBE = 0.1


def fitted(sites: Sites, z: Array, G: Array, count: int, enough: float) -> Sites:
    """Up to `count` sites, moved until their largest error is small `enough` or stalls.

    They begin as the given ones, of which the heaviest are split. Real couplings stay real.
    """
    while len(sites.x) < count:
        sites = _split(sites, z)
    damping, costs = 1e-3, [_cost(sites, z, G)]
    for _ in range(_MOST_STEPS):
        near = _Linearised(sites, z)
        if np.abs(G - near.values).max() < enough:
            break
        gradient = near.projected(G - near.values)
        while damping < 1e6:
            trial = _moved(sites, near.step(gradient, damping))
            if (cost := _cost(trial, z, G)) < costs[-1]:
                break
            damping *= 5
        else:
            break
        sites, damping, costs = trial, max(damping / 5, 1e-14), [*costs, cost]
        if len(costs) > _FEW and cost > (1 - _STALLED) * costs[-_FEW]:
            break
    order = np.argsort(sites.x)
    return Sites(sites.x[order], sites.V[:, order])


def _split(sites: Sites, z: Array) -> Sites:
    """The site that counts most at any z, as two that are coupled a little differently."""
    distances = np.abs(z[:, None] - sites.x).min(axis=0)
    k = int(((np.abs(sites.V) ** 2).sum(axis=0) / distances).argmax())
    v, step = sites.V[:, k] / np.sqrt(2), _SPLIT * distances[k]
    twist = _SPLIT * np.roll(v, 1) * (-1) ** np.arange(len(v)) if len(v) > 1 else 0
    x, V = np.r_[sites.x, sites.x[k] + step], np.column_stack([sites.V, v + twist])
    x[k], V[:, k] = x[k] - step, v - twist
    return Sites(x, V)


def _cost(sites: Sites, z: Array, G: Array) -> float:
    return float(np.linalg.norm(sites.resolvent(z) - G))


class _Linearised:
    """The normal equations at some sites. The unknowns are the energies, and then the couplings of each site."""

    def __init__(self, sites: Sites, z: Array) -> None:
        self._sites, self._z, self.values = sites, z, sites.resolvent(z)
        functions, self._which, matrices = sites.derivatives(z)
        matrices = matrices.reshape(len(matrices), -1)
        self._functions, self._matrices = adjoint(functions), matrices.conj()
        overlaps = (self._functions @ functions)[np.ix_(self._which, self._which)]
        self._matrix = overlaps.real * (self._matrices @ matrices.T).real
        self._scales = self._matrix.diagonal() + 1e-12 * self._matrix.diagonal().max()

    def projected(self, change: Array) -> Array:
        """The product of a change of the values with each derivative."""
        products = self._functions @ change.reshape(len(change), -1)
        return np.asarray((self._matrices * products[self._which]).sum(axis=1).real)

    def step(self, gradient: Array, damping: float) -> Array:
        """With its second order, which follows the curved valleys of such fits (Transtrum and Sethna, 2012)."""
        from scipy.linalg import lu_factor, lu_solve

        factors = lu_factor(self._matrix + np.diag(damping * self._scales), check_finite=False)
        first = lu_solve(factors, gradient, check_finite=False)
        ahead, behind = (_moved(self._sites, h * first).resolvent(self._z) for h in (_PROBE, -_PROBE))
        bend = (ahead + behind - 2 * self.values) / (2 * _PROBE**2)
        return np.asarray(first - lu_solve(factors, self.projected(bend), check_finite=False))


def _moved(sites: Sites, step: Array) -> Sites:
    count = len(sites.x)
    return Sites(sites.x + step[:count], sites.V + (step[count:].reshape(count, -1) @ sites.directions()).T)
