"""From a weight to its recurrence to its quadrature rule."""

from . import old_pickles

old_pickles.add_former_modules()
