"""How far a batch has come. Its worker says so at each commit, so nobody need search the library if it dies."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..plans.jobs import Series


class Checkpoint(NamedTuple):
    """Of the first `passed` jobs of a batch, all are committed but those at the positions `failed`.

    One that is lost with its worker only has some rules computed twice.
    """

    passed: int = 0
    failed: Sequence[int] = ()
    bytes_written: int = 0

    def rest_of(self, jobs: Sequence[Series]) -> list[Series]:
        """The jobs that are not committed."""
        rest, first = [], 0
        for series in (series for alike in by_weight(jobs) for series in alike):
            positions = first + np.arange(len(series.n))
            if (missing := (positions >= self.passed) | np.isin(positions, self.failed)).any():
                rest.append(series.only(series.n[missing]))
            first += len(series.n)
        return rest


def jobs_between(alike: Sequence[Series], first: int, end: int) -> list[Series]:
    """The jobs of one weight from position `first` up to `end`."""
    chosen, passed = [], 0
    for series in alike:
        if (n := series.n[max(first - passed, 0) : max(end - passed, 0)]).size:
            chosen.append(series.only(n))
        passed += len(series.n)
    return chosen


def by_weight(jobs: Sequence[Series]) -> Iterable[list[Series]]:
    """The jobs of a batch in the order in which they are computed."""
    groups: dict[str, list[Series]] = {}
    for series in jobs:
        groups.setdefault(series.weight.name, []).append(series)
    return groups.values()
