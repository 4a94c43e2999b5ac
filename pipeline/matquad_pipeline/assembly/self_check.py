"""The check that every rule must pass, in linear time and by a route that shares nothing with the solvers."""

import math

import numpy as np

from ..common.arrays import packed
from ..common.errors import AccuracyError
from ..core.recurrence import Recurrence
from ..core.rule import Rule
from ..kernels.compiled import MISCOUNTED, NOT_FINITE, UNEVEN, UNORDERED, flaw_in_form, resolvent_error, trace_error
from .nodes import Nodes

RESIDUAL_LIMIT = 1e-12

_FLAWS = {
    MISCOUNTED: "its multiplicities must lie between 1 and {p} and sum to {order}",
    UNEVEN: "its arrays differ in length",
    NOT_FINITE: "it holds numbers that are not finite",
    UNORDERED: "its nodes do not ascend",
}


def check(rule: Rule) -> float:
    """The rule's residual: a lower bound on the relative error of its nodes or weights. Too large a one is an error."""
    arrays = (
        packed(rule.nodes, np.float64),
        packed(rule.multiplicities, np.int64),
        packed(rule.weights, np.result_type(rule.weights, np.float64)),
        packed(rule.log_scales, np.float64),
        packed(rule.root_vectors, np.result_type(rule.root_vectors, np.float64)),
    )
    residual, complaint = verdict(arrays, rule.recurrence)
    if complaint:
        raise failure(rule, complaint)
    return residual


def verdict(arrays: Nodes, recurrence: Recurrence) -> tuple[float, str | None]:
    """The residual of a rule's packed arrays, and what is wrong with them, if anything."""
    nodes, counts, weights, log_scales, vectors = arrays
    E, D, root, vectors = recurrence.E, recurrence.D, recurrence.mass_root, vectors.ravel()
    p, order = len(root), recurrence.order
    if "c" in (E.dtype.kind, weights.dtype.kind, vectors.dtype.kind):
        weights, E, D, root = (packed(part, np.complex128) for part in (weights, E, D, root))
        vectors = vectors.view(np.float64)
    else:
        E, D, root = packed(E), packed(D), packed(root)
    flaw = flaw_in_form(nodes, counts, log_scales, vectors, p, order)
    if flaw or weights.shape != (len(nodes), *root.shape):
        return math.nan, _FLAWS[flaw or UNEVEN].format(p=p, order=order)
    of_traces = trace_error(nodes, counts, E, D) / order
    residual = resolvent_error(nodes, weights, E, D, root)
    if of_traces > residual or math.isnan(of_traces):
        residual = of_traces
    if not residual <= RESIDUAL_LIMIT:
        return residual, f"it differs from its recurrence by {residual:.1e}, and the limit is {RESIDUAL_LIMIT:.0e}"
    return residual, None


def failure(rule: Rule, complaint: str) -> AccuracyError:
    """The error for a rule that has not passed."""
    return AccuracyError(f"{rule} failed its self-check: {complaint}.")
