"""Telling a user what a library holds instead of the rule that they asked for."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.specs.sizes import Sizes

from ..format.index import KIND, N, P
from ..format.keys import label_id

_SHOWN = 3


def nearest_rules(entries: Array, labels: Mapping[int, str], kind: str, n: int, p: int | None) -> str:
    """A sentence that names the nearest among one weight's entries: the same kind first, then by p, then by n."""
    rules = np.unique(entries[:, [KIND, P, N]], axis=0)
    kinds, sizes, orders = rules.T
    nearest = rules[np.lexsort((abs(orders - n), abs(sizes - (p or 1)), kinds != label_id(kind)))[:_SHOWN]]
    names = [
        f"n = {order}, p = {size}" + ("" if labels[kind_id] == kind else f", kind {labels[kind_id]}")
        for kind_id, size, order in sorted(nearest.tolist())
    ]
    return f"The nearest stored rules have {'; '.join(names)}."


def nearest_weights(weight: str, stored: Collection[str]) -> str:
    """A sentence that names the stored weights most like `weight`."""
    if not stored:
        return "The library is empty."
    # Comparing texts is slow, and a library can hold a million weights. Those of one family sort side by side.
    names = sorted({*stored, weight})
    place = names.index(weight)
    neighbours = names[max(place - 100, 0) : place] + names[place + 1 : place + 101]
    return f"The nearest stored weights are {', '.join(get_close_matches(weight, neighbours, _SHOWN, cutoff=0))}."


def stored_digits(entries: Array) -> str:
    """A sentence on which decimal rules these entries of one series are, if there are any."""
    parts = [
        f"n = {Sizes.of(np.unique(entries[entries[:, KIND] == digits, N]).tolist())} to {digits} digits"
        for digits in np.unique(entries[:, KIND]).tolist()
    ]
    return f"It has {', and '.join(parts)}. " if parts else ""
