"""A weight that is known only by values of its resolvent, as on the Matsubara axis."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import EPS, Array, adjoint, as_numbers
from ..common.doubt import note, reporting
from ..common.errors import InputError
from ..common.limits import check_size
from ..core.parts.resolvent import Resolvent
from ..core.recurrence import Recurrence
from ..core.weight import Weight
from .cells.stand_in import resolvent_of, stand_in

MAX_POINTS = 10**5
# Positivity is tested on so many of the points, spread over all scales.
_TESTED = 24
# Computed values are off by this share of their size. Beyond the second share, what is wrong with them is no noise.
_ROUNDING, _NO_NOISE = 100 * EPS, 3e-2
# The least noise that explains the values is about this many times below the true one.
_UNDERSTATED = 4
# Less noise than this share of the values is not worth a word, as the fit is no better.
_HARMLESS = 1e-9


@reporting
def from_resolvent(z: ArrayLike, G: ArrayLike, *, atol: float = 0.0) -> Weight:
    """The weight that is known only by values of its resolvent G(z) = ∫dW/(z − x), such as Matsubara data.

    Parameters
    ----------
    z : array_like, shape (m,)
        Up to 100,000 points off the real axis. For Matsubara frequencies ω, give 1j*ω.
    G : array_like, shape (m,) or (m, p, p)
        The values there. They must fall as 1/z, so subtract any constant first.
    atol : float, optional
        The largest error of an entry. With it, sites are fitted to all values at once, by least squares.

    Returns
    -------
    Weight
        It brings its own z to `rational`, and has no other rules: `gauss` refuses it.

    Raises
    ------
    InputError
        If the shapes do not fit, a z is real, or no positive weight comes within 3% of the values.

    Warns
    -----
    MatquadWarning
        If no positive weight has these values to within `atol`. The message gives the noise that would explain them.

    Notes
    -----
    A bath from such data is not an analytic continuation. Very different weights share these values to many digits, so
    its sites say little about the density on the real axis. Clean values are fitted to 1e-7 or better.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> z = 1j * np.pi / 10 * np.arange(1, 100, 2)
    >>> G = 0.25 / (z + 1) + 0.75 / (z - 0.5)
    >>> mq.rational(mq.from_resolvent(z, G), n=2).scalar()
    (array([-1. ,  0.5]), array([0.25, 0.75]))
    """
    points, values = as_numbers("z", z).astype(complex), as_numbers("G", G).astype(complex)
    values = values[:, None, None] if values.ndim == 1 else values
    if points.ndim != 1 or not 0 < len(points) <= MAX_POINTS:
        raise InputError(f"z must be a list of 1 to {MAX_POINTS:,} complex numbers, not of shape {points.shape}.")
    if values.ndim != 3 or values.shape[1] != values.shape[2] or len(values) != len(points):
        m = len(points)
        raise InputError(f"For {m} points z, G must have shape ({m},) or ({m}, p, p), not {np.shape(G)}.")
    check_size(1, values.shape[1])
    if not points.imag.all():
        raise InputError(
            f"z = {points[points.imag == 0][0].real:g} lies on the real axis. For Matsubara frequencies ω, give "
            "z = 1j*ω; for values on the real axis, use from_table."
        )
    if not (isinstance(atol, numbers.Real) and 0 <= atol < math.inf):
        raise InputError(f"atol must be a number from 0 up, the largest error of an entry, not {atol!r}.")
    if not values.any():
        raise InputError("G is zero at every point.")
    return KnownResolvent(_judged(points, values, float(atol)), float(atol))


def _judged(z: Array, G: Array, atol: float) -> Resolvent:
    """The values above the real axis, with the noise that they must have if a positive weight is behind them."""
    below = z.imag < 0
    given = np.where(below[:, None, None], adjoint(G), G)
    z, owners = np.unique(np.where(below, z.conj(), z), return_inverse=True)
    G = np.zeros((len(z), *given.shape[1:]), complex)
    np.add.at(G, owners, given / np.bincount(owners)[owners, None, None])
    size, order = np.abs(G).max(), np.argsort(np.abs(z), kind="stable")
    known = Resolvent(z[order], G[order], atol)
    mirrored, negative = np.abs(given - G[owners]).max(), _least_noise(known)
    if (noise := max(mirrored, negative)) <= max(2 * atol, _ROUNDING * size):
        return known
    cause = "G(z̄) is not G(z)ᴴ" if mirrored > negative else "their Pick matrix has a negative eigenvalue"
    finding = f"No positive weight has these values: {cause}, which errors below {noise:.0e} cannot explain."
    if noise > _NO_NOISE * size:
        is_flipped = _least_noise(known.times(-1)._replace(atol=0)) < noise / 10
        advice = (
            "G has the opposite sign to ∫dW/(z − x)." if is_flipped else "Check the signs and the order of the entries."
        )
        raise InputError(f"{finding} {advice} If it is noise, set atol = {2 * noise:.0e}.")
    if noise > _HARMLESS * size:
        note(f"{finding} They are fitted as noisy. If that is right, set atol = {_UNDERSTATED * noise:.0e}.")
    return known._replace(atol=_UNDERSTATED * noise)


def _least_noise(known: Resolvent) -> float:
    """A lower bound on the errors that would make the Pick matrix of the values positive semidefinite."""
    rows = np.unique(np.geomspace(1, len(known.z), _TESTED).round().astype(int)) - 1
    z, G, p = known.z[rows], known.G[rows], known.G.shape[1]
    units = np.sqrt(z.imag).repeat(p)
    sizes, axes = np.linalg.eigh(pick_matrices(z, G)[0] * np.outer(units, units))
    # An error of 1 in each entry moves the quadratic form of an axis by at most this.
    moduli = (np.abs(axes) * units[:, None]).reshape(len(z), p, -1).sum(axis=1)
    reach = ((2 / np.abs(z - z.conj()[:, None])) @ moduli * moduli).sum(axis=0)
    return float((-sizes / reach).max())


def pick_matrices(z: Array, G: Array) -> tuple[Array, Array]:
    """∫ f̄ᵢ W fⱼ and ∫ x f̄ᵢ W fⱼ for fⱼ = 1/(zⱼ − x), as block matrices."""
    gaps, order = (z - z.conj()[:, None])[:, None, :, None], G.shape[0] * G.shape[1]

    def divided_differences(values: Array) -> Array:
        return np.asarray(((adjoint(values)[:, :, None] - values.swapaxes(0, 1)) / gaps).reshape(order, order))

    return divided_differences(G), divided_differences(z[:, None, None] * G)


class KnownResolvent(Weight):
    """It has rational rules, and no others."""

    is_family = False

    def __init__(self, known: Resolvent, stated: float) -> None:
        self.name, self.p, self.support, self._known, self._stated = "resolvent", known.G.shape[1], None, known, stated

    def content(self) -> tuple[Any, ...]:
        return self._known.z, self._known.G, self._stated

    def as_resolvent(self) -> Resolvent:
        return self._known

    def recurrence(self, n: int) -> Recurrence:
        raise InputError(
            f"{self.name} is known only by values of its resolvent, which do not determine its moments. It has "
            'rational rules alone: use mq.rational, or kind = "rational" in a plan.'
        )


def resolvent_of_sum(addends: Sequence[Weight]) -> Resolvent | None:
    """That of a sum, if some term is known by no more."""
    known = [addend.as_resolvent() for addend in addends]
    if not (given := [one for one in known if one]):
        return None
    z = given[0].z
    if not all(np.array_equal(one.z, z) for one in given):
        raise InputError("Weights that are known by their resolvents can be added only if they have the same points z.")
    G = [one.G if one else resolvent_of(stand_in(addend, z), z) for addend, one in zip(addends, known, strict=True)]
    return Resolvent(z, np.sum(G, axis=0), sum(one.atol for one in given))
