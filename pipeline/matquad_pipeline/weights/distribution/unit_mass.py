"""The check that all of a distribution has been found."""

from dataclasses import replace

import numpy as np

from ...common.doubt import note
from ...common.errors import AccuracyError
from ...core.block_jacobi import BlockJacobi

# How far the mass of SciPy's density may be from 1 without a warning, and at all.
_MASS_PROMISED, _MASS_USELESS = 1e-9, 0.03


def with_unit_mass(name: str, jacobi: BlockJacobi) -> BlockJacobi:
    """The Jacobi matrix for the mass 1, which it should nearly have."""
    mass = float(jacobi.D[0][0, 0]) ** 2
    finding = f"SciPy's density of {name} adds up to {mass:.12g} and not to 1"
    if abs(mass - 1) > _MASS_USELESS:
        raise AccuracyError(f"{finding}. It is not normalised, or has point masses or peaks that were not found.")
    if abs(mass - 1) > _MASS_PROMISED:
        note(f"{finding}, so the rule is uncertain by {abs(mass - 1):.0e} or more.", abs(mass - 1))
    return replace(jacobi.times(1 / mass), D=[np.ones((1, 1)), *jacobi.D[1:]])
