"""A distribution of `scipy.stats` as a weight: an affine image of its standard form."""

from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from ...common.doubt import reporting
from ...core.parts.placed import Placed
from ...core.weight import Weight
from ...families.closed_forms import Diagonal
from ..combinations import AffineImage
from ..points import Points
from .continuous import Continuous
from .description import Description, describe
from .exact import CLASSICAL
from .lattice import Lattice

if TYPE_CHECKING:
    from ...multiprecision.exact.weight import ExactWeight


class ScipyDistribution(Protocol):
    """What the frozen and the new-style distributions of `scipy.stats`, which share no base, have in common."""

    @property
    def support(self) -> Callable[..., Any]: ...


@reporting
def from_distribution(distribution: ScipyDistribution) -> Weight:
    """A distribution of `scipy.stats` as a weight of mass 1, so that integrals are expectations.

    Parameters
    ----------
    distribution : scipy.stats distribution
        Of one variable: frozen or new-style, continuous or discrete. The rule of a frozen one is computed without its
        `loc` and `scale`, so those cost no digits.

    Returns
    -------
    Weight
        A heavy tail has no rule beyond the moments that exist, but `integrate` still serves it.

    Raises
    ------
    InputError
        If it is no such distribution or lacks its parameters; and later, if a moment that a rule needs diverges.

    Warns
    -----
    MatquadWarning
        If the mass of a density is off by over 1e-9, or the tail beyond a discrete sum counts. A mass that is off by 3%
        is refused.

    Notes
    -----
    - norm, expon, gamma, erlang, chi2, beta, uniform, arcsine, powerlaw, semicircular, rdist, Normal and Uniform are
      classical families.
    - poisson, binom, nbinom, geom, planck, randint and Binomial have their recurrence in closed form.
    - Other continuous ones are searched as in `from_function`, by their log density on panels between quantiles.
      vonmises is taken over one turn.
    - Other discrete ones are summed over up to 2²¹ integers around the median.

    Examples
    --------
    >>> import matquad as mq
    >>> from scipy import stats
    >>> mq.gauss(mq.from_distribution(stats.norm(10, 2)), 3).scalar()
    (array([ 6.53589838, 10.        , 13.46410162]), array([0.16666667, 0.66666667, 0.16666667]))
    """
    return Distribution(describe(distribution))


class Distribution(AffineImage):
    """The distribution that a description gives."""

    def __init__(self, description: Description) -> None:
        name, scale, shift = description.name, description.scale, description.loc
        self._description = description
        standard: Weight
        if description.family in CLASSICAL:
            form = CLASSICAL[description.family](*map(Fraction, description.shapes))
            standard = Diagonal(name, 1, [form.weight], normalized=True)
            scale, shift = scale * form.stretch, shift + scale * form.shift
        elif hasattr(listed := getattr(description.standard, "dist", None), "xk"):  # From rv_discrete(values=...).
            assert listed
            standard = Points(np.array(listed.xk, float), np.reshape(listed.pk / listed.pk.sum(), (-1, 1, 1)))
            standard.name = name
        else:
            standard = Lattice(description) if description.is_discrete else Continuous(description)
        super().__init__(name, standard, scale, shift)
        left, right = (description.loc + description.scale * end for end in description.support)
        self.support, self.has_loose_digest = (left, right), not (description.family or standard.is_listed)

    def content(self) -> tuple[Any, ...]:
        return (*self.weight.content(), self.shift) if self.weight.is_listed else self._description.content()

    def as_parts(self) -> list[Placed]:
        """A classical weight on [−1, 1] is moved at once to SciPy's [0, 1], where float64 can come close to 0."""
        description = self._description
        if description.family not in CLASSICAL or description.support != (0, 1):
            return super().as_parts()
        (density,) = self.weight.as_densities()
        return [Placed(density.mapped(0.5, 0.5), description.scale, description.loc, mass=1.0)]

    def labelled(self, text: str) -> Self:
        other = super().labelled(text)
        other.weight = self.weight.labelled(text)
        return other

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        """SciPy's parameters and the map to the standard form are floats."""
        return Weight.as_exact(self, count, digits)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "weight" not in state:  # From version 0.2.
            state = vars(Distribution(state["_description"]).labelled(state["name"]))
        vars(self).update(state)
