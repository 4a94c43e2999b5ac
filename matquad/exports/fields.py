"""What a file holds of a rule, under the names that `Rule` and `Recurrence` give it."""

import math
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from matquad_pipeline.common.arrays import Array
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule

AnyRule: TypeAlias = Rule | PreciseRule


def labels(rule: AnyRule) -> dict[str, str]:
    """The fields that are text."""
    return {"weight": rule.weight, "kind": rule.kind}


def sizes(rule: AnyRule) -> dict[str, int]:
    """The fields that are whole numbers."""
    digits = {"digits": rule.digits} if isinstance(rule, PreciseRule) else {}
    return {"n": rule.n, "p": rule.p, "degree": rule.degree} | digits


def counts(rule: Rule) -> dict[str, int]:
    """Those, and the lengths that a program in C or Fortran loops over."""
    return sizes(rule) | {"k": len(rule.nodes), "D_blocks": len(rule.recurrence.D)}


def support(rule: Rule) -> tuple[float, float]:
    """The ends of the support, or two NaNs if it is not known."""
    return rule.support or (math.nan, math.nan)


def columns(rule: AnyRule) -> dict[str, Array]:
    """What a table has one number of for each node."""
    scales = {"log_scale": rule.log_scales} if isinstance(rule, Rule) else {}
    return {"node": rule.nodes, "multiplicity": rule.multiplicities} | scales


def weight_parts(rule: AnyRule) -> Array:
    """The weights as (k, p, p, parts), where the parts are the real one and any imaginary one."""
    if isinstance(rule, Rule):
        return parts_of(rule.weights)
    return np.stack([rule.weights] if rule.imaginary_parts is None else [rule.weights, rule.imaginary_parts], axis=-1)


def parts_of(matrices: Array) -> Array:
    """The same for any matrices in float64."""
    return split_complex(matrices) if np.iscomplexobj(matrices) else matrices[..., None]


def widened(parts: Array, count: int) -> Array:
    """With imaginary parts of zero, if `count` is 2 and there are none."""
    if parts.shape[-1] == count:
        return parts
    return np.concatenate([parts, np.full_like(parts, Decimal(0) if parts.dtype == object else 0)], axis=-1)


def node_arrays(rule: Rule) -> dict[str, Array]:
    """The nodes and what belongs to each."""
    names = ("nodes", "multiplicities", "weights", "log_scales", "unit_weights", "root_vectors")
    return {name: getattr(rule, name) for name in names}


def recurrence_arrays(rule: Rule) -> dict[str, Array]:
    """The coefficients behind the rule."""
    return {name: getattr(rule.recurrence, name) for name in ("E", "D", "mass", "mass_root", "ranks")}


def arrays(rule: Rule) -> dict[str, Array]:
    """Every array, shaped as in Python."""
    return node_arrays(rule) | recurrence_arrays(rule)


def names(rule: Rule) -> list[str]:
    """The names of all the fields that a program in C or Fortran finds."""
    return [*counts(rule), *labels(rule), "residual", "support", *arrays(rule)]


def column_major_arrays(rule: Rule) -> dict[str, Array]:
    """Every array, with stacks of matrices as (p, p, k), so that MATLAB and Fortran find Λᵢ at `weights(:, :, i)`."""
    return {name: stack_index_last(array) for name, array in arrays(rule).items()}


def stack_index_last(array: Array) -> Array:
    """A stack of matrices as (p, p, k). Any other array stays as it is."""
    return np.moveaxis(array, 0, -1) if array.ndim == 3 else array


def split_complex(array: Array) -> Array:
    """A complex array with its real and imaginary parts along a new last axis. A real one stays as it is."""
    return np.stack([array.real, array.imag], axis=-1) if np.iscomplexobj(array) else array
