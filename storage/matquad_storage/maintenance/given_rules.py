"""Giving rules that were computed by hand a place in a library, where a name must stand for one weight."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.common.comparison import gap_between
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.kinds import KIND_TABLE, KINDS, fixed_ends
from matquad_pipeline.specs.parsing import canonical, is_family

from ..format.chunks import raw_bytes
from ..format.decimal_rule import to_text
from ..format.pack import Item
from ..writing.pack_writer import check_rules

# Begins the fingerprint of rules whose weight is not at hand, as when they have been mapped, pickled or loaded.
BY_NUMBERS = "numbers:"
# Two runs of the Lanczos process for one weight differ by less.
_SAME = 1e-10


def items_of(rules: Iterable[Rule | PreciseRule]) -> list[Item]:
    """The rules with the fingerprints of their weights."""
    by_weight = defaultdict(list)
    for rule in rules:
        _check(rule)
        by_weight[rule.weight].append(rule)
    fingerprints = {weight: _fingerprint(weight, alike) for weight, alike in by_weight.items()}
    return [Item(rule, fingerprints[weight]) for weight, alike in by_weight.items() for rule in alike]


def agree(one: Rule | PreciseRule, other: Rule | PreciseRule) -> bool:
    """Whether two rules can be of one weight: they have the same moments as far as both are exact."""
    if (one.p, one.support) != (other.p, other.support):
        return False
    if (degree := min(one.degree, other.degree)) < 0:
        return True
    if isinstance(one, PreciseRule) or isinstance(other, PreciseRule):
        return one is other or _same_moments(one, other, degree)
    return gap_between(one.recurrence, other.recurrence, degree) <= _SAME


def _same_moments(one: Rule | PreciseRule, other: Rule | PreciseRule, degree: int) -> bool:
    """For rules without a recurrence: Chebyshev moments, on the interval that holds the nodes of both."""
    nodes = np.concatenate([one.nodes, other.nodes]).astype(float)
    terms = np.concatenate([_float_weights(one), -_float_weights(other)]).reshape(len(nodes), -1)
    angles = np.arccos(np.clip(2 * (nodes - nodes.min()) / (np.ptp(nodes) or 1) - 1, -1, 1))
    limit = _SAME * abs(terms).sum(axis=0).max()
    if degree and len(nodes) == 2:  # One node each, which span no interval of the weight's.
        return bool(np.ptp(nodes) <= _SAME * abs(nodes).max() and abs(terms.sum(axis=0)).max() <= limit)
    return all(abs(np.cos(k * angles) @ terms).max() <= limit for k in range(degree + 1))


def _float_weights(rule: Rule | PreciseRule) -> Array:
    imaginary = getattr(rule, "imaginary_parts", None)
    return np.asarray(rule.weights.astype(complex) + (0 if imaginary is None else 1j * imaginary.astype(float)))


def _check(rule: Rule | PreciseRule) -> None:
    check_rules([rule])
    fixed = () if rule.kind not in KINDS or rule.support is None else fixed_ends(rule.kind, rule.weight, rule.support)
    needs_ends = rule.kind in KINDS and KIND_TABLE[rule.kind].fixed
    if rule.kind not in KINDS or (needs_ends and not (fixed and set(fixed) <= set(map(float, rule.nodes)))):
        raise InputError(
            f"{rule} cannot be stored: a library's key has no room for fixed nodes elsewhere than at the ends of the "
            "support. Keep it in a file, with mq.save."
        )


def _fingerprint(weight: str, rules: Sequence[Rule | PreciseRule]) -> str:
    if _is_spec(weight):
        return ""
    sources = [getattr(rule, "source", None) for rule in rules]
    known = {source.fingerprint if source and source.name == weight else "" for source in sources}
    if len(known) == 1 and "" not in known:
        return known.pop()
    longest = max(rules, key=lambda rule: rule.degree)
    if len(known - {""}) > 1 or not all(agree(longest, rule) for rule in rules):
        raise InputError(
            f"The rules named {weight!r} are not known to be of one weight. "
            'Give each weight its own name, as in weight.named("bath"), and compute its rules from that.'
        )
    numbers = (
        to_text(longest) if isinstance(longest, PreciseRule) else raw_bytes(longest.nodes) + raw_bytes(longest.weights)
    )
    return BY_NUMBERS + hashlib.sha256(numbers).hexdigest()


def _is_spec(weight: str) -> bool:
    try:
        return is_family(weight) and canonical(weight) == weight
    except InputError:
        return False
