"""Matrix-valued Gauss quadrature rules, and libraries of them.

Start with `gauss`, which gives the `Rule` of a weight. A weight is a family's spec such as "legendre", or your own
from `from_function`, `from_table`, `from_operator` and their like. `integrate` works to a tolerance, `rational` fits
small baths, and `precise` gives more digits. `build` stores many rules in a library, and `open_library` reads them.

>>> import matquad as mq
>>> mq.gauss("legendre", n=5).integrate(lambda x: x**2)
array([[0.66666667]])
"""

from matquad_flows.api import build
from matquad_flows.report import BuildError, Failure, Progress, Report
from matquad_pipeline.api import gauss, rational, recurrence
from matquad_pipeline.common.errors import (
    AccuracyError,
    CorruptLibrary,
    InputError,
    MatquadError,
    MatquadWarning,
    RuleNotFound,
)
from matquad_pipeline.common.missing_packages import explain_missing_packages as _explain_missing_packages
from matquad_pipeline.companion_rules import anti_gauss, averaged, kronrod, lobatto, radau
from matquad_pipeline.core.adaptive import Integral, NotConverged
from matquad_pipeline.core.interpolant import Interpolant
from matquad_pipeline.core.recurrence import Recurrence
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.decimal_rules.api import precise
from matquad_pipeline.families.members import weight
from matquad_pipeline.integration.api import integrate
from matquad_pipeline.integration.traces import trace
from matquad_pipeline.polynomials.interpolation import cardinal_functions, interpolate
from matquad_pipeline.polynomials.matrix_polynomial import MatrixPolynomial
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.version import __version__
from matquad_pipeline.weights.changes import composite, thermal
from matquad_pipeline.weights.distribution import from_distribution
from matquad_pipeline.weights.from_files import read_points, read_table
from matquad_pipeline.weights.functions.function import from_factor, from_function
from matquad_pipeline.weights.moments import from_moments
from matquad_pipeline.weights.operators.operator import from_operator
from matquad_pipeline.weights.operators.spectrum import density_of_states
from matquad_pipeline.weights.points import from_points
from matquad_pipeline.weights.resolvent import from_resolvent
from matquad_pipeline.weights.table import from_table
from matquad_storage import (
    Compaction,
    Copy,
    Key,
    Library,
    Removal,
    StorageError,
    Verification,
    compact,
    copy,
    open_library,
    remove,
    verify,
)

from .exports import load, save

__all__ = [
    "AccuracyError",
    "BuildError",
    "Compaction",
    "Copy",
    "CorruptLibrary",
    "Failure",
    "InputError",
    "Integral",
    "Interpolant",
    "Key",
    "Library",
    "MatquadError",
    "MatquadWarning",
    "MatrixPolynomial",
    "NotConverged",
    "PreciseRule",
    "Progress",
    "Recurrence",
    "Removal",
    "Report",
    "Rule",
    "RuleNotFound",
    "StorageError",
    "Verification",
    "Weight",
    "__version__",
    "anti_gauss",
    "averaged",
    "build",
    "cardinal_functions",
    "compact",
    "composite",
    "copy",
    "density_of_states",
    "from_distribution",
    "from_factor",
    "from_function",
    "from_moments",
    "from_operator",
    "from_points",
    "from_resolvent",
    "from_table",
    "gauss",
    "integrate",
    "interpolate",
    "kronrod",
    "load",
    "lobatto",
    "open_library",
    "precise",
    "radau",
    "rational",
    "read_points",
    "read_table",
    "recurrence",
    "remove",
    "save",
    "thermal",
    "trace",
    "verify",
    "weight",
]

_explain_missing_packages()
