"""What the entries of a table may be, and how each gives the weight."""

import numpy as np

from ..common.arrays import Array, adjoint
from ..common.errors import InputError, suggest

QUANTITIES = ("density", "retarded", "imaginary", "matsubara")
# Frequencies are equally spaced odd or even multiples of one number to within this share of it.
_ON_THE_GRID = 1e-3


def check_quantity(quantity: str) -> str:
    """The name in its usual spelling."""
    if (name := str(quantity).strip().lower()) not in QUANTITIES:
        raise InputError(f"Unknown quantity {quantity!r}. {suggest(name, QUANTITIES)}")
    return name


def density_of(values: Array, quantity: str, source: str) -> Array:
    """W from matrices that are W itself, a retarded function G, or Im G of a real symmetric problem."""
    if quantity == "density":
        return values
    if quantity == "retarded":
        if not values.imag.any():
            raise InputError(
                f"{source}: the entries have no imaginary part, so as a retarded function they have no weight. "
                'Check the columns, or set quantity="imaginary" if they are Im G.'
            )
        return np.asarray(0.5j * (values - adjoint(values)) / np.pi)
    if values.imag.any():
        raise InputError(f'{source}: the entries are complex, so they are not Im G. For G, set quantity="retarded".')
    return np.asarray(-values.real / np.pi)


def other_quantity(W: Array, quantity: str) -> str:
    """Advice for a W that is no weight, if its diagonal shows that the entries are another quantity."""
    diagonal = np.einsum("kii->ki", W)
    if np.abs(diagonal.imag).max() > 1e-3 * np.abs(diagonal).max():
        return 'If the entries are those of a retarded function G, set quantity="retarded".'
    if diagonal.real.clip(0).sum() > -0.1 * diagonal.real.clip(max=0).sum():
        return ""
    if quantity == "density":
        return 'If the entries are Im G of a retarded function G, set quantity="imaginary".'
    return (
        "Im G is positive here, unlike that of a retarded function. If the columns hold −Im G or the advanced "
        "function's Im G, choose them with columns, leave out quantity, and scale the weight by 1/π."
    )


def matsubara_advice(x: Array, values: Array) -> str:
    """A sentence for complex values whose x are fermionic or bosonic frequencies, and that fall off as there.

    On the Matsubara axis, −ω Im G(iω) rises and −Im G(iω)/ω falls with ω, for every positive weight.
    """
    G = np.einsum("kii->k", values)
    omega, first = np.unique(np.abs(x[x != 0]), return_index=True)
    if len(omega) < 4 or not G.imag.any():
        return ""
    multiples, falls = omega / omega[0], -(np.sign(x) * G.imag)[x != 0][first]
    is_on_grid = np.abs(multiples - np.rint(multiples)).max() < _ON_THE_GRID * multiples[-1] ** 0.5
    is_odd = is_on_grid and (np.rint(multiples) % 2 == 1).all()
    if not (falls > 0).all():
        return ""
    # Noise may undo a little of the rise.
    rises = (omega * falls >= 0.9 * np.maximum.accumulate(omega * falls)).mean() > 0.9
    sinks = (falls / omega <= 1.1 * np.minimum.accumulate(falls / omega)).mean() > 0.9
    has_levelled_off = omega[-1] * falls[-1] < 1.5 * (omega * falls)[np.searchsorted(omega, omega[-1] / 2)]
    is_mirrored = x.min() >= 0 or bool((G.imag[x < 0] > 0).all())
    if rises and sinks and is_mirrored and (is_odd or has_levelled_off):
        return 'These look like values at Matsubara frequencies. If so, set quantity="matsubara", and use mq.rational.'
    return ""


def weight_at_frequencies(x: Array, values: Array, source: str) -> tuple[Array, Array]:
    """z = iω and G(z). A bosonic grid's ω = 0 lies on the real axis, and is left out."""
    if not values.imag.any():
        raise InputError(
            f"{source}: the entries have no imaginary part, as values at Matsubara frequencies must. Check the columns."
        )
    return 1j * x[x != 0], values[x != 0]
