"""What the pickles of earlier releases need. They name the module that each class and function had then."""

import hashlib
import sys
from functools import partial
from importlib import import_module
from itertools import product
from types import ModuleType, SimpleNamespace
from typing import Any

# For each former module, where its names are now. All others were parts of a density, which is now made anew.
_MOVED = {
    "rule": {"Rule": "core.rule.Rule"},
    "recurrence": {"Recurrence": "old_pickles.FIRST_RECURRENCE", "Remainders": "core.recurrence.Remainders"},
    "weights.changes.carried": {"Carried": "weights.combinations.AffineImage"},
    "weights.changes.changed_density": {"ChangedDensity": "weights.changes.restriction.Restricted"},
    "weights.changes.density": {},
    "weights.changes.masses": {
        "ComputedPoints": "weights.computed_points.ComputedPoints",
        "Masses": "core.parts.masses.Masses",
    },
    "weights.changes.sources": {},
    "weights.distribution.log_density": {},
    "weights.operator": {"Operator": "weights.operators.operator.Operator"},
}


class Discarded:
    """Stands for whatever an old pickle holds that is no longer used."""


def add_former_modules() -> None:
    """Let the former modules be imported. Each loads what it stands for only when a name is asked of it."""
    for former, names in _MOVED.items():
        module = ModuleType(f"{__package__}.{former}")
        vars(module)["__getattr__"] = partial(_find, names)
        sys.modules[module.__name__] = module


def _find(names: dict[str, str], name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return _named(names[name]) if name in names else Discarded


def _named(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), name)


FIRST_RECURRENCE = SimpleNamespace(_trusted=lambda *arrays: _named("core.recurrence.Recurrence").unchecked(*arrays))
"""A pickle of version 0.1 calls this attribute of the class."""


def spec_of_member(member: Any) -> str:
    """The spec of a member of a family from version 0.2. Of a renamed one, that is the spec that has its digest."""
    state = vars(member)
    if member.is_family or "digest" not in state:
        return str(member.name)
    numbers = {1.0, 2.0, 3.0, 4.0, 0.0, *(state[key] for key in ("_a", "_b", "_nu") if key in state)}
    for scalar in [*state.get("_entries", ()), state.get("_scalar")]:
        exponents = [getattr(scalar, key) for key in ("alpha", "beta") if hasattr(scalar, key)]
        numbers |= {*map(float, exponents), *(float((2 * exponent + 1) / 2) for exponent in exponents)}
    for family in _named("specs.family_table.FAMILIES").values():
        for *values, normalized in product(*[numbers] * len(family.parameters), (False, True)):
            spec = str(_named("specs.parsing.Spec")(family, tuple(values), normalized))
            if hashlib.sha256(f"{type(member).__name__}{spec!r}{member.p}".encode()).hexdigest() == state["digest"]:
                return spec
    return str(member.name)
