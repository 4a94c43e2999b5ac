"""What a density has been found to be, kept for the next rule."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.doubt import pass_on
from ...core.block_jacobi import BlockJacobi
from ...core.parts.density import Density
from .search.panel_records import has_mass
from .search.sampled import Samples, sample
from .search.survey import Survey, survey

# A user's function may read variables that have changed since. So many of its values are compared to notice that.
_SPOT_CHECKS = 128


@dataclass
class Memory:
    """The search of a density, and what the density was at the points x then."""

    survey: Survey
    x: Array
    samples: Samples
    longest: BlockJacobi | None = None
    """The longest Jacobi matrix of which there was no doubt."""


def remembered(function: Density) -> Memory:
    """The memory of a density, from a new search if there is none or the density has changed."""
    memory = function.memory.get(Memory)
    if memory is None or not all(map(np.array_equal, sample(function, memory.x), memory.samples)):
        found = survey(function)
        places = found.panels["witness"][has_mass(found.panels)]
        x = places[:: -(-len(places) // _SPOT_CHECKS)].copy()
        memory = function.memory[Memory] = Memory(found, x, sample(function, x))
    pass_on(memory.survey.doubts)
    return memory
