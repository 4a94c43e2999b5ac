"""Which weight a rule belongs to, and where that weight lies once the rule has been mapped."""

import re

import numpy as np

from matquad_pipeline.api import resolve
from matquad_pipeline.common.comparison import gap_between
from matquad_pipeline.common.errors import Exhausted, InputError
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.families import members

_MAPPINGS = re.compile(r"( mapped to \[[^\[\]]*\])+$")
_BLOCKS_COMPARED, _TOLERANCE = 4, 1e-6


def origin_of(rule: Rule, given: Weight | str | None) -> Weight | None:
    """The weight that is given, or the one that the rule remembers or names; None if its values are not known."""
    if given is not None:
        weight, _ = resolve(given, rule.n, rule.p)
        if not weight.has_values:
            raise InputError(f"The values of {weight.name} are not known. Leave out weight= to draw the rule alone.")
        return _verified(rule, weight, "Give the weight that the rule was computed from.")
    if (source := rule.source) is not None:
        if source.is_family:
            return _placed(rule, source)
        return _verified(rule, source, "Its function has changed since, so compute the rule again.")
    name = _MAPPINGS.sub("", rule.weight)
    try:
        member = members.weight(name, rule.p)
    except InputError:
        return None
    if member.name != name:
        return None
    origin = _placed(rule, member)
    # A user's weight may bear the bare name of a family, but never a spec with brackets.
    return origin if "(" in name or _mismatch(origin, rule) <= _TOLERANCE else None


def _placed(rule: Rule, weight: Weight) -> Weight:
    if not (_MAPPINGS.search(rule.weight) and rule.support and weight.support):
        return weight
    (a, b), (left, right) = rule.support, weight.support
    if not (np.isfinite([left, right]).all() and left < right):
        return weight
    ratio = (b / 2 - a / 2) / (right / 2 - left / 2)
    # Mapping a rule keeps the values of W, and so scales its mass.
    return ratio * weight.affine(ratio, (a / 2 + b / 2) - ratio * (left / 2 + right / 2))


def _verified(rule: Rule, weight: Weight, advice: str) -> Weight:
    origin = _placed(rule, weight)
    if not (mismatch := _mismatch(origin, rule)) <= _TOLERANCE:
        raise InputError(
            f"{weight.name} is not the weight of {rule!r}: their masses or recurrences differ by {mismatch:.1e}, "
            f"relative to the rule's. {advice}"
        )
    return origin


def _mismatch(weight: Weight, rule: Rule) -> float:
    """The relative difference between the first blocks of the weight's recurrence and of the rule's."""
    its = rule.recurrence
    if rule.degree < 0:  # A rational rule need share no moment with its weight.
        return 0.0 if weight.p == rule.p else np.inf
    # A companion rule alters the later blocks, and an exhausted weight has none of those whose rank is 0.
    count = min(_BLOCKS_COMPARED, (rule.degree + 1) // 2, int(np.count_nonzero(its.ranks)))
    try:
        mine = weight.recurrence(max(count, 1))
    except Exhausted:
        return np.inf
    # A narrow weight far from the origin is told by its width.
    return gap_between(its, mine, max(2 * count - 1, 0), diagonal_share=1e-6)
