"""The one way in which a method of a data type reaches a layer above it.

`rule.plot()` and `w1 + w2` are conveniences whose work is done higher up. Each name here is imported when it is first
used, which keeps the data types free of import circles and of every package but NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

HOMES = {
    "plot": "matquad.plots",
    "as_dataset": "matquad.exports.dataset",
    "CardinalBasis": "matquad_pipeline.polynomials.cardinal",
    "Sum": "matquad_pipeline.weights.combinations",
    "Multiple": "matquad_pipeline.weights.combinations",
    "affine": "matquad_pipeline.weights.changes",
    "restricted": "matquad_pipeline.weights.changes",
    "times": "matquad_pipeline.weights.changes",
}

if TYPE_CHECKING:
    from matquad.exports.dataset import as_dataset as as_dataset
    from matquad.plots import plot as plot

    from ..polynomials.cardinal import CardinalBasis as CardinalBasis
    from ..weights.changes import affine as affine
    from ..weights.changes import restricted as restricted
    from ..weights.changes import times as times
    from ..weights.combinations import Multiple as Multiple
    from ..weights.combinations import Sum as Sum
else:

    def __getattr__(name: str) -> object:
        if name not in HOMES:
            raise AttributeError(name)
        return getattr(import_module(HOMES[name]), name)
