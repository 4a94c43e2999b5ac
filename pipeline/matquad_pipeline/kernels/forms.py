"""The kernels are built once for each instruction set, so that one installation serves a mixed cluster."""

import importlib
import os
from contextlib import suppress
from importlib.util import find_spec
from types import ModuleType

from ..common.errors import InputError
from ..common.missing_packages import MissingPackage

FORMS = ("avx512", "avx2", "baseline")
"""From the widest to the narrowest. Processors other than x86-64 have only the last."""


def load(form: str) -> ModuleType:
    """One form's module. It is an `ImportError` if that was not built, or if this processor cannot run it."""
    return importlib.import_module(f"{__package__}._{form}")


def widest() -> tuple[str, ModuleType]:
    """The widest form that this processor can run and `MATQUAD_CPU` allows, with its module."""
    limit = os.environ.get("MATQUAD_CPU", "").strip().lower() or FORMS[0]
    if limit not in FORMS:
        raise InputError(
            f"MATQUAD_CPU is {os.environ['MATQUAD_CPU']!r}. Set it to one of {', '.join(FORMS)}, or leave it unset."
        )
    *wider, baseline = FORMS[FORMS.index(limit) :]
    for form in wider:
        with suppress(ImportError):
            return form, load(form)
    if not is_built():
        raise MissingPackage(
            "This needs matquad's compiled kernels, which are not installed: matquad-reader only reads libraries, "
            "and a clone has none until pip builds them. Install the full distribution, matquad."
        )
    return baseline, load(baseline)


def is_built() -> bool:
    """Whether this installation has kernels at all."""
    return find_spec(f"{__package__}._{FORMS[-1]}") is not None
