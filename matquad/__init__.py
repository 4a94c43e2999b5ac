"""Matrix-valued Gauss quadrature rules, and libraries of them."""

from matquad_flows.report import BuildError, Failure, Progress, Report
from matquad_flows.run import build
from matquad_pipeline.api import gauss, recurrence
from matquad_pipeline.errors import AccuracyError, CorruptLibrary, InputError, MatquadError, RuleNotFound
from matquad_pipeline.recurrence import Recurrence
from matquad_pipeline.rule import Rule
from matquad_pipeline.version import __version__
from matquad_pipeline.weights.base import Weight
from matquad_pipeline.weights.spec import weight
from matquad_storage import Key, Library, StorageError, open_library

__all__ = [
    "AccuracyError",
    "BuildError",
    "CorruptLibrary",
    "Failure",
    "InputError",
    "Key",
    "Library",
    "MatquadError",
    "Progress",
    "Recurrence",
    "Report",
    "Rule",
    "RuleNotFound",
    "StorageError",
    "Weight",
    "__version__",
    "build",
    "gauss",
    "open_library",
    "recurrence",
    "weight",
]
