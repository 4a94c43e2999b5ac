"""What a rational rule starts from: values of the resolvent, or the places at which it is to be right."""

import cmath
import math
from contextlib import suppress
from typing import NamedTuple

from ...common.arrays import Array
from ...common.errors import InputError


class Resolvent(NamedTuple):
    """G(z) = ∫dW/(z − x) as (m, p, p), at distinct points z above the real axis, each entry to within `atol`."""

    z: Array
    G: Array
    atol: float = 0.0

    def mapped(self, scale: float, shift: float) -> "Resolvent":
        """That of the weight carried to scale·x + shift."""
        z, G = scale * self.z + shift, self.G / scale
        return Resolvent(*((z, G) if scale > 0 else (z.conj(), G.conj().swapaxes(1, 2))), self.atol / abs(scale))

    def times(self, factor: float) -> "Resolvent":
        return Resolvent(self.z, factor * self.G, factor * self.atol)


class Aim(NamedTuple):
    """The poles of a weight's rational rules, or the β of the fermionic frequencies among which they are chosen."""

    poles: tuple[complex, ...] = ()
    beta: float = 0.0

    @classmethod
    def of(cls, poles: object, beta: float | None) -> "Aim":
        """From `poles` or `matsubara` as a plan or a command gives them."""
        if poles is not None and beta is not None:
            raise InputError("poles fixes the poles, and matsubara has them chosen. Give one of the two.")
        if beta is None:
            return cls(_poles(poles))
        if not 0 < beta < math.inf:
            raise InputError(f"matsubara must be a positive number, the inverse temperature β, not {beta:g}.")
        return cls((), beta)


def _poles(given: object) -> tuple[complex, ...]:
    if isinstance(given, list) and given:
        with suppress(ValueError):
            poles = tuple(complex(str(pole).replace(" ", "").replace("i", "j").replace("−", "-")) for pole in given)
            if all(map(cmath.isfinite, poles)):
                return poles
    raise InputError(f'poles must be a list of finite numbers, as in ["0.5j", -2] in a plan, not {given!r:.60}.')
