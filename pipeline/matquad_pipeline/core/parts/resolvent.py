"""What a rational rule starts from: values of the resolvent, or the places at which it is to be right."""

from typing import NamedTuple

from ...common.arrays import Array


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
