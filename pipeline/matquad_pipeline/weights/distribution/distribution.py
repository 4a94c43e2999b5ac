"""A distribution of `scipy.stats` as a weight: an affine image of its standard form."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self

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


@reporting
def from_distribution(distribution: Any) -> Weight:
    """A distribution of `scipy.stats`, frozen or new-style, continuous or discrete, as a weight of mass 1."""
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
