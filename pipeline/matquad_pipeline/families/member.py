"""What the members of all families share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arrays import Array
from ..core.parts.density import Density, Values, log_end_factors
from ..core.weight import Weight
from ..old_pickles import spec_of_member
from ..specs.parsing import parse
from ..specs.written_numbers import meant_or_warn
from .classical import Classical

if TYPE_CHECKING:
    from ..multiprecision.exact.weight import ExactWeight

# The mean of a classical weight may round to an end of its support, where it has no value.
_CLEAR_OF_ENDS = 1e-9


class Member(Weight):
    """A member of a family. It keeps its `spec` under any name."""

    has_values = True
    support: tuple[float, float]

    def __init__(self, spec: str, p: int, support: tuple[float, float]) -> None:
        self.name, self.spec, self.p, self.support = spec, spec, p, support

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        from .precise_members import ExactMember

        spec, advice = parse(self.spec), " In a spec that is passed as text, mq.precise takes any number of digits."
        pairs = zip(spec.family.parameters, spec.values, strict=True)
        values = [meant_or_warn(f"{spec.family.name}: {parameter.name}", value, advice) for parameter, value in pairs]
        return ExactMember(self, spec, values)

    def _with_exponents(self, exponents: Any) -> Density:
        """The density, with the powers at its two ends kept apart."""
        ends = np.array(self.support)
        return Density.of_values(self.name, self.p, ends, np.array(exponents, float), self.checked_density, ends)

    def _classical_times(self, scalar: Classical, factor_at: Callable[[Array], Values]) -> Density:
        """The density w RRᵀ, given by its factor R, since the square may be too ill-conditioned. R ends in a 1."""
        ends, exponents = np.array([self.support]), np.array([scalar.exponents])
        # So the last diagonal entry of W is w, whose constant shows at any point.
        mean = scalar.coefficients(1)[0, 0].clip(ends[0, 0] + _CLEAR_OF_ENDS, ends[0, 1] - _CLEAR_OF_ENDS)
        log, W = self.checked_density(mean)
        constant = log - log_end_factors(ends, exponents, mean) + np.log(W[0, -1, -1]) - scalar.log_decay(mean)

        def at(x: Array) -> Values:
            return factor_at(x).times(constant + scalar.log_decay(x))

        return Density(self.name, self.p, ends, exponents, at, lambda _: ends[0], is_factor=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "spec" not in state:
            self.spec = spec_of_member(self)
