"""The commands that show rules, libraries and families."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Annotated

from typer import Argument, Option

from matquad_pipeline import costs
from matquad_pipeline.api import Source, gauss, make_rules, resolve
from matquad_pipeline.common.errors import Exhausted, InputError, RuleNotFound
from matquad_pipeline.common.limits import require_memory
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.decimal_rules.api import precise
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.family_table import FAMILIES
from matquad_pipeline.specs.kinds import check_kind, has_size, require_size
from matquad_pipeline.specs.parsing import canonical, is_family
from matquad_pipeline.specs.sizes import Sizes
from matquad_storage import Library, open_library, stored_bytes

from ..exports import Rules
from .formats import protect_input, writer
from .options import (
    Atol,
    Clip,
    Columns,
    Digits,
    Exponents,
    Factor,
    FormatName,
    Identifier,
    Kind,
    Layout,
    LibraryArgument,
    Lines,
    LogFactor,
    Matsubara,
    Output,
    P,
    Points,
    Poles,
    Quantity,
    Rtol,
    Support,
    Vectorized,
    WeightArgument,
)
from .sources import FunctionOptions, TableOptions, aimed, mention_default_p, weight_source
from .terminal import say, show_columns, show_json, show_paragraph

_N = Option("-n", metavar="N", help="The size of the rule, which has n*p zeros. Or several: 1..20,64.")


def rule(
    weight: Annotated[
        str,
        Argument(metavar="WEIGHT", help="A family such as 'jacobi(alpha=0.5)', a table file, or FILE.py:FUNCTION."),
    ],
    n: Annotated[str, _N],
    p: P = None,
    kind: Kind = "gauss",
    digits: Digits = None,
    at_most: Annotated[
        bool, Option("--at-most", help="If the weight has too few points for n, give its own exact rule.")
    ] = False,
    support: Support = None,
    columns: Columns = None,
    layout: Layout = None,
    clip: Clip = None,
    quantity: Quantity = None,
    lines: Lines = None,
    exponents: Exponents = None,
    factor: Factor = False,
    vectorized: Vectorized = False,
    log_factor: LogFactor = None,
    rtol: Rtol = None,
    points: Points = False,
    atol: Atol = None,
    poles: Poles = None,
    matsubara: Matsubara = None,
    form: FormatName = None,
    output: Output = None,
    identifier: Identifier = None,
) -> None:
    """Compute a rule, or a range of them, now.

    \b
    Examples:
        matquad rule 'matrix_gegenbauer(nu=1.5)' -n 8 -p 2
        matquad rule legendre -n 20 --digits 40 -o legendre.f90
        matquad rule bath.csv -n 50 --support 0.3..3
        matquad rule density.py:ohmic -n 1..20 --support 0..inf -o rules.h
    """
    write, sizes, kind = writer(form, output, identifier, precise=digits is not None), _sizes(n), check_kind(kind)
    if at_most and kind != "gauss":
        raise InputError(f"--at-most is for Gauss rules, not for --kind {kind}. Leave out one of the two.")
    if at_most and digits is not None:
        raise InputError("--at-most is for float64 rules, not for --digits. Leave out one of the two.")
    table = TableOptions(support, columns, layout, clip, quantity, lines, points, atol)
    source = weight_source(weight, table, FunctionOptions(exponents, factor, vectorized, log_factor, rtol), output)
    source, kind = aimed(source, p, kind, poles, matsubara)
    found: Rules
    if digits is not None:
        found = _one_or_each(lambda size: precise(source, size, p, digits, kind), sizes, kind)
    elif isinstance(sizes, Sizes):
        found = list(_computed(source, kind, sizes, p, at_most))
    else:
        found = gauss(source, sizes, p, kind, at_most=at_most)
    mention_default_p(found, p)
    write(found)


def get(
    library: LibraryArgument,
    weight: WeightArgument,
    n: Annotated[str | None, _N] = None,
    degree: Annotated[
        int | None, Option(metavar="D", help="In place of -n: the smallest stored rule that is exact to this degree.")
    ] = None,
    p: P = None,
    kind: Kind = "gauss",
    digits: Digits = None,
    form: FormatName = None,
    output: Output = None,
    identifier: Identifier = None,
) -> None:
    """Read a rule, or a range of them, from a library.

    \b
    Examples:
        matquad get rules.zarr legendre -n 16 -o legendre.json
        matquad get rules.zarr legendre -n 1..100 -o legendre.h
        matquad get rules.zarr legendre --degree 41
    """
    if (n is None) == (degree is None):
        raise InputError("Give either -n, as in -n 16 or -n 1..100, or --degree, as in --degree 41.")
    write, sizes, kind = (
        writer(form, output, identifier, precise=digits is not None),
        None if n is None else _sizes(n),
        check_kind(kind),
    )
    protect_input(library, output)
    stored = open_library(library)
    found: Rules
    if sizes is None:
        found = stored.find(weight, p, degree or 0, kind, digits=digits)
    elif digits is not None:
        found = _one_or_each(lambda size: stored.get(weight, size, p, kind, digits=digits), sizes, kind)
    elif isinstance(sizes, Sizes):
        found = list(_stored(stored, weight, kind, sizes, p))
    else:
        found = stored.get(weight, sizes, p, kind=kind)
    mention_default_p(found, p)
    write(found)


def _sizes(text: str) -> int | Sizes:
    """One n, or several. A range of one is still a range, so that `-n 1..$N` always gives a file of the same form."""
    try:
        return int(text)
    except ValueError:
        return Sizes.parse("-n", text)


def _each(sizes: Sizes, kind: str) -> Iterator[int]:
    """As in a plan, a range passes over the sizes that its kind does not have."""
    if not any(has_size(kind, n) for first, last in sizes.ranges for n in (max(first, last - 1), last)):
        require_size(kind, sizes.largest, 1)
    for first, last in sizes.ranges:
        yield from (n for n in range(first, last + 1) if has_size(kind, n))


def _one_or_each(rule_of: Callable[[int], PreciseRule], sizes: int | Sizes, kind: str) -> Rules:
    return [rule_of(size) for size in _each(sizes, kind)] if isinstance(sizes, Sizes) else rule_of(sizes)


def _stored(library: Library, weight: str, kind: str, sizes: Sizes, p: int | None) -> Iterator[Rule]:
    """Read in bulk. `get` gives the error for an n that is missing, so that a file never has a gap."""
    found: dict[int, Rule] = {}
    with suppress(RuleNotFound):
        found = {rule.n: rule for rule in library.rules(weight, p, str(sizes), kind)}
    for size in _each(sizes, kind):
        yield found.get(size) or library.get(weight, size, p, kind)


def _computed(source: Source, kind: str, sizes: Sizes, p: int | None, at_most: bool) -> Iterator[Rule]:
    """All share one recurrence. With `at_most`, they end with the weight's own exact rule."""
    weight, largest = resolve(source, sizes.largest, p)
    if not at_most:
        held = sum((b - a + 1) * (stored_bytes(a, weight.p) + stored_bytes(b, weight.p)) for a, b in sizes.ranges)
        require_memory(f"{weight.name} at n = {sizes}", held + costs.peak_bytes(weight, largest))
    last = 0
    for found in make_rules(weight, [(kind, size) for size in _each(sizes, kind)]):
        if at_most and isinstance(found, Exhausted):
            if (exact := gauss(weight, found.largest, at_most=True)).n > last:
                yield exact
            return
        if isinstance(found, Exception):
            raise found
        last = found.n
        yield found


def list_rules(
    library: LibraryArgument,
    weight: Annotated[
        str | None,
        Option(metavar="W", help="Only this weight. A family's bare name takes all parameters, and * any text."),
    ] = None,
    n: Annotated[str | None, Option("-n", metavar="RANGE", help="Only these n, such as 1..20,64.")] = None,
    p: Annotated[str | None, Option("-p", metavar="RANGE", help="Only these p.")] = None,
    kind: Annotated[str | None, Option("--kind", metavar="KIND", help="Only this kind.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print a JSON list with one object per rule.")] = False,
) -> None:
    """Show which rules a library holds.

    Example: matquad list rules.zarr --weight jacobi -p 2
    """
    kind = None if kind is None else check_kind(kind)
    n_ranges, p_ranges = (None if text is None else Sizes.parse(flag, text) for flag, text in (("-n", n), ("-p", p)))
    opened = open_library(library)
    stored = [*((key, 0) for key in opened), *opened.precise_keys().items()]
    names = {key.weight for key, _ in stored}
    names = names if weight is None else _matching(weight, names)
    keys = [
        (key, digits)
        for key, digits in stored
        if key.weight in names and kind in (None, key.kind) and _within(key.n, n_ranges) and _within(key.p, p_ranges)
    ]
    if stored and not keys:
        say(f"None of the library's {len(stored):,} rules matches. Without filters, list shows them all.")
    if as_json:
        show_json([key._asdict() | ({"digits": digits} if digits else {}) for key, digits in keys])
        return
    sizes = defaultdict(list)
    for key, digits in keys:
        sizes[key.weight, f"{key.kind}, {digits} digits" if digits else key.kind, key.p].append(key.n)
    rows = [(*series, f"{len(n):,}", Sizes.of(n)) for series, n in sorted(sizes.items())]
    show_columns([("weight", "kind", "p", "rules", "n"), *rows])


def _within(size: int, sizes: Sizes | None) -> bool:
    return sizes is None or any(first <= size <= last for first, last in sizes.ranges)


def _matching(text: str, names: set[str]) -> set[str]:
    """The names that `--weight` stands for."""
    if "*" in text and text not in names:
        pattern = text.replace("[", "[[]").replace("?", "[?]")
        return {name for name in names if fnmatchcase(name, pattern)}
    if not is_family(text):
        return names & {text}
    if "(" in text:
        return names & {canonical(text)}
    return {name for name in names if name.partition("(")[0] == canonical(text).partition("(")[0]}


def families() -> None:
    """Show the named weights and their parameters."""
    show_columns((family.signature, family.description) for family in FAMILIES.values())
    show_paragraph("Every family exists for every p, and takes normalized=true, which scales it to trace(mass) = p.")
