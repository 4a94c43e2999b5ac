"""What a job with `at_most` stores for a weight that has too few points for its n."""

from dataclasses import replace

import numpy as np

from matquad_pipeline.api import make_rules
from matquad_pipeline.common.errors import Exhausted, InputError
from matquad_pipeline.core.recurrence import Recurrence
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight


class ExactRules:
    """A weight's own exact rule, computed once, under any larger n."""

    def __init__(self, weight: Weight) -> None:
        self._weight = weight
        self._exact: Rule | Exception | None = None

    def instead_of(self, error: Exhausted, kind: str, n: int) -> Rule | Exception:
        """The result of a job that met `error`."""
        if kind != "gauss":
            return InputError(f"{error} That holds for Gauss rules only; end the {kind} rules at n = {error.largest}.")
        if self._exact is None:
            (self._exact,) = make_rules(self._weight, [("gauss", error.largest)])
        return padded(self._exact, n) if isinstance(self._exact, Rule) else self._exact


def padded(rule: Rule, n: int) -> Rule:
    """The same nodes and weights, with blocks of rank 0 that bring the recurrence to length n."""
    if rule.n == n:
        return rule
    short, rest = rule.recurrence, ((0, n - rule.n), (0, 0), (0, 0))
    E, D = np.pad(short.E, rest), np.pad(short.D[: rule.n - 1], rest)
    return replace(rule, recurrence=Recurrence.unchecked(E, D, short.mass, short.mass_root))
