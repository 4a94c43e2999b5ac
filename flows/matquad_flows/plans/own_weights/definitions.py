"""From the `[weights.NAME]` tables of a plan to weights."""

import operator
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from matquad_pipeline.common.doubt import collected, note
from matquad_pipeline.common.errors import InputError, MatquadError, suggest
from matquad_pipeline.core.parts.resolvent import Aim
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.families import members
from matquad_pipeline.files.matrices import read_matrix
from matquad_pipeline.files.samples import read_moments
from matquad_pipeline.specs.parsing import is_family
from matquad_pipeline.weights.changes import composite, thermal
from matquad_pipeline.weights.combinations.multiple import Aimed
from matquad_pipeline.weights.distribution import from_distribution
from matquad_pipeline.weights.from_files import read_points, read_table
from matquad_pipeline.weights.functions.function import from_factor, from_function
from matquad_pipeline.weights.moments import from_moments
from matquad_pipeline.weights.operators.operator import from_operator
from matquad_pipeline.weights.operators.spectrum import density_of_states

from ..plan_file import weight_place
from ..schema import WeightTable
from .code import WatchedFunction
from .distributions import parse_distribution
from .frozen_weight import FrozenWeight


def own_weights(
    plan: Path, definitions: Mapping[str, WeightTable], wanted: set[str], objects: Mapping[str, Weight]
) -> dict[str, Weight]:
    """The `wanted` weights and their terms, each made once. Other tables are checked, but no file of theirs is read.

    `objects` are weights that were made in Python. The tables may use them as terms.
    """
    order = [name for name in _terms_first(plan, definitions, objects) if name in definitions]
    needed = set(wanted)
    for name in reversed(order):
        if name in needed:
            needed.update(definitions[name].sum or ())
    weights = {name: weight.named(name) for name, weight in objects.items()}
    live = set(objects)
    for name in order:
        if name in needed:
            table = definitions[name]
            with _reported_at(weight_place(plan, name)):
                weight = _changed(_make(table, plan.parent, weights), table, plan.parent)
                weight = weight if table.scale == 1 else table.scale * weight
                if table.poles or table.matsubara:
                    weight = Aimed(weight, Aim.of(table.poles, table.matsubara))
                weights[name] = weight.named(name)
                # Taking it calls the user's function, whose warnings and errors belong to this table.
                _ = weights[name].fingerprint
            if live.intersection(table.sum or ()):
                live.add(name)
    for name in sorted(live & wanted):
        with _reported_at(f"weights[{name!r}]" if name in objects else weight_place(plan, name)):
            weights[name] = FrozenWeight(weights[name])
    return weights


def _terms_first(plan: Path, definitions: Mapping[str, WeightTable], objects: Mapping[str, Weight]) -> list[str]:
    """All names, with each sum after its terms."""
    for name, table in definitions.items():
        with _reported_at(weight_place(plan, name)):
            # Any weight will do to try a name.
            members.weight("legendre").named(name)
            for term in table.sum or ():
                if term not in definitions and term not in objects:
                    family = f'Give the family a table of its own, with family = "{term}".'
                    advice = family if is_family(term) else suggest(term, [*definitions, *objects])
                    raise InputError(f"sum has {term!r}, which no [weights] table defines. {advice}")
    try:
        return list(TopologicalSorter({name: table.sum or () for name, table in definitions.items()}).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"{weight_place(plan, cycle[0])}: The sum contains itself ({' -> '.join(cycle)}). Remove a term."
        ) from None


def _make(table: WeightTable, folder: Path, made: Mapping[str, Weight]) -> Weight:
    def located(value: Any) -> Any:
        return list(map(located, value)) if isinstance(value, list) else folder / os.path.expanduser(value)

    def matrix(value: Any, lines: Any = None) -> Any:
        return read_matrix(located(value), lines) if isinstance(value, str) else value

    if table.table is not None:
        return read_table(
            located(table.table),
            table.support,
            table.columns,
            table.layout,
            clip=table.clip,
            quantity=table.quantity,
            lines=table.lines,
            atol=table.atol,
        )
    if table.points is not None:
        return read_points(located(table.points), table.columns, table.layout, clip=table.clip, lines=table.lines)
    if isinstance(table.moments, str):
        return from_moments(
            read_moments(located(table.moments), table.layout, table.lines), table.chebyshev, atol=table.atol
        )
    if table.moments is not None:
        return from_moments(table.moments, table.chebyshev, atol=table.atol)
    if table.operator is not None:
        A = matrix(table.operator, table.lines)
        if table.block is None:
            return density_of_states(A, table.probes, table.seed)
        return from_operator(A, matrix(table.block), reorthogonalise=table.reorthogonalise)
    if table.distribution is not None:
        return from_distribution(parse_distribution(table.distribution))
    if table.family is not None:
        return members.weight(table.family, table.p)
    if table.sum is not None:
        return reduce(operator.add, (made[term] for term in table.sum))
    return _function(table, folder)


def _changed(weight: Weight, table: WeightTable, folder: Path) -> Weight:
    def product(functions: Sequence[Callable[[Any], Any]], source: str) -> Weight:
        return weight.times(functions[0], vectorized=table.vectorized, source=source)

    if table.affine is not None:
        weight = weight.affine(*table.affine)
    if table.restricted is not None:
        weight = weight.restricted(*table.restricted)
    if table.times is not None:
        weight = _from_code(product, folder, table.times)
    if table.thermal is not None:
        weight = thermal(weight, table.thermal)
    if table.composite is not None:
        weight = composite(weight, table.composite.all_edges, table.composite.n)
    return weight


def _function(table: WeightTable, folder: Path) -> Weight:
    def construct(functions: Sequence[Callable[[Any], Any]], source: str) -> Weight:
        return (from_function if table.factor is None else from_factor)(
            functions[0],
            table.support,
            table.exponents,
            vectorized=table.vectorized,
            source=source,
            log_factor=functions[1] if len(functions) > 1 else None,
            rtol=table.rtol,
        )

    return _from_code(construct, folder, table.function, table.factor, table.log_factor)


def _from_code(
    construct: Callable[[Sequence[Callable[[Any], Any]], str], Weight], folder: Path, *references: str | None
) -> Weight:
    """The weight that is made of the functions with these names, and of a digest of their files."""
    watched = [WatchedFunction(folder, reference) for reference in references if reference is not None]
    # A trial run shows which files the functions read when they are called.
    _ = construct(watched, "").fingerprint
    portable = [function.copy() for function in watched]
    for function in portable:
        function.unpack()
    return construct(portable, "".join(function.digest for function in portable))


@contextmanager
def _reported_at(place: str) -> Iterator[None]:
    """Say which table an error or a warning comes from, and give each warning once."""
    try:
        # The user's own code may warn too.
        with collected() as doubts, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except MatquadError as error:
        raise InputError(f"{place}: {error}") from None
    messages = [*(doubt.message for doubt in doubts), *(str(warning.message) for warning in caught)]
    for message in dict.fromkeys(messages):
        note(f"{place}: {message}")
