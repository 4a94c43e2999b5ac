"""Reading a precise rule back from its JSON."""

import math
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.kinds import check_kind


def from_json(place: str, document: Mapping[str, Any]) -> PreciseRule:
    """The rule of an object that `text.as_json` wrote."""
    try:
        name, weights, counts = document["weight"], document["weights"], np.array(document["multiplicities"])
        n, p, digits = sizes = [document[size] for size in ("n", "p", "digits")]
        parts = [
            _numbers(part) for part in ([weights["real"], weights["imag"]] if isinstance(weights, dict) else [weights])
        ]
        nodes, support = _numbers(document["nodes"]), document["support"]
        if not (isinstance(name, str) and all(type(size) is int and size > 0 for size in sizes)):
            raise ValueError("the weight must be text, and n, p and digits positive whole numbers")
        if counts.ndim != 1 or nodes.shape != counts.shape or any(part.shape != (len(counts), p, p) for part in parts):
            raise ValueError("each node needs a multiplicity and a p×p weight")
        if counts.dtype.kind != "i" or counts.min() < 1 or counts.sum() > n * p:
            raise ValueError("the multiplicities must be positive whole numbers, n·p at most in all")
        if support is not None:
            left, right = support
            support = float(-math.inf if left is None else left), float(math.inf if right is None else right)
        imaginary = parts[1] if len(parts) > 1 else None
        return PreciseRule(
            name, check_kind(document["kind"]), n, p, digits, nodes, counts, parts[0], imaginary, support
        )
    except KeyError as error:
        raise InputError(f"{place} is not a whole precise rule: it has no {error}. Save it again.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{place} is not a valid precise rule: {str(error).rstrip('.')}. Save it again.") from None


def _numbers(texts: Any) -> Array:
    array = np.array(texts, object)
    for index, text in np.ndenumerate(array):
        try:
            array[index] = number = Decimal(text if isinstance(text, str) else "nan")
        except InvalidOperation:
            number = Decimal("nan")
        if not number.is_finite():
            raise ValueError(f"it holds {text!r:.40}, which is not a decimal number in quotes")
    return array
