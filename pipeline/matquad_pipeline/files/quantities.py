"""What the entries of a table may be, and how each gives the weight."""

import numpy as np

from ..common.arrays import Array, adjoint
from ..common.errors import InputError, suggest

QUANTITIES = ("density", "retarded", "imaginary", "matsubara")
# Printed frequencies are whole multiples of one number to within this share of it.
_ON_THE_GRID = 0.05
# A diagonal is complex if more than this share is imaginary, and negative if less than the second is positive.
_COMPLEX, _NEGATIVE = 1e-3, 0.1
# Noise may undo this share of a rise or a fall, and more than that in this share of the rows.
_UNDONE = 0.1
# −ω Im G has levelled off if it grows by less than this over the last octave.
_LEVEL = 1.5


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


def advice_on_quantity(x: Array, values: Array, quantity: str, source: str) -> str:
    """For values that give no weight as this quantity, what else they may be."""
    at_frequencies = matsubara_advice(x, values)
    if at_frequencies and values.imag.any():
        return at_frequencies
    return f"{_other_quantity(density_of(values, quantity, source), quantity)} {at_frequencies}".strip()


def _other_quantity(W: Array, quantity: str) -> str:
    """Advice for a W that is no weight, if its diagonal shows that the entries are another quantity."""
    diagonal = np.einsum("kii->ki", W)
    if np.abs(diagonal.imag).max() > _COMPLEX * np.abs(diagonal).max():
        return 'If the entries are those of a retarded function G, set quantity="retarded".'
    # The lowest value may only mark missing ones.
    others = diagonal.real[diagonal.real > diagonal.real.min()]
    if others.clip(0).sum() > -_NEGATIVE * others.clip(max=0).sum():
        return ""
    if quantity == "density":
        return 'If the entries are Im G of a retarded function G, set quantity="imaginary".'
    return (
        "Im G is positive here, unlike that of a retarded function. If the columns hold −Im G or the advanced "
        "function's Im G, choose them with columns, leave out quantity, and scale the weight by 1/π."
    )


def matsubara_advice(x: Array, values: Array) -> str:
    """A sentence for values whose x are fermionic or bosonic frequencies, and that fall off as there.

    Real values are taken for the imaginary parts. On the Matsubara axis, −ω Im G(iω) rises and −Im G(iω)/ω falls
    with ω, for every positive weight.
    """
    G = np.einsum("kii->k", values if values.imag.any() else 1j * values)
    omega, first = np.unique(np.abs(x[x != 0]), return_index=True)
    if len(omega) < 4 or not G.imag.any():
        return ""
    falls = -(np.sign(x) * G.imag)[x != 0][first]
    if not (falls > 0).all():
        return ""
    rises = (omega * falls < (1 - _UNDONE) * np.maximum.accumulate(omega * falls)).mean() < _UNDONE
    sinks = (falls / omega > (1 + _UNDONE) * np.minimum.accumulate(falls / omega)).mean() < _UNDONE
    has_levelled_off = omega[-1] * falls[-1] < _LEVEL * (omega * falls)[np.searchsorted(omega, omega[-1] / 2)]
    is_mirrored = x.min() >= 0 or bool((G.imag[x < 0] > 0).all())
    if rises and sinks and is_mirrored and (_are_odd_multiples(omega) or has_levelled_off):
        both = "" if values.imag.any() else "give the real parts too, "
        return (
            f'These look like values at Matsubara frequencies. If so, {both}set quantity="matsubara", and use '
            "mq.rational."
        )
    return ""


def _are_odd_multiples(omega: Array) -> bool:
    """Whether ascending frequencies are odd multiples of the first. It has few digits, so steps are counted."""
    multiples = np.cumsum(np.rint(np.diff(omega, prepend=0) / omega[0]))
    misses = omega * (multiples[-1] / omega[-1]) - multiples
    return bool((multiples % 2 == 1).all() and np.abs(misses).max() < _ON_THE_GRID)


def weight_at_frequencies(x: Array, values: Array, source: str) -> tuple[Array, Array]:
    """z = iω and G(z). A bosonic grid's ω = 0 lies on the real axis, and is left out."""
    if not values.imag.any():
        raise InputError(
            f"{source}: the entries have no imaginary part, as values at Matsubara frequencies must. Check the columns."
        )
    return 1j * x[x != 0], values[x != 0]
