"""From a plan file to the jobs it asks for."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from matquad_pipeline.common.errors import InputError, suggest
from matquad_pipeline.common.limits import check_size
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.families.members import weight as family_weight
from matquad_pipeline.specs.family_table import FAMILIES
from matquad_pipeline.specs.kinds import KIND_TABLE, fixed_ends, has_size, require_size
from matquad_pipeline.specs.parsing import is_family
from matquad_pipeline.specs.written_numbers import require_kept
from matquad_storage import Archive

from .jobs import Series
from .plan_file import place
from .python_plan import DICT_PATH, PythonPlan
from .schema import PlanFile, RulesTable, SlurmTable

MAX_JOBS = 10**7
MAX_WEIGHTS = 10**6


@dataclass(frozen=True)
class Plan:
    """Jobs without repeats, and the archive for their rules."""

    path: Path
    archive: Archive
    jobs: list[Series]
    slurm: SlurmTable | None = None
    time_limit: float | None = None
    """The seconds that a job may take."""


def read_plan(plan: str | os.PathLike[str], library: str | os.PathLike[str] | None = None) -> Plan:
    """Read and check a plan, which is a path or a `PythonPlan`. `library` overrides the one it names."""
    if not isinstance(library, str | os.PathLike | None):
        raise InputError(f"library must be a path or a URL, such as 'rules.zarr', not a {type(library).__name__}.")
    source = plan if isinstance(plan, PythonPlan) else PythonPlan(plan)
    path, (content, objects) = source.path, source.read()
    _check_counts(path, content.rules)
    own = _own_weights(path, content, objects)
    jobs: dict[tuple[str, int, str, bool, int | None], Series] = {}
    for index, table in enumerate(content.rules):
        try:
            for series in _expand(table, own):
                key = series.weight.name, series.weight.p, series.kind, series.at_most, series.digits
                jobs[key] = series.only(np.union1d(jobs[key].n, series.n)) if key in jobs else series
        except InputError as error:
            raise InputError(f"{place(path, index)}: {error}") from None
    archive = Archive(_location(path, content.library, library), lean=content.lean)
    if objects:
        from .own_weights.frozen_weight import FrozenWeight

        for weight in own.values():
            if isinstance(weight, FrozenWeight):
                weight.tell_apart_in(archive)
    return Plan(path, archive, list(_without_repeats(jobs)), content.slurm, content.time_limit)


def _without_repeats(jobs: Mapping[tuple[str, int, str, bool, int | None], Series]) -> Iterator[Series]:
    """A rule that is asked for both with and without `at_most` is computed once, with it."""
    for (name, p, kind, at_most, digits), series in jobs.items():
        if at_most or (lenient := jobs.get((name, p, kind, True, digits))) is None:
            yield series
        elif (n := np.setdiff1d(series.n, lenient.n)).size:
            yield series.only(n)


def _check_counts(path: Path, tables: list[RulesTable]) -> None:
    """Refuse an oversized plan by arithmetic alone."""
    for count, limit, what in (
        (sum(table.job_count for table in tables), MAX_JOBS, "jobs"),
        (sum(table.weight_count for table in tables), MAX_WEIGHTS, "combinations of weight, parameters and p"),
    ):
        if count > limit:
            raise InputError(
                f"{path} asks for {count:,} {what}, above the limit of {limit:,} per plan. "
                "Narrow its ranges, or split it into several plans for one library."
            )


def _own_weights(path: Path, content: PlanFile, objects: Mapping[str, Weight]) -> dict[str, Weight]:
    if not (names := [*content.weights, *objects]):
        return {}
    # A plan of families alone should not wait for the readers of files to load.
    from .own_weights.definitions import own_weights

    wanted = {name for table in content.rules for name in table.weight}
    for index, table in enumerate(content.rules):
        for name in table.weight:
            if name not in names and not is_family(name):
                advice = suggest(name.partition("(")[0].lower(), [*names, *FAMILIES])
                raise InputError(f"{place(path, index)}: {name!r} is neither a family nor under [weights]. {advice}")
    return own_weights(path, content.weights, wanted, objects)


def _expand(table: RulesTable, own: Mapping[str, Weight]) -> Iterator[Series]:
    check_size(table.n.largest, table.p.largest if table.p else 1)
    n = table.n.expand()
    for weight in _weights(table, own):
        check_size(table.n.largest, weight.p)
        for kind in table.kind:
            fixed_ends(kind, weight.name, weight.support)
            if not KIND_TABLE[kind].is_rational:
                if weight.as_resolvent():
                    weight.recurrence(1)  # It says why it has none.
            elif table.digits or not (weight.aim or weight.as_resolvent()):
                raise InputError(
                    f"Rational rules are for float64, and {weight.name} needs a [weights] table with poles or "
                    'matsubara, or one of a file with quantity = "matsubara".'
                )
            # A range may serve several kinds, of which some start later or have odd sizes only.
            possible = n[has_size(kind, n)]
            require_size(kind, int(possible[-1] if possible.size else n[-1]), weight.p)
            yield Series(weight, kind, possible, table.at_most, table.digits)


def _weights(table: RulesTable, own: Mapping[str, Weight]) -> Iterator[Weight]:
    sizes = table.p.expand().tolist() if table.p else [None]
    for spec, p, *values in product(table.weight, sizes, *table.parameters.values()):
        if spec not in own:
            parameters = dict(zip(table.parameters, values, strict=True))
            if table.digits:
                require_kept(spec, parameters)
            yield family_weight(spec, p, parameters)
        elif table.parameters:
            raise InputError(f"parameters are for families, and {spec!r} is not one. Give it a [[rules]] of its own.")
        elif p not in (None, size := own[spec].p):
            raise InputError(f"p = {p} is asked for, but {spec!r} is {size}×{size}. Leave p out: it has its own size.")
        else:
            yield own[spec]


def _location(plan: Path, named: str | None, override: str | os.PathLike[str] | None) -> str:
    """The library, by a location that means the same to a worker in any folder."""
    location, folder = (named or "", plan.parent) if override is None else (os.fspath(override), Path())
    if not location.strip():
        if plan == DICT_PATH:
            raise InputError('The plan names no library. Pass one, as in mq.build(plan, "rules.zarr").')
        raise InputError(f'{plan} names no library. Add library = "rules.zarr" at its top, or pass --library.')
    if not location.isprintable():
        raise InputError("The library's path holds a control character. Write paths with forward slashes.")
    # A URL that has lost a slash must reach the archive as it is, to be refused and not taken for a folder.
    is_url = "://" in location or re.match(r"\w{2,}:/", location)
    return location if is_url else str((folder / os.path.expanduser(location)).absolute())
