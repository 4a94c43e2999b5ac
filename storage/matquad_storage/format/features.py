"""What a group may hold beyond format 1. Its header lists these, and a reader refuses any that it does not know."""

from collections.abc import Mapping
from typing import Any

from matquad_pipeline.common.errors import InputError
from matquad_pipeline.version import __version__

RANKS, LEAN, DIGITS, RATIONAL = "ranks", "lean", "digits", "rational"

# Version 0.1 reads the root only on opening, and would misread a newer pack, or repair it as damaged. But it first
# hands the type of each array in the header to NumPy, whose error quotes this one and stops it.
GUARD = {
    "upgrade": {
        "data_type": "This library now has format 2. Upgrade matquad to read it.",
        "shape": [0],
        "chunk_rows": 1,
    }
}


def features_of(header: Mapping[str, Any]) -> frozenset[str]:
    """The features that a group needs. In format 1 there are none."""
    return frozenset(header.get("features", ()))


def require_known_features(place: str, header: Mapping[str, Any]) -> None:
    """Refuse a group that only a later release can read."""
    if unknown := sorted(features_of(header) - {RANKS, LEAN, DIGITS, RATIONAL}):
        raise InputError(
            f"{place} uses {', '.join(map(repr, unknown))}, which matquad {__version__} cannot read. Upgrade matquad."
        )
