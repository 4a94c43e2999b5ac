"""Saying what to install when matquad-reader, which comes without most dependencies, is asked for more than reading.

Those packages are imported in many functions, each when it first runs. So one finder, behind all of Python's own,
words the error. It answers only to matquad's imports.
"""

import sys
from importlib.util import find_spec
from types import FrameType

from .errors import MatquadError

_PACKAGES = ("matquad", "matquad_flows", "matquad_pipeline", "matquad_storage")
# Packages that are enough by themselves, with what they serve.
_SUFFICIENT = {"obstore": "A library in a bucket", "psutil": "Checking that this fits in memory"}
# Extras of both distributions, which have messages of their own.
_EXTRAS = ("matplotlib", "xarray")


class MissingPackage(MatquadError, ModuleNotFoundError):
    """A call needs a package that matquad-reader leaves out."""


class _Explainer:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        importer = _importer(sys._getframe(1))
        if path or name in _EXTRAS or name in sys.stdlib_module_names or importer not in _PACKAGES:
            return
        if name in _SUFFICIENT and importer != "matquad_flows":
            raise MissingPackage(f"{_SUFFICIENT[name]} needs {name}. Run: pip install {name}", name=name)
        raise MissingPackage(
            f"This needs {name}, which is not installed: matquad-reader only reads libraries. "
            "Install the full distribution, matquad, in its place.",
            name=name,
        )


def explain_missing_packages() -> None:
    """Add the finder, unless this is a full installation."""
    if not all(name in sys.modules or find_spec(name) for name in ("flint", "obstore", "prefect")):
        sys.meta_path.append(_Explainer)


def _importer(frame: FrameType) -> str:
    """The package of the import statement that led to this frame."""
    while frame.f_back and "importlib._bootstrap" in frame.f_code.co_filename:
        frame = frame.f_back
    return str(frame.f_globals.get("__name__")).partition(".")[0]
