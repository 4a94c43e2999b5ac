"""A user's moments as an exact weight."""

import math
import random

import numpy as np
from flint import arb, arb_mat

from ...common.errors import AccuracyError, InputError
from ...multiprecision.arithmetic import Matrix, real
from ...multiprecision.exact.weight import FromMoments, complex_matrix
from .problem import MomentProblem


class ExactMoments(FromMoments):
    """Moments that are exact, or rounded at a known digit."""

    def __init__(self, name: str, problem: MomentProblem, count: int, digits: int) -> None:
        self._entries = entries = problem.entries
        self._basis, self.interval, self.is_complex = problem.basis, problem.basis.interval, entries.is_complex
        if entries.is_rounded:
            self.rounding = (
                f"The moments {'seem' if entries.printing else 'are'} rounded to {entries.source}. Give them exactly, "
                'as Fractions or as text like "1/3", or as text with more digits.'
            )
            if digits > -entries.log_precision * math.log10(2):
                raise AccuracyError(f"{name} cannot support {digits} digits. {self.rounding}")
        else:
            self.spread = max(entry.denominator.bit_length() for entry in entries.exact[0][:3].flat)
        if entries.count < count:
            raise InputError(f"This rule needs {count} moments, and there are {entries.count}. Give more, or reduce n.")

    def step(self, k: int) -> tuple[float, float]:
        return self._basis.step(k)

    def given_moments(self, count: int, shaken: bool) -> list[Matrix]:
        entries, chance, moments = self._entries, random.Random(0), []
        for k in range(min(count, entries.count)):
            parts = [np.frompyfunc(real, 1, 1)(part[k]) for part in entries.exact[: 1 + self.is_complex]]
            for part, sign in zip(parts, (1, -1), strict=False):
                for i, j in np.argwhere(np.triu(entries.log_errors[k] > -np.inf, sign < 0) & shaken):
                    part[i, j] += arb(2) ** float(entries.log_errors[k, i, j]) * chance.choice([-1, -0.7, 0.6, 0.9])
                    part[j, i] = sign * part[i, j]
            moments.append(complex_matrix(*parts) if self.is_complex else arb_mat(parts[0].tolist()).mid())
        # A last moment that is missing would only enter an E that the rule does not use.
        return moments + [0 * moments[0]] * (count - len(moments))
