"""Moving a finished rule along the real line."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..common.arrays import as_numbers
from ..common.errors import InputError
from ..specs.kinds import KIND_TABLE
from .recurrence import Recurrence, block_identities

if TYPE_CHECKING:
    from .rule import Rule

AnyRule = TypeVar("AnyRule", bound="Rule")

_ONE_FOR_EACH_NODE = ("nodes", "multiplicities", "weights", "log_scales")


def affine(rule: AnyRule, scale: float, shift: float) -> AnyRule:
    """The rule at y = scale·x + shift, with the same weights."""
    numbers = as_numbers("(scale, shift)", (scale, shift))
    if numbers.shape != (2,) or np.iscomplexobj(numbers) or not numbers[0]:
        raise InputError(f"affine needs a real scale other than 0 and a real shift, not {scale} and {shift}.")
    scale, shift = numbers.tolist()
    support = rule.support and tuple(sorted(scale * end + shift for end in rule.support))
    name = f"{rule.weight} at y = {scale!r} x + {shift!r}"
    moved = _moved(rule, 0.0, scale, shift, 1.0, weight=name, support=support, source=None)
    if scale > 0:
        return moved
    columns = np.argsort(-np.repeat(np.arange(len(rule.nodes)), rule.multiplicities), kind="stable")
    arrays = {name: getattr(moved, name)[::-1].copy() for name in _ONE_FOR_EACH_NODE}
    kind = (rule.kind in KIND_TABLE and KIND_TABLE[rule.kind].mirror) or rule.kind
    return replace(moved, kind=kind, root_vectors=np.ascontiguousarray(rule.root_vectors[:, columns]), **arrays)


def mapped(rule: AnyRule, a: float, b: float) -> AnyRule:
    """The rule on [a, b], with its weights scaled by the ratio of the lengths."""
    if rule.support is None or not all(map(math.isfinite, rule.support)):
        where = "an interval that is not known" if rule.support is None else f"{rule.support}"
        raise InputError(f"Only a rule on a bounded interval can be mapped; {rule.weight} lives on {where}.")
    ends = as_numbers("(a, b)", (a, b))
    if ends.shape != (2,) or np.iscomplexobj(ends) or not ends[0] < ends[1]:
        raise InputError(f"mapped(a, b) needs real numbers with a < b, not a = {a} and b = {b}.")
    (a, b), (left, right) = ends.tolist(), rule.support
    ratio = (b / 2 - a / 2) / (right / 2 - left / 2) if left < right else math.inf
    name = f"{rule.weight} mapped to [{a!r}, {b!r}]"
    moved = _moved(rule, left / 2 + right / 2, ratio, a / 2 + b / 2, ratio, weight=name, support=(a, b))
    return replace(moved, nodes=np.where(rule.nodes == left, a, np.where(rule.nodes == right, b, moved.nodes)))


def _moved(rule: AnyRule, origin: float, scale: float, shift: float, factor: float, **changes: Any) -> AnyRule:
    """The rule at scale·(x − origin) + shift, with its weights times a factor and its nodes in the same order."""
    old, identity = rule.recurrence, block_identities(rule.recurrence)
    with np.errstate(all="ignore"):
        nodes, mass = shift + scale * (rule.nodes - origin), factor * old.mass
        fits = np.isfinite(mass).all() and mass.any() and np.isfinite(nodes).all()
    if not (fits and (np.sign(scale) * np.diff(nodes) > 0).all()):
        raise InputError(f"For {changes['weight']}, float64 cannot hold the weights or tell the nodes apart.")
    E = shift * identity + scale * (old.E - origin * identity)
    return replace(
        rule,
        nodes=nodes,
        weights=rule.weights if factor == 1 else rule._terms.times(factor),
        log_scales=rule.log_scales + math.log(factor),
        recurrence=Recurrence.unchecked(E, abs(scale) * old.D, mass, math.sqrt(factor) * old.mass_root),
        **changes,
    )
